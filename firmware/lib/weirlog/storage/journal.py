"""The records, kept for as long as the flash has room."""

import os

from weirlog import record, varint
from weirlog.compat import const
from weirlog.flags import DATED_LATER, TIME_UNKNOWN
from weirlog.record import Record
from weirlog.storage import document
from weirlog.storage.log import Log, is_full

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from weirlog.storage.state import State

FOLDER = "/data/journal"
TOTAL_PATH = "/data/total"
RESERVE_BLOCKS = const(26)  # kept free, to stage an update of every file
_WORKING_BLOCKS = const(5)
_LONG_RECORDS = const(8000)
_ANNEX_VERSION = const(1)  # a later one may only add numbers at the end


def encode(new: Record, base: Record | None = None) -> bytes:
    """The annex follows the record, where released readers do not look, if the base's differs."""
    packed = new.pack(base, new.seq - base.seq if base else 0)
    if new.more() == (base or Record()).more():
        return packed
    return packed + varint.pack((_ANNEX_VERSION,) + tuple(map(varint.signed, new.more())))


def decode(payload: bytes, base: Record | None, index: int, dates: list[list[int]]) -> Record:
    """`dates` holds (first seq, end seq, seconds to add) for records logged without a clock."""
    reader = varint.Reader(payload)
    found = record.unpack(reader, base, index if base else 0)
    has_annex = reader.at < len(payload) and reader.number() >= _ANNEX_VERSION
    for name in record.MORE_FIELDS:
        value = varint.unsigned(reader.number()) if has_annex else getattr(base, name, 0)
        if value:
            setattr(found, name, value)
    if found.flags & TIME_UNKNOWN:
        for first, end, offset_s in dates:
            if first <= found.seq < end:
                found.time_s += offset_s
                found.flags ^= TIME_UNKNOWN | DATED_LATER
                break
    return found


class Journal:
    def __init__(self, state: "State") -> None:
        self._state = state
        self.log = Log(FOLDER, state.journal_id, max(state.records_sent, state.records_offered))
        state.journal_id = self.log.log_id

    def last(self) -> Record | None:
        for found in self.read(self.log.next_seq - 1):
            return found
        return None

    def floor_l(self) -> int:
        """The latest total, from outside the journal, whose newest block may be wrecked."""
        kept_l: int = (document.load(TOTAL_PATH) or {}).get("total_l", 0)
        return max(kept_l, self._state.total_l)

    def _keep_total(self, total_l: int) -> None:
        # Rewritten in place, and small enough to live in its folder's entry: it takes no block.
        data = document.encode({"total_l": total_l})
        try:
            with open(TOTAL_PATH, "wb") as file:
                file.write(data)
        except OSError:
            pass  # the record is safe, and must not be logged again for the sake of a spare

    def read(self, seq: int) -> "Iterator[Record]":
        base = None
        for number, payload, segment in self.log.read(max(seq, 0)):
            if segment and segment.base and not (base and base.seq == segment.first_seq):
                base = decode(segment.base, None, 0, [])
            index = number - segment.first_seq if segment else 0
            yield decode(payload, base if segment else None, index, self._state.dates)

    def append(self, new: Record) -> None:
        log = self.log
        new.seq = log.next_seq
        packed = None
        if log.base is not None:
            packed = encode(new, decode(log.base, None, 0, []))
        for _ in range(_WORKING_BLOCKS):
            try:
                began_segment = log.append(encode(new), packed)
                break
            except OSError as error:
                if not is_full(error) or not self._drop_oldest():
                    raise
        else:
            raise OSError(28)
        self._keep_total(new.total_l)
        if began_segment:
            # One segment out for one in, and only from a long journal: a stray large file takes
            # the room for updates before it takes the records.
            is_long = log.next_seq - log.oldest_seq() > _LONG_RECORDS
            if os.statvfs(FOLDER)[3] < _WORKING_BLOCKS + RESERVE_BLOCKS * is_long:
                self._drop_oldest()

    def _drop_oldest(self) -> bool:
        if not self.log.drop_oldest():
            return False
        # Worked out from the cursor, so a count that a power cut undoes is made again next time.
        state = self._state
        oldest = self.log.oldest_seq()
        if oldest > state.records_sent:
            state.count_dropped(max(oldest - max(state.records_sent, state.records_offered), 0))
            state.move_cursor(oldest)
            state.save()
        return True
