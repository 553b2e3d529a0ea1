"""A sensor's registers over Modbus RTU on RS-485."""

from weirlog.compat import const
from weirlog.sensors.serial import crc16, discard

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import UART, Pin

    from weirlog.clock import Clock
    from weirlog.shapes.channels import ModbusChannel

_REPLY_MS = const(400)  # a Keller answers within 100 ms
_LATE_MS = const(2000)
_HEARD_BYTES = const(48)  # room for an echo, a reply and some noise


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


def _reply_in(heard: bytes, asked: bytes) -> bytes | None:
    """The data of a sound reply, wherever it lies among stray bytes and an adapter's echo."""
    heard = heard.split(asked)[-1]
    for i in range(len(heard) - 4):
        if heard[i] == asked[0] and heard[i + 1] & 0x7F == asked[1]:
            is_refusal = heard[i + 1] & 0x80
            end = i + (5 if is_refusal else 5 + 2 * asked[5])
            if end <= len(heard) and not crc16(heard[i:end], 0xFFFF):
                if is_refusal:
                    raise OSError("Modbus exception %d" % heard[i + 2])
                # All but the last byte of an echo can have a sound CRC.
                if heard[i + 2] == 2 * asked[5] and heard[i:end] != asked[:7]:
                    return heard[i + 3 : end - 2]
    return None


class Driver:
    """Each reading of the burst is one request, so the burst is also the retry."""

    slow = False
    clipped = False

    def __init__(
        self, channel: "ModbusChannel", clock: "Clock", uart: "UART", drive: "Pin"
    ) -> None:
        self._channel = channel
        self._clock = clock
        self._uart = uart
        self._drive = drive
        self._silence_ms = 2 + 38_500 // channel["baud"]  # 3.5 characters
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
            data = self.registers(register, 2 if kind.endswith("32") else 1)
        except OSError:
            self._in_step = False
            raise
        return scaled(
            data[2:] + data[:2] if self._channel["low_word_first"] else data, kind, scale_milli
        )

    def registers(self, register: int, count: int) -> bytes:
        uart, clock = self._uart, self._clock
        asked = request(self._channel["address"], self._channel["function"], register, count)
        clock.sleep_ms(self._silence_ms)
        discard(uart)
        self._drive(1)
        uart.write(asked)
        uart.flush()
        self._drive(0)
        heard = b""
        deadline_ms = clock.uptime_ms() + self._channel.get("timeout_ms", _REPLY_MS)
        while True:
            clock.sleep_ms(self._silence_ms)  # awake, since a sleeping UART hears nothing
            count = min(uart.any(), 32)
            if count:
                heard = (heard + (uart.read(count) or b""))[-_HEARD_BYTES:]
            data = _reply_in(heard, asked)
            if data:
                return data
            if clock.uptime_ms() > deadline_ms:
                if "is_shared" in self._channel:  # or a late reply would pass for the next one's
                    clock.doze_ms(_LATE_MS)
                is_silent = not heard.split(asked)[-1].strip(b"\0")
                raise OSError("no Modbus reply" if is_silent else "garbled Modbus reply")
