"""A sensor on SDI-12, version 1.3."""

from weirlog.compat import const
from weirlog.sensors.serial import crc16, discard

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import UART, Pin

    from weirlog.clock import Clock
    from weirlog.shapes.channels import Sdi12Channel

_FIRST_CHARACTER_MS = const(45)  # a retry must come 16.67 to 87 ms after the command
_NEXT_CHARACTER_MS = const(30)
_RELEASE_MS = const(8)  # a sensor may hold the wire for 7.5 ms after its last character
_MAX_REPLY = const(84)  # after aC! or aR0!, with its address and CRC
_LISTEN_MS = const(20_000)


def crc_characters(body: bytes) -> bytes:
    crc = crc16(body, 0)
    return bytes((0x40 | crc >> 12, 0x40 | crc >> 6 & 63, 0x40 | crc & 63))


def split_values(text: bytes) -> list[tuple[int, int]]:
    """Each value as a whole number and its power-of-ten divisor."""
    first, *values = text.replace(b"-", b"+-").split(b"+")
    if first:
        raise OSError("garbled SDI-12 value")
    parsed = []
    for value in values:
        whole, *fraction = value.split(b".")
        digits = whole + b"".join(fraction)
        if len(fraction) > 1 or not digits.lstrip(b"-").isdigit():
            raise OSError("garbled SDI-12 value")
        parsed.append((int(digits.decode()), 10 ** (len(digits) - len(whole))))
    return parsed


class Driver:
    slow = True
    clipped = False

    def __init__(
        self,
        channel: "Sdi12Channel",
        clock: "Clock",
        uart_at: "Callable[[int], UART]",
        drive: "Pin",
    ) -> None:
        self._channel = channel
        self._clock = clock
        self._uart_at = uart_at
        self._uart = uart_at(1200)
        self._drive = drive
        self._address = channel["address"].encode()
        self._command = channel.get("command", "M")
        self._begun: tuple[int, int] | None = None  # a concurrent measurement, not yet collected
        self.temperature_mc: int | None = None

    def start(self) -> None:
        """A concurrent measurement runs while the other sensors are read."""
        if self._command == "C":
            self._begun = self._begin(self._clock.uptime_ms() + 2000)

    def _forget(self) -> None:
        self._begun = None

    stop = _forget  # the sensor goes back to sleep by itself

    def read(self, deadline_ms: int) -> int:
        channel = self._channel
        if self._command == "R":
            command = "R%s%d" % ("C" * channel["crc"], channel["measurement"])
            values = split_values(self._ask(command, deadline_ms, channel["crc"]))
        else:
            begun, self._begun = self._begun, None
            ready_ms, count = begun or self._begin(deadline_ms)
            self._wait(ready_ms, deadline_ms)
            values = self._fetch(count, deadline_ms)
        if len(values) < max(channel["value"], channel.get("status_value", 0)):
            raise OSError("the SDI-12 sensor gives %d values" % len(values))
        if "status_value" in channel:
            number, divisor = values[channel["status_value"] - 1]
            if number % divisor or number // divisor not in channel["status_good"]:
                raise OSError("the SDI-12 sensor's status is %d" % (number // divisor))
        self.temperature_mc = None
        if 0 < channel.get("temperature_value", 0) <= len(values):
            number, divisor = values[channel["temperature_value"] - 1]
            self.temperature_mc = number * 1000 // divisor
        number, divisor = values[channel["value"] - 1]
        if number in (-9999 * divisor, -99999 * divisor, 9999999, -9999999):
            raise OSError("the SDI-12 sensor reports a fault")
        return (number * channel["scale_milli"] // divisor + 500) // 1000

    def _begin(self, deadline_ms: int) -> tuple[int, int]:
        """Start a measurement. When it will be ready, and how many values it will give."""
        channel = self._channel
        command = "%s%s%s" % (self._command, "C" * channel["crc"], channel["measurement"] or "")
        reply = self._ask(command, deadline_ms)
        if not (4 <= len(reply) <= 4 + (self._command == "C") and reply.isdigit()):
            raise OSError("garbled SDI-12 reply")
        # Asking too soon aborts it, so allow 2 % for our timer and the sensor's.
        return self._clock.uptime_ms() + 1020 * int(reply[:3].decode()), int(reply[3:].decode())

    def _wait(self, ready_ms: int, deadline_ms: int) -> None:
        clock = self._clock
        now_ms = clock.uptime_ms()
        if ready_ms < deadline_ms:
            clock.grant_ms(max(ready_ms - now_ms, 0))
            clock.doze_ms(ready_ms - now_ms)
            return
        # There is no time for that, but a sensor that is ready early says so with its address.
        until_ms = min(deadline_ms, now_ms + _LISTEN_MS)
        while self._command == "M" and clock.uptime_ms() < until_ms:
            if not self._uart.any():
                clock.sleep_ms(_FIRST_CHARACTER_MS)
            elif self._line() == self._address:
                return
        raise OSError(
            "the SDI-12 sensor takes %d s, which is too long: lengthen `sample`"
            % ((ready_ms - now_ms + 510) // 1020)
        )

    def _fetch(self, count: int, deadline_ms: int) -> list[tuple[int, int]]:
        values: list[tuple[int, int]] = []
        for page in range(10):
            if len(values) >= count:
                break
            more = split_values(self._ask("D%d" % page, deadline_ms + 5000, self._channel["crc"]))
            if not more:
                raise OSError("the SDI-12 measurement was aborted")
            values += more
        if len(values) != count:
            raise OSError("the SDI-12 sensor gives %d values" % len(values))
        return values

    def _ask(self, command: str, deadline_ms: int, has_crc: bool = False) -> bytes:
        """The reply, without its address and CRC. Three breaks, with four tries after each."""
        for attempt in range(12):
            if self._clock.uptime_ms() > deadline_ms:
                break
            self._drive(1)
            if attempt % 4 == 0:
                # UART.sendbreak() lasts 10.8 ms and the standard asks for 12. This is 15.
                uart = self._uart_at(600)
                uart.write(b"\0")
                uart.flush()
                self._uart_at(1200)
                self._clock.sleep_ms(9)
            self._uart.write(self._address + command.encode() + b"!")
            self._uart.flush()
            self._drive(0)
            self._clock.sleep_ms(2)
            discard(self._uart)  # our own echo, on the one wire
            line = self._line()
            if line[:1] == self._address and (
                not has_crc or line[-3:] == crc_characters(line[:-3])
            ):
                return line[1:-3] if has_crc else line[1:]
        raise OSError("no sound SDI-12 reply")

    def _line(self) -> bytes:
        """One line without its CR LF, or nothing."""
        line, quiet_ms = b"", _FIRST_CHARACTER_MS
        while quiet_ms > 0 and len(line) < _MAX_REPLY:
            if self._uart.any():
                line += bytes(((self._uart.read(1) or b"\0")[0] & 0x7F,))
                if line.endswith(b"\r\n"):
                    self._clock.sleep_ms(_RELEASE_MS)
                    return line[:-2].lstrip(b"\0")
                quiet_ms = _NEXT_CHARACTER_MS
            else:
                self._clock.sleep_ms(5)
                quiet_ms -= 5
        return b""
