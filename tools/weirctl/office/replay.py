"""Daily volumes of a flow series, by the firmware's own totaliser."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from itertools import chain, islice, pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from weirlog.storage.totals import Totaliser

from ..errors import UserError

_LOOK_AHEAD = 200
_MAX_DAYS = 40_000
_CLOCK_CHANGE_MS = 3_600_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MS = timedelta(milliseconds=1)


class Day(NamedTuple):
    date: date
    mean_flow_ml_s: int | None
    volume_l: int | None
    estimated: float
    missing: float


class OutOfOrder(UserError):
    pass


def _ms(moment: datetime) -> int:
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)) // _MS


def days(
    samples: Iterable[tuple[datetime, int | None]], zone: ZoneInfo, bridge_s: int
) -> Iterator[Day]:
    """Times with a zone fall into the site's days; times without are taken as they stand."""
    rest = iter(samples)
    opening = list(islice(rest, _LOOK_AHEAD))
    if not opening:
        return
    steps = sorted(_ms(b) - _ms(a) for (a, _), (b, _) in pairwise(opening) if _ms(b) > _ms(a))
    totals = Totaliser()
    totals.configure(steps[len(steps) // 2] // 1000 if steps else 60, bridge_s)
    first = opening[0][0]
    day = (first.astimezone(zone) if first.tzinfo else first).date()

    def midnight_ms(of: date) -> int:
        return _ms(datetime(of.year, of.month, of.day, tzinfo=zone if first.tzinfo else None))

    def close() -> Day:
        before_l = totals.total_l
        record = totals.close(end_ms)
        covered_s = record.measured_s + record.estimated_s
        length_s = covered_s + record.missing_s
        volume_l = record.total_l - before_l if covered_s else None
        return Day(
            day,
            record.flow_ml_s,
            volume_l,
            record.estimated_s / length_s,
            record.missing_s / length_s,
        )

    totals.start(0, midnight_ms(day))
    end_ms = midnight_ms(day + timedelta(days=1))
    seen_ms, last_ms, last_flow = _ms(first) - 1, 0, None
    for moment, flow in chain(opening, rest):
        now_ms = _ms(moment)
        if bool(moment.tzinfo) != bool(first.tzinfo):
            raise OutOfOrder("some times have a zone and some do not: write them all alike")
        if now_ms <= seen_ms:  # a repeated row, or the hour that a local clock repeats
            if seen_ms - now_ms > _CLOCK_CHANGE_MS or not steps:
                raise OutOfOrder(
                    f"time goes back to {moment}: sort the file with the oldest row first"
                )
            continue
        if now_ms - seen_ms > _MAX_DAYS * 86_400_000:
            raise OutOfOrder(f"time jumps to {moment}: correct that row")
        seen_ms = now_ms
        if flow is None:
            continue
        while now_ms > end_ms:
            gap_ms = now_ms - last_ms
            if (
                last_flow is not None
                and last_ms < end_ms
                and gap_ms <= max(totals.step_ms, totals.bridge_ms)
            ):
                totals.add(end_ms, last_flow + (flow - last_flow) * (end_ms - last_ms) // gap_ms, 0)
            yield close()
            day += timedelta(days=1)
            end_ms = midnight_ms(day + timedelta(days=1))
        totals.add(now_ms, flow, 0)
        last_ms, last_flow = now_ms, flow
    while seen_ms > end_ms:  # days at the end with no good value
        yield close()
        day += timedelta(days=1)
        end_ms = midnight_ms(day + timedelta(days=1))
    yield close()
