"""Carries out commands: checks the range, applies each once, and writes the audit log."""

import os
from binascii import crc32

from weirlog.compat import const
from weirlog.links import commands
from weirlog.loader import load
from weirlog.storage import settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from weirlog.interfaces import Fields
    from weirlog.links.view import Controls
    from weirlog.storage.log import Log

FOLDER = "/data/audit"
_REMEMBERED = const(100)  # commands, for telling a second delivery from a new one
_KEPT = const(500)  # answers
_TLS_CLOCK_STEP_S = const(86_400)


class Desk:
    def __init__(self, station: "Controls") -> None:
        self._station = station
        self.outbox = station.outbox(may_date=False)

    def audit(self) -> "Log":
        return self.outbox.audit()

    def answers(self, seq: int) -> "Iterator[Fields]":
        return self.outbox.answers(seq)

    def unsent_answer(self) -> "Fields | None":
        return self.outbox.unsent_answer()

    def answer_sent(self, answer: "Fields") -> None:
        self.outbox.answer_sent(answer)

    def reject(self) -> None:
        """Count a frame or a command that could not be read."""
        self._station.state.count_rejected()

    def recover(self) -> None:
        """The audit entry is written first, so finish a change that a power cut interrupted."""
        for answer in self.answers(self.audit().next_seq - 1):
            if answer["seq"] >= settings.load_changes()["applied"]:
                self._apply(answer)

    def handle(self, command: commands.Command, may_be_repeat: bool = True) -> "Fields":
        station = self._station
        digest = (
            crc32(command.bitmap, command.count) >> 12
            if command.operation == commands.RESEND
            else None
        )
        for earlier in self.answers(self.audit().next_seq - _REMEMBERED):
            same = (earlier["id"], earlier["operation"], earlier["value"]) == (
                command.id,
                command.operation,
                command.value,
            )
            if same and may_be_repeat and digest in (None, earlier["extra"]):
                # Its answer may have been lost, so give that again.
                self.outbox.answer_again(earlier)
                return earlier
        answer: Fields = {
            "id": command.id,
            "operation": command.operation,
            "value": command.value,
            "old": None,
            "extra": digest,
        }
        answer["result"] = (
            self._examine(command, answer) if command.in_range() else commands.OUT_OF_RANGE
        )
        if answer["result"] in (commands.OUT_OF_RANGE, commands.NOT_APPLICABLE):
            self.reject()
        self._write_down(answer)
        self._apply(answer)
        if answer["result"] == commands.DONE and command.value is not None:
            if command.operation == commands.CLOCK:
                station.clock.set(command.value * 1000, "command")
            elif command.bitmap:
                bits = int.from_bytes(command.bitmap, "little")
                self.outbox.request(command.value, command.value + 8 * len(command.bitmap), bits)
            elif command.count:
                self.outbox.request(command.value, command.value + command.count)
        return answer

    def change_on_site(self, name: str, value: int, is_zero: bool) -> str:
        """A technician's command. Gives the name of its result."""
        operation = [entry[0] for entry in commands.OPERATIONS].index(name)
        number = 1 + int.from_bytes(os.urandom(2), "big") % (commands.MAX_ID - 1)
        command = commands.Command(commands.ON_SITE_ID if is_zero else number, operation, value)
        return commands.RESULTS[self.handle(command, False)["result"]]

    def note_changes(self, before: "dict[str, int | None]") -> None:
        values: dict[str, Any] = dict(self._station.site["values"])
        for operation, entry in enumerate(commands.OPERATIONS):
            if before.get(entry[0]) != values.get(entry[0]):
                self.note_change(operation, before.get(entry[0]), values.get(entry[0]))

    def note_change(self, operation: int, old: int | None, value: int | None) -> None:
        """For a value that came with a new site file. Its entry has id 0, and overrides nothing."""
        changes = settings.load_changes()
        changes["applied"] = self.audit().next_seq + 1
        settings.save_changes(changes)
        self._write_down(
            {
                "id": 0,
                "operation": operation,
                "result": commands.DONE,
                "old": old,
                "value": value,
                "extra": None,
            }
        )

    def _write_down(self, answer: "Fields") -> None:
        audit = self.audit()
        answer.update(
            {"time_s": self._station.clock.unix_s(), "seq": audit.next_seq, "journal": audit.log_id}
        )
        if audit.append(commands.pack_answer(answer)):
            audit.drop_oldest(audit.next_seq - _KEPT)

    def _examine(self, command: commands.Command, answer: "Fields") -> int:
        """The result that the command will have. This changes nothing."""
        station, value = self._station, command.value or 0
        if command.operation == commands.RESEND:
            return commands.DONE
        if command.operation == commands.SOLVE:
            return self._solve(value, answer)
        if command.operation == commands.CLOCK:
            now_s = answer["old"] = station.clock.unix_s()
            # A date far enough out would fail the broker's certificate, and so cut the logger off.
            uses_tls = "ca" in station.site.get("mqtt", ())
            too_far = uses_tls and now_s is not None and abs(value - now_s) > _TLS_CLOCK_STEP_S
            return commands.OUT_OF_RANGE if too_far else commands.DONE
        name = commands.OPERATIONS[command.operation][0]
        values: dict[str, Any] = dict(station.site["values"])
        if name not in values:
            return commands.NOT_APPLICABLE
        answer["old"], values[name] = values[name], command.value
        record_s = values["record_interval"]
        misfit = record_s % values["sample_interval"] or 86_400 % record_s
        return commands.OUT_OF_RANGE if misfit else commands.DONE

    def _solve(self, flow_ml_s: int, answer: "Fields") -> int:
        rating, reading = self._station.measuring.rating(), self._station.reading
        if not rating.is_gate:
            return commands.NOT_APPLICABLE
        if reading.depth_um is None:
            return commands.NO_READING
        inverse = load("rating", "inverse").Inverse(rating)
        answer["old"] = inverse.angle_for(flow_ml_s, reading.depth_um, reading.tail_um or 0)
        answer["extra"] = inverse.flow_ml_s
        return commands.DONE if inverse.reached else commands.UNREACHABLE

    def _apply(self, answer: "Fields") -> None:
        if answer["result"] != commands.DONE or answer["operation"] >= commands.CLOCK:
            return
        station = self._station
        name = commands.OPERATIONS[answer["operation"]][0]
        changes = settings.load_changes()
        changes["values"][name] = answer["value"]
        station.site["values"].update(changes["values"])
        changes["applied"] = answer["seq"] + 1
        station.take_up_change()
        settings.save_changes(changes)
