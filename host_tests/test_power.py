"""The power model, and `check`'s estimate held against the simulator."""

import re

import pytest
import trustme

from weirctl import resources
from weirctl.bench.power import charge_mah_a_day
from weirctl.sim import canals, networks
from weirctl.sim.simulation import DAY_S, HOUR_S, Scenario, run
from weirctl.site import board as boards
from weirctl.site import charge, energy


def counts_of(site, port, duration_s):
    return networks.run_on_link(Scenario(site, duration_s + 50), port).figures


def test_each_thing_done_is_priced():
    counts = {"awake_us": 3.6e9, "light_us": 7.2e9, "wifi_us": 1.8e9, "standby_us": 24 * 3.6e9}
    counts["imported_bytes"] = 1024 * 360_000 / (9.8 * 125 / 160)  # six minutes at 160 MHz
    assert charge.by_cause_mah(boards.load("heltec_v3"), counts) == pytest.approx(
        {"asleep": 21 * 0.024 + 2 * 2, "awake": 1.1 * 50, "radio": 0.5 * 85 + 24 * 0.6}
    )


CASES = {
    "pico_w": ("pico_w", "mqtt", {}),
    "heltec": ("heltec_v3", "mqtt", {}),
    "light": ("heltec_v3", "mqtt", {"power": {"sleep": "light"}}),
    "modbus": ("pico", "lorawan", {"level": {"sensor": "keller"}}),
    "wio_e5": ("heltec_v3", "lorawan", {"lorawan": {"modem": "wio_e5"}}),
    "sdi12": ("heltec_v3", "lora", {"level": {"sensor": "sdi12", "scale": "1 m"}}),
}


@pytest.mark.parametrize(
    ("case", "hours", "error"),
    [("heltec", 1, 0.1), ("modbus", 1, 0.1)]
    + [pytest.param(case, 24, 0.05, marks=pytest.mark.soak) for case in CASES],
)
def test_the_estimate_agrees_with_the_simulator(case, hours, error, mosquitto):
    """An hour's run carries more of the first boot and the first report."""
    board, link, sections = CASES[case]
    site = networks.site_on_link(board, link, mosquitto, **sections)
    counts, day = counts_of(site, mosquitto, hours * HOUR_S), energy.usual_day(site)
    simulated = charge_mah_a_day(site.board, counts, (hours * HOUR_S + 50) / DAY_S)
    estimated = charge_mah_a_day(site.board, day, 1)
    print(f"{case}: {simulated:.1f} mAh a day simulated, {estimated:.1f} estimated")
    assert estimated == pytest.approx(simulated, rel=error)
    assert day["sensors_us"] == pytest.approx(counts["sensors_us"] * 24 / hours, rel=0.05)
    if hours == 24 and case in ("pico_w", "heltec"):
        assert simulated <= {"pico_w": 55, "heltec": 45}[case]


@pytest.mark.parametrize(("board", "most_mah"), [("pico_w", 55), ("heltec_v3", 45)])
def test_the_default_settings_with_tls_keep_to_their_budget(board, most_mah, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    link = {"tls": True, "ca_file": str(tmp_path / "ca.pem")}
    site = canals.example_site(port=8883, site={"board": board}, mqtt=link)
    assert charge_mah_a_day(site.board, energy.usual_day(site), 1) <= most_mah


@pytest.mark.parametrize(("sample", "cheaper"), [("15 s", "light"), ("1 min", "deep")])
def test_an_esp32_takes_the_cheaper_sleep(sample, cheaper):
    def mah(sleep):
        site = canals.example_site(
            site={"board": "heltec_v3"}, logging={"sample": sample}, power={"sleep": sleep}
        )
        return charge_mah_a_day(site.board, run(Scenario(site, 290)).figures, 290 / DAY_S)

    found = {sleep: mah(sleep) for sleep in ("light", "deep", "auto")}
    assert found["auto"] == pytest.approx(found[cheaper], rel=0.01)
    assert found[cheaper] == pytest.approx(min(found.values()), rel=0.01)


@pytest.mark.parametrize("board", ["heltec_v3", "lilygo_t3", "pico_w_sx1262"])
def test_a_radio_that_no_link_uses_is_put_to_sleep(board):
    site = canals.example_site(site={"board": board}, logging={"burst": "0 s"})
    assert 0 < run(Scenario(site, 200)).figures["standby_us"] < 6e6, "until the logger starts"


def test_check_sizes_the_battery_and_the_panel(weirctl, tmp_path):
    site_file = tmp_path / "site.toml"
    text = (resources.EXAMPLES / "tilting.toml").read_text(encoding="utf-8").partition("[mqtt]")[0]
    keys = 'battery = "12 V"\nsensor_ma = 40\nother_ma = 5\ndays_without_sun = 10\nsun_hours = 3'
    site_file.write_text(f"{text}\n[power]\n{keys}\n", encoding="utf-8")
    shown = weirctl("check", site_file).out.partition("Power (modelled")[2]
    board, sensors, whole, battery_ah, panel_w = (
        float(re.search(name + r"\D+([\d.]+)", shown)[1])
        for name in ("Board", "Sensors", "In all", "Battery", "Panel")
    )
    assert 24 * 1.5 < board < 45 and sensors == pytest.approx(40 * 24 * 4.55 / 60, rel=0.03)
    assert whole == pytest.approx(board * 5 / 12 / 0.8 + sensors + 5 * 24, abs=1.5)
    assert battery_ah == pytest.approx(10 * whole / 1000 / 0.5, abs=0.11)
    assert panel_w == pytest.approx(2 * 12 * whole / 1000 / 3 / 0.5, abs=0.11)


@pytest.mark.parametrize(("board", "cell"), [("heltec_v3", "3.3 V"), ("pico_w", "11 V")])
def test_battery_limits_suit_the_battery_that_the_board_watches(weirctl, tmp_path, board, cell):
    site_file = tmp_path / "site.toml"
    gate = ["--name", "north-gate", "--width", "3 m", "--plate-length", "1.5 m"]
    weirctl("init", site_file, *gate, "--board", board)
    text = re.sub(r"# (radio_off|flash_off|low_battery)", r"\1", site_file.read_text())
    site_file.write_text(text)
    assert (
        f'flash_off = "{cell}"' in text and "never reaches" not in weirctl("check", site_file).out
    )
    site_file.write_text(re.sub(r'radio_off = ".*?"', 'radio_off = "23 V"', text))
    assert "radio_off is 23 V, which a" in weirctl("check", site_file).out
