"""The LoRaWAN link: which frame deserves the day's few seconds of air.

Alarms go first, then answers, new records and the daily status; the backlog has what is left.
Uplinks are unconfirmed, so the office asks again for the records that it misses.
"""

import os

from weirlog.compat import const
from weirlog.flags import TIME_UNKNOWN
from weirlog.links import airtime, annexes, frames
from weirlog.links import at_modem as at
from weirlog.loader import is_short, load
from weirlog.storage import document, settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from weirlog.links.outbox import Outbox
    from weirlog.links.view import Source
    from weirlog.shapes.radio import LoRaWanNotes

    Choice = tuple[bytes, Callable[[], None]]  # a frame, and what to note once it has gone

PORT = const(1)
_SHORT = const(11)
_FEW_RECORDS = const(6)  # in a frame, where the heap is short: it holds them all at once
_JOIN_BYTES = const(10)
_HOUR_MS = const(3_600_000)
_DEAF_MS = const(72 * _HOUR_MS)  # with no downlink for this long, the session is taken for lost
_FRESH_S = const(90)
_MAX_FRAMES = const(4)
_MAX_SENDS = const(15)
_LONGEST_WINDOW_MS = const(17_000)


class Link:
    def __init__(self, station: "Source", notes: "LoRaWanNotes") -> None:
        self._station = station
        self._clock = station.clock
        self._link = link = station.site["lorawan"]
        self._notes = notes
        self._has_sent = False
        self._most = _FEW_RECORDS if is_short() else frames.MAX_BATCH
        if not notes:
            notes["rate"], notes["sends"], notes["joined"] = link["data_rate"], 1, False
            notes["fresh_ms"] = notes["time_asked_ms"] = -24 * _HOUR_MS
            notes["heard_ms"] = notes["status_ms"] = notes["time_due_ms"] = 0
            notes["blocked_ms"] = notes["shrink"] = 0
        # A restart starts with no credit, or a logger that kept restarting could break the budget.
        is_full = not (station.state.air_spent and station.hardware.is_unattended)
        self._air = airtime.allowance(link["airtime_ms"], notes, is_full)
        self._modem: Any = load("links", link["modem"]).Modem(station.hardware, station.clock, link)

    def exchange(self, deadline_ms: int) -> bool | None:
        clock, notes = self._clock, self._notes
        if clock.uptime_ms() < notes["blocked_ms"] or not self._choose():
            return None
        self._has_sent = False
        if not self._station.status_is_due():
            # Every logger wakes on the same round minute. They must not all speak at once.
            self._station.hardware.doze(os.urandom(1)[0] * 27)
        if self._modem.wake() or clock.uptime_ms() - notes["heard_ms"] > _DEAF_MS:
            notes["joined"] = False
        try:
            for _ in range(_MAX_FRAMES):
                if clock.uptime_ms() + at.JOIN_MS > deadline_ms:
                    if self._choose():
                        return True
                    break
                if not self._step():
                    break
        except at.Refused as refusal:
            notes["blocked_ms"] = clock.uptime_ms() + min(refusal.args[0], _HOUR_MS)
        finally:
            try:
                self._modem.sleep()
            except OSError:
                pass
            self._obey(self._modem.downlinks)  # any that it printed late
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
        # The request takes a byte, which an 11-byte rate cannot spare.
        wants_time = self._wants_time() and (not frame or self._rate()[1] > _SHORT)
        air_ms, was_crowded = self._air_ms(len(frame)), notes["shrink"]
        self._spend(air_ms)
        try:
            outcome = self._modem.send(PORT, frame, wants_time, air_ms, notes["sends"])
        except at.NotJoined:
            self._spend(-air_ms)
            notes["joined"] = False
            return True
        except at.Refused:
            self._spend(-air_ms)
            raise
        except at.TooLong as crowded:
            notes["shrink"] = 15  # the most that the network's commands can take
            self._spend(-air_ms)
            has_ended = bool(crowded.args) and self._take(crowded.args[0], 5, wants_time)
            return has_ended and (not was_crowded or len(frame) > _SHORT)
        notes["shrink"] = 0
        self._has_sent |= bool(frame)
        note_sent()
        self._spend(-air_ms)
        return self._take(outcome, len(frame), wants_time)

    def _take(self, outcome: at.Outcome, length: int, wanted_time: bool) -> bool:
        """Pay for every send, and act on what came back. False if the modem is still busy."""
        notes, now_ms = self._notes, self._clock.uptime_ms()
        for span_ms in outcome.spans_ms:
            air_ms = self._air_ms(length)
            sends = self._sends_in(span_ms, air_ms)
            self._spend(sends * air_ms)
            # A downlink cuts the repeats short, so one low count is not yet the network's wish.
            notes["sends"], length = max(sends, min(notes["sends"], 4) - 1), 5
        if wanted_time:
            # Each answer is one of the day's ten downlinks, of which the office may take eight.
            retry_h = 4 if self._clock.offset_ms is None else 12
            notes["time_asked_ms"] = now_ms
            notes["time_due_ms"] = now_ms + (24 if outcome.unix_s else retry_h) * _HOUR_MS
        if outcome.unix_s:
            notes["heard_ms"] = now_ms
            self._clock.set(outcome.unix_s * 1000 + 500, "network")
        self._obey(outcome.downlinks)
        return bool(outcome.spans_ms[0])

    def _sends_in(self, span_ms: int, air_ms: int) -> int:
        """Neither modem tells how often ADR has it repeat an uplink, but the time taken does.

        The first after a join goes once, and so shows how long one send takes to within a second.
        """
        notes, sends = self._notes, _MAX_SENDS
        if span_ms:
            notes["window_ms"] = min(notes["window_ms"], span_ms - air_ms)
            window_ms = self._modem.delay_ms + 1100  # to the end of the second window
            if notes["window_ms"] > window_ms + 1000:  # the modem does not show the true delay
                window_ms = notes["window_ms"] * 9 // 8 + 100
            period_ms = air_ms + window_ms
            sends = min(max((span_ms + period_ms * 2 // 3) // period_ms, 1), sends)
        if self._link["region"] == "EU868":  # it may have rested for the duty cycle in between
            sends = min(sends, max(1 + (span_ms or at.REPEATS_MS) // (100 * air_ms), 3))
        return sends

    def _obey(self, downlinks: list[bytes]) -> None:
        while downlinks:
            self._notes["heard_ms"] = self._clock.uptime_ms()
            if self._most == _FEW_RECORDS:  # no room for the desk: the reporter makes some
                self._notes.setdefault("held", []).append(list(downlinks.pop(0)))
            else:
                self._station.obey(frames.command_in(downlinks.pop(0)))

    def _join(self) -> bool:
        notes = self._notes
        notes["rate"], notes["sends"] = self._link["data_rate"], 1
        notes["window_ms"] = _LONGEST_WINDOW_MS
        if not self._affords(_JOIN_BYTES, 0):
            return False
        self._spend(self._air_ms(_JOIN_BYTES))
        if not self._modem.join((document.load(settings.SECRETS_PATH) or {})["app_key"]):
            raise OSError("no answer to the join request")
        notes["joined"], notes["heard_ms"] = True, self._clock.uptime_ms()
        return True

    def _wants_time(self) -> bool:
        now_ms, notes = self._clock.uptime_ms(), self._notes
        is_by_hand = self._clock.source == "command"
        return (
            now_ms >= notes["time_due_ms"]
            or is_by_hand
            and now_ms >= notes["time_asked_ms"] + 4 * _HOUR_MS
        )

    def _rate(self) -> tuple[int, int]:
        return airtime.lorawan_rate(self._link["region"], self._notes["rate"])

    def _air_ms(self, length: int) -> int:
        return airtime.uplink_ms(length, self._rate()[0])

    def _cost_ms(self, length: int) -> int:
        return self._air_ms(length) * self._notes["sends"]

    def _spend(self, air_ms: int) -> None:
        state, is_unattended = self._station.state, self._station.hardware.is_unattended
        if state.air_spent != is_unattended:  # a technician's test leaves the next start its credit
            state.air_spent = is_unattended
            state.save()
        self._air.spend(air_ms, self._clock.uptime_ms())

    def _affords(self, length: int, spare_ms: int) -> bool:
        needed_ms = min(self._cost_ms(length) + spare_ms, self._air.burst_ms)
        return self._air.credit_ms(self._clock.uptime_ms()) >= needed_ms

    def _offer(
        self, frame: bytes, spare_ms: int, note_sent: "Callable[[], None]"
    ) -> "Choice | None":
        return (frame, note_sent) if self._affords(len(frame), spare_ms) else None

    def _choose(self) -> "Choice | None":
        notes, outbox = self._notes, self._station.outbox()
        sf, room = self._rate()
        limit = _SHORT
        if airtime.carries_records(sf, room):
            limit = room - max(notes["shrink"], self._wants_time())
        alarm_ms = self._cost_ms(_SHORT)  # always kept in hand
        if self._station.status_is_due():
            return self._status(limit, 0) or self._status(_SHORT, 0)
        if annexes.owed(notes, annexes.WITH_STATUS):
            return self._annex(outbox, annexes.WITH_STATUS, 0)
        if room == _SHORT and self._wants_time():
            return self._offer(b"", alarm_ms, lambda: None)
        answer = outbox.unsent_answer()
        if answer:
            frame = frames.answer(answer, limit)
            return self._offer(frame, alarm_ms, lambda: outbox.answer_sent(answer))
        if self._clock.uptime_ms() - notes["status_ms"] > 24 * _HOUR_MS:
            return self._status(limit, alarm_ms)
        spare_ms = alarm_ms + self._cost_ms(limit)  # for the next new records
        return (
            self._annex(outbox, annexes.BEFORE_RECORDS, alarm_ms)
            or self._new_records(outbox, limit, alarm_ms)
            or (self._backlog(outbox, limit, spare_ms) if limit > _SHORT else None)
            or self._annex(outbox, annexes.IF_SPARE, spare_ms)
        )

    def _status(self, limit: int, spare_ms: int) -> "Choice | None":
        status = self._station.status()

        def note_sent() -> None:
            self._station.status_sent()
            self._notes["status_ms"] = self._clock.uptime_ms()
            annexes.after_status(self._notes, status)

        return self._offer(frames.status(status, limit), spare_ms, note_sent)

    def _annex(self, outbox: "Outbox", urgency: int, spare_ms: int) -> "Choice | None":
        annex = annexes.owed(self._notes, urgency)
        if not annex:
            return None
        frame = annexes.frame(outbox.journal.log.log_id, annex)
        return self._offer(frame, spare_ms, lambda: self._notes["annexes"].remove(annex))

    def _backlog(self, outbox: "Outbox", limit: int, spare_ms: int) -> "Choice | None":
        frame, taken = frames.batch(
            outbox.journal.log.log_id, outbox.requested(), limit, self._most
        )

        def note_sent() -> None:
            outbox.resent(taken[-1].seq)
            annexes.after_records(self._notes, taken)

        return self._offer(frame, spare_ms, note_sent) if taken else None

    def _new_records(self, outbox: "Outbox", limit: int, spare_ms: int) -> "Choice | None":
        """The newest that fit one frame. Older ones join the backlog."""
        now_ms, log, first = self._clock.uptime_ms(), outbox.journal.log, outbox.first_unsent()
        count = 1 if limit == _SHORT else min(limit // 8, self._most)
        records = list(outbox.journal.read(max(first, log.next_seq - count)))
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
            if earned_ms * (6 if outbox.has_requests() else 9) < self._cost_ms(len(frame)) * 10:
                return None

        def note_sent() -> None:
            outbox.request(first, taken[0].seq if taken else newest.seq + 1)
            outbox.offered(newest.seq)
            self._notes["fresh_ms"] = now_ms
            annexes.after_records(self._notes, taken or (newest,))

        return self._offer(frame, spare_ms, note_sent)
