"""The office's connection to a broker."""

import os
import ssl
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from ..errors import UserError

PASSWORD_VARIABLE = "WEIRCTL_MQTT_PASSWORD"
_CONNECT_S = 20


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None

    @classmethod
    def parse(cls, url: str, ca_file: Path | None = None) -> "Address":
        try:
            parts = urlsplit(url)
            tls = parts.scheme == "mqtts"
            if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname:
                raise ValueError
            port = parts.port or (8883 if tls else 1883)
        except ValueError:  # the URL is not shown, since it may hold a password
            raise UserError(
                "--broker must look like mqtts://user@host:8883, or mqtt://host without TLS"
            ) from None
        if ca_file and not tls:
            raise UserError("--ca-file is for TLS: start --broker with mqtts://")
        password = unquote(parts.password or "") or os.environ.get(PASSWORD_VARIABLE)
        return cls(
            parts.hostname, port, tls, unquote(parts.username or "") or None, password, ca_file
        )


class Client:
    """Reconnects by itself. If it has a name, the broker queues for it meanwhile."""

    def __init__(
        self,
        address: Address,
        topics: list[str],
        on_message: Callable[[paho.MQTTMessage, int], None],
        name: str = "",
        say: Callable[[str], object] = len,
    ) -> None:
        self.connection = 0  # counts them, since a packet's id means nothing on a later one
        self._topics = topics
        self._say = say
        self._ready = threading.Event()
        self._refusal = ""
        self._paho = client = paho.Client(
            CallbackAPIVersion.VERSION2, name, not name, manual_ack=bool(name)
        )
        client.on_connect, client.on_subscribe, client.on_disconnect = (
            self._connected,
            self._subscribed,
            self._lost,
        )
        client.on_message = lambda _client, _data, message: on_message(message, self.connection)
        client.reconnect_delay_set(1, 30)
        client.max_queued_messages_set(10_000)
        if address.user:
            client.username_pw_set(address.user, address.password)
        where = f"{address.host}:{address.port}"
        try:
            if address.tls:
                client.tls_set_context(ssl.create_default_context(cafile=address.ca_file))
            client.connect(address.host, address.port)
        except ssl.SSLCertVerificationError as error:
            raise UserError(
                f"the certificate of {where} is not trusted ({error.verify_message}): "
                "give its CA with --ca-file"
            ) from None
        except (OSError, ValueError) as error:
            raise UserError(
                f"cannot reach the broker at {where} ({error}): check --broker and --ca-file"
            ) from None
        client.loop_start()
        if not self._ready.wait(_CONNECT_S) or self._refusal:
            self.__exit__()
            silence = "no answer as an MQTT broker: check the port, and mqtt or mqtts"
            raise UserError(f"{where}: {self._refusal or silence}")

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._say = len
        self._paho.disconnect()
        self._paho.loop_stop()

    def _connected(
        self, client: paho.Client, data: object, flags: object, reason: Any, properties: object
    ) -> None:
        if reason.is_failure:
            self._refusal = (
                f"the login is refused ({reason}): check the user, and {PASSWORD_VARIABLE}"
            )
            self._ready.set()
        else:
            client.subscribe([(topic, 1) for topic in self._topics])

    def _subscribed(
        self, client: object, data: object, mid: int, reasons: list[Any], properties: object
    ) -> None:
        if all(reason.is_failure for reason in reasons):
            self._refusal = "every subscription is refused: check the user's rights, and --source"
        elif self._ready.is_set():
            self._say("connected to the broker again")
        self._ready.set()

    def _lost(self, *_: object) -> None:
        self.connection += 1
        self._say("lost the broker; trying again")

    def acknowledge(self, message: paho.MQTTMessage, connection: int) -> None:
        if connection == self.connection:
            self._paho.ack(message.mid, message.qos)

    def publish(self, topic: str, payload: str) -> paho.MQTTMessageInfo:
        # The Things Stack's broker has QoS 0 only.
        return self._paho.publish(topic, payload, 0 if topic.startswith("v3/") else 1)
