"""The collector: from the broker to the store, acknowledging only what has been committed."""

import queue
import sys
import threading
import time
from contextlib import ExitStack, suppress

import paho.mqtt.client as paho

from .intake import Arrival, Intake
from .mqtt import Address, Client
from .store import Store, StoreError

SOURCES = ("weirlog", "things-stack", "chirpstack")
_BATCH = 1000


def topics(
    sources: list[str], prefix: str = "weirlog", application: str = "+", share: str = ""
) -> list[str]:
    found = {
        "weirlog": [f"{prefix}/+/{kind}" for kind in ("record", "status", "answer")],
        "things-stack": [f"v3/{application}/devices/+/up"],
        "chirpstack": [f"application/{application}/device/+/event/up"],
    }
    return [
        f"$share/{share}/{topic}" if share else topic
        for source in sources
        for topic in found[source]
    ]


def _say(news: str) -> None:
    print(news, file=sys.stderr, flush=True)


class Collector:
    def __init__(
        self,
        address: Address,
        database: str,
        subscriptions: list[str],
        name: str,
        asks: bool = True,
    ) -> None:
        self.handled = 0
        self.ready = threading.Event()
        self.stopping = threading.Event()
        self._address = address
        self._database = database
        self._subscriptions = subscriptions
        self._name = name
        self._asks = asks
        self._inbox: queue.Queue[tuple[paho.MQTTMessage, int]] = queue.Queue(10 * _BATCH)

    def _receive(self, message: paho.MQTTMessage, connection: int) -> None:
        """A full inbox holds up the network thread, and so the broker."""
        while not self.stopping.is_set():
            with suppress(queue.Full):
                self._inbox.put((message, connection), timeout=0.5)
                return

    def _next_batch(self) -> list[tuple[paho.MQTTMessage, int]]:
        batch: list[tuple[paho.MQTTMessage, int]] = []
        with suppress(queue.Empty):
            while len(batch) < _BATCH:
                batch.append(self._inbox.get(block=not batch, timeout=0.1))
        return batch

    def run(self) -> None:
        """Until `stopping` is set. A broker or database that goes away is waited for."""
        with ExitStack() as database, ExitStack() as network:
            intake: Intake | None = Intake(
                database.enter_context(Store(self._database)), self._asks
            )
            client = network.enter_context(
                Client(self._address, self._subscriptions, self._receive, self._name, _say)
            )
            network.callback(self.stopping.set)
            self.ready.set()
            batch: list[tuple[paho.MQTTMessage, int]] = []
            pause_s = 1
            while not self.stopping.is_set():
                batch = batch or self._next_batch()
                if not batch:
                    continue
                now_s = int(time.time())
                try:
                    intake = intake or Intake(
                        database.enter_context(Store(self._database)), self._asks
                    )
                    requests = intake.take(
                        [Arrival(m.topic, bytes(m.payload), now_s, m.retain) for m, _ in batch]
                    )
                except StoreError as error:
                    _say(f"{error}; trying again in {pause_s} s")
                    database.close()
                    self.stopping.wait(pause_s)
                    intake, pause_s = None, min(2 * pause_s, 60)
                    continue
                for message, connection in batch:
                    client.acknowledge(message, connection)
                for request in requests:
                    client.publish(*request)
                for reason in intake.set_aside[:5]:
                    _say(f"set aside {reason}")
                self.handled += len(batch)
                batch, pause_s = [], 1
