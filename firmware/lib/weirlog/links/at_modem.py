"""What the LoRaWAN AT modems share: lines with a deadline, waking, and the reset pin."""

from binascii import unhexlify

from weirlog.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from weirlog.clock import Clock
    from weirlog.interfaces import Settings
    from weirlog.wiring import Hardware

REPLY_MS = const(1500)
UPLINK_MS = const(12_000)  # SF12 and a second receive window 6 s later
JOIN_MS = const(14_000)
_MAX_LINE = const(560)
_MAX_LINES = const(16)


class NotJoined(OSError):
    """The modem has lost its session, as after a reboot. Nothing was sent."""


class Refused(OSError):
    """The duty cycle forbids sending for `args[0]` ms. Nothing was sent."""


class TooLong(OSError):
    """The data rate fell, or the network's own commands take up room."""


class Outcome:
    """What an uplink brought back."""

    def __init__(self) -> None:
        self.downlinks: list[bytes] = []
        self.unix_s: int | None = None  # the network's time
        self.extra_uplinks = 0  # empty ones that the modem sent by itself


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

    def __init__(self, hardware: "Hardware", clock: "Clock", link: "Settings") -> None:
        self.clock = clock
        self.link = link
        self._uart = hardware.uart("modem")(self.BAUD)
        self._reset = hardware.output(hardware.pins["modem_reset"], 1)
        self._partial = b""

    def listen(self, wait_ms: int, *ends: str) -> list[str]:
        """The lines up to one that holds any of `ends`. Without `ends`, all in that time."""
        lines: list[str] = []
        deadline_ms = self.clock.uptime_ms() + wait_ms
        while self.clock.uptime_ms() < deadline_ms:
            if b"\n" not in self._partial:
                self.clock.sleep_ms(20 if wait_ms <= REPLY_MS else 100)
                if self._uart.any():
                    self._partial = (self._partial + (self._uart.read(self._uart.any()) or b""))[
                        -_MAX_LINE:
                    ]
                continue
            raw, self._partial = self._partial.split(b"\n", 1)
            line = bytes(byte for byte in raw if 32 <= byte < 127).decode()
            if line:
                lines = lines[-_MAX_LINES:] + [line]
            if any(end in line for end in ends):
                return lines
        if ends:
            raise OSError("the modem does not answer")
        return lines

    def say(self, command: str, wait_ms: int, *ends: str) -> list[str]:
        if self._uart.any():
            self._uart.read(self._uart.any())
        self._partial = b""
        self._uart.write(command.encode() + b"\r\n")
        return self.listen(wait_ms, *ends)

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
