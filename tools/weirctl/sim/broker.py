"""A real MQTT broker on loopback, and a subscriber that keeps what it receives."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def wait_until(condition: Callable[[], object], timeout_s: float = 30) -> bool:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def serving(command: list[str], port: int) -> Iterator[int]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as process:
        try:
            if (
                not wait_until(lambda: is_listening(port) or process.poll() is not None)
                or process.poll() is not None
            ):
                raise RuntimeError(f"{command[0]} did not start on port {port}")
            yield port
        finally:
            process.terminate()


@contextmanager
def embedded() -> Iterator[int]:
    """amqtt in a process of its own. Gives its port."""
    port = free_port()
    with serving([sys.executable, "-m", f"{__package__}.embedded_broker", str(port)], port):
        yield port


def find_program(name: str, *folders: str) -> str | None:
    return shutil.which(
        name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", *folders])
    )


@contextmanager
def mosquitto(folder: Path, *lines: str, port: int | None = None) -> Iterator[int]:
    """`lines` of its configuration follow a plain listener on the port that this gives."""
    port = port or free_port()
    settings = ["per_listener_settings true", "max_queued_messages 1000000", "set_tcp_nodelay true"]
    settings += ["user root"] * (os.geteuid() == 0) + [
        f"listener {port} {LOOPBACK}",
        "allow_anonymous true",
    ]
    (folder / "mosquitto.conf").write_text("\n".join([*settings, *lines]) + "\n")
    with serving(
        [find_program("mosquitto") or "mosquitto", "-c", str(folder / "mosquitto.conf")], port
    ):
        yield port


class Subscriber:
    def __init__(self, port: int, topic: str = "#") -> None:
        self.messages: list[mqtt.MQTTMessage] = []
        self._marker = threading.Event()
        self._token = b""
        subscribed = threading.Event()
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2)
        client.on_message = self._keep
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect(LOOPBACK, port)
        client.subscribe([(topic, 1)] + [("marker", 1)] * (topic != "#"))
        client.loop_start()
        if not subscribed.wait(30):
            raise RuntimeError("the broker does not answer")

    def __enter__(self) -> "Subscriber":
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _keep(self, client: object, data: object, message: mqtt.MQTTMessage) -> None:
        if message.topic != "marker":
            self.messages.append(message)
        elif message.payload == self._token:
            self._marker.set()

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        self._client.publish(topic, payload, 1, retain).wait_for_publish(30)

    def catch_up(self) -> None:
        """Return once all that the broker had already accepted has arrived."""
        self._marker.clear()
        self._token = os.urandom(8)
        self.publish("marker", self._token)
        self._marker.wait(60)

    def received(self, kind: str) -> list[dict[str, Any]]:
        self.catch_up()
        return [json.loads(m.payload) for m in self.messages if m.topic.endswith("/" + kind)]
