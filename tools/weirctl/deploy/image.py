"""Every file that a site's board should hold."""

from pathlib import Path
from typing import Any

from weirlog.storage import document
from weirlog.storage import settings as stored

from .. import resources
from ..site import Site
from . import compiler, packages

Image = dict[str, bytes]  # by absolute path on the board


def build(
    site: Site,
    secrets: dict[str, Any],
    march: str | None,
    precompile: bool = True,
    lora_drivers: bool = True,
) -> Image:
    """`march` is the architecture of the viper kernels, or None for bytecode throughout."""
    settings = site.settings
    modules = {"update", "supervisor", "service"} | compiler.loaded_on_demand(settings)
    modules |= set() if "loggers" in settings else {"station"}
    sources = compiler.firmware_sources(modules)
    links = [link for link in settings["links"] if lora_drivers or link != "lora"]
    for name in packages.names_for(links, (site.board.radio or {}).get("chip", "")):
        sources[f"/lib/{name}"] = packages.source(name)
    image = compiler.compile_all(sources, march) if precompile else sources
    image[stored.PATH] = document.encode(settings)
    image[stored.SECRETS_PATH] = document.encode(secrets)
    image["/main.py"] = resources.FIRMWARE_MAIN.read_bytes()  # last, so that it starts a whole set
    return image


def write_folder(image: Image, folder: Path) -> None:
    for path, content in image.items():
        target = folder / path.lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
