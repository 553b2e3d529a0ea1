"""Whole numbers in as few bytes as they need: seven bits a byte, lowest first."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable

_MAX_BYTES = const(7)  # 49 bits, which JavaScript's numbers hold exactly


def pack(values: "Iterable[int]") -> bytes:
    packed = bytearray()
    for value in values:
        while value > 127:
            packed.append(value & 127 | 128)
            value >>= 7
        packed.append(value)
    return bytes(packed)


def signed(value: int | None) -> int:
    """0 for no value; then 0, -1, 1, -2... count up from 1."""
    if value is None:
        return 0
    return 2 * value + 1 if value >= 0 else -2 * value


def unsigned(code: int) -> int | None:
    if not code:
        return None
    return code >> 1 if code & 1 else -(code >> 1)


class Reader:
    """Raises ValueError for bytes that are short, long or overflowing."""

    def __init__(self, data: bytes, start: int = 0) -> None:
        self.data = data
        self.at = start

    def take(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self.data):
            raise ValueError("too short")
        return self.data[self.at - count : self.at]

    def number(self) -> int:
        value = 0
        for shift in range(0, 7 * _MAX_BYTES, 7):
            if self.at >= len(self.data):
                raise ValueError("too short")
            byte = self.data[self.at]
            self.at += 1
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ValueError("number too large")

    def end(self) -> None:
        if self.at != len(self.data):
            raise ValueError("too long")
