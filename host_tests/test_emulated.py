"""The unchanged firmware on a stock MicroPython image, on the emulated RP2040."""

import csv
import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest
import trustme

import secured
from weirctl import site as sites
from weirctl.deploy import compiler, image
from weirctl.deploy.connection import Connection
from weirctl.sim import broker, canals, networks, rp2040
from weirctl.sim.guest import heaps
from weirctl.sim.simulation import SECRETS, START_S, Scenario, run
from weirctl.site import charge, energy
from weirlog.links import commands, frames
from weirlog.record import Record
from weirlog.storage import segment

SPARSE = {"sample": "15 min"}
CANAL = {"depth": 1.38, "angle": 32.0}
FLOW_M3_S = canals.example_site().reference.rate(1.38, 32).flow_m3_s
HIGH_LEVEL = commands.Command(7, commands.FIRST_ALARM, 2_000_000)
# As boot.py, it runs before main.py and before a visit, and takes all the rest of the heap.
BALLAST = """import gc, sys
gc.collect()
sys.modules['ballast'] = bytearray(gc.mem_free() - %d * 1024)
"""
pytestmark = pytest.mark.timeout(2400)
needs_pico = pytest.mark.skipif(not rp2040.image_path(), reason="PICO_UF2 names no image")
needs_pico_w = pytest.mark.skipif(
    not rp2040.image_path("PICO_W_UF2"), reason="PICO_W_UF2 names no image"
)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@needs_pico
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
        if "lorawan" in site.settings:
            pico.queue_downlink(frames.command(HIGH_LEVEL))
        pico.run_for(2700)
        with Connection(pico.port) as board:
            load = "import gc\nfrom weirlog import service\nv = service.Visit()"
            load += "\nv.status(); v.try_link(); gc.collect()"
            free_kib = board.ask("gc.mem_free()", load, timeout_s=900) / 1024
            troubles = board.ask("[v.node.state.crashes, v.node.state.link_error]")
        weirctl("download", "--port", pico.port, "--out", "journal.csv")
    print(f"{heap_kib - free_kib:.0f} KiB of {heap_kib} in use after a visit's link test")
    assert (troubles, pico.watchdog_resets) == ([0, ""], 0)
    rows = list(csv.DictReader(Path("journal.csv").read_text("utf-8-sig").splitlines()))
    assert ["restart" in row["flags"] for row in rows] == [True, False, True, False, False]
    for before, after in pairwise(rows):  # the reset's gap is bridged, and counts once
        volume_m3 = float(after["total_m3"]) - float(before["total_m3"])
        assert volume_m3 == pytest.approx(900 * FLOW_M3_S, rel=3e-3)
    return rows, pico.uplinks


@needs_pico
def test_it_logs_and_resumes_after_a_reset_in_88_kib(weirctl):
    site = canals.example_site(site={"board": "pico"}, logging=SPARSE)
    log_reset_and_log(weirctl, site, 88)


@needs_pico
@pytest.mark.parametrize("heap_kib", [112, 88])
def test_it_also_reports_through_a_modem(weirctl, heap_kib):
    site = networks.site_on_link("pico", "lorawan", 0, logging=SPARSE)
    rows, uplinks = log_reset_and_log(weirctl, site, heap_kib)
    decoded = list(map(frames.decode, uplinks))
    [answer] = (fields for kind, fields in decoded if kind == "answer")
    assert (answer["id"], answer["result"]) == (HIGH_LEVEL.id, commands.DONE)
    batches = (fields for kind, fields in decoded if kind == "records")
    heard = {one.seq: (one.time_s, one.total_l) for batch in batches for one in batch["records"]}
    assert heard == {
        seq: (START_S + 900 * (seq + 1), round(1000 * float(row["total_m3"])))
        for seq, row in enumerate(rows)
    }


@needs_pico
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


def backlog(count):
    """A journal of this many records, none of them sent."""
    records = [Record(seq=seq, time_s=START_S - 900 * (count - seq)) for seq in range(count)]
    frames = [segment.whole_frame(7, 0, 0, records[0].pack())] * 2
    frames += [segment.frame(one.seq, one.pack(records[0], one.seq)) for one in records[1:]]
    return {"/data/journal/current": bytes([segment.VERSION]) + b"".join(frames)}


def as_esp32(site, *shims):
    """An ESP32's files, with their line numbers, and boot.py importing these helpers."""
    settings = site.settings | {"port": "esp32", "clock": site.settings["clock"] | {"ntp": ""}}
    settings["power"] = settings["power"] | {"deep_sleep": True}
    folder = Path(__file__).parent / "on_micropython"
    sources = {f"/lib/{name}.py": (folder / f"{name}.py").read_bytes() for name in shims}
    files = image.build(replace(site, settings=settings), SECRETS, None)
    files["/boot.py"] = f"import {shims[-1]}".encode()
    return files | compiler.compile_all(sources, None)


def publish_packet(topic, number, payload):
    body = len(topic).to_bytes(2) + topic.encode() + number.to_bytes(2) + payload.encode()
    return bytes([0x32, len(body)]) + body


@needs_pico
def test_an_esp32s_report_with_a_backlog_and_commands_fits_56_kib_of_32_bit_heap(tmp_path, amqtt):
    """TLS's own memory is left out, since an ESP32 takes that from the system's heap."""
    roots = b"".join(trustme.CA().cert_pem.bytes() for _ in range(3))
    (tmp_path / "roots.pem").write_bytes(roots)
    link = {"tls": True, "ca_file": str(tmp_path / "roots.pem")}
    site = canals.example_site(port=8883, mqtt=link, logging=SPARSE)
    asked = [("field_factor", 0.9), ("solve_m3_s", 5), ("report_interval_s", 1800)]
    waiting = b"".join(
        publish_packet(
            f"weirlog/{site.name}/command",
            n,
            json.dumps({"id": n, "command": name, "value": value}),
        )
        for n, (name, value) in enumerate(asked, 1)
    )
    files = as_esp32(site, "as_esp32") | backlog(24) | {"/waiting": waiting}
    with rp2040.pico(files, site.settings, CANAL) as pico:
        pico.run_for(60)
        with Connection(pico.port) as board:
            heard = [line.split() for line in board.read("/heard").decode().splitlines()]
            state = board.ask(
                "[s.crashes, s.link_error]", "from weirlog.storage.state import *\ns = State()"
            )
    assert state == [0, ""]
    kinds = [topic.rpartition("/")[2] for _, topic in heard]
    assert (kinds.count("record"), kinds.count("answer")) == (24, 3)
    in_use = max(int(used) for used, _ in heard)
    simulated = canals.example_site(port=amqtt, mqtt=link, site={"board": "esp32"})
    modelled = run(Scenario(simulated, 30)).figures["reporting_heap_bytes"]
    print(f"{in_use} bytes in use; the simulator reckons with {modelled}")
    assert in_use < modelled < heaps.FIRST_HEAP_BYTES


@needs_pico
def test_the_power_model_prices_an_esp32s_wakes_at_no_less_than_their_cycles():
    site = canals.example_site(port=8883)
    files = as_esp32(site, "as_esp32", "timed_wake")
    machine_code = image.build(site, SECRETS, "armv6m")
    files |= {path: machine_code[path] for path in files if "/kernels/" in path}
    with rp2040.pico(files, site.settings, CANAL) as pico:
        pico.run_for(195)
        with Connection(pico.port, patience_s=40) as board:
            _, courier_ms, return_ms, *plain_ms = map(int, board.read("/timed").split())
    print(f"{plain_ms} ms to measure, {courier_ms} to report, {return_ms} to measure after that")
    plain = {"boots": 1, "samples": 1, "imported_bytes": charge.MEASURING_BYTES}
    report = {"boots": 1, "joins": 1, "imported_bytes": energy.REPORTING_BYTES}
    priced_ms = charge.work_ms("rp2", plain)
    assert len(plain_ms) == 2 and 0.9 * priced_ms < sum(plain_ms) / 2 <= priced_ms
    assert courier_ms + return_ms <= priced_ms + charge.work_ms("rp2", report)


@needs_pico_w
def test_a_pico_w_joins_wifi_and_reports_over_tls(tmp_path):
    """The board's own Mbed TLS, with three roots and a client certificate."""
    with secured.strict_mosquitto(tmp_path, rp2040.WIFI["host"]) as (port, _, link):
        site = canals.example_site(port=8883, mqtt=link | rp2040.WIFI, logging=SPARSE)
        site.settings["clock"]["ntp"] = ""
        files = image.build(site, SECRETS | {"wifi_password": ""}, "armv6m") | backlog(3)
        with (
            broker.Subscriber(port) as office,
            secured.patient_gate(tmp_path, port) as gate,
            rp2040.pico(image.fit(files, site.board), site.settings, CANAL, 1, gate) as pico,
        ):
            pico.run_for(55)
            assert [record["seq"] for record in office.received("record")] == [0, 1, 2]
            status = office.received("status")[-1]
    assert (status["crashes"], status["backlog"], pico.watchdog_resets) == (0, 0, 0)
    assert status["flow_m3_s"] == pytest.approx(FLOW_M3_S, rel=2e-3)
