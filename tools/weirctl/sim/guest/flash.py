"""NOR flash under real littlefs, with power cuts at any operation."""

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

BLOCK = 4096
_ERASED = b"\xff" * BLOCK
_EIO = -5


class Flash:
    """The image is a file, so that it takes none of the firmware's heap."""

    def __init__(self, world: "World", image: "Any", blocks: int) -> None:
        self.world = world
        self.image = image
        self.blocks = blocks
        self.erases = [0] * blocks
        self.operations = 0
        self.bytes_read = 0
        self.cut_at: int | None = None  # the operation at which the power fails
        self.tear = False  # whether that one is half done
        self.port: _Port | None = None
        world.on_fault["flash_cut"] = self.cut_after

    def cut_after(self, operations: int, tear: bool = True) -> None:
        self.cut_at, self.tear = self.operations + operations, tear

    def unplug(self) -> None:
        self.port = None

    def mount(self) -> None:
        """As the ports' own boot scripts do, but a filesystem that is lost stays an error."""
        self.port = _Port(self)
        size = 32 if self.world.is_esp32 else 256
        filesystem = vfs.VfsLfs2(self.port, progsize=size)  # type: ignore[abstract, arg-type]
        vfs.umount("/")
        vfs.mount(filesystem, "/")

    def change(self, offset: int, data: bytes, us: int) -> None:
        self.world.advance(0 if self.world.pace else us, blocking=True)
        self.operations += 1
        if self.cut_at is not None and self.operations > self.cut_at:
            self.cut_at = None
            if self.tear:
                half = len(data) // 2
                torn = bytes(data[:half]) + bytes(byte | 0x55 for byte in data[half : half + 8])
                self.image.seek(offset)
                self.image.write(torn)
            self.world.stop("power", 2_000_000)
        self.image.seek(offset)
        self.image.write(data)


class _Port:
    """One boot's view. Files that an earlier boot left open must not write when collected."""

    def __init__(self, flash: Flash) -> None:
        self._flash = flash

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> int:
        flash = self._flash
        if flash.port is not self:
            return _EIO
        flash.image.seek(block * BLOCK + offset)
        flash.bytes_read += flash.image.readinto(buffer)
        return 0

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> int:
        if self._flash.port is not self:
            return _EIO
        self._flash.change(block * BLOCK + offset, data, 3 * len(data))
        return 0

    def ioctl(self, operation: int, block: int) -> int:
        flash = self._flash
        if operation == 6:
            if flash.port is not self:
                return _EIO
            flash.change(block * BLOCK, _ERASED, 45_000)
            flash.erases[block] += 1
        return flash.blocks if operation == 4 else BLOCK if operation == 5 else 0
