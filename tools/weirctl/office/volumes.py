"""From a site's records to volumes by hour, day and month.

Volumes are differences of the logger's own total, so a lost record loses none, and the periods
add up to the change in the total to the litre.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise
from statistics import median
from zoneinfo import ZoneInfo

from weirlog import flags
from weirlog.record import Record

from ..errors import UserError
from .store import Store

PERIODS = ("hourly", "daily", "monthly")
MAX_PERIODS = 200_000
_DOUBTS = flags.UNTESTED | flags.ROUGH | flags.SENSOR_DOUBT
_BRIEF_FLAGS = flags.UNTESTED_SHAPE, flags.NOISY, flags.ESTIMATED  # stand-ins for its state bits
_LONGEST_RECORD_S = 6 * 3600
_BRIEF_PERMILLE = 200, 400  # a brief has no room for its own figure


@dataclass
class Stretch:
    """A volume, spread evenly over a time. The shares are of that time."""

    start_s: int
    end_s: int
    volume_l: int
    permille: int
    covered: float
    estimated: float
    is_flagged: bool


@dataclass
class Period:
    start: datetime
    seconds: int
    volume_l: int = 0
    doubt_l: float = 0  # the errors are systematic, so they add
    covered_s: float = 0
    estimated_s: float = 0
    flagged_s: float = 0

    def share(self, seconds: float) -> float:
        return min(seconds / self.seconds, 1)

    @property
    def missing(self) -> float:
        return 1 - self.share(self.covered_s)

    @property
    def uncertainty(self) -> float | None:
        return self.doubt_l / self.volume_l if self.volume_l else None


def _could_follow(steps: int, seconds: int, litres: int) -> bool:
    return litres >= 0 and steps <= seconds // 60 + 10


def _with_briefs(
    records: list[tuple[int, Record]], briefs: list[tuple[int, ...]]
) -> list[tuple[int, Record]]:
    """A brief names no journal, so it joins the one that its count and total fit."""
    dated = sorted(
        (item for item in records if not item[1].flags & flags.TIME_UNKNOWN),
        key=lambda item: item[1].time_s,
    )
    found = {(journal, one.seq): one for journal, one in records}
    latest: tuple[int, Record] | None = None
    for time_s, seq_low, total_l, flow_ml_s, state, alarms in briefs:
        at = bisect_right(dated, time_s + 60, key=lambda item: item[1].time_s)
        before = max(
            [*dated[at - 1 : at], *([latest] if latest else [])],
            key=lambda item: item[1].time_s,
            default=None,
        )
        journal, seq = -time_s, seq_low  # a board of which only briefs are known
        for neighbour, sign in ((dated[at] if at < len(dated) else None, -1), (before, 1)):
            if neighbour:
                other = neighbour[1]
                steps = sign * (seq_low - other.seq) % 65536
                # Very large totals come in whole cubic metres.
                if _could_follow(
                    steps, abs(time_s - other.time_s), sign * (total_l - other.total_l) + 999
                ):
                    journal, seq = neighbour[0], other.seq + sign * steps
        one = Record(
            seq=seq,
            time_s=time_s,
            total_l=total_l,
            flow_ml_s=flow_ml_s,
            alarms=alarms,
            measured_s=0,
        )
        one.flags = sum(bit for i, bit in enumerate(_BRIEF_FLAGS) if state >> i & 1)
        one.uncertainty_permille = _BRIEF_PERMILLE[bool(state & 3)]
        if before and (before[0], before[1].seq) == (journal, seq - 1) and flow_ml_s is not None:
            elapsed_s = max(time_s - before[1].time_s, 0)
            if not one.flags & flags.ESTIMATED:
                one.measured_s = elapsed_s
            elif flow_ml_s:  # it has a gap: count only the time that its volume accounts for
                volume_l = max(total_l - before[1].total_l, 0)
                one.estimated_s = min(1000 * volume_l // flow_ml_s, elapsed_s)
        elif seq == 0 and flow_ml_s:
            one.estimated_s = min(1000 * total_l // flow_ml_s, _LONGEST_RECORD_S)
        latest = journal, found.setdefault((journal, seq), one)
    return [(journal, found[journal, seq]) for journal, seq in sorted(found)]


def history(store: Store, site: str) -> list[tuple[int, Record]]:
    briefs = store.query(
        "SELECT time_s, seq_low, total_l, flow_ml_s, state, "
        "alarms FROM briefs WHERE site = ? ORDER BY time_s",
        site,
    )
    return _with_briefs(store.records(site), briefs) if briefs else store.records(site)


def _span_s(one: Record) -> int:
    return one.measured_s + one.estimated_s + one.missing_s


def _own_stretch(one: Record, volume_l: int, end_s: int) -> Stretch:
    covered_s = one.measured_s + one.estimated_s
    # After a restart, the missing time is the time before it.
    span_s = max(covered_s if one.flags & flags.RESTART else _span_s(one), 1)
    # A record put off by a flat battery holds the volume of many, but not when it passed.
    was_put_off = covered_s > _LONGEST_RECORD_S + 60 or (
        one.flags & flags.ESTIMATED and not one.estimated_s
    )
    shares = covered_s / span_s, (covered_s if was_put_off else one.estimated_s) / span_s
    return Stretch(
        end_s - span_s,
        end_s,
        volume_l,
        one.uncertainty_permille or 0,
        *shares,
        bool(one.flags & _DOUBTS),
    )


def _usual_interval_s(journal: list[Record]) -> float:
    dated = (one for one in journal if not one.flags & flags.TIME_UNKNOWN)
    return median([(b.time_s - a.time_s) / (b.seq - a.seq) for a, b in pairwise(dated)] or [0])


def _between(before: Record, after: Record, volume_l: int, expected_s: float) -> Stretch:
    """Stands for lost or undated records. Time that they cannot have filled stays missing."""
    end_s = after.time_s - max(_span_s(after), 1)
    flow_ml_s = max(before.flow_ml_s or 0, after.flow_ml_s or 0)
    length_s = max(expected_s, 1000 * volume_l / flow_ml_s if flow_ml_s else 0)
    start_s = min(max(before.time_s, end_s - round(length_s)), end_s - 1)
    permille = max(one.uncertainty_permille or 0 for one in (before, after)) or _BRIEF_PERMILLE[0]
    return Stretch(start_s, end_s, volume_l, permille, 1, 1, bool(after.flags & _DOUBTS))


def stretches(records: list[tuple[int, Record]]) -> tuple[list[Stretch], int]:
    """And the litres that have no date, and so belong to no period."""
    found: list[Stretch] = []
    undated_l = 0
    for _, items in groupby(records, key=lambda item: item[0]):
        journal = [one for _, one in items]
        # A journal starts from zero. If its start is not here, its first total is the baseline.
        before = Record(seq=-1, time_s=0) if journal[0].seq == 0 else journal[0]
        if before.flags & flags.TIME_UNKNOWN:
            before = Record(seq=before.seq, time_s=0, total_l=before.total_l)
        usual_s = _usual_interval_s(journal)
        undated: list[Record] = []
        for one in journal:
            if one.seq == before.seq:
                continue
            if one.flags & flags.TIME_UNKNOWN:
                undated.append(one)
                continue
            volume_l = max(one.total_l - before.total_l, 0)
            if one.seq == before.seq + 1:
                found.append(_own_stretch(one, volume_l, one.time_s))
            else:  # the volume between the two is known, but not when it passed
                own_l = min(
                    (one.flow_ml_s or 0) * (one.measured_s + one.estimated_s) // 1000, volume_l
                )
                lost = one.seq - before.seq - len(undated) - bool(_span_s(one))
                expected_s = lost * max(usual_s, min(one.measured_s, _LONGEST_RECORD_S))
                expected_s += sum(map(_span_s, undated))
                found += [
                    _between(before, one, volume_l - own_l, expected_s),
                    _own_stretch(one, own_l, one.time_s),
                ]
            before, undated = one, []
        undated_l += max(journal[-1].total_l - before.total_l, 0)
    return found, undated_l


def _boundaries(first_s: int, zone: ZoneInfo, period: str) -> Iterator[datetime]:
    start = datetime.fromtimestamp(first_s, zone).replace(minute=0, second=0)
    if period != "hourly":
        start = start.replace(hour=0, day=1 if period == "monthly" else start.day, fold=0)
    while True:
        yield start
        if period == "hourly":  # in UTC, so that an hour that comes twice is there twice
            start = (start.astimezone(UTC) + timedelta(hours=1)).astimezone(zone)
        else:
            start = (
                start + timedelta(days=1)
                if period == "daily"
                else (start + timedelta(days=32)).replace(day=1)
            )


def by_period(
    found: list[Stretch], zone: ZoneInfo, period: str, from_s: int, to_s: int
) -> list[Period]:
    """Whole periods from the one that holds `from_s`, with only the time up to `to_s` counted."""
    periods: list[Period] = []
    edges: list[int] = []
    for start in _boundaries(from_s, zone, period):
        if len(edges) > MAX_PERIODS:
            raise UserError(
                f"that is over {MAX_PERIODS} {period} rows: narrow it with --from and --to"
            )
        edges.append(int(start.timestamp()))
        if periods:
            periods[-1].seconds = edges[-1] - edges[-2]
        if edges[-1] >= to_s:
            break
        periods.append(Period(start, 0))
    for stretch in found:
        length_s = stretch.end_s - stretch.start_s
        low_s, high_s = max(stretch.start_s, from_s), min(stretch.end_s, to_s)
        i = bisect_right(edges, low_s) - 1
        while low_s < high_s:
            row, until_s = periods[i], min(edges[i + 1], high_s)
            earlier_l, later_l = (
                stretch.volume_l * (t - stretch.start_s) // length_s for t in (low_s, until_s)
            )
            row.volume_l += later_l - earlier_l
            row.doubt_l += (later_l - earlier_l) * stretch.permille / 1000
            row.covered_s += (until_s - low_s) * stretch.covered
            row.estimated_s += (until_s - low_s) * stretch.estimated
            row.flagged_s += (until_s - low_s) * stretch.is_flagged
            low_s, i = until_s, i + 1
    return periods
