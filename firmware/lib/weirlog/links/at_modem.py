"""What the LoRaWAN AT modems share: lines with a deadline, waking, and the reset pin."""

from binascii import unhexlify

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.clock import Clock
    from weirlog.ports import Port
    from weirlog.shapes.radio import LoRaWan

REPLY_MS = const(1500)
UPLINK_MS = const(12_000)  # SF12 and a second receive window 6 s later
JOIN_MS = const(14_000)
REPEATS_MS = const(65_000)  # ten sends with a 5 s delay; ADR asks for three at most
_CHAIN_MS = const(100_000)  # with the uplinks that the modem adds by itself
_MAX_LINE = const(560)
_MAX_LINES = const(16)


class NotJoined(OSError):
    """The modem has lost its session, as after a reboot. Nothing was sent."""


class Refused(OSError):
    """The duty cycle forbids sending for `args[0]` ms. Nothing was sent."""


class TooLong(OSError):
    """The data rate fell, or the network's own commands take up room.

    An empty uplink has carried those commands, and `args[0]` is its Outcome.
    """


class Outcome:
    """What an uplink brought back."""

    def __init__(self) -> None:
        self.downlinks: list[bytes] = []
        self.unix_s: int | None = None  # the network's time
        self.extra_uplinks = 0  # empty ones that the modem sent by itself
        self.spans_ms: list[int] = []  # each uplink's time, repeats included; 0 if it never ended


def number_after(text: str, marker: str) -> int:
    """The digits that follow a marker, or 0."""
    digits = ""
    for character in text.partition(marker)[2]:
        if not character.isdigit():
            break
        digits += character
    return int(digits or "0")


def downlink(hex_digits: str) -> bytes:
    try:
        return unhexlify(hex_digits)
    except ValueError:
        return b"?"  # garbled on the serial line: it will be counted as rejected


class AtModem:
    BAUD = 0
    PROBE_REPLY = ""
    ENDS: tuple[str, ...] = ()  # of an uplink and its repeats

    def __init__(self, hardware: "Port", clock: "Clock", link: "LoRaWan") -> None:
        self.clock = clock
        self.link = link
        self.port = 1
        self.downlinks: list[bytes] = []  # overheard, and not yet handed on
        self.delay_ms = 1000  # from a frame's end to the first receive window, which is no sooner
        self._doze = hardware.doze
        self._uart = hardware.uart("modem")(self.BAUD)
        self._reset = hardware.output(hardware.pins["modem_reset"], 1)
        self._partial = b""

    def overhear(self, line: str) -> bool:
        """True if this line was news rather than a reply. News may come at any time."""
        return False

    def sends_to_come(self, lines: list[str], sends: int) -> int:
        """Hear an uplink's last words. Gives the sends of any next one that it may start itself."""
        return 0

    def _line(self) -> str | None:
        if b"\n" not in self._partial and self._uart.any():
            self._partial = (self._partial + (self._uart.read(self._uart.any()) or b""))[
                -_MAX_LINE:
            ]
        if b"\n" not in self._partial:
            return None
        raw, self._partial = self._partial.split(b"\n", 1)
        line = bytes(byte for byte in raw if 32 <= byte < 127).decode()
        del self.downlinks[:-_MAX_LINES]
        return "" if self.overhear(line) else line

    def listen(self, wait_ms: int, *ends: str) -> list[str]:
        """The lines up to one that holds any of `ends`. Without `ends`, all in that time."""
        lines: list[str] = []
        deadline_ms = self.clock.uptime_ms() + wait_ms
        while self.clock.uptime_ms() < deadline_ms:
            line = self._line()
            if line is None:
                self.clock.sleep_ms(20 if wait_ms <= REPLY_MS else 100)
            elif line:
                lines = lines[-_MAX_LINES:] + [line]
                if any(end in line for end in ends):
                    return lines
        if ends:
            raise OSError("the modem does not answer")
        return lines

    def say(self, command: str, wait_ms: int, *ends: str) -> list[str]:
        for _ in range(4 * _MAX_LINES):
            if self._line() is None:
                break
        if not self._partial.startswith(b"+"):  # noise, and not news that is still arriving
            self._partial = b""
        self._uart.write(command.encode() + b"\r\n")
        return self.listen(wait_ms, *ends)

    def follow(self, air_ms: int, sends: int) -> Outcome:
        """Wait out an uplink that has just begun, and any that the modem adds to fetch more."""
        outcome, now = Outcome(), self.clock.uptime_ms
        start_ms = now()
        wait_ms, end_ms = REPEATS_MS, start_ms + _CHAIN_MS
        # A sleeping UART is deaf, so wake early: `air_ms` is the most, and a timer may be slow.
        quiet_ms = self.delay_ms * 9 // 10 - 200
        self._doze(air_ms // 2 + quiet_ms)
        while True:
            try:
                lines = self.listen(min(start_ms + wait_ms, end_ms) - now(), *self.ENDS)
            except OSError:
                outcome.spans_ms = outcome.spans_ms or [0]
                break
            outcome.spans_ms.append(now() - start_ms)
            start_ms = now()
            wait_ms = self.sends_to_come(lines, sends) * (air_ms + self.delay_ms + 1300)
            if not wait_ms:
                break
            wait_ms += 500 if self.link["region"].endswith("915") else 2500  # a slow downlink
            self._doze(start_ms + quiet_ms - now())
        outcome.extra_uplinks = len(outcome.spans_ms) - 1
        outcome.downlinks, self.downlinks = self.downlinks, []
        return outcome

    def refusal(self, command: str) -> OSError:
        """It names the command alone, since the rest, and the modem's echo, may be the key."""
        return OSError("the modem refuses " + command.split("=")[0])

    def wake(self) -> bool:
        """True if it had hung and was reset, which loses its session."""
        for attempt in range(6):
            if attempt == 3:
                self._reset(0)
                self.clock.sleep_ms(100)
                self._reset(1)
                self.clock.sleep_ms(2000)
            try:
                self.say("AT", 500, self.PROBE_REPLY)  # a sleeping modem loses the first bytes
            except OSError:
                continue
            return attempt >= 3
        raise OSError("the modem does not answer, even after a reset")
