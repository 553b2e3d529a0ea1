"""Integrates flow into volume, and accounts for every second as measured, estimated or missing.

Times are uptime in ms, so that a clock step changes no volume. Volumes are in units of half a µL,
in which a trapezoid of mL/s and ms is a whole number, and Python's integers do not overflow.
"""

from weirlog.compat import const
from weirlog.flags import ESTIMATED, MISSING_TIME
from weirlog.loader import load

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.record import Record

_PER_LITRE = const(2_000_000)
_BRIDGE_PERMILLE = const(300)  # the least uncertainty of an estimated volume


class Totaliser:
    KEPT = (
        "total_l _remainder _volume _doubt _measured_ms _estimated_ms _missing_ms "
        "_until_ms _last_ms _last_flow _last_permille _has_flow first_flow"
    )

    def __init__(self) -> None:
        self.step_ms = 0  # flows this close together count as measured
        self.bridge_ms = 0  # and this close, as estimated
        self.start(0, 0)

    def start(self, total_l: int, start_ms: int) -> None:
        self.total_l = total_l  # as last logged
        self.first_flow: int | None = None
        self._remainder = 0
        self._until_ms = start_ms  # all time before this is accounted for
        self._last_ms = start_ms
        self._last_flow: int | None = None
        self._last_permille = 0
        self._begin()

    def configure(self, sample_s: int, bridge_s: int) -> None:
        self.step_ms = 1000 * max(sample_s * 3 // 2, sample_s + 30)
        self.bridge_ms = 1000 * bridge_s

    def _begin(self) -> None:
        self._volume = 0
        self._doubt = 0  # volume times its uncertainty: the errors are systematic, so they add
        self._measured_ms = 0
        self._estimated_ms = 0
        self._missing_ms = 0
        self._has_flow = False

    def _count(self, span_ms: int, twice_flow: int, permille: int, estimated: bool) -> None:
        if estimated:
            self._estimated_ms += span_ms
            permille = max(permille, _BRIDGE_PERMILLE)
        else:
            self._measured_ms += span_ms
        self._volume += twice_flow * span_ms
        self._doubt += twice_flow * span_ms * permille

    def add(self, now_ms: int, flow_ml_s: int, permille: int) -> None:
        """A good sample. Failed ones are simply not added."""
        span_ms = now_ms - self._until_ms
        gap_ms = now_ms - self._last_ms
        if self._last_flow is None:
            self.first_flow = flow_ml_s
            self._missing_ms += span_ms
        elif gap_ms > max(self.step_ms, self.bridge_ms):
            self._missing_ms += span_ms
        else:
            if flow_ml_s or self._last_flow:  # the larger flow's uncertainty counts for more
                weighted = flow_ml_s * permille + self._last_flow * self._last_permille
                mean_permille = weighted // (flow_ml_s + self._last_flow)
            else:
                mean_permille = permille
            self._count(span_ms, self._last_flow + flow_ml_s, mean_permille, gap_ms > self.step_ms)
        self._until_ms = self._last_ms = now_ms
        self._last_flow, self._last_permille = flow_ml_s, permille
        self._has_flow = True

    def add_restart(self, gap_ms: int, flow_before: int | None) -> None:
        """The time between the last record before a restart and the first sample after it."""
        if gap_ms <= self.bridge_ms and flow_before is not None and self.first_flow is not None:
            self._count(gap_ms, flow_before + self.first_flow, self._last_permille, True)
        else:
            self._missing_ms += gap_ms

    def unlogged_ms(self) -> int:
        return self._measured_ms + self._estimated_ms

    def close(self, now_ms: int) -> "Record":
        """End the interval. The caller fills in the record's time and readings."""
        span_ms = now_ms - self._until_ms
        if self._has_flow and now_ms - self._last_ms <= self.bridge_ms:
            self._count(span_ms, 2 * (self._last_flow or 0), self._last_permille, True)
        else:
            self._missing_ms += span_ms
        self._until_ms = now_ms
        litres, self._remainder = divmod(self._remainder + self._volume, _PER_LITRE)
        self.total_l += litres
        record: Record = load("", "record").Record(
            total_l=self.total_l,
            measured_s=(self._measured_ms + 500) // 1000,
            estimated_s=(self._estimated_ms + 500) // 1000,
            missing_s=(self._missing_ms + 500) // 1000,
        )
        record.flags = (ESTIMATED if record.estimated_s else 0) | (
            MISSING_TIME if record.missing_s else 0
        )
        covered_ms = self._measured_ms + self._estimated_ms
        if self._has_flow:
            record.flow_ml_s = (
                (self._volume + covered_ms) // (2 * covered_ms) if covered_ms else self._last_flow
            )
            record.uncertainty_permille = (
                self._doubt // self._volume if self._volume else self._last_permille
            )
        self._begin()
        return record
