"""The LoRaWAN link: which frame deserves the day's few seconds of air.

Alarms go first, then answers, new records and the daily status; the backlog has what is left.
Uplinks are unconfirmed, so the office asks again for the records that it misses.
"""

import os

from weirlog import wiring
from weirlog.compat import TYPE_CHECKING, const
from weirlog.flags import TIME_UNKNOWN
from weirlog.links import airtime, frames
from weirlog.links import at_modem as at
from weirlog.storage import document, settings

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from weirlog.interfaces import Settings
    from weirlog.station import Station

    Choice = tuple[bytes, Callable[[], None]]  # a frame, and what to note once it has gone

PORT = const(1)
_SHORT = const(11)
_JOIN_BYTES = const(10)
_HOUR_MS = const(3_600_000)
_DEAF_MS = const(72 * _HOUR_MS)  # with no downlink for this long, the session is taken for lost
_FRESH_S = const(90)
_MAX_FRAMES = const(4)


class Link:
    def __init__(self, station: "Station", notes: "Settings") -> None:
        self._station = station
        self._clock = station.clock
        self._desk = station.reporter.desk()
        self._link = link = station.site["lorawan"]
        self._notes = notes
        self._has_sent = False
        if not notes:
            notes.update(
                {
                    "rate": link["data_rate"],
                    "joined": False,
                    "shrink": 0,
                    "fresh_ms": -24 * _HOUR_MS,
                }
            )
            notes.update({"heard_ms": 0, "status_ms": 0, "time_due_ms": 0, "blocked_ms": 0})
        # A restart starts with no credit, or a logger that kept restarting could break the budget.
        self._air = airtime.allowance(link["airtime_ms"], notes, not station.state.air_spent)
        self._modem: Any = wiring.load("links", link["modem"]).Modem(
            station.hardware, station.clock, link
        )

    def exchange(self, deadline_ms: int) -> bool | None:
        clock, notes = self._clock, self._notes
        if clock.uptime_ms() < notes["blocked_ms"] or not self._choose():
            return None
        self._has_sent = False
        if not self._station.reporter.status_is_due:
            # Every logger wakes on the same round minute. They must not all speak at once.
            self._station.hardware.nap(os.urandom(1)[0] * 27)
        if self._modem.wake() or clock.uptime_ms() - notes["heard_ms"] > _DEAF_MS:
            notes["joined"] = False
        try:
            for _ in range(_MAX_FRAMES):
                if clock.uptime_ms() + at.JOIN_MS > deadline_ms:
                    return True
                if not self._step():
                    break
        except at.Refused as refusal:
            notes["blocked_ms"] = clock.uptime_ms() + min(refusal.args[0], _HOUR_MS)
        finally:
            try:
                self._modem.sleep()
            except OSError:
                pass
        return False if self._has_sent else None

    def _step(self) -> bool:
        """Join, or send one frame. False when nothing more can be afforded."""
        notes = self._notes
        if not notes["joined"]:
            return self._join()
        notes["rate"] = self._modem.data_rate()
        choice = self._choose()
        if not choice:
            return False
        frame, note_sent = choice
        now_ms = self._clock.uptime_ms()
        wants_time = (
            now_ms >= notes["time_due_ms"]
            or self._clock.source == "command"
            and now_ms >= notes["time_due_ms"] - 20 * _HOUR_MS
        )
        cost_ms = self._spend(len(frame))
        try:
            outcome = self._modem.send(PORT, frame, wants_time)
        except (at.NotJoined, at.Refused) as unsent:
            self._air.spend(-cost_ms, now_ms)
            if isinstance(unsent, at.Refused):
                raise
            notes["joined"] = False
            return True
        except at.TooLong:
            notes["shrink"] = 15  # the most that the network's commands can take
            return len(frame) > _SHORT
        notes["shrink"] = 0
        self._has_sent = True
        note_sent()
        self._take(outcome, wants_time)
        return True

    def _take(self, outcome: at.Outcome, wanted_time: bool) -> None:
        notes, now_ms = self._notes, self._clock.uptime_ms()
        self._air.spend(outcome.extra_uplinks * self._cost_ms(0), now_ms)
        if wanted_time:
            # Each answer is one of the day's ten downlinks, of which the office may take eight.
            retry_h = 4 if self._clock.offset_ms is None else 12
            notes["time_due_ms"] = now_ms + (24 if outcome.unix_s else retry_h) * _HOUR_MS
        if outcome.unix_s or outcome.downlinks:
            notes["heard_ms"] = now_ms
        if outcome.unix_s:
            self._clock.set(outcome.unix_s * 1000 + 500, "network")
        for received in outcome.downlinks:
            try:
                command = frames.decode_command(received)
            except ValueError:
                self._desk.reject()
            else:
                self._desk.handle(command)

    def _join(self) -> bool:
        notes = self._notes
        notes["rate"] = self._link["data_rate"]
        if not self._affords(_JOIN_BYTES, 0):
            return False
        self._spend(_JOIN_BYTES)
        if not self._modem.join((document.load(settings.SECRETS_PATH) or {})["app_key"]):
            raise OSError("no answer to the join request")
        notes["joined"], notes["heard_ms"] = True, self._clock.uptime_ms()
        return True

    def _cost_ms(self, length: int) -> int:
        return airtime.uplink_ms(
            length, airtime.lorawan_rate(self._link["region"], self._notes["rate"])[0]
        )

    def _spend(self, length: int) -> int:
        state = self._station.state
        if not state.air_spent:
            state.air_spent = True
            state.save()
        self._air.spend(self._cost_ms(length), self._clock.uptime_ms())
        return self._cost_ms(length)

    def _affords(self, length: int, spare_ms: int) -> bool:
        spare_ms = min(spare_ms, self._air.burst_ms - self._cost_ms(length))
        return self._air.credit_ms(self._clock.uptime_ms()) >= self._cost_ms(length) + max(
            spare_ms, 0
        )

    def _choose(self) -> "Choice | None":
        station, notes, desk = self._station, self._notes, self._desk
        sf, limit = airtime.lorawan_rate(self._link["region"], notes["rate"])
        limit = (
            max(limit - notes["shrink"], _SHORT) if airtime.carries_records(sf, limit) else _SHORT
        )
        alarm_ms = self._cost_ms(_SHORT)  # always kept in hand
        if station.reporter.status_is_due:
            return self._status(limit, 0) or self._status(_SHORT, 0)
        answer = desk.unsent_answer()
        if answer:
            frame = frames.answer(answer, limit)
            return (
                (frame, lambda: desk.answer_sent(answer))
                if self._affords(len(frame), alarm_ms)
                else None
            )
        if self._clock.uptime_ms() - notes["status_ms"] > 24 * _HOUR_MS:
            return self._status(limit, alarm_ms)
        choice = self._new_records(limit, alarm_ms)
        if choice or limit == _SHORT:
            return choice
        frame, taken = frames.batch(desk.outbox.journal.log.log_id, desk.outbox.requested(), limit)
        if taken and self._affords(len(frame), alarm_ms + self._cost_ms(limit)):
            return frame, lambda: desk.outbox.resent(taken[-1].seq)
        return None

    def _status(self, limit: int, spare_ms: int) -> "Choice | None":
        def note_sent() -> None:
            self._station.reporter.status_is_due = False
            self._notes["status_ms"] = self._clock.uptime_ms()

        frame = frames.status(self._station.status(), limit)
        return (frame, note_sent) if self._affords(len(frame), spare_ms) else None

    def _new_records(self, limit: int, spare_ms: int) -> "Choice | None":
        """The newest that fit one frame. Older ones join the backlog."""
        state, outbox, now_ms = self._station.state, self._desk.outbox, self._clock.uptime_ms()
        log = outbox.journal.log
        first = max(state.records_offered, state.records_sent)
        records = list(
            outbox.journal.read(max(first, log.next_seq - (1 if limit == _SHORT else limit // 8)))
        )
        if not records:
            return None
        newest = records[-1]
        frame, taken = frames.batch(log.log_id, records, limit)
        while taken and len(taken) < len(records):
            records = records[-len(taken) :]
            frame, taken = frames.batch(log.log_id, records, limit)
        if not taken:
            # A brief has no time in it, so it may speak only for this moment.
            now_s = now_ms // 1000 if newest.flags & TIME_UNKNOWN else self._clock.unix_s() or 0
            if not 0 <= now_s - newest.time_s <= _FRESH_S:
                return None
            frame = frames.brief(newest)
        elif taken[0].seq == first:
            # Wait for a fuller frame until this one has been earned, leaving the backlog a share.
            earned_ms = self._air.income_ms(now_ms - self._notes["fresh_ms"])
            if earned_ms * (6 if state.requests else 9) < self._cost_ms(len(frame)) * 10:
                return None

        def note_sent() -> None:
            outbox.request(first, taken[0].seq if taken else newest.seq + 1)
            state.records_offered = newest.seq + 1
            self._notes["fresh_ms"] = now_ms

        return (frame, note_sent) if self._affords(len(frame), spare_ms) else None
