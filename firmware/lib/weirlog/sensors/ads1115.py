"""A 4-20 mA loop or a voltage, read by an ADS1115, with the fault levels of NAMUR NE 43."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

    from weirlog.clock import Clock
    from weirlog.shapes.channels import AnalogChannel

_RESULT = const(0)
_CONFIG = const(1)
# Start one conversion of A0 against ground, at ±4.096 V and 128 a second. The next range down
# would clip below 21 mA on 100 Ω and hide the high fault.
_START = const(0xC383)
_NV_PER_COUNT = const(125_000)
_CONVERSION_MS = const(9)
_TO_16_A_SECOND = const(0x60)  # less this: a mean over three cycles or more, which damps hum
_LONG_CONVERSION_MS = const(70)


class Driver:
    slow = False
    clipped = False
    temperature_mc = None
    _is_long: bool | None = None

    def __init__(self, channel: "AnalogChannel", clock: "Clock", i2c: "I2C") -> None:
        self._channel = channel
        self._clock = clock
        self._i2c = i2c

    def start(self) -> None:
        """The chip wakes for each conversion and powers down by itself."""

    def _end_burst(self) -> None:
        self._is_long = None

    stop = _end_burst  # an attribute, as it was released

    def read(self, deadline_ms: int) -> int:
        channel, i2c, clock = self._channel, self._i2c, self._clock
        address, word, wait_ms = (
            channel["address"],
            _START + (channel["input"] << 12),
            _CONVERSION_MS,
        )
        if self._is_long is None:  # once a burst: hum cancels only between like readings
            self._is_long = deadline_ms - clock.uptime_ms() > _LONG_CONVERSION_MS + 20
        if self._is_long:
            word, wait_ms = word - _TO_16_A_SECOND, _LONG_CONVERSION_MS
        config = word.to_bytes(2, "big")
        i2c.writeto_mem(address, _CONFIG, config)
        for _ in range(3):
            clock.doze_ms(wait_ms)
            # Reading back all of it shows that the chip is done, and has not reset meanwhile.
            if i2c.readfrom_mem(address, _CONFIG, 2) == config:
                break
            wait_ms = _CONVERSION_MS
        else:
            raise OSError("the ADS1115 does not finish converting")
        high, low = i2c.readfrom_mem(address, _RESULT, 2)
        counts = (high << 8 | low) - (high >> 7 << 16)
        signal = counts * _NV_PER_COUNT * 1000 // channel.get("gain", channel["shunt_mohm"])
        start, end = channel.get("signal_uv", (4_000_000, 20_000_000))  # the loop's are nA
        # In 160ths of the span, which on a loop are 0.1 mA.
        part, span = signal - start, end - start
        if not -4 * span < 160 * part < 170 * span:
            what = "the signal is %d mV" if "signal_uv" in channel else "loop current is %d uA"
            raise OSError(what % (signal // 1000))
        # A voltage may go no further than its end, however deep the water.
        self.clipped = not -2 * span < 160 * part < (159 if "signal_uv" in channel else 165) * span
        part = part * (channel["high"] - channel["low"]) // span
        return channel["high"] - part if "reversed" in channel else channel["low"] + part
