"""replay: a level series through the firmware's rating and totaliser."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from weirlog import flags
from weirlog.links.messages import decimal

from .. import site as sites
from ..errors import UserError
from ..files.series import Series
from ..files.sheet import Column
from ..office import replay as daily
from . import options


def _rated(
    site: sites.Site, series: Series, arguments: Namespace, tally: Counter[int]
) -> Iterator[tuple[datetime, int | None, int]]:
    """Each time, its flow and its flags. The checks come first, before any row is read."""
    if site.is_gate != bool(arguments.angle):
        raise UserError(
            "a tilting weir needs --angle COLUMN"
            if site.is_gate
            else "a fixed structure has no gate: leave out --angle"
        )
    level = series.column(arguments.level)
    angle = series.column(arguments.angle) if arguments.angle else None
    tail: Column | None = series.column(arguments.tailwater) if arguments.tailwater else None
    if angle and angle.unit and not angle.unit.lower().startswith(("deg", "°")):
        raise UserError(f"{angle.heading!r} is in {angle.unit}: the angle must be in degrees")
    offset_m = options.length("--offset", arguments.offset) if arguments.offset else 0
    if arguments.scale:
        scale = options.bounded("--scale", arguments.scale, None, -1e6, 1e6, "")
    else:
        scale = series.metres_per_unit(level, bool(arguments.offset))
    tail_scale = series.metres_per_unit(tail, False) if tail else 0
    rating = site.rating()
    # The level is a head on a fixed structure, but our own files hold the depth over the sill.
    crest_um = 0 if site.is_gate or series.is_ours else rating.crest_um()

    def micro(value: float) -> int:
        return round(min(max(value, -1000), 1000) * 1e6)

    def rows() -> Iterator[tuple[datetime, int | None, int]]:
        for moment, (value, degrees, tail_value) in series.rows(level, angle, tail):
            if value is None or (angle and degrees is None):
                flow, bits = None, flags.LEVEL_FAULT if value is None else flags.ANGLE_FAULT
            else:
                tail_um = micro(tail_value * tail_scale) if tail_value else 0
                flow = rating.flow(
                    crest_um + micro(value * scale + offset_m), micro(degrees or 0), tail_um
                )
                bits = rating.flags | (flags.TAILWATER_FAULT if tail and tail_value is None else 0)
            tally[bits] += 1
            yield moment, flow, bits

    return rows()


def _cell(value: int | None, places: int) -> str:
    return "" if value is None else decimal(value, places)


def replay(arguments: Namespace) -> None:
    site = sites.load(arguments.site)
    series = Series(arguments.file, arguments.level, arguments.date_order)
    tally: Counter[int] = Counter()
    rated = _rated(site, series, arguments, tally)
    write = sys.stdout.write
    if arguments.daily:
        write("date,mean_flow_m3_s,volume_m3,estimated_percent,missing_percent\n")
        try:
            for day in daily.days(
                (row[:2] for row in rated), site.time_zone, site.settings["bridge_s"]
            ):
                write(
                    f"{day.date},{_cell(day.mean_flow_ml_s, 6)},{_cell(day.volume_l, 3)}"
                    f",{100 * day.estimated:.1f},{100 * day.missing:.1f}\n"
                )
        except daily.OutOfOrder as error:
            raise UserError(f"{arguments.file}: {error}") from None
    else:
        write("time,flow_m3_s,flags\n")
        words: dict[int, str] = {}
        for moment, flow, bits in rated:
            if bits not in words:
                words[bits] = " ".join(flags.names(bits))
            write(f"{moment.isoformat(timespec='seconds')},{_cell(flow, 6)},{words[bits]}\n")
    if not tally:
        raise UserError(f"{arguments.file} has a header but no rows: is it the right file?")
    flagged = Counter[str]()
    for bits, count in tally.items():
        flagged.update(dict.fromkeys(flags.names(bits), count))
    if flagged:
        listed = ", ".join(f"{name} {count}" for name, count in flagged.most_common())
        print(f"Of {tally.total()} rows, these are flagged: {listed}", file=sys.stderr)
