"""A stock MicroPython image on the emulated RP2040, with simulated devices, on a serial port.

The image comes from micropython.org; PICO_UF2 names it, and PICO_W_UF2 a Pico W's.
This needs the `dev` extra.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..deploy.image import Image
from .simulation import make_filesystem

CLOCK_HZ = 125_000_000
_FILESYSTEM_BLOCKS = 352  # 1408 KiB
_W_FILESYSTEM_BLOCKS = 212
WIFI = {"wifi": "RP2040PY-GUEST", "host": "10.0.0.1"}  # the emulator's network, and its gateway
_PATIENCE_S = 2000


def image_path(variable: str = "PICO_UF2") -> Path | None:
    return Path(os.environ[variable]) if os.environ.get(variable) else None


class Pico:
    """`uplinks` holds what its modem has sent, up to the latest `run_for`."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process
        self.uplinks: list[bytes] = []
        self.watchdog_resets = 0
        self.port: str = self._await("port")

    def run_for(self, seconds: float) -> None:
        """Emulated seconds, as fast as they will go: a busy host changes nothing but the wait."""
        self._ask("run", seconds)

    def reset(self) -> None:
        """Pull the RUN pin, which keeps the flash and nothing else."""
        self._ask("reset", 0)

    def queue_downlink(self, frame: bytes) -> None:
        self._ask("downlink", frame.hex())

    def _ask(self, kind: str, value: float | str) -> None:
        print(json.dumps([kind, value]), file=self._process.stdin, flush=True)
        self._await(kind)

    def _await(self, wanted: str) -> Any:
        guard = threading.Timer(_PATIENCE_S, self._process.kill)
        guard.start()
        try:
            for line in self._process.stdout or ():
                kind, value = json.loads(line)
                if kind == wanted:
                    return value
                self.uplinks += [bytes.fromhex(value)] if kind == "uplink" else []
                self.watchdog_resets += kind == "watchdog"
        finally:
            guard.cancel()
        raise RuntimeError("the MicroPython image does not boot, or has stopped")


@contextmanager
def pico(
    files: Image | None = None,
    settings: dict[str, Any] | None = None,
    canal: dict[str, Any] | None = None,
    speed: float = 1,
    broker_port: int | None = None,
) -> Iterator[Pico]:
    """`speed` is the most emulated seconds that may pass in a real one, outside `run_for`.

    With `broker_port` it is a Pico W, whose every connection goes to that port on loopback.
    """
    image = image_path("PICO_W_UF2" if broker_port else "PICO_UF2")
    blocks = _W_FILESYSTEM_BLOCKS if broker_port else _FILESYSTEM_BLOCKS
    with TemporaryDirectory() as folder:
        flash = Path(folder) / "flash.bin"
        make_filesystem(flash, files or {}, blocks, is_esp32=False)
        arguments = json.dumps([str(image), str(flash), settings, canal or {}, speed, broker_port])
        with subprocess.Popen(
            [sys.executable, "-m", __name__ + "_process", arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                yield Pico(process)
            finally:
                process.kill()


@contextmanager
def running(
    files: Image | None = None,
    settings: dict[str, Any] | None = None,
    canal: dict[str, Any] | None = None,
    speed: float = 1,
) -> Iterator[str]:
    """Gives the port alone."""
    with pico(files, settings, canal, speed) as board:
        yield board.port
