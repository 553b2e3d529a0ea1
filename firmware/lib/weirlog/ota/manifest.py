"""A pack's signed list of files: whether this logger may take it, and what that would change.

After the signature comes a line of JSON, and then a line for each file: its packed size, its size,
its SHA-256 and its path.
"""

import hashlib
import json
import os
import sys

from weirlog.compat import const
from weirlog.ota import files, rsa
from weirlog.storage import document, settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from weirlog.interfaces import Settings

PATH = files.PACKED % 0
KEYS_PATH = "/keys"  # its version, and then each key's modulus
SERIAL_PATH = "/serial"  # of what is installed. Each pack brings its own, and a rollback undoes it
MAX_BYTES = 32_768
# All that a pack may touch. Not the guard, main.py, the secrets or the records.
FOLDERS = ("/lib/weirlog", "/lib/umqtt", "/lib/lora")
FILES = (settings.PATH, settings.TLS_PATH, KEYS_PATH, SERIAL_PATH)


class Refused(Exception):
    """In words for the office."""


def digest(path: str, offset: int = 0) -> bytes:
    found = hashlib.sha256()
    with open(path, "rb") as file:
        file.seek(offset)
        while data := file.read(512):
            found.update(data)
    return bytes(found.digest())


def public_keys() -> "Iterator[bytes]":
    held = document.read(KEYS_PATH)
    for at in range(1, len(held) if held[:1] == b"1" else 0, rsa.BYTES):
        yield held[at : at + rsa.BYTES]


def key_name(modulus: bytes) -> str:
    return bytes(hashlib.sha256(modulus).digest())[:4].hex()


def installed_serial() -> int:
    return int(document.read(SERIAL_PATH) or b"0")


def heading() -> "dict[str, Any]":
    with open(PATH, "rb") as file:
        file.seek(rsa.BYTES)
        found: dict[str, Any] = json.loads(file.readline())
        return found


def _holds(path: str, sha256: str) -> bool:
    return files.size(path) >= 0 and digest(path).hex() == sha256


def check(site: "Settings") -> "dict[str, Any]":
    """Gives the heading. Nothing in it is read until the signature has been found good."""
    signed, signature = digest(PATH, rsa.BYTES), document.read(PATH, 0, rsa.BYTES)
    if not any(rsa.is_signed(signed, signature, key) for key in public_keys()):
        raise Refused("it is not signed by a key that the logger holds")
    found = heading()
    if found.get("weirlog_update") != 1:
        raise Refused("its format is not one that the logger knows")
    for name, own in (("site", site["site"]), ("board", site["updates"]["board"])):
        if found[name] != own:
            raise Refused("it is meant for the %s %s" % (name, found[name]))
    # Machine code must match in its sub-version and architecture too.
    if found["mpy"] != sys.implementation._mpy & (0x3FFF if found["mpy"] >> 8 else 0xFF):
        raise Refused("it is compiled for another MicroPython")
    if found["serial"] <= installed_serial():
        raise Refused("it is no newer than what is installed")
    if not all(_holds(path, sha256) for path, sha256 in found["holds"].items()):
        raise Refused("a change to a logger's own certificate, or its roots, needs a visit")
    return found


def _walk(folder: str) -> "Iterator[str]":
    for entry in os.ilistdir(folder) if files.size(folder) >= 0 else ():
        path = folder + "/" + entry[0]
        if entry[1] & 0x4000:
            yield from _walk(path)
        else:
            yield path


def changes(feed: "Callable[[], object]") -> "Iterator[str]":
    """The lines of the plan, as guard.py reads them. Files that are the same are not fetched."""
    listed = set()
    with open(PATH, "rb") as file:
        file.seek(rsa.BYTES)
        file.readline()
        for line in file:
            feed()
            _, _, sha256, path = line.decode().split()
            is_ours = path in FILES or "/".join(path.split("/")[:-1][:3]) in FOLDERS
            if not is_ours or ".." in path:
                raise Refused("an update may not replace " + path)
            listed.add(path)
            if not _holds(path, sha256):
                yield "%s %d %s" % (
                    "+" if files.size(path) < 0 else "=",
                    len(listed),
                    line.decode(),
                )
    for folder in FOLDERS:
        for path in _walk(folder):
            if path not in listed:
                listed.add(path)
                yield "- %d 0 0 - %s\n" % (len(listed), path)
