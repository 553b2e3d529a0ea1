"""micropython-lib's packages, pinned and cached so that flashing needs no internet."""

import hashlib
import os
import subprocess
import sys
import urllib.request
from pathlib import Path
from tempfile import TemporaryDirectory

import platformdirs

from ..errors import UserError

# umqtt.simple 1.8.0, lora 0.2.0, lora-sync 0.1.1, lora-sx126x 0.1.6 and lora-sx127x 0.1.2
COMMIT = "ee4bb8ff139e24c42b739935fbd8ec7c4d061e02"
OFFICIAL_SOURCE = f"https://raw.githubusercontent.com/micropython/micropython-lib/{COMMIT}"
# By path under /lib: the path under micropython/ in the repository, and the SHA-256.
PINNED = {
    "umqtt/simple.py": (
        "umqtt.simple/umqtt/simple.py",
        "3cfd101ef774e0c6f9543425650ddc36168a7bbf4b8b8b71667e27023dfd951f",
    ),
    "lora/__init__.py": (
        "lora/lora/lora/__init__.py",
        "977599c683033ec1ceacc83f904e4952758de382b38a941b690ef84c3f301349",
    ),
    "lora/modem.py": (
        "lora/lora/lora/modem.py",
        "783893f5265654c93575c5f98403cb4189203649175f345008c2de5361763935",
    ),
    "lora/sync_modem.py": (
        "lora/lora-sync/lora/sync_modem.py",
        "7f79f6b49c4c7bf552fcf5018a7874c80997fd4edc6ae5b54ed2e6ec425d7690",
    ),
    "lora/sx126x.py": (
        "lora/lora-sx126x/lora/sx126x.py",
        "60b0ca6f95169c1677a4d40c15c759f922e746631cfa650d765ba3a8e5956bf4",
    ),
    "lora/sx127x.py": (
        "lora/lora-sx127x/lora/sx127x.py",
        "0bdac9a3704083ea4de0f39d6d694d9017d5f957c2a5f1fcc43fa3ccf1bcda08",
    ),
}
UMQTT = "umqtt/simple.py"
_PYPI_UMQTT = "micropython-umqtt.simple==1.3.4"


def cache_folder() -> Path:
    return Path(os.environ.get("WEIRCTL_CACHE") or platformdirs.user_cache_dir("weirctl"))


def _is_pinned(name: str, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == PINNED[name][1]


def fill_cache(source: str = OFFICIAL_SOURCE) -> None:
    """From a URL, or from a checkout of micropython-lib at the pinned commit."""
    for name, (path, _) in PINNED.items():
        try:
            if source.startswith(("https://", "http://")):
                with urllib.request.urlopen(f"{source}/micropython/{path}", timeout=20) as reply:
                    content = reply.read(1 << 20)
            else:
                content = (Path(source) / "micropython" / path).read_bytes().replace(b"\r\n", b"\n")
        except OSError as error:
            raise UserError(
                f"cannot fetch {name} ({error}): go online, "
                "or give --from a micropython-lib checkout"
            ) from None
        if not _is_pinned(name, content):
            raise UserError(
                f"{name} from {source} is not the pinned version: use commit {COMMIT[:12]}"
            )
        target = cache_folder() / "pinned" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)


def pypi_umqtt() -> bytes:
    """The one release on PyPI. It is old, but the firmware's own socket makes any release safe."""
    target = cache_folder() / "pypi" / UMQTT
    if not target.is_file():
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=cache_folder()) as folder:
            command = [
                sys.executable,
                "-m",
                "pipkin",
                "--dir",
                folder,
                "install",
                "--no-mp-org",
                _PYPI_UMQTT,
            ]
            try:
                subprocess.run(command, capture_output=True, timeout=180, stdin=subprocess.DEVNULL)
                os.replace(Path(folder) / UMQTT, target)
            except (OSError, subprocess.TimeoutExpired):
                raise UserError(
                    "umqtt.simple is not in the cache: run `weirctl cache` while online"
                ) from None
    return target.read_bytes()


def names_for(links: list[str], radio_chip: str) -> list[str]:
    other_chip = "lora/sx127x.py" if radio_chip == "sx1262" else "lora/sx126x.py"
    wanted = [name for name in PINNED if name.split("/")[0].removeprefix("u") in links]
    return [name for name in wanted if name != other_chip]


def source(name: str) -> bytes:
    """From the checkout that MICROPYTHON_LIB names, else from the cache."""
    if checkout := os.environ.get("MICROPYTHON_LIB"):
        path = Path(checkout) / "micropython" / PINNED[name][0]
        if not path.is_file():
            raise UserError(f"MICROPYTHON_LIB is set, but there is no {path}: correct or unset it")
        return path.read_bytes()
    cached = cache_folder() / "pinned" / name
    if cached.is_file() and _is_pinned(name, cached.read_bytes()):
        return cached.read_bytes()
    if name == UMQTT:
        return pypi_umqtt()
    raise UserError(f"{name} is not in the cache: run `weirctl cache` while online")
