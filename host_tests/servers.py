"""Mosquitto and PostgreSQL on loopback, started and stopped by the tests."""

import glob
import os
import shutil
import subprocess
from contextlib import contextmanager
from tempfile import TemporaryDirectory

import pytest

from weirctl.sim import broker


def find(program):
    found = broker.find_program(program, *glob.glob("/usr/lib/postgresql/*/bin"))
    if not found:
        (pytest.fail if os.environ.get("WEIRLOG_REQUIRE_SERVERS") else pytest.skip)(f"no {program}")
    return found


def mosquitto(folder, *lines, port=None):
    find("mosquitto")
    return broker.mosquitto(folder, *lines, port=port)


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
