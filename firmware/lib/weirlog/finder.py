"""Makes imports quick on a board that boots for every sample. main.py loads it after a deep sleep.

For each module, `import` asks littlefs for a folder, a .py file and an .mpy file, and for each
`import time` it first searches the whole path. These answers need no search: what is asked for is
there, since no update is half done at a wake.
"""

import sys

import vfs

_HOME = "/lib/weirlog"
_MOUNT = "/.weirlog"
_PACKAGES = " /links /ota /ports /rating /rating/kernels /scada /sensors /storage "
_BUILT_IN = "array binascii io json machine os struct time"


class _Filesystem:
    """Just what `import` asks of one."""

    def mount(self, *_: bool) -> None:
        pass

    umount = mount

    def stat(self, path: str) -> tuple[int, ...]:
        if path.endswith(".mpy"):
            return (0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        if " " + path + " " in _PACKAGES:
            return (0x4000, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        raise OSError

    def open(self, path: str, mode: str) -> object:
        return open(_HOME + path, mode)


def _install() -> None:
    searched = sys.path[:]
    sys.path.clear()
    for name in _BUILT_IN.split():
        sys.modules[name] = sys.modules.get(name) or __import__(name)
    sys.path.extend(searched)
    if __file__ == _HOME + "/finder.mpy":  # and not source, or behind bundles.py
        vfs.mount(_Filesystem(), _MOUNT)
        sys.modules["weirlog"].__path__ = _MOUNT  # type: ignore[assignment]


_install()
