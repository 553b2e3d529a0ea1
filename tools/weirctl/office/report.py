"""The report's files: CSV for the accounts, and one HTML page for people."""

import json
import time
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import jinja2

from weirlog import flags
from weirlog.record import Record

from ..files import spreadsheet, text
from ..meanings import MEANINGS
from ..units import Display
from . import volumes
from .charts import Chart, Point, chart
from .store import Store

MAX_CHARTED_SITES = 60
_QUIET_S = 6 * 3600
_COLUMNS = (
    "site start utc_offset volume unit uncertainty_percent flagged_percent estimated_percent "
    "missing_percent"
)


@dataclass
class SiteReport:
    name: str
    zone: ZoneInfo
    display: Display
    heard_s: int | None = None
    battery_v: float | None = None
    alarms: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    periods: dict[str, list[volumes.Period]] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)

    @property
    def volume_m3(self) -> float:
        return sum(period.volume_l for period in self.periods.get("monthly", ())) / 1000

    def local(self, unix_s: int) -> str:
        return f"{datetime.fromtimestamp(unix_s, self.zone):%Y-%m-%d %H:%M %Z}"


def _describe_state(store: Store, site: SiteReport, newest: Record | None) -> None:
    """From the latest status or the latest record, whichever is newer."""
    [(site.heard_s, status_s, stored)] = store.query(
        "SELECT heard_s, status_s, status FROM sites WHERE site = ?", site.name
    )
    status: dict[str, Any] = json.loads(stored or "{}")
    site.battery_v, site.alarms = status.get("battery_v"), status.get("alarms", [])
    if newest and newest.time_s > (status_s or 0):
        site.alarms = flags.names(newest.alarms, flags.ALARM_NAMES)
        site.battery_v = newest.battery_cv / 100 if newest.battery_cv else site.battery_v
    if newest:
        site.notes += [MEANINGS[name] for name in flags.names(newest.flags & flags.SENSOR_DOUBT)]
    if status.get("role") == "gateway":
        site.notes.append("a gateway")
    elif status.get("dropped"):
        site.notes.append(f"{status['dropped']} records dropped unsent")
    if status.get("fallback"):
        site.notes.append("running on its last good settings")
    if status.get("crashes"):
        site.notes.append(
            f"{status['crashes']} crashes, the last: "
            f"{str(status.get('error', 'see its status'))[:160]}"
        )


def _draw(site: SiteReport, shown: list[Record], from_s: int, to_s: int) -> None:
    show = site.display

    def series(name: str, unit: float) -> list[Point]:
        values = ((one, getattr(one, name)) for one in shown)
        has_band = name == "flow_ml_s"
        return [
            (one.time_s, None, 0)
            if value is None
            else (
                one.time_s,
                value / unit,
                has_band * value / unit * (one.uncertainty_permille or 0) / 1000,
            )
            for one, value in values
        ]

    for title, name, unit in (
        (f"Flow, {show.flow_unit}, with its 95 % band", "flow_ml_s", 1e6 * show.flow_m3_s),
        (f"Depth over the sill, {show.length_unit}", "depth_dmm", 1e4 * show.length_m),
        ("Gate angle, degrees", "angle_cdeg", 100),
    ):
        if drawn := chart(title, series(name, unit), from_s, to_s, site.zone, name == "flow_ml_s"):
            site.charts.append(drawn)


def gather(
    store: Store, site: SiteReport, first: date | None, last: date | None, with_charts: bool = True
) -> SiteReport:
    records = volumes.history(store, site.name)
    dated = sorted(
        (one for _, one in records if not one.flags & flags.TIME_UNKNOWN),
        key=lambda one: one.time_s,
    )
    _describe_state(store, site, dated[-1] if dated else None)
    found, undated_l = volumes.stretches(records)
    if undated_l:
        site.notes.append(
            f"{site.display.volume(undated_l / 1000)} was logged without a date and is in no period"
        )
    if not found:
        return site

    def midnight_s(day: date) -> int:
        return int(datetime(day.year, day.month, day.day, tzinfo=site.zone).timestamp())

    from_s = midnight_s(first) if first else min(stretch.start_s for stretch in found)
    to_s = midnight_s(last + timedelta(days=1)) if last else max(stretch.end_s for stretch in found)
    if from_s < to_s:
        site.periods = {
            period: volumes.by_period(found, site.zone, period, from_s, to_s)
            for period in volumes.PERIODS
        }
        if with_charts:
            _draw(site, [one for one in dated if from_s <= one.time_s <= to_s], from_s, to_s)
    return site


def _row(site: SiteReport, kind: str, period: volumes.Period) -> list[Any]:
    offset = f"{period.start:%z}"
    start = period.start.strftime("%Y-%m-%d %H:%M" if kind == "hourly" else "%Y-%m-%d")
    places = 3 if site.display.volume_m3 == 1 else 6
    # No measurement is an empty cell, never a zero.
    volume = (
        round(period.volume_l / 1000 / site.display.volume_m3, places)
        if period.covered_s or period.volume_l
        else None
    )
    shares = (
        period.uncertainty,
        period.share(period.flagged_s),
        period.share(period.estimated_s),
        period.missing,
    )
    percents = [None if share is None else round(100 * share, 1) for share in shares]
    return [
        site.name,
        start,
        f"UTC{offset[:3]}:{offset[3:5]}",
        volume,
        site.display.volume_unit,
        *percents,
    ]


def write(sites: list[SiteReport], folder: Path) -> Path:
    """Gives the page's path."""
    folder.mkdir(parents=True, exist_ok=True)
    for kind in volumes.PERIODS:
        rows = (_row(site, kind, period) for site in sites for period in site.periods.get(kind, ()))
        spreadsheet.write(folder / f"{kind}.csv", _COLUMNS.split(), rows)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    now_s = int(time.time())
    page = environment.get_template("report.html.j2").render(
        sites=sites,
        meanings=MEANINGS,
        quiet_before_s=now_s - _QUIET_S,
        made=time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(now_s)),
    )
    text.replace(folder / "report.html", page)
    return folder / "report.html"
