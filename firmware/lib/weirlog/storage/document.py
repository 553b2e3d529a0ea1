"""A small JSON file that is replaced whole or not at all.

Its first line is the format's version and the CRC-32 of the rest.
"""

import json
import os
from binascii import crc32

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

_ENOENT = const(2)
_ENOSPC = const(28)


def _heading(body: "bytes | memoryview") -> bytes:
    return ("1 %08x\n" % crc32(body)).encode()


def encode(content: "Mapping[str, object]") -> bytes:
    body = json.dumps(content).encode()
    return _heading(body) + body


def is_sound(data: bytes) -> bool:
    return data[:11] == _heading(memoryview(data)[11:])


def decode(data: bytes) -> "Any":
    return json.loads(data[11:]) if is_sound(data) else None


def read(path: str, offset: int = 0, count: int = 0) -> bytes:
    """Empty if the file is missing. One that stays unreadable reads as a byte of damage."""
    for _ in range(3):
        try:
            with open(path, "rb") as file:
                file.seek(offset)
                data: bytes = file.read(count or os.stat(path)[6])
                return data
        except OSError as error:
            if error.args[0] == _ENOENT:
                return b""
    return b"" if offset else b"\xff"


def write(path: str, data: bytes) -> None:
    # A rename is atomic on littlefs. Rewriting in place would survive a power cut too, but an
    # exception between the opening and the writing would commit an empty file.
    with open(path + ".new", "wb") as file:
        file.write(data)
    os.rename(path + ".new", path)


def load(path: str) -> "Any":
    """None if the file is missing or damaged."""
    return decode(read(path))


def save(path: str, content: "Mapping[str, object]") -> None:
    write(path, encode(content))


def is_full(error: OSError) -> bool:
    return bool(error.args[0] == _ENOSPC)


def make_folder(path: str) -> None:
    try:
        os.stat(path)
    except OSError:
        make_folder(path.rpartition("/")[0] or "/")
        os.mkdir(path)
