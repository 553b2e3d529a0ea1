"""A sensor's registers over Modbus RTU on RS-485."""

from weirlog.compat import TYPE_CHECKING, const
from weirlog.sensors.serial import crc16, discard

if TYPE_CHECKING:
    from machine import UART, Pin

    from weirlog.clock import Clock
    from weirlog.interfaces import Settings

_REPLY_MS = const(400)  # a Keller answers within 100 ms


def request(address: int, function: int, register: int, count: int) -> bytes:
    body = bytes((address, function, register >> 8, register & 255, 0, count))
    return body + crc16(body, 0xFFFF).to_bytes(2, "little")


def scaled(data: bytes, kind: str, scale_milli: int) -> int:
    """The registers' value times the scale. A float is taken apart, so that no digit is lost."""
    raw = int.from_bytes(data, "big")
    sign = data[0] >> 7
    if kind == "float32":
        exponent = raw >> 23 & 255
        if exponent == 255:
            raise OSError("the sensor reports a fault or is out of range")
        product = (raw & 0x7FFFFF | 0x800000) * (-scale_milli if sign else scale_milli)
        product = product << exponent - 150 if exponent > 150 else product >> 150 - exponent
    else:
        bits = 8 * len(data)
        is_signed, half = kind[0] == "i", 1 << bits - 1
        if raw in ((half - 1, half) if is_signed else (2 * half - 1,)):  # the type's extremes
            raise OSError("the sensor reports a fault or is out of range")
        if is_signed:
            raw -= sign << bits
        product = raw * scale_milli
    return (product + 500) // 1000


class Driver:
    """Each reading of the burst is one request, so the burst is also the retry."""

    slow = False
    clipped = False

    def __init__(self, channel: "Settings", clock: "Clock", uart: "UART", drive: "Pin") -> None:
        self._channel = channel
        self._clock = clock
        self._uart = uart
        self._drive = drive
        self._silence_ms: int = 2 + 38_500 // channel["baud"]  # 3.5 characters
        self._in_step = True
        self.temperature_mc: int | None = None

    def start(self) -> None:
        """Modbus has no session."""

    def read(self, deadline_ms: int) -> int:
        return self._value(self._channel["register"], self._channel["scale_milli"])

    def stop(self) -> None:
        # A reply does not say which register it answers, so ask for another one only when no
        # late reply can still be on its way.
        channel, in_step = self._channel, self._in_step
        self.temperature_mc, self._in_step = None, True
        if in_step and "temperature_register" in channel:
            self.temperature_mc = self._value(
                channel["temperature_register"], channel["temperature_scale_milli"]
            )
            self._in_step = True

    def _value(self, register: int, scale_milli: int) -> int:
        kind = self._channel["type"]
        try:
            data = self._registers(register, 2 if kind.endswith("32") else 1)
        except OSError:
            self._in_step = False
            raise
        return scaled(
            data[2:] + data[:2] if self._channel["low_word_first"] else data, kind, scale_milli
        )

    def _registers(self, register: int, count: int) -> bytes:
        uart, clock = self._uart, self._clock
        asked = request(self._channel["address"], self._channel["function"], register, count)
        clock.sleep_ms(self._silence_ms)
        discard(uart)
        self._drive(1)
        uart.write(asked)
        uart.flush()
        self._drive(0)
        reply, length = b"", 5 + 2 * count
        deadline_ms = clock.uptime_ms() + _REPLY_MS
        while len(reply) < length:
            if clock.uptime_ms() > deadline_ms:
                raise OSError("no Modbus reply")
            clock.sleep_ms(self._silence_ms)
            if uart.any():
                # Turning the line round can leave a stray zero byte; no address is zero.
                reply = (reply + (uart.read(min(uart.any(), 32)) or b"")).lstrip(b"\0")
            if len(reply) > 1 and reply[1] & 0x80:
                length = 5
        if crc16(reply[:length], 0xFFFF) or reply[0] != asked[0] or reply[1] & 0x7F != asked[1]:
            raise OSError("garbled Modbus reply")
        if reply[1] & 0x80:
            raise OSError("Modbus exception %d" % reply[2])
        return reply[3 : length - 2]
