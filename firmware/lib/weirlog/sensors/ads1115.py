"""A 4-20 mA loop across a shunt, read by an ADS1115, with the fault levels of NAMUR NE 43."""

from weirlog.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from machine import I2C

    from weirlog.clock import Clock
    from weirlog.interfaces import Settings

_RESULT = const(0)
_CONFIG = const(1)
# Start one conversion of A0 against ground, at ±4.096 V and 128 a second. The next range down
# would clip below 21 mA on 100 Ω and hide the high fault.
_START = const(0xC383)
_NV_PER_COUNT = const(125_000)
_CONVERSION_MS = const(9)


class Driver:
    slow = False
    clipped = False
    temperature_mc = None

    def __init__(self, channel: "Settings", clock: "Clock", i2c: "I2C") -> None:
        self._channel = channel
        self._clock = clock
        self._i2c = i2c

    def start(self) -> None:
        """The chip wakes for each conversion and powers down by itself."""

    stop = start

    def read(self, deadline_ms: int) -> int:
        channel, i2c = self._channel, self._i2c
        address = channel["address"]
        config = (_START + (channel["input"] << 12)).to_bytes(2, "big")
        i2c.writeto_mem(address, _CONFIG, config)
        for _ in range(3):
            self._clock.sleep_ms(_CONVERSION_MS)
            # Reading back all of it shows that the chip is done, and has not reset meanwhile.
            if i2c.readfrom_mem(address, _CONFIG, 2) == config:
                break
        else:
            raise OSError("the ADS1115 does not finish converting")
        high, low = i2c.readfrom_mem(address, _RESULT, 2)
        counts = (high << 8 | low) - (high >> 7 << 16)
        loop_na: int = counts * _NV_PER_COUNT * 1000 // channel["shunt_mohm"]
        if not 3_600_000 < loop_na < 21_000_000:
            raise OSError("loop current is %d uA" % (loop_na // 1000))
        self.clipped = not 3_800_000 < loop_na < 20_500_000
        value: int = (
            channel["low"]
            + (loop_na - 4_000_000) * (channel["high"] - channel["low"]) // 16_000_000
        )
        return value
