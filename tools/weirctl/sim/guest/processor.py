"""Boots the firmware from the simulated flash, again after every reset, until the run ends."""

import gc
import json
import os
import random
import sys

import vfs

from . import fake_machine, fake_network
from .board import Board
from .flash import Flash
from .heaps import Heaps
from .imports import Imports
from .world import Reset, World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BOOT_US = 400_000
_KERNEL_IMPORTS = ("tables", "flags", "compat")


class _Implementation:
    name = "micropython"
    version: "tuple[Any, ...]"
    _mpy: int
    _machine: str


class _Sys:
    """The real `sys`, but for what names the board."""

    def __init__(self, scenario: "dict[str, Any]") -> None:
        self.modules = sys.modules
        self.platform = scenario["settings"]["port"]
        self.implementation = _Implementation()
        self.implementation.version = tuple(scenario.get("version", sys.implementation.version))
        self.implementation._mpy = scenario.get("mpy", sys.implementation._mpy)
        self.implementation._machine = "Virtual board with " + scenario["chip"].upper()

    def __getattr__(self, name: str) -> "Any":
        return getattr(sys, name)


class _RoomyGc:
    """With no cap on the heap, the firmware's care for it would only slow a run down."""

    def __getattr__(self, name: str) -> "Any":
        return getattr(gc, name)

    def collect(self) -> None:
        pass

    def threshold(self, *_: int) -> int:
        return -1

    def mem_free(self) -> int:
        return 1 << 20


class _WideGc:
    """For a capped heap that is collected at every wake. The desktop's garbage is the larger."""

    def __getattr__(self, name: str) -> "Any":
        return getattr(gc, name)

    def threshold(self, amount: int = 0) -> int:
        if amount:
            gc.threshold(amount if amount < 0 else amount + 12_000)
        return -1


class Processor:
    def __init__(self, scenario_path: str, image: "Any" = None) -> None:
        with open(scenario_path) as file:
            scenario = json.load(file)
        random.seed(scenario.get("seed", 1))
        self.world = world = World(scenario)
        self.board = Board(world)
        world.on_fault["office"] = lambda act: world.ask("office", act)
        self.flash = Flash(world, image or open(scenario["flash"], "r+b"), scenario["blocks"])
        self.board.on_reset.append(self.flash.unplug)
        fakes = fake_machine.modules(self.board)
        self.heaps = Heaps(world)
        fakes.update(fake_network.modules(self.board, self.heaps))
        if "lorawan" in world.settings:
            from . import modems

            modems.attach(self.board)
        if "cellular" in world.settings:
            from . import sim7080g

            sim7080g.attach(self.board)
        if "lora" in world.settings:
            from . import radios

            fakes.update(radios.attach(self.board))
        fakes["sys"] = _Sys(scenario)
        if not scenario.get("heap_kib"):
            fakes["gc"] = _RoomyGc()
        elif "library" in scenario:
            fakes["gc"] = _WideGc()
        sys.modules.update(fakes)
        self._own_modules = set(sys.modules)
        self.imports = Imports(self._on_import)
        self.imports.keeps_spares = world.is_esp32 and not scenario.get("heap_kib")
        self._ballast: Any = None
        self._baseline = self._offline_modules = 0
        self.is_running = True
        self.flash.mount()
        if "library" in scenario:
            vfs.mount(vfs.VfsPosix(scenario["library"]), "/lib")  # type: ignore[attr-defined]
        os.chdir("/")
        sys.path[:] = ["", "/lib"]
        self.board.boot("power")
        world.count("boots")

    def _on_import(self, modules: int, size: int) -> None:
        self.world.count("imported_modules", modules)
        self.world.count("imported_bytes", size)
        self.heaps.load(size)

    def _empty_the_heap(self) -> None:
        self.imports.loaded = 0
        self.heaps.restart()

    def limit_heap(self, room: "list[bytearray | None]") -> None:
        """Fill the heap, then free the one block that was set aside for the firmware."""
        for size in (4096, 256, 16):
            try:
                while True:
                    self._ballast = (self._ballast, bytes(size) if size > 16 else None)
            except MemoryError:
                pass
        room[0] = None
        gc.collect()
        self._baseline = gc.mem_alloc()

    def keep(self, name: str, module: "Any") -> None:
        sys.modules[name] = module
        self._own_modules.add(name)

    def forget_firmware(self) -> None:
        for name in list(sys.modules):
            # Machine code is never freed, so loading it at each boot would look like a leak.
            is_native = not self.world.pace and (
                "kernels" in name or name.split(".")[-1] in _KERNEL_IMPORTS
            )
            if name not in self._own_modules and not is_native:
                del sys.modules[name]
        try:
            vfs.umount("/.weirlog")  # a reset forgets what the firmware mounted
        except OSError:
            pass
        self.imports.spares.clear()
        self._empty_the_heap()
        gc.collect()  # a real boot starts with an empty heap

    def _watch_journal(self, module: "Any") -> None:
        """Tell the host the true time of each record that the firmware has finished logging."""
        journal = module.Journal
        append = journal.append

        def watched(instance: "Any", record: "Any") -> None:
            append(instance, record)
            heap = None
            if self._baseline and record.seq % 24 == 5:
                gc.collect()
                heap = gc.mem_alloc() - self._baseline
            self.world.tell("logged", record.fields(), heap)

        journal.append = watched

    def run_main(self) -> None:
        if not self.world.pace:
            self.imports.on_load["weirlog.storage.journal"] = self._watch_journal
        with open("/main.py") as file:
            source = file.read()
        exec(source, {"__name__": "__main__"})

    def restart(self) -> None:
        """From a stopped processor to a running one. Raises Reset if the run ends first."""
        world = self.world
        cause, off_us = world.down or "power", world.off_us
        if not self.heaps.has_wifi:
            self._offline_modules |= self.imports.loaded
        elif self._baseline and cause == "deep_sleep":
            # A capped heap must not carry the courier's modules into boots that never load them.
            self.imports.forget(self.imports.loaded & ~self._offline_modules)
        while True:
            self.is_running = False
            self.board.halt()
            world.count(cause)
            world.down = None
            try:
                if off_us:  # a reset alone is no rest for the battery
                    world.sleep(off_us)
                self.is_running = True
                self.board.boot(cause)
                world.count("boots")
                self._empty_the_heap()
                world.advance(_BOOT_US)
                self.flash.mount()
                break
            except Reset:
                if world.down == "end":
                    raise
                cause, off_us = world.down or "power", world.off_us
        # Importing at every wake is true to life, but too slow for a long run.
        if cause != "deep_sleep" or world.scenario.get("reimport") or world.pace:
            self.forget_firmware()
        else:
            self.imports.forget(self.imports.mask("weirlog.supervisor"))
            if self._baseline:
                gc.collect()

    def run(self) -> None:
        while True:
            try:
                self.run_main()
                raise AssertionError("main.py returned")
            except Reset:
                pass
            try:
                if self.world.down == "end":
                    return
                self.restart()
            except Reset:
                return

    def figures(self) -> "dict[str, int]":
        world = self.world
        self.board.halt()
        world.count("awake_us", world.now_us - world.start_us - world.asleep_us)
        world.count("erases", sum(self.flash.erases))
        world.count("most_erases", max(self.flash.erases))
        return world.counts


def main(room: "list[bytearray | None]") -> None:
    processor = Processor(sys.argv[-1])
    if room[0]:
        processor.limit_heap(room)
    processor.run()
    processor.world.tell("end", processor.figures())
