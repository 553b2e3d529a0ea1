"""The unchanged firmware on a stock MicroPython image, on the emulated RP2040."""

import csv
import json
from itertools import pairwise
from pathlib import Path

import pytest

from weirctl import site as sites
from weirctl.deploy import image
from weirctl.deploy.connection import Connection
from weirctl.sim import canals, networks, rp2040
from weirctl.sim.simulation import SECRETS, START_S
from weirlog.links import frames

SPARSE = {"sample": "15 min"}
CANAL = {"depth": 1.38, "angle": 32.0}
FLOW_M3_S = canals.example_site().reference.rate(1.38, 32).flow_m3_s
# As boot.py, it runs before main.py and before a visit, and takes all the rest of the heap.
BALLAST = """import gc, sys
gc.collect()
sys.modules['ballast'] = bytearray(gc.mem_free() - %d * 1024)
"""
pytestmark = [
    pytest.mark.skipif(not rp2040.image_path(), reason="PICO_UF2 names no MicroPython image"),
    pytest.mark.timeout(2400),
]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_flash_and_status(weirctl):
    gate = ["--name", "north-gate", "--width", "6.71 m", "--plate-length", "1.52 m"]
    weirctl("init", *gate, "--board", "pico")
    settings = sites.load(Path("site.toml"), for_board=True).settings
    with rp2040.running(None, settings, CANAL) as port:
        flashed = weirctl("flash", "--port", port).out
        found = json.loads(weirctl("status", "--port", port, "--json").out)
    assert "armv6m kernels" in flashed and "Self-test passed" in flashed
    assert found["flow_m3_s"] == pytest.approx(FLOW_M3_S, rel=2e-3)


def log_reset_and_log(weirctl, site, heap_kib):
    """An ADS1115 and a DS3231 on I2C, and an SCL3300 on SPI. Gives the rows, and the uplinks."""
    files = image.build(site, SECRETS, "armv6m") | {"/boot.py": (BALLAST % heap_kib).encode()}
    with rp2040.pico(files, site.settings, CANAL) as pico:
        pico.run_for(1900)
        pico.reset()
        pico.run_for(2700)
        with Connection(pico.port) as board:
            load = "import gc\nfrom weirlog import service\nv = service.Visit()"
            load += "\nv.status(); v.try_link(); gc.collect()"
            free_kib = board.ask("gc.mem_free()", load, timeout_s=900) / 1024
            troubles = board.ask("[v.node.state.crashes, v.node.state.link_error]")
        weirctl("download", "--port", pico.port, "--out", "journal.csv")
    print(f"{heap_kib - free_kib:.0f} KiB of {heap_kib} in use, with a visit's code as well")
    assert (troubles, pico.watchdog_resets) == ([0, ""], 0)
    rows = list(csv.DictReader(Path("journal.csv").read_text("utf-8-sig").splitlines()))
    assert ["restart" in row["flags"] for row in rows] == [True, False, True, False, False]
    for before, after in pairwise(rows):  # the reset's gap is bridged, and counts once
        volume_m3 = float(after["total_m3"]) - float(before["total_m3"])
        assert volume_m3 == pytest.approx(900 * FLOW_M3_S, rel=3e-3)
    return rows, pico.uplinks


def test_it_logs_and_resumes_after_a_reset_in_96_kib(weirctl):
    site = canals.example_site(site={"board": "pico"}, logging=SPARSE)
    log_reset_and_log(weirctl, site, 96)


def test_it_also_reports_through_a_modem_in_112_kib(weirctl):
    site = networks.site_on_link("pico", "lorawan", 0, logging=SPARSE)
    rows, uplinks = log_reset_and_log(weirctl, site, 112)
    batches = (fields for kind, fields in map(frames.decode, uplinks) if kind == "records")
    heard = {one.seq: (one.time_s, one.total_l) for batch in batches for one in batch["records"]}
    assert heard == {
        seq: (START_S + 900 * (seq + 1), round(1000 * float(row["total_m3"])))
        for seq, row in enumerate(rows)
    }


def test_the_watchdogs_reset_is_counted_as_a_crash():
    site = canals.example_site(site={"board": "pico"}, logging=SPARSE)
    files = image.build(site, SECRETS, "armv6m")
    # On the first boot alone, the first sample never returns.
    files["/boot.py"] = (
        b"import machine, time\nif machine.reset_cause() == machine.PWRON_RESET:\n"
        b" from weirlog.sensors import meter\n meter.Meter.read = lambda _: time.sleep(600)\n"
    )
    with rp2040.pico(files, site.settings, CANAL) as pico:
        pico.run_for(60)
        assert pico.watchdog_resets == 2, "the hang's, and the restart after the back-off"
        with Connection(pico.port) as board:
            load = "from weirlog.storage.state import State\ns = State()"
            crashes, error = board.ask("[s.crashes, s.error]", load)
    assert crashes == 1 and "hang" in error
