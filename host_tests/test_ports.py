"""Each port's sleep, watchdog and battery reading, and a commissioning and an upgrade on it."""

import json
import time
from pathlib import Path

import pytest

from test_technician import CANAL, FLOW_M3_S, GATE, board, downloaded, status
from weirctl import resources
from weirctl import site as sites
from weirctl.bench import released
from weirctl.deploy.connection import Connection
from weirctl.sim import broker, canals
from weirctl.sim.simulation import Scenario, run

BOARDS = pytest.mark.parametrize("name", ["pico_w", "pico_2_w", "esp32"])
ARMED = """
from weirlog import supervisor
hardware = supervisor.hardware
hardware.arm()
hardware.is_unattended = True
hardware.begin_cycle()
"""


def run_main(name, main, duration_s):
    site = canals.example_site(site={"board": name})
    return run(
        Scenario(site, duration_s, extra_files={"/main.py": (ARMED + main).encode()})
    ).figures


@BOARDS
def test_dozing_for_ever_ends_at_the_watchdog_which_finds_the_chip_awake(name):
    figures = run_main(name, "while True: hardware.doze(20_000)", 215)
    assert figures["watchdog"] == 1
    assert figures["awake_us"] > 1e6, "it stopped dozing when it stopped feeding"


def test_a_granted_wait_is_slept_through():
    figures = run_main("pico_w", "hardware.grant(999_000); hardware.doze(999_000); 1 / 0", 990)
    assert "watchdog" not in figures and figures["awake_us"] < 1e5


def test_a_battery_that_cannot_be_read_stops_no_logging():
    site = canals.example_site(
        site={"board": "esp32"}, power={"radio_off": "12 V", "flash_off": "11 V"}
    )
    no_fuses = (
        "import machine\ndef refuse(_): raise OSError(-262, 'ESP_ERR_NOT_SUPPORTED')\n"
        "machine.ADC.read_uv = refuse\n"
    )
    main = no_fuses.encode() + resources.FIRMWARE_MAIN.read_bytes()
    [record] = run(Scenario(site, 1000, CANAL, extra_files={"/main.py": main})).records
    assert record.battery_cv is None
    assert record.flow_ml_s == pytest.approx(1e6 * FLOW_M3_S, rel=2e-3)


def test_on_a_short_heap_the_meter_and_the_link_take_turns_and_lose_nothing(amqtt):
    site = canals.example_site(port=amqtt, logging={"sample": "5 min"})
    with broker.Subscriber(amqtt) as office:
        ran = run(Scenario(site, 2750, CANAL, options={"heap_kib": 156}))
        assert [record["seq"] for record in office.received("record")] == [0, 1, 2]
    assert ran.figures["soft"] == 4 and "software" not in ran.figures
    assert [(r.measured_s, r.estimated_s) for r in ran.records[1:]] == [(900, 0)] * 2
    assert [r.time_s % 900 for r in ran.records] == [0] * 3


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_whole_commissioning_of_an_esp32_over_tls(weirctl, folder, secure_broker):
    """test_technician.py has the same for a Pico W."""
    link = ["--host", "broker.test", "--wifi", "canal", "--ca-file", "ca.pem"]
    weirctl("init", *GATE, "--board", "esp32", *link)
    site_file = folder / "site.toml"
    text = site_file.read_text().replace('"15 min"', '"1 min"')
    site_file.write_text(text.replace('user = ""', 'user = "gate"'))
    secrets = 'wifi_password = "simulated"\nmqtt_password = "%s"'
    Path("site.secrets.toml").write_text(secrets % "wrong")
    mounted = CANAL | {"level_mount": 0.12, "angle_mount": -2.5}
    options = {"broker_port": secure_broker[1]}
    with (
        board(site_file, canal=mounted, is_blank=True, options=options) as port,
        broker.Subscriber(secure_broker[0]) as office,
    ):
        failed = weirctl("flash", "--port", port, ok=False)
        last_words = failed.err.strip().splitlines()[-1]
        assert failed.code and "is installed" in last_words and "refuses the login" in last_words
        Path("site.secrets.toml").write_text(secrets % "simulated")
        assert "Self-test passed" in weirctl("flash", "--port", port).out
        assert office.received("status")
        weirctl(
            "zero", "--port", port, "--staff", "1.38 m", "--crest-height", "805.5 mm", "--write"
        )
        weirctl(
            "calibrate", site_file, resources.EXAMPLES / "gaugings.csv", "--write", "--port", port
        )
        found = json.loads(weirctl("status", "--port", port, "--json", "--try-link").out)
        flow_m3_s = sites.load(site_file).reference.rate(1.38, 32).flow_m3_s
        assert found["flow_m3_s"] == pytest.approx(flow_m3_s, rel=2e-3) != FLOW_M3_S
        assert (found["link_error"], found["crashes"]) == ("", 0)
        assert weirctl("watch", "--port", port, "--count", "1").out.count("; flow ") == 1
        assert broker.wait_until(lambda: office.received("record"))
        assert downloaded(weirctl, port)


@pytest.mark.parametrize(("name", "speed"), [("esp32", 1), ("heltec_v3", 100)])
def test_a_virtual_esp32_that_sleeps_is_reset_as_its_usb_bridge_would(weirctl, folder, name, speed):
    """It samples once an hour, and hears nothing in between."""
    weirctl("init", *GATE, "--board", name)
    site_file = folder / "site.toml"
    hourly = site_file.read_text().replace('"15 min"', '"1 h"').replace('"1 min"', '"1 h"')
    site_file.write_text(hourly.replace("[logging]", '[logging]\nburst = "0 s"'))
    with board(site_file, 2 * 3600, speed=speed) as port:
        found = status(weirctl, port)
    assert found["flow_m3_s"] == pytest.approx(FLOW_M3_S, rel=2e-3)
    assert found["crashes"] == 0 and found["total_m3"] > 3000 * FLOW_M3_S


@pytest.mark.parametrize(("version", "is_warned"), [([1, 25, 0], True), ([1, 26, 0], False)])
def test_an_old_micropython_on_a_pico_w_is_warned_of(weirctl, folder, version, is_warned):
    weirctl("init", *GATE)
    with board(folder / "site.toml", 0, options={"version": version}) as port:
        said = weirctl("flash", "--port", port).err
    assert ("Install 1.26 or later" in said) == is_warned


FIRST_RELEASE_AT_WORK = '''
from pathlib import Path
from weirctl import site
from weirctl.sim.simulation import Scenario, run
change = b"""import machine
if machine.reset_cause() == 1:
    from weirlog import service
    service.Visit().change('field_factor', 900000)
"""
main = change + Path(site.__file__).parents[3].joinpath("firmware/main.py").read_bytes()
chosen = site.load(Path("site.toml"), for_board=True)
flash = Path("flash.bin").resolve()
ran = run(Scenario(chosen, 2800, %r, flash=flash, extra_files={"/main.py": main}))
print(*(record.total_l for record in ran.records))
'''


@pytest.mark.parametrize("name", ["pico_w", pytest.param("esp32", marks=pytest.mark.soak)])
def test_a_board_of_the_first_release_upgrades_whole(weirctl, folder, release, name):
    link = ["--host", broker.LOOPBACK, "--wifi", "canal", "--ca-file", "none"]
    released.python(release, "-m", "weirctl", "init", *GATE, "--board", name, *link)
    site_file = folder / "site.toml"
    site_file.write_text(
        site_file.read_text().replace("[mqtt]", f"[mqtt]\nport = {broker.free_port()}")
    )
    Path("site.secrets.toml").write_text('wifi_password = "simulated"')
    totals_l = released.python(release, "-c", FIRST_RELEASE_AT_WORK % CANAL).split()
    flash = folder / "flash.bin"
    with board(site_file, 0, flash=flash) as port:
        with Connection(port) as old:  # as little room as a full journal of that release leaves
            old.run(
                "import os\nwith open('/filler', 'wb') as f:\n"
                " for _ in range(os.statvfs('/')[3] - 23): f.write(bytes(4088))"
                if name == "pico_w"
                else ""
            )
        said = weirctl("flash", "--port", port, "--no-link-test").err
        assert "Kept: field_factor was set to 0.9" in said
        found = status(weirctl, port)
        assert found["flow_m3_s"] == pytest.approx(FLOW_M3_S * 0.9**1.5, rel=5e-3)
        before = downloaded(weirctl, port)
    site, later_s = sites.load(site_file, for_board=True), int(time.time()) + 86_400
    [after] = run(
        Scenario(site, 900, CANAL, start_s=later_s // 900 * 900 + 60, flash=flash)
    ).records
    assert [round(1000 * float(row["total_m3"])) for row in before[:3]] == list(map(int, totals_l))
    assert after.seq >= 3 and after.total_l > int(totals_l[-1]) + 800_000 * found["flow_m3_s"]
    assert after.flow_ml_s == pytest.approx(1e6 * FLOW_M3_S * 0.9**1.5, rel=5e-3)
    assert found["crashes"] == 0
    assert "field_factor,done,1,0.9" in Path("journal-audit.csv").read_text("utf-8-sig")
