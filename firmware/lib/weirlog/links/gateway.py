"""The gateway role: hears many plain LoRa loggers, and forwards to MQTT under their own topics.

A frame is acknowledged only once it is on the gateway's flash.
"""

import os
from binascii import hexlify, unhexlify

from weirlog import VERSION, varint
from weirlog.clock import Clock
from weirlog.compat import const
from weirlog.links import Relayed, envelope, frames, messages, trouble, uplinks
from weirlog.links.forwarding import to_messages
from weirlog.links.radio import Radio
from weirlog.loader import load
from weirlog.sleeper import Sleeper
from weirlog.storage import document, settings
from weirlog.storage.log import Log

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, TypedDict

    from weirlog.interfaces import BrokerNotes, Fields, Letter, Memory, Settings
    from weirlog.ports.board import Board
    from weirlog.shapes.radio import AirNotes
    from weirlog.storage.state import State

    class Entry(TypedDict):
        counter: int
        commands: list[list[Any]]  # each an id, and a frame in hex


_SPOOL = "/data/spool"
_LEDGER = "/data/gateway"
_FREE_BLOCKS = const(24)  # below this it stops acknowledging, and the loggers keep their records
_MAX_COMMANDS = const(4)  # waiting for each logger
_QUIET_MS = const(20_000)  # it is deaf while it forwards, so it waits for the loggers to finish
_LONGEST_WAIT_MS = const(120_000)
_POLL_MS = const(900_000)
_VISIT_MS = const(25_000)
_MAX_LETTERS = const(96)  # in one visit by the courier
_SILENT_MS = const(3_600_000)


class Gateway:
    KEPT = "_due_ms _rest_ms _visited_ms _heard_ms _stale_ms _failures _air _notes"

    def __init__(
        self,
        hardware: "Board",
        site: "Settings",
        state: "State",
        memory: "Memory | None" = None,
        is_fallback: bool = False,
    ) -> None:
        """`memory` is what it kept through a restart to forward."""
        self.hardware = hardware
        self.site = site
        self.state = state
        self.clock = Clock(hardware, state)
        self.errand = memory["errand"] if memory else None
        self._due_ms = self._rest_ms = self._visited_ms = self._heard_ms = self._stale_ms = 0
        self._failures = 0
        self._air: AirNotes = {}
        self._notes: BrokerNotes = {}
        self.sleeper = Sleeper(hardware, state, self.clock, (self,), is_fallback)
        self.sleeper.wake(memory, hardware.clock_chip(site))
        self._names = {address: name for name, address in site["loggers"].items()}
        self._keys = (document.load(settings.SECRETS_PATH) or {})["lora_keys"]
        # By logger: its latest counter, and the commands that it has not answered yet.
        self._ledger = document.load(_LEDGER) or {}
        self.spool = Log(_SPOOL, 0, state.records_sent)
        self.radio = Radio(hardware, self.clock, site, self._air)

    def run(self) -> None:
        while True:
            self.hardware.begin_cycle()
            now_ms = self.clock.uptime_ms()
            due_ms = max(self._due_ms, self._rest_ms)
            if now_ms >= due_ms or self.errand:
                self.forward()
                continue
            if now_ms - self._heard_ms > _SILENT_MS:  # the chip may have gone deaf: reset it
                self.radio.forget()
                self._heard_ms = now_ms
            packet = self.radio.receive(min(due_ms, now_ms + 60_000))
            if packet:
                self._heard_ms = self.clock.uptime_ms()
                self._hear(packet)

    def stop(self) -> bool:
        return True

    def _entry(self, name: str) -> "Entry":
        entry: Entry = self._ledger.setdefault(name, {"counter": 0, "commands": []})
        return entry

    def _hear(self, packet: bytes) -> None:
        _, address, counter = envelope.header(packet)
        try:
            name = self._names[address]
            key = unhexlify(self._keys[name])
            frame = envelope.unseal(key, packet)
            kind, fields = uplinks.decode(frame)
        except (KeyError, ValueError):
            self.state.count_rejected()
            return
        entry, now_ms = self._entry(name), self.clock.uptime_ms()
        if counter <= entry["counter"]:
            self.state.count_rejected()
            if now_ms < self._stale_ms:  # replays must not use up our airtime
                return
            self._stale_ms = now_ms + 10_000
            reply = varint.pack((envelope.STALE, entry["counter"]))
        else:
            if os.statvfs("/")[3] < _FREE_BLOCKS:
                return
            self.spool.append(varint.pack((address,)) + frame)
            entry["counter"] = counter
            if kind == "answer":
                entry["commands"] = [
                    waiting for waiting in entry["commands"] if waiting[0] != fields["id"]
                ]
            document.save(_LEDGER, self._ledger)
            # A status may be an alarm, so it waits only for the logger's next frames.
            quiet_ms = (
                3000
                if kind in ("status", "annex") or now_ms < self._due_ms < now_ms + 3000
                else _QUIET_MS
            )
            if self.spool.next_seq - 1 == self.state.records_sent:
                self._visited_ms = now_ms  # the first frame to wait
            self._due_ms = min(now_ms + quiet_ms, self._visited_ms + _LONGEST_WAIT_MS)
            offset_ms = self.clock.offset_ms
            reply = varint.pack(
                (
                    envelope.STORED_AND_KNOWS_ANNEX,
                    0 if offset_ms is None else self.clock.uptime_ms() + offset_ms,
                )
            )
            reply += unhexlify(entry["commands"][0][1]) if entry["commands"] else b""
        if self.radio.may_send(len(reply) + envelope.OVERHEAD):
            self.radio.send(envelope.seal(key, address, counter, reply, packet))

    def _on_command(self, name: str, payload: bytes) -> None:
        command = messages.readable_command(payload)
        if not command:
            self.state.count_rejected()
            return
        waiting = self._entry(name)["commands"]
        new = [command.id, hexlify(frames.command(command)).decode()]
        if new not in waiting:
            waiting.append(new)
            if len(waiting) > _MAX_COMMANDS:
                waiting.pop(0)
                self.state.count_dropped(1)
            document.save(_LEDGER, self._ledger)

    def forward(self) -> None:
        clock, state = self.clock, self.state
        clock.follow_chip()
        sent_before = state.records_sent
        visit = self._by_courier if self.hardware.restarts_to_report else self._directly
        try:
            more = visit(clock.uptime_ms() + _VISIT_MS)
            self._failures = 0
            state.note_link_error("")
        except Exception as error:  # libraries raise all sorts; none may stop the listening
            state.note_link_error(trouble(error))
            self._failures += 1
            more = True
        self._visited_ms = clock.uptime_ms()
        self._due_ms = self._visited_ms + (_QUIET_MS if more else _POLL_MS)
        self._rest_ms = self._visited_ms + min(self._failures * 70_000, 610_000)
        if state.records_sent != sent_before or state.streak:
            state.end_streak()
            state.save()
            settings.mark_good()
            while self.spool.drop_oldest(state.records_sent):
                self.hardware.feed()

    def _directly(self, deadline_ms: int) -> bool:
        broker = load("links", "broker").Broker(self.hardware, self.clock, self.site, self._notes)
        names = {broker.topic(name, "command"): name for name in self._names.values()}

        def on_command(topic: bytes, payload: bytes) -> None:
            if topic in names:
                self._on_command(names[topic], payload)

        def publish() -> bool:
            for _, seq, name, kind, payload in self._letters(1 << 29):
                broker.publish(name, kind, payload.encode())
                is_whole = seq > self.state.records_sent
                self.state.move_cursor(seq)
                if is_whole and self.clock.uptime_ms() > deadline_ms - 4000:
                    return True
            return False

        try:
            return bool(broker.visit(deadline_ms, list(names.values()), on_command, publish))
        except Exception:
            broker.power_off()
            raise

    def _by_courier(self, deadline_ms: int) -> bool:
        post = load("links", "post")
        errand, self.errand = self.errand, None
        post.collect(self._on_command)
        if not errand:
            letters = self._letters(1 if self._failures else _MAX_LETTERS)
            post.send(self, letters, self._notes, deadline_ms)
        assert errand
        self._notes = errand["notes"]
        self.state.move_cursor((errand["sent"] or {}).get("new", self.state.records_sent))
        if errand["error"]:
            raise Relayed(errand["error"])
        return errand["more"] or self.state.records_sent < self.spool.next_seq

    def _letters(self, room: int) -> "Iterator[Letter]":
        """Each one's number is the first entry of the spool that has not wholly gone with it."""
        end = self.spool.next_seq
        for seq, entry, _ in self.spool.read(self.state.records_sent):
            if room <= 0:
                end = seq
                break
            reader = varint.Reader(entry)
            name = self._names.get(reader.number(), "")
            found = to_messages(name, entry[reader.at :], "lora") if name else []
            room -= len(found)
            for i, (kind, payload) in enumerate(found):
                yield "new", seq + (i == len(found) - 1), name, kind, payload.decode()
        name, status = self.site["site"], self.status()
        status["backlog"] = self.spool.next_seq - end
        yield "new", end, name, "status", messages.encode(name, status).decode()

    def status(self) -> "Fields":
        state = self.state
        return {
            "role": "gateway",
            "time_s": self.clock.unix_s(),
            "uptime_s": self.clock.uptime_ms() // 1000,
            "backlog": self.spool.next_seq - state.records_sent,
            "rejected": state.rejected,
            "dropped": state.dropped,
            "crashes": state.crashes,
            "firmware": VERSION,
            "clock": self.clock.source,
            "error": state.error,
            "link_error": state.link_error,
        }
