"""collect and report."""

import re
import signal
import sys
from argparse import Namespace
from datetime import date
from itertools import islice
from pathlib import Path

from .. import site as sites
from .. import units
from ..errors import UserError
from ..files import journal_csv
from ..office import collector
from ..office import report as reports
from ..office.mqtt import Address
from ..office.store import Store
from ..site.links import NAME, NAME_RULE, check_prefix
from ..site.section import nearest


def check_name(what: str, name: str) -> str:
    if not NAME.fullmatch(name):
        raise UserError(f"{name[:40]!r} cannot be {what}: {NAME_RULE}")
    return name


def check_application(name: str) -> str:
    if not re.fullmatch(r"[\w@.-]{1,100}", name, re.ASCII):
        raise UserError("--application must be an id like canals@ttn, or ChirpStack's UUID")
    return name


def _import(store: Store, path: Path) -> None:
    """A whole file or none of it."""
    rows = journal_csv.read(path)
    count = 0
    with store.transaction():
        while some := list(islice(rows, 5000)):
            for name in {name for name, _, _ in some}:
                store.note_site(name)
            store.add_records(some)
            count += len(some)
    print(f"{path}: {count} records, each now stored once")


def collect(arguments: Namespace) -> None:
    if bool(arguments.broker) == bool(arguments.files):
        raise UserError(
            "give either --broker URL to collect, or --import FILE for a downloaded journal"
        )
    if arguments.files:
        with Store(arguments.db) as store:
            for path in arguments.files:
                _import(store, path)
        return
    if arguments.share and not arguments.name:
        raise UserError("collectors that share need a name each, kept from run to run: add --name")
    subscriptions = collector.topics(
        arguments.source or list(collector.SOURCES),
        check_prefix(arguments.prefix),
        check_application(arguments.application) if arguments.application else "+",
        check_name("a group's name", arguments.share) if arguments.share else "",
    )
    name = "weirctl-" + check_name("a collector's name", arguments.name or "office")
    running = collector.Collector(
        Address.parse(arguments.broker, arguments.ca_file),
        arguments.db,
        subscriptions,
        name,
        not arguments.no_resend,
    )
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: running.stopping.set())
    print("Collecting; Ctrl-C stops it.", file=sys.stderr)
    running.run()
    print(f"{running.handled} messages handled.", file=sys.stderr)


def _day(option: str, text: str | None) -> date | None:
    try:
        day = date.fromisoformat(text) if text else None
        if not day or 2000 <= day.year < 2200:
            return day
    except ValueError:
        pass
    raise UserError(f"{option} must be a date like 2026-07-01")


def report(arguments: Namespace) -> None:
    first, last = _day("--from", arguments.first), _day("--to", arguments.last)
    if first and last and last < first:
        raise UserError("--to is before --from: swap them")
    with Store(arguments.db, create=False) as store:
        known = store.site_names()
        if not known:
            raise UserError("the database has no records yet: run `weirctl collect` first")
        wanted: list[reports.SiteReport] = []
        for word in arguments.sites or known:
            site = sites.load(Path(word)) if word.lower().endswith(".toml") else None
            name = site.name if site else word
            if name not in known:
                raise UserError(
                    f"nothing is stored for {name[:40]!r}: {nearest(name, known[:200])}"
                )
            zone = (
                site.time_zone
                if site and not arguments.time_zone
                else sites.time_zone(arguments.time_zone or "UTC")
            )
            display = (
                site.display
                if site and not arguments.units
                else units.DISPLAYS[arguments.units or "metric"]
            )
            if not site and not arguments.time_zone and not wanted:
                print(
                    "Days are in UTC: give site files, or --time-zone, for local ones.",
                    file=sys.stderr,
                )
            wanted.append(reports.SiteReport(name, zone, display))
        done = [
            reports.gather(store, one, first, last, i < reports.MAX_CHARTED_SITES)
            for i, one in enumerate(wanted)
        ]
    page = reports.write(done, arguments.out)
    for one in done:
        print(f"{one.name}: {one.display.volume(one.volume_m3) if one.periods else 'no volumes'}")
    print(f"Wrote {page}, with hourly.csv, daily.csv and monthly.csv beside it.", file=sys.stderr)
