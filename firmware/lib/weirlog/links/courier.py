"""Carries messages to the broker, in a boot that loads nothing else.

An ESP32's Python heap grows at the cost of the memory that Wi-Fi and TLS need, and only a restart
gives that back. So post.py packs the messages, the board restarts into this module, and in the
boot after that post.py reads what came of it.
"""

import json
from binascii import a2b_base64, hexlify

from weirlog import varint
from weirlog.clock import Clock
from weirlog.compat import const
from weirlog.links import messages, trouble
from weirlog.loader import load
from weirlog.ports import IN_LINK
from weirlog.record import Record, unpack
from weirlog.sleeper import Sleeper
from weirlog.storage.settings import INBOX_PATH, POST_PATH

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from weirlog.interfaces import Letter, Memory, Settings
    from weirlog.links.broker import Broker
    from weirlog.ports import Port
    from weirlog.storage.state import State

_CLOSING_MS = const(4000)  # kept back for the goodbye
_MAX_COMMANDS = const(64)  # in one visit; the broker keeps the rest


def _unpack(batch: str) -> "Iterator[Record]":
    reader, record = varint.Reader(a2b_base64(batch)), None
    while reader.at < len(reader.data):
        record = unpack(reader, record, 1)
        record.more_flags, record.more_alarms, record.step_dmm = (
            varint.unsigned(reader.number()) or 0 for _ in range(3)
        )
        yield record


class Courier:
    def __init__(
        self, hardware: "Port", site: "Settings", state: "State", memory: "Memory"
    ) -> None:
        assert memory["errand"]
        self.hardware = hardware
        for name in (
            "structure",
            "channels",
            "values",
            "pins",
            "lorawan",
            "lora",
            "radio",
            "scada",
        ):
            site.pop(name, None)  # type: ignore[misc]
        self.site = site
        self.state = state
        self.clock = Clock(hardware, state)
        self._sleeper = Sleeper(hardware, state, self.clock, (), memory["fallback"])
        self._sleeper.wake(memory, None)  # the next boot brings a clock chip up to date
        self._errand = memory["errand"]
        self._sent: dict[str, int] = {}
        self._sites = list(site.get("loggers", (site["site"],)))
        self._had_date = self.clock.offset_ms is not None
        self._commands = 0

    def run(self) -> None:
        if "loggers" not in self.site:
            self.hardware.note_stage(IN_LINK + self.site["links"].index("mqtt"))
        errand, offset_ms = self._errand, self.clock.offset_ms
        self.deliver()
        memory = self.hand_back()
        is_plain = not (errand["error"] or errand["more"] or self._commands)
        if is_plain and errand["rest_ms"] and offset_ms == self.clock.offset_ms:
            # The next sample's boot can take note of that.
            wait_ms = errand["rest_ms"] - self.clock.uptime_ms()
            self._sleeper.sleep_deeply(wait_ms, self.site["power"], errand)
        self.hardware.restart(memory)

    def stop(self) -> bool:
        return True

    def hand_back(self) -> bytes:
        """The memory with which the station or the gateway goes on."""
        self._errand.update({"sent": self._sent, "letters": [], "status": {}})
        return self._sleeper.memory(self._errand)

    def deliver(self) -> None:
        errand = self._errand
        try:
            road = "cellular" if "cellular" in self.site else "broker"
            self._broker: Broker = load("links", road).Broker(
                self.hardware, self.clock, self.site, errand["notes"]
            )
            try:
                errand["more"] = self._broker.visit(
                    errand["deadline_ms"], self._sites, self._keep, self._publish
                )
            finally:
                self._broker.power_off()
        except Exception as error:  # libraries raise all sorts; none may stop the logging
            errand["error"] = trouble(error)

    def _keep(self, topic: bytes, payload: bytes) -> None:
        """umqtt acknowledges a command only after this returns, so none is lost in a power cut."""
        for name in self._sites:
            if topic == self._broker.topic(name, "command"):
                self._commands += 1
                if self._commands > _MAX_COMMANDS:
                    raise OSError("more commands are waiting")
                with open(INBOX_PATH, "ab") as file:
                    file.write(name.encode() + b" " + hexlify(payload) + b"\n")

    def _letters(self) -> "Iterator[Letter]":
        if self._errand["letters"]:
            yield from self._errand["letters"]
        else:
            with open(POST_PATH) as file:
                for line in file:
                    yield json.loads(line)

    def _publish(self) -> bool:
        if not self._had_date and self.clock.offset_ms is not None:
            return True  # the messages can now be written with their dates
        for mark, number, name, kind, payload in self._letters():
            if kind == "batch":
                for record in _unpack(payload):
                    if self._is_late():
                        return True
                    self._publish_record(name, record, mark)
            elif kind == "record" and self._is_late():
                return True
            else:
                self._broker.publish(name, kind, payload.encode() or self._status(name))
                self._sent[mark] = number
        self._broker.linger()
        return False

    def _is_late(self) -> bool:
        return self.clock.uptime_ms() > self._errand["deadline_ms"] - _CLOSING_MS

    def _publish_record(self, name: str, record: Record, mark: str) -> None:
        status = self._errand["status"]
        self._broker.publish(name, "record", messages.record(name, status["journal"], record))
        self._sent[mark] = record.seq
        if mark == "new":
            status["backlog"] = min(status["backlog"], status["next_seq"] - record.seq - 1)

    def _status(self, name: str) -> bytes:
        status, clock = self._errand["status"], self.clock
        status["time_s"], status["clock"] = clock.unix_s(), clock.source
        status["uptime_s"] = clock.uptime_ms() // 1000
        self._broker.describe(status)
        return messages.encode(name, status)
