"""Counts the modules that each boot imports.

A long run keeps the firmware's modules through its deep sleeps, to be quick. Each is still counted
at every boot that asks for it, with all that it imported when it really was loaded.
"""

import builtins
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ON_THE_FLASH = ("weirlog", "umqtt", "lora")


def _file_bytes(module: "Any") -> int:
    try:
        path = module.__file__
        if "weirlog.finder" in sys.modules:  # whose answers give no size
            path = path.replace("/.weirlog/", "/lib/weirlog/")
        return int(os.stat(path)[6])
    except (AttributeError, OSError):  # a package with no file of its own, or a stand-in
        return 0


class Imports:
    def __init__(self, on_import: "Callable[[int, int], None]") -> None:
        """`on_import` is told how many modules have been loaded, and their files' bytes."""
        # Sets of modules are masks, since they share the heap that a run may have capped.
        self.loaded = 0  # since the latest boot
        self._on_import = on_import
        self.on_load: dict[str, Callable[[Any], None]] = {}  # by a module's name
        self.spares: dict[str, Any] = {}  # modules to hand back, should the firmware unload them
        self.keeps_spares = False
        self._bits: dict[str, int] = {}
        self._sizes: list[int] = []
        self._needs: dict[str, int] = {}  # each module itself, and all that it imports
        self._importers: list[int] = []
        self._real = builtins.__import__
        builtins.__import__ = self._import  # type: ignore[assignment]

    def _import(
        self, name: str, scope: "Any" = None, _: "Any" = None, wanted: "Any" = None, level: int = 0
    ) -> "Any":
        if level:
            package = scope["__name__"].split(".")
            parents = len(package) - level + ("__path__" in scope)
            name = ".".join(package[:parents] + ([name] if name else []))
        if name.partition(".")[0] in _ON_THE_FLASH:
            self._load(name)
            for part in wanted if isinstance(wanted, tuple) else ():
                if name + "." + part in self._needs:
                    self._load(name + "." + part)
        return self._real(name, None, None, wanted)

    def mask(self, name: str) -> int:
        return 1 << self._bits[name]

    def forget(self, mask: int) -> None:
        for name, bit in self._bits.items():
            if mask >> bit & 1:
                self.spares.pop(name, None)
                if name in sys.modules:
                    del sys.modules[name]
                package, _, last = name.rpartition(".")
                if hasattr(sys.modules.get(package), last):
                    delattr(sys.modules[package], last)

    def _load(self, name: str) -> None:
        if name in self.spares and name not in sys.modules:
            package, _, last = name.rpartition(".")
            sys.modules[name] = self.spares[name]
            setattr(sys.modules[package], last, self.spares[name])
        if name not in sys.modules:
            bit = self._bits.setdefault(name, len(self._bits))
            self._sizes += [0] * (bit + 1 - len(self._sizes))
            self._importers.append(1 << bit)
            try:
                if "." in name:
                    self._load(name.rpartition(".")[0])
                self._real(name)
            finally:
                needs = self._importers.pop()
            self._needs[name], self._sizes[bit] = needs, _file_bytes(sys.modules[name])
            self.loaded &= ~(1 << bit)
            if self.keeps_spares:
                self.spares[name] = sys.modules[name]
            if name in self.on_load:
                self.on_load[name](sys.modules[name])
        needs = self._needs.get(name, 0)
        if self._importers:
            self._importers[-1] |= needs
        new = needs & ~self.loaded
        if new:
            self.loaded |= new
            digits, sizes = bin(new), []
            at = digits.find("1")
            while at >= 0:
                sizes.append(self._sizes[len(digits) - 1 - at])
                at = digits.find("1", at + 1)
            self._on_import(len(sizes), sum(sizes))
