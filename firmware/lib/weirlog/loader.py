"""Imports on demand, so that the heap holds only what a site uses, and only while it is used."""

import gc
import sys

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_GARBAGE_BYTES = const(4000)
_HASTY_GARBAGE_BYTES = const(24_000)
_ROOM_BYTES = const(36_000)  # for the meter or a link, and for its work
hush: "Callable[[int], object]" = int  # told 1 before a load, and -1 after: see ports/awake.py
spare: bytearray | None = None  # a run of a short heap, kept whole while modules load round it
is_hasty = False  # this boot has heap to spare, and will soon be over: see wiring.py


def compactly(make: "Callable[[], Any]") -> "Any":
    """For what stays on the heap: made among its own garbage, it would leave no long run free."""
    if not hasattr(gc, "threshold"):  # CPython, for weirctl
        return make()
    before = gc.threshold()
    if is_hasty and gc.mem_free() > 2 * _ROOM_BYTES:
        gc.threshold(_HASTY_GARBAGE_BYTES)
    else:
        gc.collect()
        gc.threshold(_GARBAGE_BYTES >> (gc.mem_free() < _ROOM_BYTES))  # slower, but tidier
    hush(1)
    try:
        return make()
    finally:
        hush(-1)
        gc.threshold(before)


def load(package: str, name: str) -> "Any":
    global spare
    name = "weirlog.%s.%s" % (package, name) if package else "weirlog." + name
    if name in sys.modules:
        return __import__(name, None, None, ("_",))
    while True:
        try:
            return compactly(lambda: __import__(name, None, None, ("_",)))
        except MemoryError:
            if not spare:
                raise
            spare = None


def is_short() -> bool:
    """Whether something must be unloaded before the meter or a link is loaded."""
    if gc.mem_free() < _ROOM_BYTES:
        gc.collect()
    return gc.mem_free() < _ROOM_BYTES


def share_keys(table: "Any") -> None:
    """JSON gave each key its own copy. A slice is the very name that code has since interned."""
    for key in list(table):
        value = table[key[:]] = table.pop(key)
        if isinstance(value, dict):
            share_keys(value)


def unload(package: str, keep: str = "") -> None:
    """Forget a package and its modules, or if some are to be kept, only the others."""
    for name in list(sys.modules):
        parent, _, last = name.rpartition(".")
        if (
            (parent + ".").startswith(package + ".")
            and last not in keep.split()
            or name == package
            and not keep
        ):
            del sys.modules[name]
            if hasattr(sys.modules.get(parent), last):
                delattr(sys.modules[parent], last)
