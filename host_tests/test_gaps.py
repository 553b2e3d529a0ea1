"""Time that the logger did not measure must never reach a report looking measured."""

from zoneinfo import ZoneInfo

import pytest

from test_lorawan import SPARSE, Office
from test_station import CANAL, FLOW_M3_S, assert_volume_follows_true_time, simulate
from weirctl.office import volumes
from weirctl.sim import canals
from weirctl.sim.simulation import DAY_S, HOUR_S, START_S, Fault, Scenario, run

DAY_L = pytest.approx(FLOW_M3_S * DAY_S * 1000, rel=0.01)
TWO_DAYS_OFF = [Fault(DAY_S + 400, "power_cut", 2 * DAY_S)]


def days(history):
    found, _ = volumes.stretches(history)
    return volumes.by_period(found, ZoneInfo("UTC"), "daily", START_S, START_S + 4 * DAY_S)


def assert_two_days_are_missing(history):
    rows = days(history)
    assert [rows[0].volume_l, rows[3].volume_l] == [DAY_L, DAY_L]
    assert [row.missing for row in rows] == pytest.approx([0, 1, 1, 0], abs=0.02)


def test_an_outage_stays_missing_when_the_records_round_it_are_lost():
    ran = run(Scenario(canals.example_site(logging=SPARSE), 4 * DAY_S + 100, CANAL, TWO_DAYS_OFF))
    (restart,) = (one.seq for one in ran.records if one.missing_s)
    for lost in (restart - 1, restart):
        assert_two_days_are_missing([(1, one) for one in ran.records if one.seq != lost])


def test_an_outage_stays_missing_when_only_briefs_arrive(tmp_path):
    office = Office(tmp_path)
    hourly = SPARSE | {"record": "1 h"}
    office.run(4 * DAY_S, TWO_DAYS_OFF, CANAL, lorawan={"data_rate": 0}, logging=hourly)
    assert_two_days_are_missing(volumes.history(office.store, "north-gate"))


def test_days_that_share_one_record_after_a_flat_battery_are_estimated():
    volts = [[0, 12.6], [DAY_S + 10, 12.6], [DAY_S + 11, 10.8]]
    volts += [[3 * DAY_S - 100, 10.8], [3 * DAY_S - 99, 12.6], [9 * DAY_S, 12.6]]
    site = canals.example_site(logging=SPARSE, power={"radio_off": "11.5 V", "flash_off": "11 V"})
    ran = run(Scenario(site, 4 * DAY_S + 100, CANAL | {"battery_v": volts}))
    rows = days([(1, one) for one in ran.records])
    assert [row.share(row.estimated_s) for row in rows] == [0, 1, 1, 0]


def test_a_clock_corrected_after_a_restart_adds_no_volume(amqtt):
    faults = [Fault(1000, "clock_step", 0, -1800), Fault(5500, "power_cut", 5)]
    ran, _, _ = simulate(amqtt, 3, faults, logging={"burst": "0 s"})
    assert_volume_follows_true_time(ran)


def test_a_crash_keeps_what_a_long_record_interval_has_measured():
    site = canals.example_site(logging={"burst": "0 s", "sample": "5 min", "record": "6 h"})
    ran = run(Scenario(site, 18 * HOUR_S + 100, CANAL, [Fault(11 * HOUR_S - 1, "bug", 4)]))
    assert ran.figures["software"] == 1 and not any(one.missing_s for one in ran.records)
    assert_volume_follows_true_time(ran)


def test_a_short_sensor_fault_is_bridged_across_the_end_of_a_record():
    site = canals.example_site(logging={"burst": "0 s"})
    ran = run(Scenario(site, 3700, CANAL, [Fault(1500, "level", 600, "dead")]))
    assert sum(one.estimated_s for one in ran.records) == 660
    assert_volume_follows_true_time(ran)
