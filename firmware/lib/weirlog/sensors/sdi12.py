"""A sensor on SDI-12, version 1.3."""

from weirlog.compat import TYPE_CHECKING, const
from weirlog.sensors.serial import crc16, discard

if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import UART, Pin

    from weirlog.clock import Clock
    from weirlog.interfaces import Settings

_FIRST_CHARACTER_MS = const(45)  # a retry must come 16.67 to 87 ms after the command
_NEXT_CHARACTER_MS = const(30)
_MAX_REPLY = const(48)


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
        self, channel: "Settings", clock: "Clock", uart_at: "Callable[[int], UART]", drive: "Pin"
    ) -> None:
        self._channel = channel
        self._clock = clock
        self._uart_at = uart_at
        self._uart = uart_at(1200)
        self._drive = drive
        self._address: bytes = channel["address"].encode()
        self.temperature_mc: int | None = None

    def start(self) -> None:
        """Every command wakes the sensor with a break, and it goes back to sleep by itself."""

    stop = start

    def read(self, deadline_ms: int) -> int:
        channel, clock = self._channel, self._clock
        reply = self._ask(
            "M%s%s" % ("C" if channel["crc"] else "", channel["measurement"] or ""), deadline_ms
        )
        if len(reply) != 4 or not reply.isdigit():
            raise OSError("garbled SDI-12 reply")
        seconds, count = divmod(int(reply.decode()), 10)
        ready_ms = clock.uptime_ms() + 1000 * seconds
        # A bare address is the service request, which says that the values are ready early.
        while clock.uptime_ms() < ready_ms:
            if not self._uart.any():
                clock.sleep_ms(_FIRST_CHARACTER_MS)
            elif self._line() == self._address:
                break
            if clock.uptime_ms() > deadline_ms:
                raise OSError("the SDI-12 sensor takes %d s, which is too long" % seconds)
        values: list[tuple[int, int]] = []
        for page in range(10):
            if len(values) >= count:
                break
            more = split_values(self._ask("D%d" % page, deadline_ms, channel["crc"]))
            if not more:
                raise OSError("the SDI-12 measurement was aborted")
            values += more
        if len(values) != count or count < channel["value"]:
            raise OSError("the SDI-12 sensor gives %d values" % len(values))
        self.temperature_mc = None
        if channel.get("temperature_value", 10) <= count:
            number, divisor = values[channel["temperature_value"] - 1]
            self.temperature_mc = number * 1000 // divisor
        number, divisor = values[channel["value"] - 1]
        if number in (-9999 * divisor, -99999 * divisor, 9999999, -9999999):
            raise OSError("the SDI-12 sensor reports a fault")
        value: int = (number * channel["scale_milli"] // divisor + 500) // 1000
        return value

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
                    return line[:-2].lstrip(b"\0")
                quiet_ms = _NEXT_CHARACTER_MS
            else:
                self._clock.sleep_ms(5)
                quiet_ms -= 5
        return b""
