"""mpy-cross, and which firmware modules a site needs."""

import ast
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mpy_cross

from .. import resources
from ..errors import UserError
from ..site.structure import firmware_modules

BUNDLES = "weirlog.bundles"  # shipped by image.fit, to the boards that need it
_SMALLEST = "armv6m"  # the RP2040, which has the least memory
MPY_VERSION = (6, 3)  # what mpy-cross emits, and MicroPython has read since 1.23


@cache
def compile_source(
    source: bytes, name: str, march: str | None = None, is_lean: bool = False
) -> bytes:
    """Viper machine code for this architecture, or bytecode without one.

    `is_lean` leaves out the line numbers, so that a crash is placed by its function alone.
    """
    with TemporaryDirectory() as folder:
        path = Path(folder) / "module.py"
        path.write_bytes(source)
        native = ["-X", "emit=viper", f"-march={march}"] if march else []
        command = [
            mpy_cross.mpy_cross,
            *native,
            *["-O3"] * is_lean,
            "-s",
            name,
            "-o",
            str(path.with_suffix(".mpy")),
            str(path),
        ]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise UserError(f"mpy-cross does not run ({error}): reinstall weirctl") from None
        if done.returncode:
            raise UserError(f"mpy-cross cannot compile {name}: {' '.join(done.stderr.split())}")
        return path.with_suffix(".mpy").read_bytes()


def compile_all(
    sources: dict[str, bytes], march: str | None, lean: tuple[str, ...] = ()
) -> dict[str, bytes]:
    """From .py paths to .mpy paths. Only the rating kernels become machine code.

    Paths that start with one of `lean` lose their line numbers, whatever the chip.
    """

    def one(path: str) -> tuple[str, bytes]:
        is_kernel = "/kernels/" in path and not path.endswith("__init__.py")
        # The heap holds the module's name already, so that costs nothing as its file's name.
        name = (
            path.removeprefix("/lib/")[:-3].removesuffix("/__init__").strip("/").replace("/", ".")
        )
        return path[:-2] + "mpy", compile_source(
            sources[path],
            name,
            march if is_kernel else None,
            march == _SMALLEST or path.startswith(lean),
        )

    with ThreadPoolExecutor(4) as pool:
        return dict(pool.map(one, sources))


def _path(module: str) -> Path | None:
    stem = resources.FIRMWARE_PACKAGE.parent.joinpath(*module.split("."))
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _imports(module: str) -> set[str]:
    """The firmware modules that this one imports at run time, its own package included."""
    found = {module.rpartition(".")[0]}
    path = _path(module)
    nodes: list[ast.AST] = [ast.parse(path.read_bytes())] if path else []
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.ImportFrom) and node.module:
            found |= {node.module} | {f"{node.module}.{name.name}" for name in node.names}
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            nodes += ast.iter_child_nodes(node)
    found.discard(BUNDLES)
    return {name for name in found if name.split(".")[0] == "weirlog" and _path(name)}


def loaded_on_demand(settings: dict[str, Any]) -> set[str]:
    """The modules that the firmware imports by name, from these settings."""
    names = {f"ports.{settings['port']}", "ports.buses"}
    names |= {"finder"} if settings["port"] == "esp32" else set()
    names |= {"sensors.ds3231"} if settings["clock"]["ds3231"] else set()
    names |= {"links.lora_chip"} if "lora" in settings else set()
    names |= {"links.broker", "links.ntp"} if "mqtt" in settings else set()
    names |= {"links.tls"} if "ca" in settings.get("mqtt", ()) else set()
    if "mqtt" in settings and settings["port"] == "esp32":
        names |= {"links.post", "links.courier", "links.messages"}
    if "cellular" in settings:
        names = names - {"links.ntp"} | {"links.cellular", "links.cell_time", "links.sim_pin"}
    names |= {"ota.agent", "ota.fetch", "ota.watch"} if "updates" in settings else set()
    if "loggers" in settings:
        return names | {"links.gateway"}
    names |= {"station", "links.desk", "links.outbox", "status", "sensors.meter"}
    names |= {"storage.journal", "links.commands", "links.attempt", "sleeper"}
    names |= {"scada"} if "scada" in settings else set()
    names |= {f"links.{link}" for link in settings["links"]}
    for channel in settings["channels"].values():
        names |= {f"sensors.{channel[key]}" for key in ("driver", "wrapper") if key in channel}
    names |= firmware_modules(settings["structure"], "tailwater" in settings["channels"])
    return names | ({f"links.{settings['lorawan']['modem']}"} if "lorawan" in settings else set())


def firmware_sources(modules: set[str] | None = None) -> dict[str, bytes]:
    """These modules and all that they import, by path on the board; without any, everything."""
    root = resources.FIRMWARE_PACKAGE.parent
    paths = set(resources.FIRMWARE_PACKAGE.rglob("*.py")) - {_path(BUNDLES)}
    if modules is not None:
        needed = {f"weirlog.{name}" for name in modules}
        while more := set().union(*map(_imports, needed)) - needed:
            needed |= more
        paths &= {_path(name) for name in needed}
    return {
        f"/lib/{path.relative_to(root).as_posix()}": path.read_bytes() for path in sorted(paths)
    }
