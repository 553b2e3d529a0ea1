"""What corrections and estimates do to a series."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from weirlog import flags
from weirlog.rating import UPRIGHT_UDEG, Rating
from weirlog.rating.uncertainty import ROUGH_PERMILLE, Uncertainty

from ..ledger.entries import Entry
from . import series
from .series import Series
from .timeline import DOUBTS

_ESTIMATE_S = 900
_MOST_RATIO = 10  # beyond it, the ripples and the rounding of a trickle would be scaled up too
_RATING_FLAGS = flags.DRY | flags.UNTESTED | flags.ROUGH
_ROUGH = flags.TAILWATER_FAULT | flags.OUT_OF_RANGE | flags.STUCK


def amount(entry: Entry, quantity: str, time_s: float) -> float:
    """What an entry adds to the level or the angle at this time, in millionths."""
    if points := entry.details.get("drift", {}).get(quantity):
        # Each point is a time, the difference found then, and the difference just after.
        at = bisect_right(points, time_s, key=lambda point: point[0])
        if not at:
            return float(points[0][1])
        if at == len(points):
            return float(points[-1][2])
        (early_s, _, early), (late_s, late, _) = points[at - 1], points[at]
        return float(early + (late - early) * (time_s - early_s) / (late_s - early_s))
    return float(entry.details.get(quantity, 0))


class _Rater:
    """An entry's own copy of the rating, at any field factor."""

    def __init__(self, entry: Entry) -> None:
        self._details = entry.details
        self._made: dict[int, tuple[Rating, Uncertainty]] = {}
        self._permille: dict[tuple[int, ...], int] = {}

    def factor_in_force(self, time_s: float) -> int:
        factors = self._details["factors"]
        return int(factors[max(bisect_right(factors, time_s, key=lambda f: f[0]) - 1, 0)][1])

    def rating(self, factor_ppm: int) -> Rating:
        if factor_ppm not in self._made:
            structure: Any = self._details["structure"] | {"field_factor_ppm": factor_ppm}
            rating = Rating(structure, tailwater=True)
            self._made[factor_ppm] = rating, Uncertainty(rating, *self._details["errors"])
        return self._made[factor_ppm][0]

    def permille(self, factor_ppm: int, depth_um: int, angle_udeg: int, tail_um: int) -> int:
        key = factor_ppm, round(depth_um, -3), round(angle_udeg, -4), round(tail_um, -3)
        if key not in self._permille:
            self._permille[key] = self._made[factor_ppm][1].permille(*key[1:])
        return self._permille[key]


def _rerate(row: Any, entries: list[Entry], rater: _Rater) -> None:
    """A record holds only its last level, so its volume is scaled by the ratio of two ratings."""
    start_s, end_s = int(row["start_s"]), int(row["end_s"])
    middle_s, covered_s = (start_s + end_s) / 2, (end_s - start_s) * float(row["covered"])
    old_ppm = rater.factor_in_force(middle_s)
    new_ppm = next((e.details["factor"] for e in entries[::-1] if "factor" in e.details), old_ppm)
    old, new = rater.rating(old_ppm), rater.rating(new_ppm)
    rise_um, turn_udeg = (
        round(sum(amount(entry, quantity, middle_s) for entry in entries))
        for quantity in ("level", "angle")
    )
    depth, angle, tail = (float(row[name]) for name in ("depth_dmm", "angle_cdeg", "tail_dmm"))
    if math.isnan(depth) or (old.is_gate and math.isnan(angle)):
        # A brief has no level. A factor does the same at any, and an offset cannot be applied.
        usual = old.crest_um(45_000_000) + 300_000, 45_000_000
        ratio = new.flow(*usual) / max(old.flow(*usual), 1)
        row["volume_l"], row["flow_ml_s"] = round(row["volume_l"] * ratio), row["flow_ml_s"] * ratio
        row["is_flagged"] |= bool(rise_um or turn_udeg)
        return
    depth_um, tail_um = round(depth * 100), 0 if math.isnan(tail) else round(tail * 100)
    angle_udeg = round(angle * 10_000) if old.is_gate else UPRIGHT_UDEG
    old_ml_s = old.flow(depth_um, angle_udeg, tail_um)
    point = depth_um + rise_um, angle_udeg + turn_udeg, tail_um
    new_ml_s = new.flow(*point)
    bits = int(row["flags"]) & ~_RATING_FLAGS | new.flags
    mean_ml_s = float(np.nan_to_num(row["flow_ml_s"]))
    if old_ml_s and 2 * old_ml_s >= mean_ml_s and new_ml_s <= _MOST_RATIO * old_ml_s:
        ratio = new_ml_s / old_ml_s
        row["volume_l"], row["flow_ml_s"] = round(row["volume_l"] * ratio), mean_ml_s * ratio
    elif new_ml_s != old_ml_s:  # no flow to scale, or a last level that is nothing like the rest
        flow_ml_s = max(mean_ml_s + new_ml_s - old_ml_s, 0) if old_ml_s else new_ml_s
        row["volume_l"], row["flow_ml_s"] = round(flow_ml_s * covered_s / 1000), flow_ml_s
        row["estimated"] = row["covered"]
        bits |= flags.ESTIMATED
    if row["more_flags"] & flags.LEVEL_STEP and any("level" in e.details for e in entries):
        bits &= ~flags.OUT_OF_RANGE
        row["more_flags"] &= ~flags.LEVEL_STEP
    permille = rater.permille(new_ppm, *point)
    is_rough = bits & _ROUGH or (bits & flags.ESTIMATED and row["estimated"] >= row["covered"])
    row["permille"] = max(permille, ROUGH_PERMILLE) if is_rough else permille
    row["flags"], row["is_flagged"] = bits, bool(bits & DOUBTS)
    row["depth_dmm"] = point[0] / 100
    row["angle_cdeg"] = angle + turn_udeg / 10_000


def correct(found: Series, entries: list[Entry]) -> Series:
    """Offsets add up. The latest factor and the latest rating stand."""
    if not entries:
        return found
    found = series.cut(found, (t for entry in entries for t in (entry.from_s, entry.to_s))).copy()
    inside = np.array([series.within(found, entry.from_s, entry.to_s) for entry in entries])
    raters = {entry.number: _Rater(entry) for entry in entries}
    for i in np.flatnonzero(inside.any(axis=0) & (found["covered"] > 0)):
        own = [entry for entry, applies in zip(entries, inside[:, i], strict=True) if applies]
        _rerate(found[i], own, raters[own[-1].number])
    return found


def estimate(found: Series, entry: Entry, from_s: int, to_s: int) -> Series:
    """Replaces whatever the period held, as far as it lies in this range."""
    flow_ml_s = entry.details["flow_ml_s"]
    low_s = max(entry.from_s, from_s // _ESTIMATE_S * _ESTIMATE_S)
    high_s = min(entry.to_s, -(-to_s // _ESTIMATE_S) * _ESTIMATE_S)
    times = [low_s, *range((low_s // _ESTIMATE_S + 1) * _ESTIMATE_S, high_s, _ESTIMATE_S), high_s]
    made = np.zeros(len(times) - 1, series.DTYPE)
    for name in series.READINGS:
        made[name] = flow_ml_s if name == "flow_ml_s" else np.nan
    made["start_s"], made["end_s"] = times[:-1], times[1:]
    made["volume_l"] = np.diff([flow_ml_s * (t - entry.from_s) // 1000 for t in times])
    made["covered"] = made["estimated"] = 1
    made["permille"], made["flags"] = ROUGH_PERMILLE, flags.ESTIMATED
    made["journal"] = made["seq"] = series.NO_RECORD
    found = series.cut(found, (entry.from_s, entry.to_s))
    return series.join([found[~series.within(found, entry.from_s, entry.to_s)], made])
