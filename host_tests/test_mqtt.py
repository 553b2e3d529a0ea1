"""The real firmware to real brokers: the good path, and every way that a broker can let it down."""

import json
import socket
import threading
from contextlib import contextmanager

import pytest

from weirctl.sim import broker, canals
from weirctl.sim.simulation import DAY_S, HOUR_S, SECRETS, START_S, Fault, Scenario, run

QUICK = {"sample": "1 min", "record": "5 min"}
AWAKE_LIMIT_US = 60_000_000


def test_two_days_with_an_outage(any_broker):
    site = canals.example_site(port=any_broker)
    canal = canals.working_canal()
    with broker.Subscriber(any_broker) as subscriber:
        ran = run(
            Scenario(site, 2 * DAY_S + 50, canal, [Fault(10 * HOUR_S, "link_down", 9 * HOUR_S)])
        )
        records = subscriber.received("record")
    assert [r["seq"] for r in records] == list(range(192))
    assert [r["total_m3"] for r in records] == [r.total_l / 1000 for r in ran.records]
    assert records[-1]["time"] == "2026-07-03T00:00:00Z"
    assert records[-1]["total_m3"] == pytest.approx(
        canals.true_volume_m3(site, canal, 0, 2 * DAY_S), rel=1e-3
    )
    assert ran.figures["joins"] < 192 - 25, "it backs off during the outage"
    with broker.Subscriber(any_broker, "weirlog/+/status") as latecomer:
        assert broker.wait_until(lambda: latecomer.messages)
    assert latecomer.messages[0].retain
    assert json.loads(latecomer.messages[0].payload)["backlog"] == 0


@contextmanager
def misbehaving(behaviour):
    """A server that reads MQTT packets and answers each with `behaviour(kind, packet id)`."""
    listener = socket.create_server((broker.LOOPBACK, 0))
    published = []

    def serve_one(connection):
        stream = connection.makefile("rb")
        while first := stream.read(1):
            length = shift = 0
            while (byte := stream.read(1)[0]) > 127:
                length, shift = length | (byte & 127) << shift, shift + 7
            body = stream.read(length | byte << shift)
            kind, topic_end = first[0] >> 4, 2 + body[1] if body else 0
            if kind == 3:
                published.append(json.loads(body[topic_end + 2 :]))
            connection.sendall(
                behaviour(kind, body[topic_end : topic_end + 2] if kind == 3 else body[:2])
            )

    def serve():
        while True:
            try:
                connection = listener.accept()[0]
            except OSError:
                return
            try:
                serve_one(connection)
            except (OSError, IndexError):
                pass
            finally:
                connection.close()

    threading.Thread(target=serve, daemon=True).start()
    with listener:
        yield listener.getsockname()[1], published
        listener.shutdown(socket.SHUT_RDWR)


def polite(kind, packet_id):
    return {
        1: b"\x20\x02\0\0",
        3: b"\x40\x02" + packet_id,
        8: b"\x90\x03" + packet_id + b"\x01",
    }.get(kind, b"")


def on_publish(reply):
    return lambda kind, packet_id: reply(packet_id) if kind == 3 else polite(kind, packet_id)


MISBEHAVIOURS = {
    "says nothing": lambda *_: b"",
    "half a CONNACK": lambda *_: b"\x20\x02",
    "not MQTT": lambda *_: b"HTTP/1.1 400 Bad Request\r\n\r\n",
    "withholds PUBACK": on_publish(lambda _: b""),
    "half a PUBACK": on_publish(lambda _: b"\x40\x02\0"),
    "acknowledges another packet": on_publish(lambda _: b"\x40\x02\x7f\x7f"),
    "silent inside a message": on_publish(lambda _: b"\x30\x20\0\x05ab"),
    "announces 200 MB": on_publish(lambda _: b"\x30\xff\xff\xff\x60\0\x01x"),
    "floods": on_publish(lambda _: b"\xd0\0" * 20_000),
}


def assert_bounded_and_lossless(bad_site, good_port, tmp_path, **changes):
    """A quarter of an hour against the bad broker, and then the same flash against a good one."""
    flash = tmp_path / "flash.bin"
    first = run(Scenario(bad_site, 950, flash=flash, options={"impatience": 50}, **changes))
    assert [(r.seq, r.measured_s) for r in first.records][1:] == [(n, 300) for n in (1, 2)]
    assert first.figures["longest_awake_us"] < AWAKE_LIMIT_US
    assert "watchdog" not in first.figures and "software" not in first.figures
    if good_port:
        # The simulator sends every host name to loopback, and here every port to the good broker.
        with broker.Subscriber(good_port) as subscriber:
            site = canals.example_site(port=good_port, logging=QUICK)
            run(
                Scenario(
                    site,
                    60,
                    flash=flash,
                    start_s=START_S + 1000,
                    options={"broker_port": good_port},
                )
            )
            assert [r["seq"] for r in subscriber.received("record")] == [0, 1, 2]


@pytest.mark.parametrize("name", MISBEHAVIOURS)
def test_a_broken_broker_costs_bounded_time_and_no_record(name, amqtt, tmp_path):
    with misbehaving(MISBEHAVIOURS[name]) as (port, _):
        assert_bounded_and_lossless(canals.example_site(port=port, logging=QUICK), amqtt, tmp_path)


def test_a_broker_that_is_down(amqtt, tmp_path):
    assert_bounded_and_lossless(
        canals.example_site(port=broker.free_port(), logging=QUICK), amqtt, tmp_path
    )


def test_the_cursor_waits_for_puback():
    def forgetful(kind, packet_id):
        sent = [message.get("seq") for message in published]
        return (
            b"" if kind == 3 and sent[-1] == 1 and sent.count(1) == 1 else polite(kind, packet_id)
        )

    with misbehaving(forgetful) as (port, published):
        run(
            Scenario(
                canals.example_site(port=port, logging=QUICK), 1300, options={"impatience": 20}
            )
        )
    sent = [message["seq"] for message in published if "seq" in message]
    assert sent == [0, 1, 1, 2, 3]


def test_the_simulated_socket_does_hang_a_bare_umqtt():
    """Without the firmware's socket, a withheld PUBACK ends at the watchdog."""
    with misbehaving(MISBEHAVIOURS["withholds PUBACK"]) as (port, _):
        main = (
            "import machine, network, socket, time\nfrom umqtt import simple\n"
            "simple.socket = socket\n"
            "wlan = network.WLAN(0); wlan.connect('canal', 'simulated'); time.sleep(3)\n"
            f"machine.WDT(timeout=8000); client = simple.MQTTClient(b'a', 'b', {port}); "
            "client.connect()\n"
            "client.sock.settimeout(1); client.sock.setblocking(True); client.publish(b't', "
            "b'{}', qos=1)"
        )
        scenario = Scenario(
            canals.example_site(port=port),
            15,
            options={"impatience": 20},
            extra_files={"/main.py": main.encode()},
        )
        assert run(scenario).figures["watchdog"] == 1


@pytest.fixture
def secure(secure_broker, tmp_path):
    port, tls_port = secure_broker

    def site(**changes):
        link = {
            "host": "broker.test",
            "tls": True,
            "ca_file": str(tmp_path / "ca.pem"),
            "user": "gate",
        }
        return canals.example_site(port=tls_port, logging=QUICK, mqtt=link | changes)

    with broker.Subscriber(port) as subscriber:
        yield site, subscriber


def test_tls_and_login_even_when_slow(secure):
    site, subscriber = secure
    slow = [
        Fault(0, "slow_tls", 700, 14),
        Fault(0, "slow_join", 700, 12),
        Fault(0, "slow_dns", 700, 0.5),
    ]
    ran = run(Scenario(site(), 700, faults=slow))
    assert [r["seq"] for r in subscriber.received("record")] == [0, 1]
    assert "watchdog" not in ran.figures
    assert not any("simulated" in line for line in ran.printed)


@pytest.mark.parametrize("wrong", ["authority", "name", "password"])
def test_nothing_is_sent_to_the_wrong_broker_or_with_the_wrong_login(secure, wrong, tmp_path):
    site, subscriber = secure
    changes = {
        "authority": {"ca_file": str(tmp_path / "other.pem")},
        "name": {"host": "other.test"},
    }
    secrets = SECRETS | {"mqtt_password": "wrong"} if wrong == "password" else SECRETS
    assert_bounded_and_lossless(site(**changes.get(wrong, {})), None, tmp_path, secrets=secrets)
    subscriber.catch_up()
    assert subscriber.messages == []
