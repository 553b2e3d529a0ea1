"""The MQTT link of a board that must restart to report: it writes what courier.py carries."""

import json
import os
from binascii import b2a_base64, unhexlify

from weirlog import varint
from weirlog.compat import const
from weirlog.links import Relayed
from weirlog.loader import load
from weirlog.storage import document
from weirlog.storage.settings import INBOX_PATH, POST_PATH

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from weirlog.interfaces import BrokerNotes, Errand, Fields, Letter
    from weirlog.links.view import PostSource, Sender

MAX_RECORDS = const(192)  # in one visit
_BATCH_BYTES = const(300)
_FEW_LETTERS = const(5)
_DOUBTFUL_RECORDS = const(8)  # after a visit that failed, to spare the flash
_MAX_ANSWERS = const(64)
_VISIT_MS = const(15_000)  # the least time in which to try a second visit


def send(
    node: "Sender",
    letters: "Iterator[Letter]",
    notes: "BrokerNotes",
    deadline_ms: int,
    rest_ms: int = 0,
    status: "Fields | None" = None,
) -> None:
    """Restarts the board. It comes back with the errand done, in `node.errand`."""
    errand: Errand = {
        "deadline_ms": deadline_ms,
        "rest_ms": rest_ms,
        "notes": notes,
        "letters": [],
        "status": status or {},
        "sent": None,
        "more": False,
        "error": "",
    }
    for letter in letters:
        errand["letters"].append(letter)
        if len(errand["letters"]) > _FEW_LETTERS:
            break
    # Some hours of records fit in the memory that a deep sleep keeps, and wear nothing.
    if len(errand["letters"]) > _FEW_LETTERS or not node.sleeper.has_room(errand):
        document.make_folder("/data")
        with open(POST_PATH, "w") as file:
            for some in (errand["letters"], letters):
                for letter in some:
                    node.hardware.feed()
                    file.write(json.dumps(letter) + "\n")
        errand["letters"] = []
    node.hardware.restart(node.sleeper.memory(errand))


def collect(on_command: "Callable[[str, bytes], None]") -> bool:
    """Hand over the commands that the courier kept. True if there were any."""
    try:
        file = open(INBOX_PATH)
    except OSError:
        return False
    with file:
        for line in file:
            name, _, digits = line.strip().partition(" ")
            try:
                payload = unhexlify(digits)
            except ValueError:
                payload = b""
            on_command(name, payload)
    os.remove(INBOX_PATH)
    return True


class Link:
    def __init__(self, station: "PostSource", notes: "BrokerNotes") -> None:
        self._station = station
        self._notes = notes

    def exchange(self, deadline_ms: int) -> bool:
        station, notes = self._station, self._notes
        errand, station.errand = station.errand, None
        if not errand:
            collect(self._on_command)  # left by a reset
            self._send(deadline_ms, False)
        assert errand
        notes.update(errand["notes"])
        got_through = self._mark(errand["sent"] or {})
        had_commands = collect(self._on_command)
        notes["failed"] = bool(errand["error"]) and not got_through and not had_commands
        if notes["failed"]:
            raise Relayed(errand["error"])
        has_time = station.clock.uptime_ms() < deadline_ms - _VISIT_MS
        if (had_commands or errand["more"]) and has_time and not notes["is_second"]:
            self._send(deadline_ms, True)
        outbox = station.outbox()
        is_waiting = outbox.has_requests() or outbox.has_unsent() or outbox.unsent_answer()
        return bool(is_waiting or errand["more"] or errand["error"])

    def _send(self, deadline_ms: int, is_second: bool) -> None:
        station = self._station
        self._notes["is_second"] = is_second
        rest_ms = station.clock.uptime_ms() + station.due_in_ms()
        send(station, self._letters(), self._notes, deadline_ms, rest_ms, station.status())

    def _on_command(self, name: str, payload: bytes) -> None:
        self._station.hardware.feed()
        self._station.obey(load("links", "messages").readable_command(payload))

    def _mark(self, sent: dict[str, int]) -> bool:
        """True if several records have gone: a weak link that gets through needs no back-off."""
        station = self._station
        outbox = station.outbox(may_date=False)
        before = outbox.first_unacknowledged()
        if "status" in sent:
            station.status_sent()
        if "new" in sent:
            outbox.acknowledged(sent["new"])
        if "again" in sent:
            outbox.resent(sent["again"])
        if "answer" in sent:
            outbox.answer_sent({"seq": sent["answer"]})
        return outbox.first_unacknowledged() > before + 1

    def _letters(self) -> "Iterator[Letter]":
        station, name = self._station, self._station.site["site"]
        outbox = station.outbox()
        if station.status_is_due():  # an alarm does not queue behind the backlog
            yield "status", 0, name, "status", ""
        room = _DOUBTFUL_RECORDS if self._notes.get("failed") else MAX_RECORDS
        for mark, records in (("new", outbox.unsent), ("again", outbox.requested)):
            packed, before = b"", None
            for record in records() if room else ():
                packed += record.pack(before, 1) + varint.pack(map(varint.signed, record.more()))
                before, room = record, room - 1
                if not room:
                    break
                if len(packed) > _BATCH_BYTES:
                    yield mark, 0, name, "batch", b2a_base64(packed).decode().strip()
                    packed, before = b"", None
            if packed:
                yield mark, 0, name, "batch", b2a_base64(packed).decode().strip()
        yield "status", 0, name, "status", ""
        for _, answer in zip(range(_MAX_ANSWERS), outbox.unsent_answers()):
            payload = load("links", "messages").answer(name, answer).decode()
            yield "answer", answer["seq"], name, "answer", payload
