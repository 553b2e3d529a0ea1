"""When to use the radio, which link to try, and how long to back off when all fail."""

from weirlog import loader
from weirlog.compat import const
from weirlog.links import STILL_TRYING, trouble
from weirlog.ports import RUNNING
from weirlog.storage import settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.interfaces import Link
    from weirlog.links.desk import Desk
    from weirlog.links.outbox import Outbox
    from weirlog.links.view import Host
    from weirlog.storage.journal import Journal

_MAX_BACK_OFF_MS = const(2 * 3_600_000)
_FIRST_BAR_MS = const(15 * 60_000)
_ALARM_TRIES = const(3)


class Reporter:
    KEPT = "is_due status_is_due _alarm_tries _health _barred notes _turn"

    def __init__(self, station: "Host") -> None:
        self._station = station
        self._desk: Desk | None = None
        self._outbox: Outbox | None = None
        self.links: dict[str, Link] = {}
        self.is_due = True
        self.status_is_due = True
        self._alarm_tries = 0
        self._health: dict[str, list[int]] = {}  # failures in a row, and the uptime to rest until
        self._barred: dict[str, int] = {}  # the uptime until which not even an alarm may use it
        self.notes: dict[str, Any] = {}  # each link's own, kept through deep sleep
        self._turn: list[Any] = []  # of the latest report: its start, budget and untried links

    def desk(self) -> "Desk":
        if self._desk is None:
            self._desk = loader.load("links", "desk").Desk(self._station)
        assert self._desk
        return self._desk

    def outbox(self, journal: "Journal") -> "Outbox":
        if self._outbox is None:
            self._outbox = loader.load("links", "outbox").Outbox(journal, self._station.state)
        assert self._outbox
        return self._outbox

    def recover(self) -> None:
        """After a restart, which may have come in the middle of a command."""
        if self._station.outbox().audit().next_seq > settings.load_changes()["applied"]:
            self.desk().recover()

    def put_away(self) -> None:
        """Give the links' heap back. All that they must remember is in their notes."""
        self._desk, self._outbox, self.links = None, None, {}
        loader.unload("weirlog.links", "reporter")
        for name in ("weirlog.status", "weirlog.storage.cursors", "umqtt"):
            loader.unload(name)

    def make_due(self) -> None:
        self.is_due = True

    def raise_alarm(self) -> None:
        """Report at once, whatever the schedule and the back-off say."""
        self.status_is_due = True
        self._alarm_tries = _ALARM_TRIES

    def status_sent(self) -> None:
        self.status_is_due = False

    def bar_hung_link(self, index: int) -> None:
        """After a reset inside this link. Trying it again at once would stop all measuring."""
        station, state = self._station, self._station.state
        record_ms = station.site["values"]["record_interval"] * 1000
        rest_ms = max(min(_FIRST_BAR_MS << min(state.link_hangs, 3), _MAX_BACK_OFF_MS), record_ms)
        for name in station.site["links"][index : index + 1]:
            self._barred[name] = station.clock.uptime_ms() + rest_ms
            state.note_link_error(name + ": a hang or a brown-out reset the board")
        state.count_crash(state.link_error, False)
        state.link_hangs += 1
        state.save()

    def report(self, budget_ms: int) -> None:
        """Try the links in the site's order, until one works or the time is spent."""
        station = self._station
        if not station.errand and not self._begin(budget_ms):
            self.rest()
            return
        start_ms, budget_ms, names = self._turn
        while names:
            if not station.errand and station.clock.uptime_ms() > start_ms + budget_ms // 2:
                self.is_due = True  # the other links get the next sample's turn
                break
            if self._try(names[0], start_ms, budget_ms):
                break
            names.pop(0)
        self._turn = []
        if station.measuring.was_displaced:
            self.put_away()
        station.hardware.note_stage(RUNNING)

    def rest(self) -> None:
        """No report is under way, so a cellular modem must not be left on."""
        station = self._station
        if "cellular" in station.site and self.notes.setdefault("mqtt", {}).get("is_on", True):
            station.measuring.give_way()
            loader.load("links", "cellular").switch_off(station, self.notes["mqtt"])

    def _begin(self, budget_ms: int) -> bool:
        is_alarm = self.status_is_due and self._alarm_tries > 0
        if not self.is_due and not is_alarm:
            return False
        self.is_due = False
        self._alarm_tries = self._alarm_tries - 1 if is_alarm else 0
        now_ms = self._station.clock.uptime_ms()
        names: list[str] = []
        failing: list[str] = []
        for name in self._station.site["links"]:
            failures, rest_ms = self._health.setdefault(name, [0, 0])
            if now_ms >= self._barred.get(name, 0) and (is_alarm or now_ms >= rest_ms):
                # In an alarm, a dead link must not use up the time.
                (failing if is_alarm and failures else names).append(name)
        self._turn = [now_ms, budget_ms, names + failing]
        return True

    def _try(self, name: str, start_ms: int, budget_ms: int) -> bool:
        """True if no other link need be tried."""
        station, health = self._station, self._health[name]
        try:
            if name not in self.links:
                station.measuring.give_way()
            has_more = loader.load("links", "attempt").exchange(
                station, self, name, start_ms + budget_ms
            )
        except Exception as error:  # libraries raise all sorts; none may stop the sampling
            station.errand = None
            if isinstance(error, MemoryError):
                self.put_away()
            label = "cellular" if name == "mqtt" and "cellular" in station.site else name
            station.state.note_link_error(label + ": " + trouble(error))
            if STILL_TRYING in station.state.link_error:
                self.is_due, health[1] = True, 0
                return True
            interval_ms = station.site["values"]["report_interval"] * 1000
            rest_ms = min(interval_ms << min(health[0], 7), _MAX_BACK_OFF_MS)
            health[:] = [
                health[0] + 1,
                start_ms + rest_ms - min(interval_ms, _MAX_BACK_OFF_MS) // 2,
            ]
            return False
        if has_more is None:
            return not self.status_is_due
        self.is_due = has_more
        health[:] = [0, 0]
        station.state.reported_s = station.clock.unix_s()
        if name == station.site["links"][0]:
            station.state.note_link_error("")
            station.state.link_hangs = 0
        return True
