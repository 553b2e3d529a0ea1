"""Analog Devices ADXL355 accelerometer, on SPI, where it upsets no other chip."""

from weirlog.compat import const
from weirlog.sensors.adxl355 import Chip

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import SPI, Pin

    from weirlog.clock import Clock
    from weirlog.shapes.channels import Channel


class Driver(Chip):
    def __init__(self, channel: "Channel", clock: "Clock", spi: "SPI", select: "Pin") -> None:
        self._channel = channel
        self._clock = clock
        self._spi = spi
        self._select = select

    def _transfer(self, frame: bytes) -> bytes:
        reply = bytearray(len(frame))
        self._select(0)
        self._spi.write_readinto(frame, reply)
        self._select(1)
        return bytes(reply[1:])

    def _get(self, register: int, count: int) -> bytes:
        return self._transfer(bytes((register << 1 | 1,)) + bytes(count))

    def _set(self, register: int, value: int) -> None:
        self._transfer(bytes((register << 1, value)))
