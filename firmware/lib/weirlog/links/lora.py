"""The logger's plain LoRa link: each frame is sent until the gateway says that it has it."""

import os
from binascii import unhexlify

from weirlog import varint
from weirlog.compat import const
from weirlog.links import annexes, envelope, frames
from weirlog.links.radio import Radio
from weirlog.storage import document, settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.links.view import Source
    from weirlog.shapes.radio import LoRaNotes

_TRIES = const(6)
_GATEWAY_MS = const(1200)  # for it to write its flash, which can take two erases
_LONGEST_REPLY = const(72)
_COUNTER_BLOCK = const(256)  # counters reserved by one write to the flash
_STATUS_EVERY_MS = const(6 * 3_600_000)
_SPREAD_MS = const(14_000)


class _Later(Exception):
    """The session's time, or the duty cycle, is used up."""


class Link:
    def __init__(self, station: "Source", notes: "LoRaNotes") -> None:
        self._station = station
        self._clock = station.clock
        self._address: int = station.site["lora"]["address"]
        self._limit: int = station.site["lora"]["max_bytes"] - envelope.OVERHEAD
        self._key = unhexlify((document.load(settings.SECRETS_PATH) or {})["lora_key"])
        self._radio = Radio(station.hardware, station.clock, station.site, notes)
        self._notes = notes
        notes.setdefault("counter", station.state.lora_counter)
        self._deadline_ms = 0

    def exchange(self, deadline_ms: int) -> bool:
        self._deadline_ms = deadline_ms
        if not self._station.status_is_due():
            # Every logger wakes on the same round minute: the golden ratio spreads any addresses.
            self._station.hardware.doze(self._address * 618 % 1000 * _SPREAD_MS // 1000)
        sent = 0
        try:
            while self._send_next():
                sent += 1
        except _Later:
            return True
        except OSError:
            if not sent:
                raise
            return True  # a weak link that is getting through needs no back-off
        finally:
            self._radio.sleep()
        return False

    def _send_next(self) -> bool:
        station, notes = self._station, self._notes
        now_ms = self._clock.uptime_ms()
        if station.status_is_due() or now_ms - notes.get("status_ms", 0) > _STATUS_EVERY_MS:
            status = station.status()
            self._deliver(frames.status(status, self._limit))
            annexes.after_status(notes, status)
            station.status_sent()
            notes["status_ms"] = now_ms
            return True
        outbox = station.outbox()
        journal = outbox.journal.log.log_id
        annex = annexes.owed(notes, annexes.IF_SPARE)
        if annex and notes["takes_annex"]:
            # Known again from the reply, so that an older gateway holds up the records only once.
            notes["takes_annex"] = False
            self._deliver(annexes.frame(journal, annex))
            notes["annexes"].remove(annex)
            return True
        answer = outbox.unsent_answer()
        if answer:
            self._deliver(frames.answer(answer, self._limit))
            outbox.answer_sent(answer)
            return True
        for records, mark in (
            (outbox.unsent, outbox.acknowledged),
            (outbox.requested, outbox.resent),
        ):
            frame, taken = frames.batch(journal, records(), self._limit)
            if taken:
                self._deliver(frame)
                mark(taken[-1].seq)
                annexes.after_records(notes, taken)
                return True
        return False

    def _next_counter(self) -> int:
        """Never one that has been used, however the last run ended."""
        state = self._station.state
        counter: int = self._notes["counter"] + 1
        if counter >= state.lora_counter:
            state.lora_counter = counter + _COUNTER_BLOCK
            state.save()
        self._notes["counter"] = counter
        return counter

    def _deliver(self, frame: bytes) -> None:
        radio, clock = self._radio, self._clock
        length = len(frame) + envelope.OVERHEAD
        wait_ms = _GATEWAY_MS + radio.time_on_air_ms(_LONGEST_REPLY)
        for attempt in range(_TRIES):
            if attempt:
                self._station.hardware.doze(100 + os.urandom(1)[0] * 2 * min(attempt, 4))
            if clock.uptime_ms() + radio.time_on_air_ms(
                length
            ) + wait_ms > self._deadline_ms or not radio.may_send(length):
                if attempt:
                    break
                raise _Later()
            packet = envelope.seal(self._key, self._address, self._next_counter(), frame)
            radio.send(packet)
            if self._is_acknowledged(packet, clock.uptime_ms() + wait_ms):
                return
        raise OSError("no answer from the gateway")

    def _is_acknowledged(self, sent: bytes, deadline_ms: int) -> bool:
        while True:
            packet = self._radio.receive(deadline_ms)
            if packet is None:
                return False
            if envelope.header(packet)[:2] != (envelope.DOWN, self._address):
                continue  # somebody else's
            try:
                reader = varint.Reader(envelope.unseal(self._key, packet, sent))
                outcome, number = reader.number(), reader.number()
                rest = reader.data[reader.at :]
                command = frames.decode_command(rest) if rest else None
            except ValueError:
                self._station.obey(None)
                continue
            if outcome == envelope.STALE:  # a new board has the old one's key: count on from there
                self._notes["counter"] = max(self._notes["counter"], number)
                return False
            self._notes["takes_annex"] = outcome == envelope.STORED_AND_KNOWS_ANNEX
            if number:
                self._clock.set(number + self._radio.time_on_air_ms(len(packet)), "network")
            if command:
                self._station.obey(command)
            return True
