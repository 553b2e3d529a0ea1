"""What is waiting to be sent: records, and answers, which are the entries of the audit log."""

from weirlog import varint
from weirlog.compat import const
from weirlog.loader import load
from weirlog.storage import settings
from weirlog.storage.cursors import MAX_REQUESTS as MAX_REQUESTS
from weirlog.storage.cursors import Cursors
from weirlog.storage.log import Log

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from weirlog.interfaces import Fields


class Outbox(Cursors):
    _audit: Log | None = None

    def audit(self) -> Log:
        if self._audit is None:
            log_id = self.journal.log.log_id
            self._audit = Log(settings.AUDIT_FOLDER, log_id, self._state.answers_sent)
        return self._audit

    def answers(self, seq: int) -> "Iterator[Fields]":
        for _, payload, _ in self.audit().read(max(seq, 0)):
            yield load("links", "answers").unpack_answer(varint.Reader(payload))

    def unsent_answers(self) -> "Iterator[Fields]":
        return self.answers(self._state.answers_sent)

    def unsent_answer(self) -> "Fields | None":
        for answer in self.unsent_answers():
            return answer
        return None

    def answer_sent(self, answer: "Fields") -> None:
        self._state.answers_sent = answer["seq"] + 1

    def answer_again(self, answer: "Fields") -> None:
        self._state.answers_sent = min(self._state.answers_sent, answer["seq"])
