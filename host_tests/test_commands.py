"""Commands over MQTT. test_lora.py and test_lorawan.py have the same ones on the other links."""

import json

import pytest

from weirctl.sim import broker, canals
from weirctl.sim.simulation import DAY_S, HOUR_S, START_S, Scenario, run


def test_commands_over_mqtt(any_broker, tmp_path):
    site = canals.example_site(port=any_broker, logging={"burst": "0 s"})
    flash = tmp_path / "flash.bin"

    def command(number, name, value, **more):
        return json.dumps({"id": number, "command": name, "value": value} | more)

    good = [
        command(1, "field_factor", 0.9),
        command(1, "field_factor", 0.9),
        command(2, "level_offset_m", -0.0125),
        command(3, "record_interval_s", 300),
        command(4, "high_level_m", 0.5),
        command(5, "resend", 0, bitmap="05"),
        command(6, "solve_m3_s", 900),
        command(7, "clock_s", START_S + DAY_S),
    ]
    refused = [
        command(8, "record_interval_s", 7),
        command(9, "sample_interval_s", 77),
        command(10, "field_factor", None),
    ]
    unreadable = [
        good[0][:-1],
        command(11, "reset_total", 0),
        command(12, "field_factor", "0.5"),
        "[" * 400 + "}",
        "x" * 20_000,
    ]
    with broker.Subscriber(any_broker) as subscriber:
        first = run(Scenario(site, 3000, flash=flash))
        for payload in good + refused + unreadable:
            subscriber.publish("weirlog/north-gate/command", payload)
        second = run(Scenario(site, 1900, flash=flash, start_s=START_S + 3010))
        status = subscriber.received("status")[-1]
        third = run(Scenario(site, 700, flash=flash, start_s=START_S + 5000))
        answers = {a["seq"]: a for a in subscriber.received("answer")}
        seqs = [body["seq"] for body in subscriber.received("record")]
    assert [(a["id"], a["result"]) for a in answers.values()] == [
        *((n, "done") for n in range(1, 6)),
        (6, "unreachable"),
        (7, "done"),
        *((n, "out_of_range") for n in (8, 9, 10)),
    ]
    assert [(answers[n]["old"], answers[n]["value"]) for n in range(4)] == [
        (1, 0.9),
        (0, -0.0125),
        (900, 300),
        (None, 0.5),
    ]
    assert (status["rejected"], status["alarms"], status["clock"]) == (8, ["high_level"], "ntp")
    assert (seqs.count(0), seqs.count(2)) >= (2, 2)
    last = third.records[-1]
    assert (last.time_s - START_S, last.measured_s) == (5400, 300)
    assert last.flow_ml_s == pytest.approx(
        0.9**1.5 * 1e6 * site.reference.rate(1 - 0.0125, 30).flow_m3_s, rel=3e-3
    )
    assert last.total_l > second.records[-1].total_l > first.records[-1].total_l


def test_a_huge_command_cannot_cut_the_logger_off(mosquitto, tmp_path):
    site, flash = canals.example_site(port=mosquitto), tmp_path / "flash.bin"
    with broker.Subscriber(mosquitto, "weirlog/+/record") as subscriber:
        run(Scenario(site, 100, flash=flash))
        subscriber.publish("weirlog/north-gate/command", "x" * 500_000)
        run(Scenario(site, HOUR_S, flash=flash, start_s=START_S + 200))
        assert [body["seq"] for body in subscriber.received("record")] == [0, 1, 2, 3]
