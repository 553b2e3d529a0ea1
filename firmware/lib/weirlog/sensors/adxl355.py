"""Analog Devices ADXL355 accelerometer, and its driver for an I2C bus that it has to itself."""

from weirlog.compat import const
from weirlog.sensors.gravity import Accelerometer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

    from weirlog.clock import Clock
    from weirlog.shapes.channels import I2cChannel

_ID = const(0x00)
_STATUS = const(0x04)
_DATA = const(0x08)
_FILTER = const(0x28)
_RANGE = const(0x2C)
_POWER = const(0x2D)
_COUNTS_PER_G = const(256_000)  # at ±2 g


class Chip(Accelerometer):
    """What is the same on either bus."""

    _clock: "Clock"

    def _get(self, register: int, count: int) -> bytes:
        raise NotImplementedError

    def _set(self, register: int, value: int) -> None:
        raise NotImplementedError

    def start(self) -> None:
        if self._get(_ID, 3) != b"\xad\x1d\xed":
            raise OSError("not an ADXL355")
        self.stop()  # it is configured in standby
        self._set(_RANGE, 1)  # ±2 g, fast-mode I2C
        self._set(_FILTER, 6)  # 62.5 Hz, no high-pass
        self._set(_POWER, 0)
        self._clock.doze_ms(100)

    def read(self, deadline_ms: int) -> int:
        for _ in range(3):
            # A chip that has fallen back to standby would repeat its last value for ever.
            if self._get(_STATUS, 1)[0] & 1:
                break
            self._clock.doze_ms(16)
        else:
            raise OSError("the ADXL355 has no new data")
        data = self._get(_DATA, 9)
        xyz = [
            (data[i] << 12 | data[i + 1] << 4 | data[i + 2] >> 4) - (data[i] >> 7 << 20)
            for i in (0, 3, 6)
        ]
        return self._angle_udeg(xyz, _COUNTS_PER_G)

    def stop(self) -> None:
        self._set(_POWER, 1)


class Driver(Chip):
    def __init__(self, channel: "I2cChannel", clock: "Clock", i2c: "I2C") -> None:
        self._channel = channel
        self._clock = clock
        self._i2c = i2c
        self._address = channel["address"]

    def _get(self, register: int, count: int) -> bytes:
        return self._i2c.readfrom_mem(self._address, register, count)

    def _set(self, register: int, value: int) -> None:
        self._i2c.writeto_mem(self._address, register, bytes((value,)))
