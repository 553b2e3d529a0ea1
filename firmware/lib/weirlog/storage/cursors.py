"""Which records are waiting to be sent: the new ones, and those asked for again."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from weirlog.record import Record
    from weirlog.storage.journal import Journal
    from weirlog.storage.state import State

MAX_REQUESTS = const(4)
_ALL = const(-1)
_MAX_BITS = const(384)


class Cursors:
    """A request is [first, end, bits]: bit 0 stands for `first`, and -1 asks for them all."""

    def __init__(self, journal: "Journal", state: "State") -> None:
        self.journal = journal
        self._state = state

    def first_unsent(self) -> int:
        """The first record that has been neither acknowledged nor offered."""
        return max(self._state.records_sent, self._state.records_offered)

    def has_unsent(self) -> bool:
        return self._state.records_sent < self.journal.log.next_seq

    def first_unacknowledged(self) -> int:
        return self._state.records_sent

    def has_requests(self) -> bool:
        return bool(self._state.requests)

    def offered(self, seq: int) -> None:
        """Sent up to this record, on a link that acknowledges nothing."""
        self._state.records_offered = seq + 1

    def unsent(self) -> "Iterator[Record]":
        """The caller acknowledges each record before it takes the next batch."""
        found_any = False
        for record in self.journal.read(self._state.records_sent):
            found_any = True
            yield record
        if not found_any:  # what is left is damaged
            self._state.move_cursor(self.journal.log.next_seq)

    def acknowledged(self, seq: int) -> None:
        self._state.move_cursor(seq + 1)

    def send_again(self, first: int) -> None:
        """All from this record on, by whichever link they went."""
        state = self._state
        state.move_cursor(min(state.records_sent, max(first, self.journal.log.oldest_seq())))
        self.request(first, state.records_offered)

    def request(self, first: int, end: int, bits: int = _ALL) -> None:
        requests = self._state.requests
        end = min(end, self.journal.log.next_seq)
        if first >= end:
            return
        if bits != _ALL:
            bits &= (1 << end - first) - 1
        for other in requests:
            start, stop = min(first, other[0]), max(end, other[1])
            if first > other[1] or other[0] > end or (bits == _ALL) != (other[2] == _ALL):
                continue
            if bits == _ALL or stop - start <= _MAX_BITS:  # merged, so that nothing goes twice
                merged = (
                    _ALL if bits == _ALL else bits << first - start | other[2] << other[0] - start
                )
                other[:] = [start, stop, merged]
                return
        if len(requests) >= MAX_REQUESTS:
            # Forget a bitmap, which the office will ask for again, before a range of our own.
            bitmaps = [other for other in requests if other[2] != _ALL]
            requests.remove((bitmaps or requests)[0])
        requests.append([first, end, bits])

    def requested(self) -> "Iterator[Record]":
        """The records of the oldest request that still has any."""
        requests = self._state.requests
        while requests:
            first, end, bits = oldest = requests[0]
            found_any = False
            for record in self.journal.read(first):
                if record.seq >= end:
                    break
                if bits >> record.seq - first & 1:
                    found_any = True
                    yield record
            if found_any:
                return
            requests.remove(oldest)

    def resent(self, seq: int) -> None:
        """Every requested record up to this one has gone."""
        for request in self._state.requests[:1]:
            if request[0] <= seq < request[1]:
                request[2] >>= seq + 1 - request[0]
                request[0] = seq + 1
                if request[0] >= request[1] or not request[2]:
                    self._state.requests.pop(0)
