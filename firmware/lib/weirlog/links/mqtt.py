"""The logger's MQTT link."""

from weirlog.compat import const
from weirlog.links import messages
from weirlog.loader import load

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.interfaces import BrokerNotes
    from weirlog.links.broker import Broker
    from weirlog.links.view import Source

_CLOSING_MS = const(4000)  # kept back for the status and the goodbye


class Link:
    def __init__(self, station: "Source", notes: "BrokerNotes") -> None:
        self._station = station
        self._name = station.site["site"]
        road = load("links", "cellular" if "cellular" in station.site else "broker")
        self._broker: Broker = road.Broker(station.hardware, station.clock, station.site, notes)

    def exchange(self, deadline_ms: int) -> bool:
        outbox = self._station.outbox()
        sent_before = outbox.first_unacknowledged()
        try:
            return self._broker.visit(
                deadline_ms,
                [self._name],
                self._on_command,
                lambda: self._send(deadline_ms - _CLOSING_MS),
            )
        except OSError:
            if outbox.first_unacknowledged() > sent_before + 1:
                return True  # a weak link that is getting through needs no back-off
            raise
        finally:
            self._broker.power_off()

    def _on_command(self, topic: bytes, payload: bytes) -> None:
        """umqtt acknowledges a command only after this returns, so none is lost in a power cut."""
        if topic == self._broker.topic(self._name, "command"):
            self._station.obey(messages.readable_command(payload))

    def _status(self) -> None:
        status = self._station.status()
        self._broker.describe(status)
        self._broker.publish(self._name, "status", messages.encode(self._name, status))
        self._station.status_sent()

    def _send(self, until_ms: int) -> bool:
        station, outbox = self._station, self._station.outbox()
        journal_id = outbox.journal.log.log_id
        if station.status_is_due():  # an alarm does not queue behind the backlog
            self._status()
        for records, mark in (
            (outbox.unsent, outbox.acknowledged),
            (outbox.requested, outbox.resent),
        ):
            for record in records():
                if station.clock.uptime_ms() > until_ms:
                    break
                self._broker.publish(
                    self._name, "record", messages.record(self._name, journal_id, record)
                )
                mark(record.seq)
        self._status()
        self._broker.linger()
        while answer := outbox.unsent_answer():
            self._broker.publish(self._name, "answer", messages.answer(self._name, answer))
            outbox.answer_sent(answer)
        return outbox.has_requests() or outbox.has_unsent()
