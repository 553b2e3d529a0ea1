"""One site's water: its journals dated and reconciled, with the ledger laid over them."""

import json
import time
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from weirlog import flags
from weirlog.record import Record

from ..ledger import changes, entries
from ..ledger.entries import Entry
from ..store import Store
from . import approvals, corrections, overlaps, runs, series, steps
from .series import Series
from .timeline import Timeline

_SET_CLOCKS = ("ntp", "network", "laptop")
_MOST_STEPS = 8  # weighed in one doubt, since each costs a query


class Water(NamedTuple):
    """The stretches that touch a range. Those at its two ends may reach beyond it."""

    billed: Series
    raw: Series  # without the ledger
    late_records: int  # that came for approved days, and are not billed
    late_l: int  # what billing them would add


class Newest(NamedTuple):
    journal: int
    record: Record
    time_s: int | None  # as the office dates it


class Account:
    """Making one reads the runs' ends and the ledger, however long the history.

    A site with briefs, or whose board was renamed, has its whole journal read.
    """

    def __init__(self, store: Store, site: str, now_s: int | None = None) -> None:
        self.store, self.site = store, site
        self.now_s = int(time.time()) if now_s is None else now_s
        known = store.query("SELECT heard_s, status_s, status FROM sites WHERE site = ?", site)
        self.heard_s: int | None = known[0][0] if known else None
        self.status_s: int | None = known[0][1] if known else None
        self.status: dict[str, Any] = json.loads(known[0][2] or "{}") if known else {}
        self.ledger = entries.read(store, site)
        journals, self.other_names = runs.read(store, site)
        self.timelines = [
            Timeline(journal, found, self.now_s, self._vouched_seq(journal, found))
            for journal, found in journals.items()
        ]
        self.overlaps = overlaps.find(self.timelines)
        self._lost_heads: dict[steps.Step, float] = {}

    def _status_seq(self, journal: int) -> int | None:
        """The record that was being made at the latest status, if that is this journal's."""
        is_its = "next_seq" in self.status and int(self.status.get("journal", "-1"), 16) == journal
        return int(self.status["next_seq"]) if is_its else None

    def _vouched_seq(self, journal: int, found: list[runs.Run]) -> int | None:
        seq = self._status_seq(journal)
        if seq is None or self.status.get("clock") not in _SET_CLOCKS or not self.status_s:
            return None
        # The clock may have been set since that record.
        for run in found:
            if run.first.seq <= seq <= run.last.seq:
                return seq
            if run.last.seq == seq - 1 and 0 <= self.status_s - run.last.time_s <= 600:
                return seq - 1
        return None

    def standing(self, *kinds: str) -> list[Entry]:
        return [entry for entry in self.ledger if entry.kind in kinds and not entry.undone_by]

    @property
    def approved_s(self) -> int:
        """Everything before this time is approved."""
        return max((entry.to_s for entry in self.standing("approve")), default=0)

    @property
    def undated_l(self) -> int:
        return sum(line.undated_l for line in self.timelines)

    @property
    def extent(self) -> tuple[int, int] | None:
        """From the first water to the last."""
        spans = [(t.covered[0][0], t.covered[-1][1]) for t in self.timelines if t.covered]
        spans += [(entry.from_s, entry.to_s) for entry in self.standing("estimate")]
        for entry in self.standing("approve"):
            spans += [entry.details["extent"]] if entry.details["extent"] else []
        return (min(s[0] for s in spans), max(s[1] for s in spans)) if spans else None

    @cached_property
    def newest(self) -> Newest | None:
        """The last record of the logger that counts, by its number and not by its stamp."""
        found = []
        for line in self.timelines:
            for run in [run for run in line.runs if run.is_ours][-1:]:
                time_s = None if run.shift_s is None else run.last.time_s + run.shift_s
                seen_s = time_s or run.last_arrived_s or 0
                is_dropped = any(
                    o.dropped == line.journal and seen_s <= o.to_s + 3600 and not o.is_brief
                    for o in self.overlaps
                )
                for entry in self.standing("prefer"):
                    if entry.from_s < seen_s <= entry.to_s:
                        is_dropped = entry.details["journal"] != line.journal
                found.append((not is_dropped, seen_s, Newest(line.journal, run.last, time_s)))
        return max(found, key=lambda item: item[:2])[2] if found else None

    @property
    def status_is_newer(self) -> bool:
        """Than the newest record."""
        if not self.status or not self.newest:
            return bool(self.status)
        seq = self._status_seq(self.newest.journal)
        if seq is not None:
            return seq > self.newest.record.seq
        return (self.status_s or 0) >= (self.newest.time_s or 0)

    @cached_property
    def doubts(self) -> list[steps.Doubt]:
        """From each level step until it stepped back, was zeroed, or a check agreed with it."""
        annexes = self.store.query(
            "SELECT journal_low, seq, heard_s, step_dmm FROM annexes WHERE site = ?", self.site
        )
        found = {}
        for line in self.timelines:
            told = [
                row[1:] for row in annexes if line.journal < 0 or row[0] == line.journal & 0xFFFF
            ]
            seq = self._status_seq(line.journal)
            if seq is not None and seq > line.runs[-1].last.seq and self.status.get("step_m"):
                told.append((seq, self.status_s, round(self.status["step_m"] * 10_000)))
            if made := steps.of_journal(line, told):
                found[line.journal] = made
        if not found:
            return []
        vouched_s = [change.time_s for change in changes.read(self.store, self.site, "level")]
        vouched_s += [
            entry.from_s
            for entry in self.standing("check")
            if entry.details["quantity"] == "level" and entry.details["agrees"]
        ]
        return [doubt for item in found.items() for doubt in steps.doubts(*item, vouched_s)]

    def is_mended(self, time_s: int) -> bool:
        """Whether the ledger has put the level right at this time."""
        mends = [e for e in self.standing("correct") if "level" in e.details]
        return any(e.from_s < time_s <= e.to_s for e in mends + self.standing("estimate"))

    def lost_heads(self, doubt: steps.Doubt) -> list[tuple[int, float]]:
        """For `steps.widened`: what each of its steps took, and from when."""
        told = self.status.get("flow_m3_s") if self.status_is_newer else None
        latest_ml_s = max(1e6 * told, 0) if isinstance(told, int | float) else None
        for step in doubt.steps[:_MOST_STEPS]:
            if step not in self._lost_heads:
                around = self.logged([(step.from_s - 60, step.to_s + 60)], readings=False)
                around = around[around["journal"] == doubt.journal]
                is_latest = self.extent and step.to_s >= self.extent[1]
                self._lost_heads[step] = steps.lost_head(
                    step, around, latest_ml_s if is_latest else None
                )
        return [(step.from_s, self._lost_heads[step]) for step in doubt.steps[:_MOST_STEPS]]

    def _flag_doubts(self, found: Series, mends: list[Entry]) -> Series:
        if not self.doubts:
            return found
        spans: list[Any] = [*self.doubts, *mends]
        found = series.cut(found, (t for span in spans for t in (span.from_s, span.to_s)))
        ends_s = {line.journal: line.covered[-1][1] for line in self.timelines if line.covered}
        marked, heads = np.zeros(len(found), bool), np.zeros(len(found))
        for doubt in self.doubts:
            # A new board on the same transducer inherits the doubt.
            is_heir = found["start_s"] >= ends_s.get(doubt.journal, 0)
            is_its = is_heir | (found["journal"] == doubt.journal)
            is_doubted = series.within(found, doubt.from_s, doubt.to_s) & is_its
            marked |= is_doubted
            for from_s, head in self.lost_heads(doubt) if is_doubted.any() else ():
                heads[is_doubted & (found["end_s"] > from_s)] += head
        for entry in mends:
            marked &= ~series.within(found, entry.from_s, entry.to_s)
        found["is_flagged"] |= marked
        found["more_flags"][marked] |= flags.LEVEL_STEP
        found["permille"][marked] = steps.widened(
            found["permille"][marked], steps.mean_flows_ml_s(found[marked]), heads[marked]
        )
        return found

    def logged(self, windows: list[tuple[int, int]], readings: bool = True) -> Series:
        """Every journal's stretches, overlapping or not."""
        return series.join(
            [
                p
                for line in self.timelines
                for p in line.read(self.store, self.site, windows, readings)
            ]
        )

    def _with_ledger(self, logged: Series, from_s: int, to_s: int) -> Series:
        from_s = logged["start_s"].min(initial=from_s)
        mends = self.standing("correct")
        # Overlaps are flagged last, so that a correction does not clear the flag.
        found = corrections.correct(logged, mends)
        found = overlaps.resolve(found, self.overlaps, self.standing("prefer"))
        found = self._flag_doubts(found, [e for e in mends if "level" in e.details])
        for entry in self.standing("estimate"):
            if entry.touches(from_s, to_s):
                found = corrections.estimate(found, entry, int(from_s), to_s)
            else:  # a stretch at the range's end is cut as it would be in any other range
                found = series.cut(found, (entry.from_s, entry.to_s))
        return found

    def water(self, from_s: int, to_s: int, readings: bool = True) -> Water:
        """`readings` are the level and the like, which sums alone do not need."""
        readings |= any(e.touches(from_s, to_s) for e in self.standing("correct"))
        logged = self.logged([(from_s, to_s)], readings)
        raw = self._flag_doubts(overlaps.resolve(logged, self.overlaps, []), [])
        live = self._with_ledger(logged, from_s, to_s) if self.standing(*entries.CHANGES) else raw
        late_records = late_l = 0
        if from_s < (edge_s := self.approved_s):
            kept = [
                approvals.read(self.store, self.site, entry, from_s, to_s)
                for entry in self.standing("approve")
            ]
            live = series.cut(live, [entry.to_s for entry in self.standing("approve")])
            was, now = (
                series.clip(part, from_s, min(to_s, edge_s)) for part in (series.join(kept), live)
            )
            late_l = int(now["volume_l"].sum() - was["volume_l"].sum())
            was_ids, now_ids = (p["journal"] << 32 | p["seq"] for p in (was, now[now["seq"] >= 0]))
            late_records = len(np.setdiff1d(now_ids, was_ids))
            live = series.join([*kept, live[live["start_s"] >= edge_s]])
        return Water(
            series.touching(live, from_s, to_s),
            series.touching(raw, from_s, to_s),
            late_records,
            late_l,
        )

    def logged_l(self, periods: list[Entry]) -> list[int]:
        """Each one's volume without the ledger, from the few records at its ends."""
        spans: list[Any] = [*periods, *self.overlaps]
        windows = [(t - 1, t + 1) for span in spans for t in (span.from_s, span.to_s)]
        found = overlaps.resolve(self.logged(windows, readings=False), self.overlaps, [])
        return [int(series.clip(found, p.from_s, p.to_s)["volume_l"].sum()) for p in periods]

    def volumes_l(self, starts_s: list[int], to_s: int) -> list[int]:
        """The billed volume from each of these times to one end, from a few records only."""
        from_s = max(min(starts_s), self.approved_s)
        totals = [
            sum(
                approvals.volume_l(self.store, self.site, e, t, to_s)
                for e in self.standing("approve")
            )
            for t in starts_s
        ]
        if from_s >= to_s:
            return totals
        spans: list[Any] = [*self.overlaps, *self.standing(*entries.CHANGES)]
        edges_s = {from_s, to_s, *starts_s, *(t for s in spans for t in (s.from_s, s.to_s))}
        windows = [(t - 1, t + 1) for t in edges_s if from_s <= t <= to_s]
        corrected = [e for e in self.standing("correct") if e.touches(from_s, to_s)]
        windows += [(max(e.from_s, from_s), min(e.to_s, to_s)) for e in corrected]
        found = self.logged(windows, bool(corrected))
        if spans:
            found = self._with_ledger(found, from_s, to_s)
        edges = np.array(sorted({max(t, from_s) for t in starts_s if t < to_s} | {to_s}), np.int64)
        _, slot, low_s, _, litres = series.pieces(found, edges)
        counts = (slot > 0) & (slot < len(edges))
        return [
            total + int(litres[counts & (low_s >= t)].sum())
            for total, t in zip(totals, starts_s, strict=True)
        ]
