"""From what has been fetched to the files that guard.py swaps in. Every step can be repeated."""

import hashlib
import os

import deflate

from weirlog.compat import const
from weirlog.ota import files
from weirlog.ota.manifest import FILES, Refused
from weirlog.storage import document, journal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from weirlog.storage.log import Log

FOLDER = "/ota"
STAGING = "/ota/staging"  # the plan, once all its files have been found sound
NEW = "/ota/n%s"
_OLD = "/ota/o%s"
_SPARE_BLOCKS = const(4)  # for new folders, and for those that split as they fill
_EIO = const(5)


def entries(plan: str) -> "Iterator[tuple[str, int, int, str, str]]":
    """Of each file to write: its index, packed size, size, SHA-256 and path."""
    with open(plan) as file:
        file.readline()
        for line in file:
            kind, index, packed, size, sha256, path = line.split()
            if kind != "-":
                yield index, int(packed), int(size), sha256, path


def fetched_bytes() -> list[int]:
    """So far, and in all."""
    counts = [0, 0]
    for index, packed, _, _, _ in entries(files.WANTED):
        counts[0] += max(files.size(files.PACKED % index), 0)
        counts[1] += packed
    return counts


def _blocks(size: int) -> int:
    return (size + 4087) // 4088


def make_room(plan: str, log: "Log", delivered_seq: int, feed: "Callable[[], object]") -> bool:
    """Deletes the oldest records that the broker has had, and none unless that will be enough."""
    needed = largest = 0
    for index, packed, size, _, path in entries(plan):
        have = files.size(files.PACKED % index)
        if have >= 0 or plan == files.WANTED:
            needed += _blocks(size) * (2 if path in FILES else 1) - _blocks(max(have, 0))
            largest = max(largest, _blocks(packed))
    needed += largest + files.WORKING_BLOCKS + _SPARE_BLOCKS
    sealed = os.ilistdir(journal.FOLDER + "/sealed") if log.next_seq else ()
    if os.statvfs("/")[3] + sum(entry[0] < "%08x" % delivered_seq for entry in sealed) < needed:
        return False
    while os.statvfs("/")[3] < needed:
        feed()
        if not log.drop_oldest(delivered_seq):
            return False
    return True


def _inflate(
    index: str, size: int, sha256: str, feed: "Callable[[], object]", write: "Callable[..., object]"
) -> None:
    found = hashlib.sha256()
    with open(files.PACKED % index, "rb") as file:
        stream = deflate.DeflateIO(file, deflate.ZLIB, 11)
        for done in range(0, size, 512):
            feed()
            try:
                data = stream.read(min(512, size - done))
            except (OSError, EOFError) as error:
                if error.args[:1] == (_EIO,):
                    raise
                break
            found.update(data)
            write(data)
    if found.digest().hex() != sha256:
        raise Refused("a file in it is not the one that was signed")


def verify(feed: "Callable[[], object]") -> None:
    for index, _, size, sha256, _ in entries(files.WANTED):
        _inflate(index, size, sha256, feed, len)


def unpack(feed: "Callable[[], object]") -> None:
    for index, _, size, sha256, path in entries(STAGING):
        if files.size(files.PACKED % index) >= 0:
            with open(NEW % index, "wb") as file:
                _inflate(index, size, sha256, feed, file.write)
            # Copied, since a power cut in a move out of the root could hide main.py from littlefs.
            if path in FILES and files.size(path) >= 0:
                with open(path, "rb") as old, open(_OLD % index, "wb") as copy:
                    while data := old.read(512):
                        copy.write(data)
            os.remove(files.PACKED % index)


def begin(manifest_bytes: int) -> None:
    document.make_folder(FOLDER)
    document.write(files.WANTED, ("1 0\n+ 0 %d 0 - -\n" % manifest_bytes).encode())


def clear(feed: "Callable[[], object]") -> None:
    if files.size(FOLDER) >= 0:
        for name in os.listdir(FOLDER):
            feed()
            os.remove(FOLDER + "/" + name)
        os.rmdir(FOLDER)
