"""The real firmware, a simulated modem and network, and the office's own intake."""

import base64
import json

import pytest

from weirctl.office import volumes
from weirctl.office.intake import Arrival, Intake
from weirctl.office.store import Store
from weirctl.sim import canals, networks
from weirctl.sim.simulation import DAY_S, HOUR_S, SECRETS, START_S, Fault, Scenario
from weirlog import flags
from weirlog.links import commands, frames

MODEMS = pytest.mark.parametrize("modem", ["rak3172", "wio_e5"])
SPARSE = {"sample": "15 min", "burst": "0 s"}


class Office:
    def __init__(self, tmp_path, loss=0, **channel):
        self.store = Store(str(tmp_path / "office.db"))
        self.heard = []
        self.channel = networks.Channel(loss, **channel)
        self.network = networks.LoRaWanNetwork(self.deliver, self.channel)
        self._intake = Intake(self.store)

    def deliver(self, now_us, frame):
        self.heard.append((now_us / 1e6 - START_S, *frames.decode(frame)))
        topic, payload = networks.things_stack_uplink("north-gate", now_us, frame)
        for _, request in self._intake.take([Arrival(topic, payload.encode(), 0)]):
            self.network.downlinks.append(
                base64.b64decode(json.loads(request)["downlinks"][0]["frm_payload"])
            )

    def run(self, duration_s, faults=(), canal=None, secrets=SECRETS, board="pico", **sections):
        site = networks.site_on_link(board, "lorawan", 0, **{"logging": SPARSE} | sections)
        ran = self.network.run(
            Scenario(
                site,
                duration_s + 200,
                canal or canals.working_canal(),
                list(faults),
                secrets=secrets,
            )
        )
        assert not {"watchdog", "software"} & set(ran.figures), ran.printed
        assert ran.figures["longest_awake_us"] < 75_000_000
        return ran

    def records(self):
        return {one.seq: one.fields() for _, one in self.store.records("north-gate")}

    def of_kind(self, kind):
        return [(at_s, fields) for at_s, found, fields in self.heard if found == kind]


@pytest.mark.parametrize(
    ("modem", "data_rate"), [("rak3172", 3), ("wio_e5", 1)], ids=["SF7", "SF9"]
)
def test_a_month_with_30_percent_lost_each_way(tmp_path, modem, data_rate):
    office = Office(tmp_path, 0.3)
    ran = office.run(33 * DAY_S, lorawan={"modem": modem, "data_rate": data_rate})
    stored = office.records()
    print(
        f"busiest day {office.network.busiest_day_s():.1f} s, "
        f"{len(stored)} of {len(ran.records)} records"
    )
    # The last three days give the month's own gaps time to be filled.
    assert [one.seq for one in ran.records[: 30 * 96] if one.seq not in stored] == []
    assert all(fields == ran.records[seq].fields() for seq, fields in stored.items())
    assert office.network.busiest_day_s() <= 30
    assert max(office.network.sent_down.values()) <= 10


@pytest.mark.parametrize(("region", "least"), [("US915", 50), ("EU868", 11)])
def test_the_slowest_rate_keeps_the_budget_and_the_total(tmp_path, region, least):
    office = Office(tmp_path, 0.3)
    ran = office.run(6 * DAY_S, lorawan={"region": region, "data_rate": 0})
    briefs = office.of_kind("brief")
    print(
        f"{region}: busiest day {office.network.busiest_day_s():.1f} s, "
        f"{len(office.network.airtime) / 6:.0f} frames a day"
    )
    assert office.network.busiest_day_s() <= 30 and len(office.network.airtime) >= 6 * least
    assert not office.of_kind("records")
    for at_s, fields in briefs:
        logged = ran.records[fields["seq_low"]]
        assert fields["total_l"] == logged.total_l and 0 < at_s - (logged.time_s - START_S) < 120
    found, _ = volumes.stretches(volumes.history(office.store, "north-gate"))
    baseline_l = briefs[0][1]["total_l"] if briefs[0][1]["seq_low"] else 0
    assert sum(stretch.volume_l for stretch in found) == briefs[-1][1]["total_l"] - baseline_l


@MODEMS
def test_it_recovers_from_a_modem_that_hangs_reboots_and_changes_rate(tmp_path, modem):
    office = Office(tmp_path)
    faults = [
        Fault(2000, "modem_hang"),
        Fault(3 * HOUR_S, "modem_reboot"),
        Fault(5 * HOUR_S, "data_rate", 0, 0),
    ]
    faults += [
        Fault(8 * HOUR_S, "data_rate", 0, 1),
        Fault(9 * HOUR_S, "mac_bytes", 2 * HOUR_S, 15),
        Fault(12 * HOUR_S, "data_rate", 0, 3),
    ]
    ran = office.run(20 * HOUR_S, faults, lorawan={"modem": modem})
    assert office.network.joins == 3
    assert office.of_kind("brief") and list(office.records().values()) == [
        one.fields() for one in ran.records
    ]


@MODEMS
def test_the_duty_cycle_and_network_time(tmp_path, modem):
    office = Office(tmp_path)
    ran = office.run(
        6 * HOUR_S,
        board="esp32",
        lorawan={"modem": modem, "region": "EU868"},
        clock={"rtc": "none"},
    )
    assert ran.figures["duty_refusals"] > 0
    for entry in ran.logged[2:]:
        assert entry.record.time_s - START_S == pytest.approx(entry.true_s, abs=5)
    assert len(office.records()) >= len(ran.records) - 2


@MODEMS
def test_joining_backs_off_and_never_shows_the_key(tmp_path, modem):
    office = Office(tmp_path, outage=(START_S, START_S + 20 * HOUR_S))
    ran = office.run(DAY_S, lorawan={"modem": modem})
    assert 10 <= office.network.joins <= 15
    assert len(office.records()) > 40, "the backlog follows the newest"
    assert office.of_kind("records")[0][1]["records"][-1].seq >= 79
    assert not any(SECRETS["app_key"] in line for line in ran.printed)


def test_restarts_cannot_break_the_budget(tmp_path):
    office = Office(tmp_path)
    office.run(
        DAY_S, [Fault(t, "power_cut", 1) for t in range(500, DAY_S, 500)], lorawan={"data_rate": 0}
    )
    assert 0 < office.network.busiest_day_s() <= 30


def test_an_alarm_goes_first_even_at_the_slowest_rate(tmp_path):
    office = Office(tmp_path)
    depth = [[0, 1.3], [40_000, 1.3], [40_001, 1.6], [DAY_S, 1.6]]
    office.run(
        41_000,
        canal={"depth": depth},
        lorawan={"data_rate": 0},
        alarms={"high_level": "1.5 m"},
        logging={"burst": "0 s"},
    )
    [(at_s, status)] = [
        (at_s, fields) for at_s, fields in office.of_kind("status") if fields["alarms"]
    ]
    assert at_s < 40_030 and status["depth_dmm"] == 16_000


def test_commands_and_bad_downlinks(tmp_path):
    office = Office(tmp_path)
    change, too_large = (
        frames.command(commands.Command(n, 3, value)) for n, value in ((1, 900_000), (2, 9_000_000))
    )
    clock = frames.command(commands.Command(3, commands.CLOCK, START_S + 5 * DAY_S))
    office.network.downlinks += [change[:-2], change, change, too_large, b"\xff\xff", clock]
    ran = office.run(DAY_S + HOUR_S, canal={"depth": 1.38})
    answers = {
        (a["seq"], a["id"], commands.RESULTS[a["result"]], a["old"])
        for _, a in office.of_kind("answer")
        if a["id"] in (1, 2)
    }
    assert answers == {(0, 1, "done", 1_000_000), (1, 2, "out_of_range", None)}
    assert office.of_kind("status")[-1][1]["rejected"] == 3
    assert ran.records[-1].flow_ml_s == pytest.approx(
        0.9**1.5 * 1e6 * ran.scenario.site.reference.rate(1.38, 30).flow_m3_s, rel=2e-3
    )
    assert max(one.time_s for one in ran.records) > START_S + 5 * DAY_S
    assert ran.records[-1].time_s - START_S == pytest.approx(ran.logged[-1].true_s, abs=5), (
        "the network's time wins"
    )


def test_a_report_interval_that_fits_no_record_still_reports(tmp_path):
    office = Office(tmp_path)
    office.network.downlinks.append(frames.command(commands.Command(5, 2, DAY_S - 1)))
    office.run(4 * DAY_S, lorawan={"data_rate": 0})
    assert [int(at_s // DAY_S) for at_s, _ in office.of_kind("brief")][-3:] == [1, 2, 3]


def test_records_sent_without_a_date_are_sent_again_with_one(tmp_path):
    office = Office(tmp_path)
    uplink = office.network.uplink

    def deaf_at_first(now_us, *arguments):
        reply = uplink(now_us, *arguments)
        return reply if now_us / 1e6 > START_S + HOUR_S else {}

    office.network.uplink = deaf_at_first
    office.run(DAY_S, clock={"rtc": "none"})
    assert office.of_kind("records")[0][1]["records"][0].flags & flags.TIME_UNKNOWN
    assert not any(fields["flags"] & flags.TIME_UNKNOWN for fields in office.records().values())


def test_an_alarm_does_not_wait_behind_a_dead_first_link(tmp_path):
    office = Office(tmp_path)
    site = canals.example_site(
        port=1883, lorawan=networks.LORAWAN, logging=SPARSE, alarms={"high_level": "1.5 m"}
    )
    depth = [[0, 1.38], [40_000, 1.38], [40_010, 1.6], [DAY_S, 1.6]]
    faults = [Fault(0, "link_down", DAY_S), Fault(0, "slow_join", DAY_S, 15)]
    office.network.run(Scenario(site, 43_000, {"depth": depth}, faults))
    assert min(at_s for at_s, fields in office.of_kind("status") if fields["alarms"]) < 40_510
