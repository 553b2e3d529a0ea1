"""The register map of docs/scada.md. A register keeps its place and meaning: add at the end."""

import time

from weirlog.compat import const
from weirlog.flags import LEVEL_EXPOSED, SENSOR_DOUBT, SETTINGS_CHANGED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.alarms import Alarms
    from weirlog.reading import Reading
    from weirlog.shapes.scada import Scada

_VERSION = const(1)
# The state register.
_GOOD = const(0)
_DOUBTFUL = const(1)
_NO_FLOW = const(2)
_OLD = const(3)
_STARTING = const(4)


def float_bits(value: int | None, divisor: int, words: int = 2) -> int:
    """The quotient in IEEE 754, or NaN for None. A board's own floats have only 24 bits."""
    digits, bias = (23, 127) if words == 2 else (52, 1023)
    if value is None:
        return 4 * bias + 3 << digits - 1
    if not value:
        return 0
    sign, value = value < 0, abs(value) << 128
    scaled, exponent = value // divisor, -128
    for step in (128, 64, 32, 16, 8, 4, 2, 1):
        if scaled >> step + digits + 1:
            scaled, exponent = scaled >> step, exponent + step
    # One digit more than is kept, for rounding. The leading 1 carries into the exponent.
    return (sign << 16 * words - 1) + (exponent + digits + bias << digits) + (scaled + 1 >> 1)


class Registers:
    """Packed once a sample and swapped whole, so that a reply never mixes two samples."""

    def __init__(self, scada: "Scada") -> None:
        self._scada = scada
        self._nan = self._float(None, 1)
        self._end = self._float(12_345_678, 10_000) + self._pack(_VERSION, 1)
        unknown = self._float(None, 1, 4) + b"\xff" * 8 + bytes(10)
        # The measurements, the total and the flags, the state, the sample's ticks, its life in ms.
        self._latest = b"", unknown, _STARTING, time.ticks_ms(), 0

    def _pack(self, bits: int, words: int = 2) -> bytes:
        data = bits.to_bytes(2 * words, "big")
        if self._scada["low_word_first"]:
            return b"".join([data[at : at + 2] for at in range(2 * words - 2, -1, -2)])
        return data

    def _float(self, value: int | None, divisor: int, words: int = 2) -> bytes:
        return self._pack(float_bits(value, divisor, words), words)

    def show(
        self,
        reading: "Reading",
        doubt: int,
        alarms: "Alarms",
        total_l: int,
        age_ms: int,
        sample_s: int,
    ) -> None:
        scada, flags = self._scada, reading.flags | doubt
        taken_ms = time.ticks_add(time.ticks_ms(), -age_ms)
        # A transducer in the air reads the same whether the canal has dropped or it was lifted out.
        is_wet = not reading.more_flags & LEVEL_EXPOSED
        flow_ml_s = reading.flow_ml_s if is_wet else None
        measured = (
            self._float(flow_ml_s and flow_ml_s * 1_000_000, scada["flow_nl_s"])
            + self._float(None if flow_ml_s is None else reading.uncertainty_permille, 10)
            + self._float(reading.depth_um if is_wet else None, scada["length_um"])
            + self._float(reading.angle_udeg, 1_000_000)
            + self._float(reading.battery_mv, 1000)
        )
        whole, millionths = divmod(total_l * 10**12 // scada["volume_ul"], 1_000_000)
        counted = (
            self._float(total_l * 1_000_000, scada["volume_ul"], 4)
            + self._pack(whole % 1_000_000_000)
            + self._pack(millionths)
            + self._pack(flags)
            + self._pack(reading.more_flags, 1)
            + self._pack(alarms.bits, 1)
            + self._pack(alarms.more_bits, 1)
        )
        is_doubtful = flags & (SENSOR_DOUBT | SETTINGS_CHANGED)
        state = _NO_FLOW if flow_ml_s is None else _DOUBTFUL if is_doubtful else _GOOD
        life_ms = 1000 * (scada["max_age_s"] or max(3 * sample_s, 180))
        self._latest = measured, counted, state, taken_ms, life_ms

    def expire(self) -> None:
        self._latest = self._latest[:4] + (-1,)

    def read(self) -> bytes:
        measured, counted, state, taken_ms, life_ms = self._latest
        if state == _STARTING:
            measured = self._nan * 6
        else:
            age_ms = time.ticks_diff(time.ticks_ms(), taken_ms)
            if age_ms > life_ms:
                measured, state = self._nan * 5, _OLD
            measured += self._float(age_ms, 1000)
        return measured + counted + self._pack(state, 1) + self._end
