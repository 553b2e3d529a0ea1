"""Murata SCL3300 inclinometer, on SPI. Each reply belongs to the frame before it."""

import time

from weirlog.compat import const
from weirlog.sensors.gravity import Accelerometer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import SPI, Pin

    from weirlog.clock import Clock
    from weirlog.shapes.channels import Channel

_ACC_X = b"\x04\x00\x00\xf7"
_ACC_Y = b"\x08\x00\x00\xfd"
_ACC_Z = b"\x0c\x00\x00\xfb"
_STATUS = b"\x18\x00\x00\xe5"
_WHOAMI = b"\x40\x00\x00\x91"
_RESET = b"\xb4\x00\x20\x98"
_MODE_1 = b"\xb4\x00\x00\x1f"  # ±1.2 g, since modes 3 and 4 reach only 10°. It also wakes the chip
_POWER_DOWN = b"\xb4\x00\x04\x6b"
_COUNTS_PER_G = const(6000)
_SETTLING_MS = const(25)
# The CRC of each half byte, with polynomial 0x1D.
_NIBBLES = b"\x00\x1d\x3a\x27\x74\x69\x4e\x53\xe8\xf5\xd2\xcf\x9c\x81\xa6\xbb"


def crc8(frame: bytes | bytearray) -> int:
    crc = 0xFF
    for i in range(3):
        crc ^= frame[i]
        crc = crc << 4 & 255 ^ _NIBBLES[crc >> 4]
        crc = crc << 4 & 255 ^ _NIBBLES[crc >> 4]
    return crc ^ 0xFF


class Driver(Accelerometer):
    def __init__(self, channel: "Channel", clock: "Clock", spi: "SPI", select: "Pin") -> None:
        self._channel = channel
        self._clock = clock
        self._spi = spi
        self._select = select
        self._reply = bytearray(4)

    def _send(self, command: bytes) -> None:
        self._select(0)
        self._spi.write_readinto(command, self._reply)
        self._select(1)
        time.sleep_us(10)

    def _answer_to(self, earlier: bytes, command: bytes) -> int:
        self._send(command)
        reply = self._reply
        if crc8(reply) != reply[3]:
            raise OSError("bad CRC from the SCL3300")
        if reply[0] != earlier[0] | 1:  # the same register, with return status 01
            raise OSError("the SCL3300 reports an error")
        return (reply[1] << 8 | reply[2]) - (reply[1] >> 7 << 16)

    def start(self) -> None:
        for command in (_MODE_1, _RESET):
            self._send(command)
            self._clock.doze_ms(3)
        self._send(_MODE_1)
        self._clock.doze_ms(_SETTLING_MS)
        for _ in range(3):  # reading the status clears the start-up flags
            self._send(_STATUS)
        self._answer_to(_STATUS, _WHOAMI)
        if self._answer_to(_WHOAMI, _WHOAMI) != 0xC1:
            raise OSError("not an SCL3300")

    def read(self, deadline_ms: int) -> int:
        self._send(_ACC_X)
        xyz = [
            self._answer_to(_ACC_X, _ACC_Y),
            self._answer_to(_ACC_Y, _ACC_Z),
            self._answer_to(_ACC_Z, _WHOAMI),
        ]
        return self._angle_udeg(xyz, _COUNTS_PER_G)

    def stop(self) -> None:
        self._send(_POWER_DOWN)
