"""Plain LoRa, with the real firmware at both ends, and every board on every link."""

import os

import pytest

from weirctl import resources
from weirctl.office import inbound, outbound
from weirctl.sim import broker, canals, networks
from weirctl.sim.simulation import DAY_S, HOUR_S, SECRETS, START_S, Fault, Scenario
from weirctl.site import board as boards
from weirlog.links import commands, envelope, frames
from weirlog.record import Record

SPARSE = {"sample": "15 min", "burst": "0 s"}
needs_library = pytest.mark.skipif(
    not os.environ.get("MICROPYTHON_LIB"), reason="MICROPYTHON_LIB names no checkout"
)


def logger(
    duration_s,
    name="north-gate",
    board="pico_w_sx1262",
    lora=None,
    logging=SPARSE,
    sections=None,
    **changes,
):
    site = networks.site_on_link(
        board, "lora", 0, site={"name": name}, lora=lora or {}, logging=logging, **sections or {}
    )
    return Scenario(site, duration_s + 200, canals.working_canal(), **changes)


def delivered(subscriber, site="north-gate"):
    found = (
        inbound.record(body)[1] for body in subscriber.received("record") if body["site"] == site
    )
    return {one.seq: one.fields() for one in found}


def logged(ran):
    assert not {"watchdog", "software"} & set(ran.figures), ran.printed
    return {one.seq: one.fields() for one in ran.records}


def gateway_status(subscriber):
    return [status for status in subscriber.received("status") if status.get("role")][-1]


@pytest.mark.parametrize("days", [3, pytest.param(30, marks=pytest.mark.soak)])
def test_a_month_with_30_percent_lost_each_way(mosquitto, days):
    scenario, part_s = logger(days * DAY_S + 3 * HOUR_S), days * DAY_S // 30
    gateway = networks.gateway_for([scenario], mosquitto)
    gateway.faults = [
        Fault(5 * part_s, "link_down", 2 * part_s),
        Fault(6 * part_s, "power_cut", HOUR_S),
        Fault(9 * part_s, "flash_cut", 0, 2),
    ]
    scenario.faults = [Fault(day * part_s + 400, "power_cut", 5) for day in (3, 11)]
    with broker.Subscriber(mosquitto) as subscriber:
        ran, _ = networks.run_lora([scenario], gateway, networks.Channel(0.3))
        arrived, expected = delivered(subscriber), logged(ran)
        assert gateway_status(subscriber)["rejected"] == 0, "no counter is used twice"
    month = range(days * 96)
    assert [arrived.get(seq) for seq in month] == [expected[seq] for seq in month]
    assert ran.figures["longest_frame_us"] <= 400_000
    print(f"{ran.figures['transmit_us'] / days / 1e6:.1f} s of airtime a day")


def test_one_gateway_serves_many_and_gives_them_the_time(amqtt):
    loggers = [
        logger(
            2 * HOUR_S,
            f"site-{n}",
            lora={"address": n},
            sections={"clock": {"rtc": "none"}},
            secrets=SECRETS | {"lora_key": f"{n:032X}"},
        )
        for n in range(1, 7)
    ]
    with broker.Subscriber(amqtt) as subscriber:
        for ran in networks.run_lora(loggers, networks.gateway_for(loggers, amqtt))[:-1]:
            arrived = delivered(subscriber, ran.scenario.site.name)
            assert list(arrived) == list(logged(ran)) and len(arrived) >= 7
            assert ran.records[-1].time_s == START_S + 2 * HOUR_S
            assert ran.logged[-1].true_s == pytest.approx(2 * HOUR_S, abs=4)


def test_forged_replayed_and_broken_frames_change_nothing_and_are_counted(amqtt):
    scenario = logger(3 * HOUR_S)
    key = bytes.fromhex(SECRETS["lora_key"])
    fake = frames.batch(1, [Record(seq=999, total_l=5)], 99)[0]
    impossible = frames.batch(1, [Record(seq=999, total_l=-5)], 99)[0]
    seen, counts = [], {True: 0, False: 0}

    def meddle(packet, is_uplink):
        start_us, end_us, channel, digits = packet
        real = bytes.fromhex(digits)
        if not is_uplink:  # a forged command arrives just before the true reply
            counts[False] += 1
            forged = envelope.seal(
                bytes(16),
                1,
                envelope.header(real)[2],
                b"\0\0" + frames.command(commands.Command(1, 3, 500_000)),
                real,
            )
            return [[start_us - 2000, start_us - 1000, channel, forged.hex()], packet]
        seen.append(real)
        if not 3 < len(seen) < 10:
            return [packet]
        attacks = [
            envelope.seal(bytes(16), 1, 10**6, fake),
            seen[-3],
            real[:-1],
            envelope.seal(key, 1, 10**6, fake[:-1]),
            envelope.seal(key, 1, 10**6, impossible),
            envelope.seal(key, 77, 10**6, fake),
        ]
        counts[True] += 1
        return [
            [start_us - 200_000_000, end_us - 200_000_000, channel, attacks[len(seen) - 4].hex()],
            packet,
        ]

    scenario.duration_s += 4 * HOUR_S  # long enough for a second status
    with broker.Subscriber(amqtt) as subscriber:
        ran, _ = networks.run_lora(
            [scenario], networks.gateway_for([scenario], amqtt), meddle=meddle
        )
        assert [body["seq"] for body in subscriber.received("record")] == list(logged(ran))
        assert gateway_status(subscriber)["rejected"] == counts[True] == 6
        assert [s["rejected"] for s in subscriber.received("status") if not s.get("role")][-1] > 20
        assert subscriber.received("answer") == []


def test_a_gateway_with_no_room_does_not_acknowledge(amqtt):
    scenario = logger(HOUR_S)
    gateway = networks.gateway_for([scenario], amqtt)
    filling = (
        "import os\nwith open('/stray', 'wb') as f:\n    for _ in range(os.statvfs('/')[3] - 15): "
        "f.write(bytes(4088))\n"
    )
    gateway.extra_files = {"/main.py": filling.encode() + resources.FIRMWARE_MAIN.read_bytes()}
    replies = []
    networks.run_lora(
        [scenario], gateway, meddle=lambda packet, is_uplink: replies.append(is_uplink) or [packet]
    )
    assert replies and all(replies)


def test_a_replaced_board_counts_on_and_commands_come_back(amqtt, tmp_path):
    with broker.Subscriber(amqtt) as subscriber:
        for start_s in (START_S, START_S + DAY_S):
            scenario = logger(2 * HOUR_S, start_s=start_s)
            scenario.canal = {"depth": 1.39}
            gateway = networks.gateway_for([scenario], amqtt)
            gateway.flash = tmp_path / "gateway.bin"
            ran, _ = networks.run_lora([scenario], gateway)
            for _ in range(2):
                subscriber.publish(
                    "weirlog/north-gate/command",
                    outbound.as_json(commands.Command(5, commands.SOLVE, 3_000_000)),
                )
        assert len({body["journal"] for body in subscriber.received("record")}) == 2
        [answer] = subscriber.received("answer")
    assert (answer["id"], answer["result"]) == (5, "done")
    assert ran.scenario.site.reference.rate(1.39, answer["angle_deg"]).flow_m3_s == pytest.approx(
        3, rel=2e-3
    )


def test_a_radio_that_never_finishes_costs_bounded_time(amqtt):
    scenario = logger(3 * HOUR_S, faults=[Fault(1000, "radio_hang", HOUR_S)])
    with broker.Subscriber(amqtt) as subscriber:
        ran, _ = networks.run_lora([scenario], networks.gateway_for([scenario], amqtt))
        assert delivered(subscriber) == logged(ran)
    assert ran.figures["longest_awake_us"] < 10_000_000


def test_retries_keep_to_the_duty_cycle(amqtt):
    lora = {"region": "EU868", "frequency": "864 MHz", "spreading_factor": 9}  # 0.1 %
    scenario = logger(6 * HOUR_S, lora=lora, logging={"record": "1 min", "burst": "0 s"})
    sent = {True: [], False: []}
    networks.run_lora(
        [scenario],
        networks.gateway_for([scenario], amqtt, **lora),
        meddle=lambda p, up: sent[up].append(p) or [p] * (len(sent[up]) % 3 > 0),
    )
    for packets in sent.values():
        busiest_s = (
            max(
                sum(p[1] - p[0] for p in packets if 0 <= p[0] - first[0] < 3.6e9)
                for first in packets
            )
            / 1e6
        )
        assert 0.3 < busiest_s <= 3.6


def test_the_next_link_takes_over(amqtt):
    site = canals.example_site(
        port=amqtt,
        site={"board": "heltec_v3", "links": ["mqtt", "lora"]},
        lora=networks.LORA,
        logging=SPARSE,
    )
    scenario = Scenario(site, 4 * HOUR_S + 200, faults=[Fault(HOUR_S + 100, "link_down", HOUR_S)])
    with broker.Subscriber(amqtt) as subscriber:
        ran, _ = networks.run_lora([scenario], networks.gateway_for([scenario], amqtt))
        assert sorted(body["seq"] for body in subscriber.received("record")) == list(range(16))
        assert {s.get("link") for s in subscriber.received("status")} >= {"mqtt"}
    assert 0 < ran.figures["transmit_us"] < 1_000_000


@pytest.mark.parametrize(
    ("board", "link"), [(name, link) for name in boards.names() for link in boards.load(name).links]
)
def test_every_board_boots_with_every_link(board, link, mosquitto):
    options = {"heap_kib": 192, "reimport": True}  # as on a board, each wake loads its own modules
    with broker.Subscriber(mosquitto) as subscriber:
        ran = networks.run_on_link(
            Scenario(networks.site_on_link(board, link, mosquitto), 1000, options=options),
            mosquitto,
        )
        subscriber.catch_up()
    heard = [inbound.read(m.topic, m.payload, 0) for m in subscriber.messages]
    assert [one.fields() for message in heard for _, one in message.records] == list(
        logged(ran).values()
    )
    assert ran.records[0].battery_cv == pytest.approx(
        min(1260, 330 * ran.scenario.site.board.battery["divider_milli"] / 1000), abs=3
    )


@needs_library
@pytest.mark.parametrize(
    ("board", "gateway_board"), [("heltec_v3", "lilygo_t3"), ("lilygo_t3", "pico_w_sx1262")]
)
def test_the_real_drivers_against_simulated_chips(board, gateway_board, amqtt):
    scenario = logger(
        DAY_S, board=board, options={"radio_chip": True}, faults=[Fault(5000, "radio_hang", 2000)]
    )
    with broker.Subscriber(amqtt) as subscriber:
        ran, _ = networks.run_lora(
            [scenario],
            networks.gateway_for([scenario], amqtt, gateway_board),
            networks.Channel(0.2),
        )
        assert delivered(subscriber) == logged(ran) and len(ran.records) == 96
