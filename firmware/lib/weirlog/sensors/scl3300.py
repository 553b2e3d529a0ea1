"""Murata SCL3300 inclinometer, on SPI. Each reply belongs to the frame before it."""

import time

from weirlog.compat import TYPE_CHECKING, const
from weirlog.sensors.gravity import plate_angle_udeg

if TYPE_CHECKING:
    from machine import SPI, Pin

    from weirlog.clock import Clock
    from weirlog.interfaces import Settings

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


def crc8(frame: bytes | bytearray) -> int:
    crc = 0xFF
    for i in range(3):
        crc ^= frame[i]
        for _ in range(8):
            crc = crc << 1 ^ 0x11D if crc & 0x80 else crc << 1
    return crc ^ 0xFF


class Driver:
    slow = False
    clipped = False
    temperature_mc = None

    def __init__(self, channel: "Settings", clock: "Clock", spi: "SPI", select: "Pin") -> None:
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
            self._clock.sleep_ms(3)
        self._send(_MODE_1)
        self._clock.sleep_ms(_SETTLING_MS)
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
        return plate_angle_udeg(xyz, _COUNTS_PER_G, self._channel)

    def stop(self) -> None:
        self._send(_POWER_DOWN)
