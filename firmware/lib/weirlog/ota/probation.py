"""The running firmware's side of a trial. Should it fail to play it, guard.py ends the trial."""

import os

from weirlog.compat import const
from weirlog.loader import load
from weirlog.ota import files, manifest, staging
from weirlog.storage import document, settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# The plan's names, which guard.py fixes for good.
SWAP = "/ota/swap"
TRIAL = "/ota/trial"
KEPT = "/ota/kept"
UNDONE = "/ota/undone"
WHY = "/ota/why"
_BEFORE = "/ota/before"  # how things stood when the trial began


def _restart(station: "Any", plan: str = "", renamed: str = "") -> None:
    station.state.save()
    if plan:
        os.rename(plan, renamed)
    station.hardware.reset()


def begin(station: "Any") -> None:
    station.stop()
    before = {
        "v": 1,
        "seq": station.recorder.journal().log.next_seq,
        "crashes": station.state.crashes,
        "has_flow": station.reading.flow_ml_s is not None,
        "values": settings.load()[0]["values"],
    }
    document.save(_BEFORE, before)
    _restart(station, staging.STAGING, SWAP)


def _audit(station: "Any", before: "dict[str, Any]") -> None:
    """Write down the site file's values as they come into force, and as they go out of it."""
    values: Any = settings.load()[0]["values"]
    if values != before["values"]:
        commanded = settings.load_changes()["values"]
        for operation, (name, *_) in enumerate(load("links", "commands").OPERATIONS):
            old, value = before["values"].get(name), values.get(name)
            if old != value and name not in commanded:
                station.reporter.desk().note_change(operation, old, value)
        station.take_up_change()
        before["values"] = values
        document.save(_BEFORE, before)


def _rates_rightly() -> bool:
    """As the office's computer did, to the last digit."""
    rating = load("", "rating").Rating(settings.load()[0]["structure"])
    return all(rating.flow(*point[:2]) == point[2] for point in manifest.heading()["flows"])


def _lack(station: "Any", before: "dict[str, Any]", was_heard: bool) -> str:
    if station.recorder.journal().log.next_seq <= before["seq"]:
        return "it logged no record"
    if not was_heard or station.state.records_sent <= before["seq"]:
        station.reporter.make_due()
        return "it did not reach the broker (%s)" % (station.state.link_error or "no reason given")
    if before["has_flow"] and station.reading.flow_ml_s is None:
        return "it measured no flow (%s)" % station.reading.error
    return ""


def judge(station: "Any", was_heard: bool) -> None:
    """Restarts the board once the trial is decided. The guard undoes one that is not kept."""
    before = document.load(_BEFORE)
    _audit(station, before)
    with open(TRIAL) as plan:
        trial_s = int(plan.readline().split()[1])
    why = _lack(station, before, was_heard)
    if station.is_fallback:
        why = "it could not use its settings"
    elif why and station.clock.uptime_ms() < 1000 * trial_s:
        return
    elif why:
        why = "in %d min %s" % (trial_s // 60, why)
    elif not _rates_rightly():
        why = "its arithmetic differs from the office's: offer it with --bytecode"
    station.stop()
    if why:
        document.write(WHY, why.encode())
    _restart(station, "" if why else TRIAL, KEPT)


def explain(station: "Any") -> str:
    """Back on the old firmware. It counts as a crash, so that the office's pages show it too."""
    before, state = document.load(_BEFORE), station.state
    _audit(station, before)
    why = document.read(WHY).decode() if files.size(WHY) > 0 else ""
    if not why:
        has_crashed = state.crashes > before["crashes"]
        why = "it crashed: " + state.error if has_crashed else "it hung, or restarted the board"
    state.count_crash(("update undone: " + why)[:140], False)
    state.save()
    return why
