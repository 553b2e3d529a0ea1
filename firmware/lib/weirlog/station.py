"""The cycle: sample, rate, total, log, report, sleep."""

from weirlog.alarms import Alarms
from weirlog.clock import Clock
from weirlog.compat import const
from weirlog.flags import ESTIMATED, SETTINGS_CHANGED
from weirlog.links.reporter import Reporter
from weirlog.loader import load, unload
from weirlog.measuring import Measuring
from weirlog.recorder import Recorder
from weirlog.schedule import Schedule
from weirlog.storage import settings
from weirlog.storage.trial import Trial

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.interfaces import Fields, Memory, Settings
    from weirlog.links.commands import Command
    from weirlog.links.outbox import Outbox
    from weirlog.ports.board import Board
    from weirlog.sensors.meter import Meter
    from weirlog.sleeper import Sleeper
    from weirlog.storage.state import State

_LEAST_LINK_MS = const(25_000)
_MOST_LINK_MS = const(45_000)


class Station:
    KEPT = ""  # its parts keep their own

    def __init__(
        self,
        hardware: "Board",
        site: "Settings",
        state: "State",
        memory: "Memory | None",
        is_fallback: bool,
    ) -> None:
        """`memory` is what a deep sleep kept."""
        self.hardware = hardware
        self.site = site
        self.state = state
        self.is_fallback = is_fallback
        self.errand = memory["errand"] if memory else None
        self.clock = clock = Clock(hardware, state)
        self.schedule = Schedule(site["values"], clock)
        self.measuring = Measuring(hardware, site, clock, state.level_step, self._put_away)
        self.recorder = recorder = Recorder(state, clock, self.measuring.give_way)
        self.alarms = Alarms()
        self.reporter = Reporter(self)
        self.trial = Trial(state, is_fallback)
        parts = self.schedule, recorder, recorder.totals, self.alarms, self.reporter, self.measuring
        self._parts = parts + (self.trial,)
        self.sleeper.wake(memory, hardware.clock_chip(site))
        self.reading = self.measuring.latest()
        if not memory:
            clock.refuse_before(recorder.earliest_s())
        site["values"].update(settings.load_changes()["values"])
        self.configure()

    def run(self) -> None:
        if self.errand:  # the board has restarted in the middle of a report
            self.report()
        while not self.trial.is_due:
            self.sleep()
            self.cycle()
            self.report()
            if self.measuring.was_displaced:  # only an empty heap is sure to take it back
                self.hardware.restart(self.sleeper.memory())
        self.trial.begin_again()
        self.stop()
        self.hardware.reset()

    def sleep(self) -> None:
        self.sleeper.wait(self.schedule.due_in_ms, self.site["power"])

    def cycle(self) -> None:
        """Take a sample, and log a record if one is due."""
        recorder, alarms = self.recorder, self.alarms
        is_first = self.schedule.last_ms is None
        now_ms, record_is_due, report_is_due = self.schedule.take_slot()
        if is_first:
            recorder.resume(now_ms)
            self.reporter.recover()

        self.reading = reading = self.measuring.read()
        if alarms.update(reading, self.site):
            self.reporter.raise_alarm()
        if self.is_fallback:  # their offsets or dimensions may be out of date
            recorder.flag(SETTINGS_CHANGED)
        recorder.add(now_ms, reading, alarms.bits, alarms.more_bits)

        if not alarms.flash_rests:
            recorder.keep_step(reading.step_um, self.site["values"]["level_offset"])
        if record_is_due and alarms.flash_rests:
            recorder.flag(ESTIMATED)  # the volume is kept, but not when it passed
        elif record_is_due:
            recorder.log(now_ms)
            recorder.date_undated()
            self.trial.note_record(now_ms)
        if report_is_due:
            self.reporter.make_due()

    def report(self) -> None:
        if not self.alarms.radio_rests:
            self.reporter.report(min(max(self.due_in_ms() - 2000, _LEAST_LINK_MS), _MOST_LINK_MS))
            self.recorder.date_undated()
            if "updates" in self.site:
                load("ota", "watch").tend(self)
        else:
            self.reporter.rest()

    def stop(self) -> bool:
        """Switch off what draws current. True if the battery allows writing to the flash."""
        self.measuring.power_off()
        self.clock.refresh_rtc()
        if self.alarms.flash_rests:
            return False
        self.recorder.log_if_long()
        return True

    def _put_away(self) -> None:
        """Where the heap is short, the meter takes turns with the links and the journal."""
        self.reporter.put_away()
        self.recorder.put_away()
        unload("weirlog.sleeper")

    @property
    def sleeper(self) -> "Sleeper":
        """Made for each use, since a short heap has no room for it while the logger works."""
        made: Sleeper = load("", "sleeper").Sleeper(
            self.hardware, self.state, self.clock, self._parts, self.is_fallback
        )
        return made

    # What the links, the desk and a technician may ask of it: see links/view.pyi

    @property
    def meter(self) -> "Meter":
        return self.measuring.meter()

    def due_in_ms(self) -> int:
        return self.schedule.due_in_ms()

    def next_slot_ms(self, interval: str) -> int:
        return self.schedule.next_slot_ms(self.site["values"][interval])  # type: ignore[literal-required]

    def configure(self) -> None:
        """Take up the values that a command may have changed."""
        self.measuring.configure()
        self.recorder.totals.configure(
            self.site["values"]["sample_interval"], self.site["bridge_s"]
        )

    def take_up_change(self) -> None:
        self.configure()
        self.recorder.flag(SETTINGS_CHANGED)

    def outbox(self, may_date: bool = True) -> "Outbox":
        if may_date:
            self.recorder.date_undated()
        return self.reporter.outbox(self.recorder.journal())

    def status(self) -> "Fields":
        status: Fields = load("", "status").describe(
            self.reading, self.alarms, self.recorder, self.clock, self.state, self.is_fallback
        )
        return status

    def status_is_due(self) -> bool:
        return self.reporter.status_is_due

    def status_sent(self) -> None:
        self.reporter.status_sent()

    def obey(self, command: "Command | None") -> None:
        if command:
            self.reporter.desk().handle(command)
        else:
            self.state.count_rejected()
