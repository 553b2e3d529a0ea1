"""What every chip does alike. Only this package imports `machine` and `network`.

To add a chip, write a module here whose `Chip` fills in the methods that `Port` leaves open.
"""

import time

import machine

from weirlog import dates
from weirlog.compat import const
from weirlog.loader import load

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from weirlog.interfaces import Power

NAME = "esp32" if hasattr(machine, "DEEPSLEEP_RESET") else "rp2"
MAX_AWAKE_MS = const(180_000)
_SLEEP_MARGIN_MS = const(1300)  # of the watchdog's time, left over when a light sleep ends
_SHORTEST_DOZE_MS = const(4)

# What the logger is doing, noted where a watchdog's reset will not erase it.
STOPPED = const(0)
RUNNING = const(1)
IN_LINK = const(2)  # plus the link's place in the site's list
_MAX_LINKS = const(3)


def _buses() -> "Any":
    return load("ports", "buses")


class Port:
    WATCHDOG_MS = 0
    # True where Python's heap grows at the cost of Wi-Fi and TLS, until the next restart.
    HEAP_GROWS = False
    SLEEP_DRIFTS = False  # an RC oscillator times its sleeps, and not the crystal

    if TYPE_CHECKING:

        def allow(self, ms: int) -> None:
            """Until the next `arm`, reset only after this long: for calls that cannot feed."""

        def _write_stage(self, stage: int) -> None: ...

        def _read_stage(self) -> int: ...

        def _read_memory(self) -> bytes: ...

        def pin_mv(self, pin: machine.Pin) -> int: ...

    def __init__(self) -> None:
        self.pins: dict[str, int] = {}
        self._outputs: dict[int, machine.Pin] = {}
        self._i2c: machine.I2C | None = None
        self._watchdog: machine.WDT | None = None
        self._woke_ticks = time.ticks_ms()
        self.is_unattended = False  # a technician's visit notes no stage, and never dozes
        self.restarts_to_report = False

    def prepare(self, pins: dict[str, int]) -> None:
        self.pins = pins

    # The watchdog

    def arm(self) -> None:
        self._watchdog = machine.WDT(timeout=self.WATCHDOG_MS)

    def feed(self) -> bool:
        """False once a cycle has run far too long: it goes unfed, however busy it looks."""
        is_in_time = time.ticks_diff(time.ticks_ms(), self._woke_ticks) < MAX_AWAKE_MS
        if self._watchdog and is_in_time:
            self._watchdog.feed()
        return is_in_time

    def grant(self, ms: int) -> None:
        """Let this cycle run that much longer, for a wait whose length is known and bounded."""
        self._woke_ticks = time.ticks_add(self._woke_ticks, ms)

    def begin_cycle(self) -> None:
        self._woke_ticks = time.ticks_ms()
        self.feed()

    def note_stage(self, stage: int) -> None:
        self._write_stage(stage if self.is_unattended else STOPPED)

    def hung_stage(self) -> int:
        """Where the run before this one was cut short, or STOPPED. A power cut leaves no note."""
        stage = self._read_stage()
        return stage if 0 <= stage < IN_LINK + _MAX_LINKS else STOPPED

    # Sleep

    def _hold_outputs(self, hold: bool) -> None:
        pass

    def _light_sleep(self, ms: int) -> None:
        """One slice, which fits under the watchdog and may end early."""
        self._hold_outputs(True)
        try:
            machine.lightsleep(min(ms, self.WATCHDOG_MS - _SLEEP_MARGIN_MS))
        finally:
            self._hold_outputs(False)

    def nap(self, ms: int) -> None:
        """Light sleep between cycles."""
        deadline = time.ticks_add(time.ticks_ms(), ms)
        while ms > 0:
            if self._watchdog:
                self._watchdog.feed()
            self._light_sleep(ms)
            ms = time.ticks_diff(deadline, time.ticks_ms())
        self.begin_cycle()

    def doze(self, ms: int) -> None:
        """Light sleep inside a cycle. Outputs keep their levels; UARTs and Wi-Fi hear nothing."""
        deadline = time.ticks_add(time.ticks_ms(), ms)
        while ms > 0:
            # An unfed watchdog must find the chip awake: asleep, it can lock an RP2040 up.
            if self.feed() and self.is_unattended and ms >= _SHORTEST_DOZE_MS:
                self._light_sleep(ms)
            else:
                time.sleep_ms(min(ms, 1000))
            ms = time.ticks_diff(deadline, time.ticks_ms())
        self.feed()

    def idle(self) -> None:
        self.feed()
        machine.idle()

    def deep_sleep(self, ms: int, memory: bytes) -> None:
        raise ValueError("this chip keeps nothing through a deep sleep")

    def restart(self, memory: bytes) -> None:
        """With an empty heap, and with nothing lost."""
        self.deep_sleep(1, memory)

    def woke_from_deep_sleep(self) -> bool:
        return False

    def take_memory(self) -> bytes:
        """What `deep_sleep` kept. It can be taken once, so nothing in it counts twice."""
        memory = self._read_memory() if self.woke_from_deep_sleep() else b""
        self.note_stage(RUNNING)  # in its place
        return memory

    def reset(self) -> None:
        self.note_stage(STOPPED)
        machine.reset()

    def set_rtc(self, unix_s: int) -> None:
        year, month, day, hour, minute, second = dates.from_unix(unix_s)
        machine.RTC().datetime((year, month, day, dates.weekday(unix_s), hour, minute, second, 0))

    # Pins and buses

    def output(self, gpio: int, level: int) -> machine.Pin:
        pin = self._outputs[gpio] = machine.Pin(gpio, machine.Pin.OUT, value=level)
        return pin

    def input(self, gpio: int) -> machine.Pin:
        return machine.Pin(gpio, machine.Pin.IN)

    def i2c(self) -> machine.I2C:
        """The site's shared bus."""
        if self._i2c is None:
            self._i2c = self.i2c_on("i2c")
        return self._i2c

    def i2c_on(self, name: str) -> machine.I2C:
        bus: machine.I2C = _buses().i2c_on(self.pins, name)
        return bus

    def spi(self, bus: int, sck: int, mosi: int, miso: int) -> machine.SPI:
        made: machine.SPI = _buses().spi(bus, sck, mosi, miso)
        return made

    def uart(
        self,
        name: str,
        bits: int = 8,
        parity: int | None = None,
        invert: bool | tuple[bool, bool] = False,
    ) -> "Callable[[int], machine.UART]":
        """A function that sets this UART to a baud rate and returns it. A pair inverts (TX, RX)."""
        at: Callable[[int], machine.UART] = _buses().uart(self.pins, name, bits, parity, invert)
        return at

    def battery_mv(self, power: "Power") -> int | None:
        battery_mv: int | None = _buses().battery_mv(self, power)
        return battery_mv

    def wlan(self) -> "Any":
        import network

        return network.WLAN(network.STA_IF)
