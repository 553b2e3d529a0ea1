"""When to sample, log and report: on round times of the date, counted in uptime."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.clock import Clock
    from weirlog.interfaces import Values

_LATE_MS = const(60_000)  # a sample this late no longer stands for its slot


class Schedule:
    KEPT = "last_ms"

    def __init__(self, values: "Values", clock: "Clock") -> None:
        self._values = values
        self._clock = clock
        self.last_ms: int | None = None  # the latest sample's place in uptime

    def _past_ms(self, uptime_ms: int, interval_s: int) -> int:
        return (uptime_ms + (self._clock.offset_ms or 0)) % (interval_s * 1000)

    def next_slot_ms(self, interval_s: int) -> int:
        """The first round time of this interval after the latest sample."""
        after_ms = (self.last_ms or 0) + self._values["sample_interval"] * 250
        return after_ms + interval_s * 1000 - self._past_ms(after_ms, interval_s)

    def due_in_ms(self) -> int:
        if self.last_ms is None:
            return 0
        return self.next_slot_ms(self._values["sample_interval"]) - self._clock.uptime_ms()

    def take_slot(self) -> tuple[int, bool, bool]:
        """The time that a sample taken now stands for, and if a record and a report are due."""
        values, now_ms = self._values, self._clock.uptime_ms()
        record_is_due = report_is_due = False
        if self.last_ms is not None:
            record_ms = self.next_slot_ms(values["record_interval"])
            # After an overrun, take the latest slot that has passed, but never skip a record's.
            slot_ms = min(now_ms - self._past_ms(now_ms, values["sample_interval"]), record_ms)
            record_is_due = slot_ms == record_ms
            # Reports go with the first record at or after each round time of their interval.
            past_s = self._past_ms(record_ms, values["report_interval"]) // 1000
            report_is_due = record_is_due and past_s < values["record_interval"]
            if now_ms - slot_ms < _LATE_MS:
                now_ms = slot_ms
        self.last_ms = now_ms
        return now_ms, record_is_due, report_is_due
