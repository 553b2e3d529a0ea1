"""Turns readings into records: the running sums, the restart gap and the journal."""

from weirlog.compat import const
from weirlog.flags import (
    CLOCK_OVERRULED,
    CLOCK_SET,
    CLOCK_STEP,
    MISSING_TIME,
    RESTART,
    TIME_UNKNOWN,
)
from weirlog.loader import load, unload
from weirlog.storage.totals import Totaliser

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from weirlog.clock import Clock
    from weirlog.reading import Reading
    from weirlog.storage.journal import Journal
    from weirlog.storage.state import State

_SAVE_EVERY = const(16)  # records between saves of the cursors, to spare the flash
_MAX_DATES = const(12)
_LONG_MS = const(20 * 60_000)  # a shorter interval, cut off by a restart, is bridged instead


def coarser(value: int | None, divisor: int) -> int | None:
    return None if value is None else (value + divisor // 2) // divisor


class Recorder:
    KEPT = "flags _alarms _latest _before _undated_seq _start_ms _added_ms _more"

    def __init__(
        self, state: "State", clock: "Clock", make_room: "Callable[[], None]" = lambda: None
    ) -> None:
        self._make_room = make_room
        self._state = state
        self._clock = clock
        self._journal: Journal | None = None
        self.totals = Totaliser()
        self.flags = RESTART
        self._alarms = 0
        self._more = [0, 0, 0]  # flags, alarms and the latest net step
        self._latest: list[int | None] = [None] * 4
        self._before: list[int | None] | None = None  # time and flow of the record before a restart
        self._undated_seq: int | None = None
        self._start_ms = 0
        self._added_ms: int | None = None  # None while the sums are half updated, or just logged

    def journal(self) -> "Journal":
        """Opened on first use: most wakes from deep sleep never touch the flash."""
        if self._journal is None:
            self._make_room()
            self._journal = load("storage", "journal").Journal(self._state)
        assert self._journal
        return self._journal

    def put_away(self) -> None:
        self._journal = None
        unload("weirlog.storage", "document settings state totals trial")
        unload("weirlog.record")
        unload("weirlog.varint")

    def flag(self, bits: int) -> None:
        """For the next record."""
        self.flags |= bits

    def earliest_s(self) -> int:
        """The date before which the present cannot lie."""
        last, state = self.journal().last(), self._state
        if not last or last.flags & TIME_UNKNOWN:
            return state.known_s
        return last.time_s + min(state.step_ms, 0) // 1000  # it may have been set back since

    def keep_step(self, step_um: int, offset_um: int) -> None:
        """At once, so that a restart does not forget that the level has stepped."""
        kept = [step_um, offset_um] if step_um else []
        if kept != self._state.level_step:
            self._state.level_step = kept
            self._state.save()

    def resume(self, start_ms: int) -> None:
        """Carry on from the journal, after any restart that lost the running sums."""
        journal, state = self.journal(), self._state
        last = journal.last()
        self.totals.start(max(journal.floor_l(), last.total_l if last else 0), start_ms)
        self._start_ms = start_ms
        if last:
            self._before = [None if last.flags & TIME_UNKNOWN else last.time_s, last.flow_ml_s]
        elif journal.log.next_seq:  # its newest block is wrecked, and with it the time of the stop
            self._before = [None, None]
        if state.spent_step and journal.log.next_seq > state.spent_step[0]:
            self._clock.spend_step(state.spent_step[1])
        state.spent_step = None

    def add(self, now_ms: int, reading: "Reading", alarms: int, more_alarms: int = 0) -> None:
        self._added_ms = None
        if reading.flow_ml_s is not None:
            self.totals.add(now_ms, reading.flow_ml_s, reading.uncertainty_permille or 0)
        self.flags |= reading.flags
        self._alarms |= alarms
        more = self._more
        more[0] |= reading.more_flags
        more[1] |= more_alarms
        more[2] = (reading.step_um + 50) // 100
        for i, value in enumerate(
            (reading.depth_um, reading.angle_udeg, reading.tail_um, reading.battery_mv)
        ):
            if value is not None:
                self._latest[i] = value
        self._added_ms = now_ms

    def log_if_long(self) -> None:
        """Before a stop, keep what a long record interval has measured so far."""
        if self._added_ms is not None and self.totals.unlogged_ms() > _LONG_MS:
            try:
                self.log(self._added_ms)
            except OSError:
                pass  # the flash may be the reason for the stop, which must still be reported

    def log(self, now_ms: int) -> None:
        self._added_ms = None
        state, journal = self._state, self.journal()
        offset_ms = self._clock.offset_ms
        if self._before:
            before_s, flow = self._before
            gap_ms = (
                -1
                if before_s is None or offset_ms is None
                else self._start_ms + offset_ms - before_s * 1000 - state.step_ms
            )
            if gap_ms >= 0:
                self.totals.add_restart(gap_ms, flow)
            else:
                self.flags |= MISSING_TIME  # of a length that nobody knows
            self._before = None
        record = self.totals.close(now_ms)
        record.time_s = (now_ms + (offset_ms or 0) + 500) // 1000
        record.flags |= self.flags
        record.more_flags, record.more_alarms, record.step_dmm = self._more
        if self._clock.overruled:
            record.more_flags |= CLOCK_OVERRULED
        if self._clock.stepped or state.step_ms:
            record.more_flags |= CLOCK_SET
        if record.more_flags & (CLOCK_OVERRULED | CLOCK_SET):
            record.flags |= CLOCK_STEP
        if offset_ms is None:
            record.flags |= TIME_UNKNOWN
        record.alarms = self._alarms
        record.depth_dmm, record.angle_cdeg, record.tail_dmm, record.battery_cv = (
            coarser(value, divisor) for value, divisor in zip(self._latest, (100, 10_000, 100, 10))
        )
        step_ms = state.step_ms
        if step_ms:  # or a power cut just after the record would apply the step a second time
            state.spent_step = [journal.log.next_seq, step_ms]
            state.save()
        journal.append(record)
        self.flags = self._alarms = 0
        self._latest = [None] * 4
        self._more[0] = self._more[1] = 0
        self._clock.note_record()
        if offset_ms is None and self._undated_seq is None:
            self._undated_seq = record.seq
        state.total_l = record.total_l
        if state.streak or step_ms or record.seq % _SAVE_EVERY == 0:
            state.end_streak()
            self._clock.spend_step(step_ms)
            state.spent_step = None
            state.save()

    def date_undated(self) -> None:
        """Once the clock is set, date what was logged without it, and have that sent again."""
        first, offset_ms, state = self._undated_seq, self._clock.offset_ms, self._state
        if first is not None and offset_ms is not None:
            dated = [first, self.journal().log.next_seq, (offset_ms + 500) // 1000]
            state.dates = state.dates[1 - _MAX_DATES :] + [dated]
            load("storage", "cursors").Cursors(self.journal(), state).send_again(first)
            state.save()
            self._undated_seq = None
