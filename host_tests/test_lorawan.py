"""The real firmware, a simulated modem and network, and the office's own intake."""

import base64
import json
from itertools import pairwise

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

    def run(
        self, duration_s, faults=(), canal=None, secrets=SECRETS, board="pico", rx1_s=5, **sections
    ):
        site = networks.site_on_link(board, "lorawan", 0, **{"logging": SPARSE} | sections)
        ran = self.network.run(
            Scenario(
                site,
                duration_s + 200,
                canal or canals.working_canal(),
                list(faults),
                secrets=secrets,
                options={"rx1_s": rx1_s},
            )
        )
        assert not {"watchdog", "software"} & set(ran.figures), ran.printed
        assert ran.figures["longest_awake_us"] < 75_000_000
        # Only repeats that are minutes apart, for the duty cycle, outlast the logger's patience.
        link = site.settings["lorawan"]
        if (link["modem"], link["region"], link["adr"]) != ("wio_e5", "EU868", True):
            assert not ran.figures.get("missed_bytes"), "it slept while the modem spoke"
        return ran

    def records(self):
        return {one.seq: one.fields() for _, one in self.store.records("north-gate")}

    def mac(self, at_s, **commands):
        self.network.mac_commands.append(networks.MacCommands(START_S + at_s, **commands))

    def of_kind(self, kind):
        return [(at_s, fields) for at_s, found, fields in self.heard if found == kind]


@pytest.mark.parametrize(
    ("modem", "data_rate", "days"),
    [
        pytest.param("rak3172", 3, 30, id="SF7", marks=pytest.mark.soak),
        pytest.param("wio_e5", 1, 30, id="SF9", marks=pytest.mark.soak),
        pytest.param("rak3172", 3, 2, id="SF7-short"),
        pytest.param("wio_e5", 1, 5, id="SF9-short"),
    ],
)
def test_a_month_with_30_percent_lost_each_way(tmp_path, modem, data_rate, days):
    office = Office(tmp_path, 0.3)
    ran = office.run((days + 3) * DAY_S, lorawan={"modem": modem, "data_rate": data_rate})
    stored = office.records()
    print(
        f"busiest day {office.network.busiest_day_s():.1f} s, "
        f"{len(stored)} of {len(ran.records)} records"
    )
    # The last three days give the month's own gaps time to be filled.
    assert [one.seq for one in ran.records[: days * 96] if one.seq not in stored] == []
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


def test_on_a_short_heap_a_downlink_is_obeyed_after_its_link_and_answered(tmp_path):
    office = Office(tmp_path)
    office.network.downlinks += [b"\xff\xff", frames.command(commands.Command(1, 3, 900_000))]
    site = networks.site_on_link("pico", "lorawan", 0, logging=SPARSE)
    ran = office.network.run(Scenario(site, 3700, {"depth": 1.38}, options={"heap_kib": 160}))
    assert ran.figures["soft"] >= 4 and "software" not in ran.figures, "the meter had to give way"
    assert [(a["id"], a["result"]) for _, a in office.of_kind("answer")] == [(1, commands.DONE)]
    assert ran.records[-1].flow_ml_s == pytest.approx(
        0.9**1.5 * 1e6 * site.reference.rate(1.38, 30).flow_m3_s, rel=2e-3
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


# What real modems and networks do


def slow_site(modem, region="US915", **keys):
    return {"modem": modem, "region": region, "data_rate": 2 * region.startswith("A")} | keys


def answered(office):
    return {answer["id"] for _, answer in office.of_kind("answer")}


def set_field_factor(number):
    return frames.command(commands.Command(number, 3, 900_000 + number))


@MODEMS
@pytest.mark.parametrize("region", ["US915", "AU915"])
def test_the_time_request_has_an_uplink_of_its_own_at_11_bytes(tmp_path, modem, region):
    office = Office(tmp_path)
    ran = office.run(2 * HOUR_S, lorawan=slow_site(modem, region), clock={"rtc": "none"})
    assert office.of_kind("status")[0][0] < 60 and len(office.of_kind("brief")) >= 7
    assert ran.records[0].time_s - START_S == pytest.approx(ran.logged[0].true_s, abs=5)
    assert len(office.network.airtime) == len(office.heard) + 2, "the join and the time request"


@pytest.mark.parametrize(
    ("modem", "faults"),
    [("rak3172", []), ("wio_e5", []), ("wio_e5", [Fault(0, "starts_first", DAY_S)])],
)
def test_answers_to_the_network_that_crowd_a_frame_out_are_flushed(tmp_path, modem, faults):
    office = Office(tmp_path)
    office.mac(1000, owed=3)
    ran = office.run(HOUR_S, faults, lorawan=slow_site(modem))
    assert [brief["seq_low"] for _, brief in office.of_kind("brief")] == [
        one.seq for one in ran.records
    ]


@pytest.mark.parametrize(
    ("modem", "sends", "rx1_s", "faults"),
    [
        ("rak3172", 2, 5, []),
        ("rak3172", 3, 1, []),
        ("wio_e5", 3, 5, [Fault(0, "stale_delay", DAY_S)]),
        ("wio_e5", 8, 5, []),
    ],
)
def test_repeats_are_waited_for_and_their_airtime_counts(tmp_path, modem, sends, rx1_s, faults):
    office = Office(tmp_path)
    office.mac(0, nb_trans=sends)
    link = {"modem": modem, "adr": True, "airtime": f"{5 * sends} s"}
    ran = office.run(DAY_S, faults, rx1_s=rx1_s, lorawan=link)
    stored = office.records()
    assert list(stored) == list(range(len(stored))) and len(stored) >= len(ran.records) - 8
    # It neither overspends, nor counts sends that never were.
    assert 0.6 < office.network.busiest_day_s() / (5 * sends) <= 1
    assert sum(len(batch["records"]) for _, batch in office.of_kind("records")) == len(stored)


@MODEMS
def test_a_command_behind_a_downlink_of_mac_commands_alone_arrives(tmp_path, modem):
    office = Office(tmp_path)
    office.mac(0)
    office.network.downlinks += map(set_field_factor, (1, 2))
    office.run(HOUR_S, lorawan={"modem": modem})
    assert answered(office) == {1, 2}


@pytest.mark.parametrize("late_s", [0.2, 2.5])
def test_a_downlink_that_the_wio_prints_late_arrives(tmp_path, late_s):
    office = Office(tmp_path)
    office.network.downlinks += map(set_field_factor, (1, 2))
    office.run(HOUR_S, [Fault(0, "late_rx", DAY_S, late_s)], lorawan={"modem": "wio_e5"})
    assert answered(office) == {1, 2}


@MODEMS
def test_the_processor_sleeps_until_the_receive_window(tmp_path, modem):
    awake_s = [
        Office(tmp_path).run(HOUR_S, rx1_s=rx1_s, lorawan={"modem": modem}).figures["awake_us"]
        / 1e6
        for rx1_s in (1, 11)
    ]
    assert awake_s[1] - awake_s[0] < 5 * 10 / 4, "of five uplinks, each ten seconds longer"


def total_arrives_at_the_slowest_rate(tmp_path, modem, region, days):
    """With a fifth lost each way, ADR asking for one to three sends, and a command."""
    office, link = Office(tmp_path, 0.2), slow_site(modem, region, adr=True)
    for turn in range(3 * days):
        office.mac(
            turn * 8 * HOUR_S,
            owed=2 + 3 * (turn % 2),
            rate=link["data_rate"],
            nb_trans=3 - turn % 3,
        )
    office.network.downlinks.append(set_field_factor(1))
    ran = office.run(days * DAY_S, lorawan=link)
    briefs = office.of_kind("brief")
    times_s = [0, *(at_s for at_s, _ in briefs), days * DAY_S]
    longest_h = max(after - before for before, after in pairwise(times_s)) / HOUR_S
    print(
        f"{region} {modem}: {len(briefs) / days:.0f} totals a day, at most {longest_h:.1f} h "
        f"apart, busiest day {office.network.busiest_day_s():.1f} s"
    )
    assert longest_h < 24 and office.network.busiest_day_s() <= 30
    assert all(brief["total_l"] == ran.records[brief["seq_low"]].total_l for _, brief in briefs)
    found, _ = volumes.stretches(volumes.history(office.store, "north-gate"))
    baseline_l = briefs[0][1]["total_l"] if briefs[0][1]["seq_low"] else 0
    assert sum(stretch.volume_l for stretch in found) == briefs[-1][1]["total_l"] - baseline_l
    assert not any(one.flags & flags.MISSING_TIME for one in ran.records[1:])


@pytest.mark.parametrize(("modem", "region"), [("rak3172", "AS923"), ("wio_e5", "EU868")])
def test_two_days_at_the_slowest_rate_with_adr_and_mac_traffic(tmp_path, modem, region):
    total_arrives_at_the_slowest_rate(tmp_path, modem, region, 2)


@pytest.mark.soak
@MODEMS
@pytest.mark.parametrize("region", ["US915", "EU868", "AU915", "AS923"])
def test_a_month_at_the_slowest_rate_with_adr_and_mac_traffic(tmp_path, modem, region):
    total_arrives_at_the_slowest_rate(tmp_path, modem, region, 30)
