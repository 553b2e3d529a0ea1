"""The bytes of one log segment, as docs/journal.md specifies them."""

import struct
from binascii import crc32

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

VERSION = const(1)
SIZE = const(4096)  # one flash block
MAX_INDEX = const(254)
_WINDOW = const(1000)
_SMALL_WINDOW = const(360)  # slower, for a heap with no longer run
_LONGEST_FRAME = const(260)
_WHOLE = const(255)
_WHOLE_HEADER = "<BIIB"  # version, log id, the segment's first seq, index


def frame(index: int, payload: bytes) -> bytes:
    body = bytes((len(payload), index)) + payload
    return body + struct.pack("<I", crc32(body))[:3]


def whole_frame(log_id: int, first_seq: int, index: int, payload: bytes) -> bytes:
    """An entry that needs nothing else to be understood."""
    return frame(_WHOLE, struct.pack(_WHOLE_HEADER, VERSION, log_id, first_seq, index) + payload)


class Segment:
    """Walk `entries` to the end, and the attributes describe the segment.

    `read(offset, count)` gives its bytes a window at a time: after months of running, a board's
    heap may have no room left for a whole block in one piece.
    """

    def __init__(self, read: "Callable[[int, int], bytes]") -> None:
        self._read = read
        self.log_id = 0
        self.first_seq = -1
        self.base: bytes | None = None  # the first entry, which the packed ones are relative to
        self.last_index = -1
        self.size = 0
        self.spare_at = 0  # where the newest entry's spare copy is, if it may be overwritten

    def _frames(self) -> "Iterator[tuple[int, int, bytes]]":
        """Each sound frame's offset, index and payload."""
        offset = at = 0
        window = _WINDOW
        while offset < SIZE:
            try:
                data = self._read(offset, window)
            except MemoryError:
                window = _SMALL_WINDOW
                data = self._read(offset, window)
            self.size = offset + len(data)
            is_last = len(data) < window
            while at <= len(data) - (5 if is_last else _LONGEST_FRAME):
                stop = at + 2 + data[at]
                if struct.pack("<I", crc32(data[at:stop]))[:3] == data[stop : stop + 3]:
                    yield offset + at, data[at + 1], data[at + 2 : stop]
                    at = stop + 3
                else:
                    at += 1  # the version byte, or damage: look for the next sound frame
            if is_last:
                return
            offset, at, data = offset + at, 0, b""  # two windows at once may not fit

    def entries(self) -> "Iterator[tuple[int, bytes, bool]]":
        """Each sound entry once: its index, its bytes, and whether they are whole or packed."""
        for offset, index, payload in self._frames():
            whole = index == _WHOLE
            if whole:
                version, self.log_id, self.first_seq, index = struct.unpack(
                    _WHOLE_HEADER, payload[:10]
                )
                if version != VERSION:
                    raise ValueError("log format %d is newer than this firmware" % version)
                payload = payload[10:]
                if not index:
                    self.base = payload
                elif index == self.last_index:
                    self.spare_at = offset
            if index > self.last_index and (whole or self.base is not None):
                self.last_index = index
                self.spare_at = 0
                yield index, payload, whole
