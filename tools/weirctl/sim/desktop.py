"""Starting the desktop MicroPython."""

import importlib.util
import os
import platform
import subprocess
import sys
from pathlib import Path
from typing import Any

from ..errors import UserError

GUEST = Path(__file__).parent / "guest"
# Viper code runs on the x86-64 build alone.
MARCH = "x64" if platform.machine() == "x86_64" else None


def require() -> None:
    if importlib.util.find_spec("micropython_unix") is None:
        raise UserError(
            "the simulator needs the desktop MicroPython, which has wheels only for Linux x86-64 "
            "and macOS arm64: on Windows, run this under WSL"
        )


def start(
    arguments: list[str], paths: list[Path], heap_kib: int = 4096, **options: Any
) -> "subprocess.Popen[Any]":
    require()
    launcher = "import sys, micropython_unix; sys.exit(micropython_unix.main())"
    search = ":".join([*map(str, paths), ".frozen"])
    command = [sys.executable, "-c", launcher, "-X", f"heapsize={heap_kib}K", *arguments]
    return subprocess.Popen(command, env=os.environ | {"MICROPYPATH": search}, **options)


def run(
    script: Path, paths: list[Path], *arguments: str, heap_kib: int = 1024, timeout_s: float = 300
) -> str:
    """A script's output. Raises RuntimeError with its traceback if it fails."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with start([str(script), *arguments], paths, heap_kib, text=True, **options) as process:
        try:
            output: str = process.communicate(timeout=timeout_s)[0]
        finally:
            process.kill()
    if process.returncode:
        raise RuntimeError(output[-3000:])
    return output
