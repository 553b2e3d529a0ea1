"""An answer's bytes, in the audit log and on the air. Sending one needs nothing of commands.py."""

from weirlog import varint
from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from weirlog.interfaces import Fields

# An answer is a dict of these. `old` is the value replaced, or for a solve the angle in millionths
# of a degree. `extra` is the flow at that angle, or a digest of a resend's count and bitmap.
ANSWER_FIELDS = ("id", "operation", "result", "old", "value", "extra", "time_s", "seq", "journal")


def pack_answer(answer: "Mapping[str, Any]") -> bytes:
    return varint.pack(varint.signed(answer[name]) for name in ANSWER_FIELDS)


def unpack_answer(reader: varint.Reader) -> "Fields":
    return {name: varint.unsigned(reader.number()) for name in ANSWER_FIELDS}  # type: ignore[return-value]
