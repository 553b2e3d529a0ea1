"""A script: formats a flash image, and copies a folder onto it. Arguments as in `main`."""

import os
import sys

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LITTLEFS: "Any" = vfs.VfsLfs2  # its stub is abstract by mistake


class ImageFile:
    def __init__(self, path: str, blocks: int) -> None:
        self._file = open(path, "r+b")
        self._blocks = blocks

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(block * 4096 + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        self._file.seek(block * 4096 + offset)
        self._file.write(data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == 6:
            self.writeblocks(block, b"\xff" * 4096)
        return {4: self._blocks, 5: 4096}.get(operation, 0)


def _copy(source: str, target: str) -> None:
    for name, kind, *_ in sorted(os.ilistdir(source)):
        if kind == 0x4000:
            os.mkdir(target + "/" + name)
            _copy(source + "/" + name, target + "/" + name)
        else:
            with open(source + "/" + name, "rb") as old, open(target + "/" + name, "wb") as new:
                while data := old.read(4096):
                    new.write(data)


def main(folder: str, image: str, blocks: str, program_bytes: str) -> None:
    device = ImageFile(image, int(blocks))
    _LITTLEFS.mkfs(device, progsize=int(program_bytes))
    vfs.mount(_LITTLEFS(device, progsize=int(program_bytes)), "/littlefs")
    _copy(folder, "/littlefs")


if __name__ == "__main__":
    main(*sys.argv[1:])
