"""Finishes a staged update. It imports nothing of weirlog, since any of that may be half replaced.

weirctl copies the changed files into one zlib pack, checks its hash, and writes the plan last.
Without a plan the old firmware boots untouched. With one, every step can be repeated, so a power
cut only delays it. A pack that has since been damaged is thrown away.
"""

import json
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PACK = "/update.pack"
PLAN = "/update.plan"
_EIO = 5


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def _unpack(pack: "Any", path: str, length: int) -> None:
    parts = path.split("/")
    for depth in range(2, len(parts)):
        if not _exists("/".join(parts[:depth])):
            os.mkdir("/".join(parts[:depth]))
    # A rename, since opening a new file leaves it empty until it is closed.
    with open(PACK + ".part", "wb") as file:
        for done in range(0, length, 1024):
            file.write(pack.read(min(1024, length - done)))
    os.rename(PACK + ".part", path)


def _settle_filesystem() -> None:
    """After a power cut inside a rename, littlefs can overlook files until its next write.

    Trying to make a folder that exists has it finish the rename, and writes nothing otherwise.
    """
    try:
        os.mkdir("/lib")
    except OSError:
        pass


def _pack_is_sound() -> bool:
    """Reading it to its end has zlib check the sum."""
    import deflate

    with open(PACK, "rb") as file:
        try:
            pack = deflate.DeflateIO(file, deflate.ZLIB)
            while pack.read(1024):
                pass
        except (OSError, EOFError) as error:
            if error.args[:1] == (_EIO,):  # the flash may read next time
                raise
            return False
    return True


def finish() -> None:
    _settle_filesystem()
    try:
        with open(PLAN) as file:
            plan = json.load(file)
    except (OSError, ValueError):
        plan = None
    if plan and plan["version"] == 1 and _exists(PACK) and _pack_is_sound():
        import deflate

        with open(PACK, "rb") as file:
            pack = deflate.DeflateIO(file, deflate.ZLIB)
            for path, length in plan["write"]:
                _unpack(pack, path, length)
        for path in plan["remove"]:
            if _exists(path):
                os.remove(path)
    for path in (PLAN, PACK):
        if _exists(path):
            os.remove(path)
