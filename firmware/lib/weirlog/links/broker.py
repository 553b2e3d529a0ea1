"""One visit to the MQTT broker: Wi-Fi, the time, the login, and QoS 1 messages both ways."""

from binascii import a2b_base64

from umqtt import simple

from weirlog.compat import const
from weirlog.links.deadline_socket import DeadlineSocket, Oversized
from weirlog.loader import load, unload
from weirlog.storage import document, settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.interfaces import BrokerNotes, Fields, Settings
    from weirlog.ports import Port

_JOIN_MS = const(20_000)
_HANDSHAKE_MS = const(8000)
_LINGER_MS = const(2000)
_SYNC_EVERY_MS = const(6 * 3_600_000)


class Broker:
    """The session is persistent, so the broker holds commands for a logger that is asleep."""

    def __init__(
        self, hardware: "Port", clock: "Clock", site: "Settings", notes: "BrokerNotes"
    ) -> None:
        self._hardware = hardware
        self._clock = clock
        self._site = site
        self._link = site["mqtt"]
        self._notes = notes
        self._client: Any = None
        self._socket: DeadlineSocket | None = None
        self._was_forgotten = False
        self._command_topic = b""

    def topic(self, site: str, kind: str) -> bytes:
        return ("%s/%s/%s" % (self._link["prefix"], site, kind)).encode()

    def publish(self, site: str, kind: str, payload: bytes) -> None:
        """Returns on the broker's PUBACK, and raises without it."""
        self._client.publish(self.topic(site, kind), payload, kind == "status", 1)

    def describe(self, status: "Fields") -> None:
        status["link"] = "mqtt"

    def linger(self) -> None:
        """A broker that had forgotten us held no commands, but the office may now send them."""
        if self._was_forgotten:
            self._client.sock.listen(_LINGER_MS)
            # Its acknowledgement comes after them, and umqtt hands them over as it waits.
            self._client.subscribe(self._command_topic, 1)

    def visit(
        self,
        deadline_ms: int,
        sites: list[str],
        on_command: "Callable[[bytes, bytes], None]",
        work: "Callable[[], bool]",
    ) -> bool:
        """Connect, listen for these sites' commands, and return what `work` returns."""
        notes = self._notes

        def hear(topic: bytes, payload: bytes) -> None:
            if topic.endswith(b"/update"):
                notes["offer"] = payload[:16].hex()
            on_command(topic, payload)

        secrets = document.load(settings.SECRETS_PATH) or {}
        self._join(secrets, deadline_ms)
        self._ask_the_time()
        try:
            purging = notes.get("purge", False)
            has_session = self._log_in(secrets.get("mqtt_password", ""), hear, deadline_ms)
            notes["purge"] = False
            self._was_forgotten = not (has_session or purging) and notes.get("subscribed", False)
            if not purging and not (has_session and notes.get("subscribed")):
                for site in sites:
                    self._command_topic = self.topic(site, "command")
                    self._client.subscribe(self._command_topic, 1)
                notes["subscribed"] = True
            more = work()
            if "updates" in self._site and (notes.get("fetch", True) or not has_session):
                base = self.topic(sites[0], "")
                more |= load("ota", "fetch").run(
                    self._client, base, self._clock, deadline_ms, notes
                )
            self._client.disconnect()
            return more or purging
        except simple.MQTTException as refusal:
            raise OSError("the broker refuses the login (code %s)" % refusal)
        except Oversized:
            notes["purge"] = True  # or the broker would offer that packet at every visit
            raise
        finally:
            self._hang_up()

    def _ask_the_time(self) -> None:
        clock, host = self._clock, self._site["clock"]["ntp"]
        is_due = clock.synced_ms is None or clock.uptime_ms() - clock.synced_ms > _SYNC_EVERY_MS
        if host and is_due and not self._notes.pop("skip_ntp", False):
            started_ms = clock.uptime_ms()
            load("links", "ntp").synchronise(self._hardware, clock, host)
            unload("weirlog.links.ntp")
            # A dead DNS server must not use up every visit to a broker that needs none.
            self._notes["skip_ntp"] = clock.uptime_ms() - started_ms > 10_000

    def _log_in(
        self, password: str, on_command: "Callable[[bytes, bytes], None]", deadline_ms: int
    ) -> bool:
        """True if the broker has kept our session."""
        link, clock = self._link, self._clock
        ca = a2b_base64(link["ca"]) if "ca" in link else None
        name = ("%s-%s" % (link["prefix"], self._site["site"])).encode()
        days = self._notes.setdefault("tls_days", [0, 0, 0])
        while True:
            if ca:
                clock.prepare_for_tls(days[0] * 86_400)
            self._socket = self._new_socket(ca, deadline_ms)
            simple.socket = self._socket  # type: ignore[attr-defined]
            self._client = simple.MQTTClient(
                name,
                link["host"],
                link["port"],
                link["user"].encode() or None,
                password.encode(),
                120,
            )
            self._client.set_callback(on_command)
            try:
                has_session = self._client.connect(self._notes.get("purge", False))
            except ValueError as refusal:  # of the broker's certificate
                has_no_date = ca and clock.offset_ms is None
                if not (has_no_date and load("links", "tls").guess_again(days, str(refusal))):
                    raise
                if clock.uptime_ms() > deadline_ms - _HANDSHAKE_MS:
                    raise
                self._hang_up()
            else:
                days[1:] = [0, 0]
                return bool(has_session)

    def _new_socket(self, ca: bytes | None, deadline_ms: int) -> DeadlineSocket:
        return DeadlineSocket(self._hardware, self._clock, self._link["host"], ca, deadline_ms)

    def _hang_up(self) -> None:
        if self._socket:
            self._socket.close()
        self._client = self._socket = simple.socket = None  # type: ignore[attr-defined]

    def _join(self, secrets: dict[str, str], deadline_ms: int) -> None:
        deadline_ms = min(deadline_ms, self._clock.uptime_ms() + _JOIN_MS)
        wlan = self._hardware.wlan()
        wlan.active(True)
        if not wlan.isconnected():
            self._hardware.feed()
            wlan.connect(self._link["ssid"], secrets.get("wifi_password") or None)
        while not wlan.isconnected():
            if self._clock.uptime_ms() >= deadline_ms:
                status = wlan.status()
                wlan.disconnect()
                raise OSError("cannot join the Wi-Fi (status %s)" % status)
            self._clock.sleep_ms(200)

    def power_off(self) -> None:
        wlan = self._hardware.wlan()
        wlan.active(False)
        if hasattr(wlan, "deinit"):  # without it a Pico W's radio goes on drawing over 10 mA
            wlan.deinit()
