"""Which annexes a LoRa link owes: what its first-version frames have no room to say."""

from weirlog.compat import const
from weirlog.flags import CLOCK_SET, LEVEL_STEP
from weirlog.links import frames
from weirlog.record import MORE_FIELDS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable

    from weirlog.interfaces import Fields
    from weirlog.record import Record
    from weirlog.shapes.radio import AirNotes

# An annex is [urgency, seq, more_flags, more_alarms, step_dmm].
IF_SPARE = const(0)
BEFORE_RECORDS = const(1)
WITH_STATUS = const(2)
_MOST_OWED = const(4)


def _owe(notes: "AirNotes", annex: list[int]) -> None:
    owed = notes.setdefault("annexes", [])
    if all(other[1:] != annex[1:] for other in owed):
        owed.append(annex)
    if len(owed) > _MOST_OWED:
        owed.remove(min(owed))
    notes["more"] = annex[2:]


def after_status(notes: "AirNotes", status: "Fields") -> None:
    """Once there has been a step, each status repeats what stands, and from which record."""
    annex: list[int] = [WITH_STATUS, status["next_seq"]]
    for name in MORE_FIELDS:
        annex.append(status.get(name, 0))  # type: ignore[arg-type]
    if annex[3:] != notes.get("stands", [0] * 5)[3:]:
        notes["stands"] = annex
    if "stands" in notes:
        _owe(notes, [WITH_STATUS] + notes["stands"][1:])


def after_records(notes: "AirNotes", records: "Iterable[Record]") -> None:
    for record in records:
        more, last = list(record.more()), notes.get("more", [0, 0, 0])
        if more[0] & (LEVEL_STEP | CLOCK_SET) or more[1:] != last[1:]:
            annex = [BEFORE_RECORDS, record.seq] + more
            _owe(notes, annex)
            stands = notes.get("stands", [0] * 5)
            if record.seq >= stands[1] and more[1:] != stands[3:]:
                notes["stands"] = annex
        elif more[0] and more != last:
            _owe(notes, [IF_SPARE, record.seq] + more)
        elif more != last:
            notes["more"] = more


def owed(notes: "AirNotes", urgency: int) -> list[int] | None:
    """The first that is at least this urgent. Remove it from the notes once it has gone."""
    for annex in notes.get("annexes", ()):
        if annex[0] >= urgency:
            return annex
    return None


def frame(journal: int, annex: list[int]) -> bytes:
    return frames.annex(journal, annex[1], (annex[2], annex[3], annex[4]))
