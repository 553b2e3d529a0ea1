"""Analog Devices ADXL355 accelerometer, on I2C."""

from weirlog.compat import TYPE_CHECKING, const
from weirlog.sensors.gravity import plate_angle_udeg

if TYPE_CHECKING:
    from machine import I2C

    from weirlog.clock import Clock
    from weirlog.interfaces import Settings

_ID = const(0x00)
_STATUS = const(0x04)
_DATA = const(0x08)
_FILTER = const(0x28)
_RANGE = const(0x2C)
_POWER = const(0x2D)
_COUNTS_PER_G = const(256_000)  # at ±2 g


class Driver:
    slow = False
    clipped = False
    temperature_mc = None

    def __init__(self, channel: "Settings", clock: "Clock", i2c: "I2C") -> None:
        self._channel = channel
        self._clock = clock
        self._i2c = i2c
        self._address: int = channel["address"]

    def start(self) -> None:
        if self._i2c.readfrom_mem(self._address, _ID, 3) != b"\xad\x1d\xed":
            raise OSError("not an ADXL355")
        self.stop()  # it is configured in standby
        self._i2c.writeto_mem(self._address, _RANGE, b"\x01")  # ±2 g, fast-mode I2C
        self._i2c.writeto_mem(self._address, _FILTER, b"\x06")  # 62.5 Hz, no high-pass
        self._i2c.writeto_mem(self._address, _POWER, b"\x00")
        self._clock.sleep_ms(100)

    def read(self, deadline_ms: int) -> int:
        for _ in range(3):
            # A chip that has fallen back to standby would repeat its last value for ever.
            if self._i2c.readfrom_mem(self._address, _STATUS, 1)[0] & 1:
                break
            self._clock.sleep_ms(16)
        else:
            raise OSError("the ADXL355 has no new data")
        data = self._i2c.readfrom_mem(self._address, _DATA, 9)
        xyz = [
            (data[i] << 12 | data[i + 1] << 4 | data[i + 2] >> 4) - (data[i] >> 7 << 20)
            for i in (0, 3, 6)
        ]
        return plate_angle_udeg(xyz, _COUNTS_PER_G, self._channel)

    def stop(self) -> None:
        self._i2c.writeto_mem(self._address, _POWER, b"\x01")
