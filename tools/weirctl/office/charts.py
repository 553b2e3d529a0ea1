"""The geometry of the report's charts. Plots stretch to fit; their labels are HTML and do not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

WIDTH, HEIGHT = 1000, 100
Point = tuple[int, float | None, float]  # time, value, and half the band's width
_LEAST_BREAK_S = 3600


@dataclass
class Chart:
    title: str
    line: str
    band: str
    levels: list[tuple[float, str]]  # per cent from the top, and the label
    times: list[tuple[float, str]]  # per cent from the left


def _levels(low: float, high: float) -> list[float]:
    if high - low < 1e-9:
        low, high = (low - 0.5, high + 0.5) if low else (0, 1)
    power = 10 ** math.floor(math.log10((high - low) / 4))
    step = next(power * n for n in (1, 2, 5, 10) if (high - low) / (power * n) <= 4)
    return [round(step * i, 9) for i in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _times(from_s: int, to_s: int, zone: ZoneInfo) -> list[tuple[float, str]]:
    hours = next(
        (h for h in (1, 3, 6, 12, 24, 48, 168, 336, 720, 2160) if (to_s - from_s) / 3600 / h <= 5),
        (to_s - from_s) // 86400 // 4 * 24,
    )
    moment = datetime.fromtimestamp(from_s, zone).replace(hour=0, minute=0, second=0)
    marks = []
    while (share := (moment.timestamp() - from_s) / (to_s - from_s)) < 0.95:
        if share >= 0.02:
            marks.append(
                (100 * share, f"{moment:%H:%M}" if moment.hour else f"{moment.day} {moment:%b}")
            )
        moment += timedelta(hours=hours)
    return marks


def _runs(points: list[Point]) -> Iterator[list[tuple[int, float, float]]]:
    """The line breaks where there is no value, or nothing was heard for long."""
    steps = sorted(after[0] - before[0] for before, after in zip(points, points[1:], strict=False))
    longest_s = max(_LEAST_BREAK_S, 4 * steps[len(steps) // 2] if steps else 0)
    run: list[tuple[int, float, float]] = []
    for time_s, value, half in points:
        if run and (value is None or time_s - run[-1][0] > longest_s):
            yield run
            run = []
        if value is not None:
            run.append((time_s, value, half))
    if run:
        yield run


def chart(
    title: str, points: list[Point], from_s: int, to_s: int, zone: ZoneInfo, from_zero: bool = False
) -> Chart | None:
    known = [(value, half) for _, value, half in points if value is not None]
    if not known:
        return None
    # A few very doubtful readings must not squash the rest: their band may leave the plot.
    top = max(value + min(half, 0.5 * abs(value)) for value, half in known)
    levels = _levels(0 if from_zero else min(value for value, _ in known), top)

    def y(value: float) -> float:
        return HEIGHT * min(max((levels[-1] - value) / (levels[-1] - levels[0]), 0), 1)

    line, band = [], []
    for run in _runs(points):
        middle, upper, lower = [], [], []
        # At most two points a column, keeping its extremes, however long the season.
        for x, group in groupby(
            run, key=lambda point: WIDTH * (point[0] - from_s) // (to_s - from_s)
        ):
            column = list(group)
            extremes = {
                min(column, key=lambda point: point[1]),
                max(column, key=lambda point: point[1]),
            }
            middle += [f"{x},{y(value):.1f}" for _, value, _ in sorted(extremes)]
            upper.append(f"{x},{y(max(value + half for _, value, half in column)):.1f}")
            lower.append(f"{x},{y(min(value - half for _, value, half in column)):.1f}")
        line.append("M" + " ".join(middle) + "h0")
        band.append("M" + " ".join(upper + lower[::-1]) + "Z")
    marks = [(y(level), f"{level:g}") for level in levels]
    return Chart(
        title, "".join(line), "".join(band) if from_zero else "", marks, _times(from_s, to_s, zone)
    )
