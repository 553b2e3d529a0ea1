"""Maxim DS3231 battery-backed clock, on I2C, kept in UTC."""

from weirlog import dates
from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

_ADDRESS = const(0x68)
_TIME = const(0x00)
_CONTROL = const(0x0E)
_STATUS = const(0x0F)
_STOPPED = const(0x80)


class DS3231:
    def __init__(self, i2c: "I2C") -> None:
        self._i2c = i2c
        self.answered = False  # to the latest read

    def read(self) -> int | None:
        """Unix time, or None if the chip is absent, has stopped or holds no sound date."""
        self.answered = False
        try:
            status = self._i2c.readfrom_mem(_ADDRESS, _STATUS, 1)[0]
            raw = self._i2c.readfrom_mem(_ADDRESS, _TIME, 7)
            self.answered = True
            if status & _STOPPED:
                return None
            # A chip that someone left in 12-hour mode shows an hour of 40 or more, and is refused.
            second, minute, hour, _, day, month, year = ((b >> 4) * 10 + (b & 15) for b in raw)
            unix_s = dates.to_unix(2000 + year, month % 80, day, hour, minute, second)
        except (OSError, ValueError):
            return None
        return unix_s if dates.plausible(unix_s) else None

    def write(self, unix_s: int) -> bool:
        year, month, day, hour, minute, second = dates.from_unix(unix_s)
        fields = second, minute, hour, dates.weekday(unix_s) + 1, day, month, year - 2000
        try:
            self._i2c.writeto_mem(_ADDRESS, _TIME, bytes(n // 10 << 4 | n % 10 for n in fields))
            # Keep the oscillator running on the coin cell, and only now clear the stopped flag.
            self._i2c.writeto_mem(_ADDRESS, _CONTROL, b"\x1c\x00")
        except OSError:
            return False
        return True
