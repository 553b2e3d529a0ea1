"""Takes an update from its offer to its trial, a step after each report, and tells the office.

The name of the plan in /ota says how far it has got, so a power cut anywhere only repeats a step.
"""

import os
import sys

from weirlog import VERSION
from weirlog.compat import const
from weirlog.ota import files, manifest, probation, staging
from weirlog.ota.manifest import Refused
from weirlog.storage import document, settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.interfaces import BrokerNotes

_UNDER_WAY = ("checking", "downloading", "trial")
_MAX_MISSES = const(3)  # visits in a row at which the broker lacked a piece
_MAX_STALLS = const(24)  # visits in a row that brought nothing
_LONG_MS = const(20 * 60_000)  # a stop logs an interval that is longer than this


class Agent:
    def __init__(self, station: "Any", notes: "BrokerNotes") -> None:
        self._station = station
        self._notes = notes
        self._feed = station.hardware.begin_cycle
        self._progress: dict[str, Any] = document.load(files.PROGRESS_PATH) or {"state": "idle"}

    def _say(self, **news: object) -> None:
        """For the next visit to publish, which is then not put off."""
        progress = self._progress.copy()
        progress.update(
            news,
            v=1,
            site=self._station.site["site"],
            firmware=VERSION,
            mpy=sys.implementation._mpy,
            installed=manifest.installed_serial(),
            keys=[manifest.key_name(key) for key in manifest.public_keys()],
        )
        if progress != self._progress:
            document.make_folder("/data")
            document.save(files.PROGRESS_PATH, progress)
            self._progress, self._notes["fetch"] = progress, True
            if not progress.get("stalls"):
                self._station.reporter.make_due()

    def _end(self, state: str, why: str = "") -> None:
        self._say(state=state, why=why[:200], stalls=0)
        staging.clear(self._feed)

    def tend(self) -> None:
        notes = self._notes
        was_heard, is_short = notes.pop("heard", False), notes.pop("short", False)
        if was_heard:
            notes["fetch"] = False
        if files.size(probation.TRIAL) >= 0:
            notes.pop("offer", None)  # it is heard again after the trial
            notes["fetch"] = True
            self._say(state="trial", stalls=0)
            probation.judge(self._station, was_heard)
            return
        if files.size(probation.KEPT) >= 0:
            self._end("installed")
        elif files.size(probation.UNDONE) >= 0 and self._progress["state"] in _UNDER_WAY:
            self._end("rolled_back", probation.explain(self._station))
        is_waiting = False
        try:
            if "offer" in notes and self._take(notes.pop("offer")):
                was_heard = False
            is_waiting = self._advance(was_heard, is_short)
        except Refused as refusal:
            self._end("refused", str(refusal))
        except Exception as error:  # no pack may stop the logging
            self._end("refused", "the logger could not stage it: %r" % error)
        self._say()
        notes["tend"] = is_waiting

    def _take(self, offer: str) -> bool:
        """An offer is, in hex: the version 1, four bytes that name it, and the manifest's size."""
        if offer and (offer[:2] != "01" or len(offer) != 14):
            return False
        if offer[2:10] == self._progress.get("offer"):
            return False
        if self._progress["state"] in _UNDER_WAY:
            self._end("withdrawn")
        if offer:
            size = int(offer[10:], 16)
            staging.clear(self._feed)
            staging.begin(min(size, manifest.MAX_BYTES))
            self._say(offer=offer[2:10], state="checking", why="", serial=0, bytes=[0, size])
        return True

    def _advance(self, was_heard: bool, is_short: bool) -> bool:
        """True if it has more to do before the next visit."""
        if self._progress["state"] not in _UNDER_WAY:
            staging.clear(self._feed)
            return False
        if files.size(staging.STAGING) < 0:
            if files.size(files.WANTED) < 0:
                self._end("withdrawn", "the logger was flashed on site")
                return False
            if not self._has_all(was_heard, is_short):
                self._notes["fetch"] = True
                return False
            staging.verify(self._feed)
            os.rename(files.WANTED, staging.STAGING)
        if 0 < self._station.recorder.totals.unlogged_ms() <= _LONG_MS:
            return True  # just after a record, the restart loses nothing that has been measured
        self._make_room(staging.STAGING)
        staging.unpack(self._feed)
        self._check_values()
        probation.begin(self._station)
        return True

    def _has_all(self, was_heard: bool, is_short: bool) -> bool:
        progress = self._progress
        if progress["state"] == "checking" and files.size(manifest.PATH) >= progress["bytes"][1]:
            self._plan()
            was_heard = False
        counts = staging.fetched_bytes()
        is_planned = self._progress["state"] != "checking"
        stalls = progress.get("stalls", 0) + was_heard if counts == progress["bytes"] else 0
        if stalls >= (_MAX_MISSES if is_short else _MAX_STALLS):
            raise Refused("it is cut short" if is_short else "the link is too weak to bring it")
        self._say(bytes=counts, stalls=stalls)
        if is_planned and os.statvfs("/")[3] < files.WORKING_BLOCKS:
            self._make_room(files.WANTED)
        return is_planned and counts[0] >= counts[1]

    def _plan(self) -> None:
        site = self._station.site
        heading = manifest.check(site)
        # A command may have lengthened the interval since the site file's trial was chosen.
        trial_s = max(heading["trial_s"], 2 * site["values"]["record_interval"])
        with open(files.WANTED + ".new", "w") as plan:
            plan.write("1 %d\n" % trial_s)
            for line in manifest.changes(self._feed):
                plan.write(line)
        os.rename(files.WANTED + ".new", files.WANTED)
        self._say(state="downloading", serial=heading["serial"])

    def _make_room(self, plan: str) -> None:
        station = self._station
        log = station.recorder.journal().log
        if not staging.make_room(plan, log, station.state.records_sent, self._feed):
            raise Refused("the flash has no room for it, short of deleting unsent records")

    def _check_values(self) -> None:
        """A value that a command has set overrides the site file, so a change would go unseen."""
        commanded = settings.load_changes()["values"]
        for index, _, _, _, path in staging.entries(staging.STAGING):
            if path == settings.PATH:
                old: Any = settings.load()[0]["values"]
                values = document.load(staging.NEW % index)["values"]
                for name, value in commanded.items():
                    if values.get(name, value) not in (value, old.get(name)):
                        raise Refused("%s was set by a command: `weirctl send` it first" % name)
                values.update(commanded)
                if values["record_interval"] % values["sample_interval"]:
                    raise Refused("its intervals do not fit those that were set by command")
