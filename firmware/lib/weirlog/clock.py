"""Two clocks: an uptime that never steps, for volumes and waits, and the date laid over it."""

import time

from weirlog import dates
from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.interfaces import ClockChip
    from weirlog.ports import Port
    from weirlog.storage.state import State

_FEED_MS = const(1000)
_STEP_MS = const(2000)  # smaller corrections are not worth a flag
_EARLY_S = const(60)  # how far before its last record a clock may wake, and still be believed


class Clock:
    KEPT = (
        "_uptime_ms offset_ms source synced_ms stepped _chip_is_behind overruled _read_ms _pace_ms"
    )

    def __init__(self, hardware: "Port", state: "State") -> None:
        self._hardware = hardware
        self._state = state
        self._chip: ClockChip | None = None
        self._chip_is_behind = False  # it missed a write, so it must not overrule us
        self._ticks = time.ticks_ms()
        self._uptime_ms = 0
        self.offset_ms: int | None = None  # Unix time less uptime; None while the date is unknown
        self.source = "none"
        self.synced_ms: int | None = None  # when a network last gave the time
        self.stepped = False
        self.overruled = False  # the DS3231 was wrong, and was not followed
        self._read_ms = 0  # when the chip was last read
        self._pace_ms: int | None = None  # a disbelieved chip's time less uptime

    def start(self, chip: "ClockChip | None", slept_ms: int | None) -> None:
        """After a deep sleep, `slept_ms` is its length by the board's own RTC."""
        self._chip = chip
        if slept_ms is not None:
            self._ticks = time.ticks_ms()
            self._uptime_ms += slept_ms
        elif not self._state.rtc_guessed:
            # The board's RTC outlives a soft reset, and on the ESP32 any reset.
            board_s = int(time.time()) + (946_684_800 if time.gmtime(0)[0] == 2000 else 0)
            if dates.plausible(board_s):
                self.offset_ms, self.source = board_s * 1000 + 500 - self.uptime_ms(), "board"
        self.follow_chip(is_boot=slept_ms is None)

    def refuse_before(self, unix_s: int) -> None:
        """At boot, with the last record's time. An earlier date is wrong, and none is better."""
        now_s = self.unix_s()
        if now_s is not None and now_s < unix_s - _EARLY_S:
            self.offset_ms, self.source, self.overruled = None, "none", True
            # Saved, since a slow clock would catch up with that record and look right again.
            self._state.chip_is_wrong = self._state.rtc_guessed = True
            self._state.save()

    def uptime_ms(self) -> int:
        """Called far more often than every six days, so the ticks' wrap-round never shows."""
        ticks = time.ticks_ms()
        self._uptime_ms += time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._uptime_ms

    def unix_s(self) -> int | None:
        return None if self.offset_ms is None else (self.uptime_ms() + self.offset_ms) // 1000

    def sleep_ms(self, ms: int) -> None:
        while ms > 0:
            self._hardware.feed()
            time.sleep_ms(min(ms, _FEED_MS))
            ms -= _FEED_MS

    def doze_ms(self, ms: int) -> None:
        """A wait in light sleep: for when no UART and no Wi-Fi need be heard."""
        self._hardware.doze(ms)

    def grant_ms(self, ms: int) -> None:
        """Before a long wait of known length, so that the watchdog allows for it."""
        self._hardware.grant(ms)

    def follow_chip(self, is_boot: bool = False) -> None:
        """Take the date from the DS3231, and let its crystal correct the board's."""
        if not self._chip:
            return
        chip_s = self._chip.read()
        if chip_s is None or self._chip_is_behind or self._state.chip_is_wrong:
            if self._chip.answered and self.offset_ms is not None:
                self._write_chip(self.uptime_ms() + self.offset_ms)
            elif chip_s is not None:
                self._keep_pace(chip_s * 1000 + 500)
            return
        if self.offset_ms is None or self.source == "board":
            if is_boot:
                self.offset_ms = None  # nothing has used the board's RTC, so leaving it is no step
            self._adopt(chip_s * 1000 + 500, "ds3231")
        error_ms = chip_s * 1000 + 500 - self.uptime_ms() - (self.offset_ms or 0)
        # The uptime is a witness: its crystal keeps within 0.02 %, and a sleep's timer within 12 %.
        unread_ms = self._uptime_ms - self._read_ms
        slept_ms = unread_ms if self._hardware.SLEEP_DRIFTS else 0  # light sleep too
        if abs(error_ms) > 2500 + unread_ms // 5000 + slept_ms // 8:
            self.overruled = True
            self._write_chip(self.uptime_ms() + (self.offset_ms or 0))
        elif abs(error_ms) > 1500 + slept_ms // 20:
            self._adopt(chip_s * 1000 + 500, "ds3231")
        elif abs(error_ms) > 750:
            # Drift, mostly of the RC oscillator that times a sleep: this time did pass.
            self._uptime_ms += error_ms
            self.refresh_rtc()  # the next boot trusts it if the DS3231 is silent
        self._read_ms = self._uptime_ms

    def _keep_pace(self, chip_ms: int) -> None:
        """A chip with the wrong date still counts seconds better than a sleep's timer."""
        now_ms = self.uptime_ms()
        error_ms = chip_ms - now_ms - (self._pace_ms or 0)
        if self._pace_ms is None or abs(error_ms) > 1500 + (now_ms - self._read_ms) // 20:
            self._pace_ms = chip_ms - now_ms
        elif abs(error_ms) > 750:
            self._uptime_ms += error_ms
        self._read_ms = self._uptime_ms

    def set(self, unix_ms: int, source: str) -> None:
        """`source` is "ntp", "network", "command" or "laptop"."""
        if not dates.plausible(unix_ms // 1000):
            return
        self.synced_ms = self.uptime_ms() if source in ("ntp", "network") else None
        known = self.offset_ms is not None
        if known and abs(unix_ms - self.uptime_ms() - (self.offset_ms or 0)) < _STEP_MS:
            self.source = source
            if not self._chip or self._chip.read() and not self._chip_is_behind:
                return
        self._adopt(unix_ms, source)
        self._write_chip(unix_ms)

    def _write_chip(self, unix_ms: int) -> None:
        self._chip_is_behind = True
        if self._chip:
            self.sleep_ms(1000 - unix_ms % 1000)  # a write starts the chip's second afresh
            self._chip_is_behind = not self._chip.write(unix_ms // 1000 + 1)
            if self._state.chip_is_wrong and not self._chip_is_behind:
                self._state.chip_is_wrong = False
                self._state.save()

    def _adopt(self, unix_ms: int, source: str) -> None:
        offset_ms = unix_ms - self.uptime_ms()
        is_step = self.offset_ms is not None and abs(offset_ms - self.offset_ms) >= _STEP_MS
        if is_step:
            self.stepped = True
            # Saved, or a restart would take the step for time in which water flowed.
            self._state.step_ms += offset_ms - (self.offset_ms or 0)
        self.offset_ms, self.source = offset_ms, source
        self._state.known_s = unix_ms // 1000
        self._hardware.set_rtc(unix_ms // 1000)
        if is_step or self._state.rtc_guessed:
            self._state.rtc_guessed = False
            self._state.save()

    def refresh_rtc(self) -> None:
        """The RP2040's RTC stands still in light sleep, and TLS and the next soft boot trust it."""
        unix_s = self.unix_s()
        if unix_s is not None:
            self._hardware.set_rtc(unix_s)

    def note_record(self) -> None:
        """A record has told of every step and doubt so far."""
        self.stepped = self.overruled = False
        self._state.known_s = self.unix_s() or self._state.known_s

    def spend_step(self, step_ms: int) -> None:
        self._state.step_ms -= step_ms

    def prepare_for_tls(self, later_s: int = 0) -> None:
        """Certificates need a date. With none, lend the RTC the earliest possible, or later."""
        self.refresh_rtc()
        if self.offset_ms is None:
            if not self._state.rtc_guessed:
                self._state.rtc_guessed = True
                self._state.save()
            earliest_s = max(self._state.known_s, dates.EARLIEST_S) + self.uptime_ms() // 1000
            self._hardware.set_rtc(earliest_s + later_s)
