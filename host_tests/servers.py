"""Mosquitto and PostgreSQL on loopback, started and stopped by the tests."""

import glob
import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from weirctl.sim import broker


def find(program):
    path = os.pathsep.join(
        [os.environ["PATH"], "/usr/sbin", *glob.glob("/usr/lib/postgresql/*/bin")]
    )
    found = shutil.which(program, path=path)
    if not found:
        (pytest.fail if os.environ.get("WEIRLOG_REQUIRE_SERVERS") else pytest.skip)(f"no {program}")
    return found


@contextmanager
def mosquitto(folder, *lines, port=None):
    """`lines` follow a plain listener on the port that this gives."""
    port = port or broker.free_port()
    as_root = ["user root"] if os.geteuid() == 0 else []
    config = Path(folder) / "mosquitto.conf"
    settings = [
        "per_listener_settings true",
        *as_root,
        "max_queued_messages 100000",
        "set_tcp_nodelay true",
    ]
    config.write_text(
        "\n".join([*settings, f"listener {port} 127.0.0.1", "allow_anonymous true", *lines]) + "\n"
    )
    with broker.serving([find("mosquitto"), "-c", str(config)], port):
        yield port


@contextmanager
def postgresql():
    """Gives a URL. PostgreSQL refuses to run as root."""
    user = {"user": "postgres"} if os.geteuid() == 0 else {}
    initdb, pg_ctl, port = find("initdb"), find("pg_ctl"), broker.free_port()
    with TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, "postgres")

        def run(*command):
            subprocess.run(
                command, check=True, stdout=subprocess.DEVNULL, cwd=folder, timeout=120, **user
            )

        run(initdb, "-D", folder, "-U", "office", "-A", "trust", "-E", "UTF8", "--no-sync")
        run(pg_ctl, "-D", folder, "-w", "-o", f"-p {port} -h 127.0.0.1 -k {folder}", "start")
        try:
            yield f"postgresql://office@127.0.0.1:{port}/postgres"
        finally:
            run(pg_ctl, "-D", folder, "-m", "immediate", "stop")
