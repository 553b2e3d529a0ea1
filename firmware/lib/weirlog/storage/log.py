"""An append-only log of numbered entries, in segments of one flash block.

The open segment is `current`; full ones move to `sealed/`, named for their first entry. Opening
the log reads `current` alone, however long the log is.
"""

import os

from weirlog.compat import const
from weirlog.storage import document, segment
from weirlog.storage.document import is_full as is_full

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator


def _segment_at(path: str) -> segment.Segment:
    return segment.Segment(lambda offset, count: document.read(path, offset, count))


class Log:
    def __init__(self, folder: str, log_id: int = 0, next_seq: int = 0) -> None:
        """`log_id` and `next_seq` count only where the flash holds nothing later."""
        self._current = folder + "/current"
        self._sealed = folder + "/sealed"
        self.log_id = log_id
        self.next_seq = next_seq
        self.first_seq = -1  # of the open segment; -1 while there is none
        self.base: bytes | None = None  # None when the next entry must start a segment
        self._end = 0
        found = self._scan(self._current)
        if found.first_seq >= 0:
            self.first_seq, self._end = found.first_seq, found.spare_at or found.size
            if found.first_seq + found.last_index + 1 == self.next_seq:
                self.base = found.base
            return
        newest = self._neighbours(1 << 32)[0]
        if newest >= 0:
            self._scan(self._path(newest))
            self.next_seq = max(self.next_seq, newest + 1)
        if found.size:
            self.next_seq += segment.MAX_INDEX + 1  # wrecked: never reuse its numbers

    def _scan(self, path: str) -> segment.Segment:
        found = _segment_at(path)
        for _ in found.entries():
            pass
        if found.first_seq >= 0:
            self.log_id = found.log_id
            self.next_seq = max(self.next_seq, found.first_seq + found.last_index + 1)
        return found

    def _path(self, first_seq: int) -> str:
        return "%s/%08x" % (self._sealed, first_seq)

    def _neighbours(self, seq: int) -> tuple[int, int]:
        """The sealed segments that start last at or before seq, and first after it, or -1."""
        before = after = -1
        try:
            for entry in os.ilistdir(self._sealed):
                try:
                    first = int(entry[0], 16)
                except ValueError:
                    continue
                if first <= seq:
                    before = max(before, first)
                elif after < 0 or first < after:
                    after = first
        except OSError:
            pass
        return before, after

    def oldest_seq(self) -> int:
        oldest = self._neighbours(-1)[1]
        return oldest if oldest >= 0 else self.first_seq if self.first_seq >= 0 else self.next_seq

    def drop_oldest(self, before_seq: int = 1 << 32) -> bool:
        """Delete the oldest sealed segment, if all of it lies before this entry."""
        oldest = self._neighbours(-1)[1]
        if oldest < 0:
            return False
        following = self._neighbours(oldest)[1]
        if following < 0:
            following = self.first_seq
        # With nothing after it, this segment is the only memory of the count and the total.
        if not 0 <= following <= before_seq:
            return False
        os.remove(self._path(oldest))
        return True

    def append(self, whole: bytes, packed: bytes | None = None) -> bool:
        """True if it began a segment. `packed` is the same entry relative to `base`."""
        index = self.next_seq - self.first_seq
        data = b""
        if self.base is not None and index <= segment.MAX_INDEX:
            # The block is rewritten anyway, so a spare copy of the newest entry costs no wear.
            entry = segment.frame(index, whole if packed is None else packed)
            data = entry + segment.whole_frame(self.log_id, self.first_seq, index, whole)
        if data and self._end + len(data) <= segment.SIZE:
            with open(self._current, "r+b") as file:
                file.seek(self._end)
                file.write(data)
            self._end += len(entry)
            self.next_seq += 1
            return False
        document.make_folder(self._sealed)
        self.base = None
        if self.first_seq >= 0:
            os.rename(self._current, self._path(self.first_seq))
            self.first_seq = -1
        data = bytes((segment.VERSION,)) + 2 * segment.whole_frame(
            self.log_id, self.next_seq, 0, whole
        )
        document.write(self._current, data)
        self.first_seq, self.base, self._end = self.next_seq, whole, len(data)
        self.next_seq += 1
        return True

    def read(self, seq: int) -> "Iterator[tuple[int, bytes, segment.Segment | None]]":
        """The sound entries from seq on: number, bytes, and their segment if they are packed."""
        while seq < self.next_seq:
            if 0 <= self.first_seq <= seq:
                path, first, following = self._current, self.first_seq, self.next_seq
            else:
                first, following = self._neighbours(seq)
                path = self._path(first)
                if following < 0:
                    following = self.first_seq if self.first_seq >= 0 else self.next_seq
            if first >= 0:
                found = _segment_at(path)
                for index, payload, whole in found.entries():
                    if first + index >= seq:
                        yield first + index, payload, None if whole else found
            seq = following
