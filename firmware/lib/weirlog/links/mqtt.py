"""The logger's MQTT link."""

from weirlog.compat import TYPE_CHECKING, const
from weirlog.links import messages
from weirlog.links.broker import Broker

if TYPE_CHECKING:
    from weirlog.interfaces import Settings
    from weirlog.station import Station

_CLOSING_MS = const(4000)  # kept back for the status and the goodbye


class Link:
    def __init__(self, station: "Station", notes: "Settings") -> None:
        self._station = station
        self._name: str = station.site["site"]
        self._desk = station.reporter.desk()
        self._broker = Broker(station.hardware, station.clock, station.site, notes)

    def exchange(self, deadline_ms: int) -> bool:
        station = self._station
        sent_before = station.state.records_sent
        try:
            return self._broker.visit(
                deadline_ms,
                [self._name],
                self._on_command,
                lambda: self._send(deadline_ms - _CLOSING_MS),
            )
        except OSError:
            if station.state.records_sent > sent_before + 1:
                return True  # a weak link that is getting through needs no back-off
            raise
        finally:
            self._broker.power_off()

    def _on_command(self, topic: bytes, payload: bytes) -> None:
        """umqtt acknowledges a command only after this returns, so none is lost in a power cut."""
        if topic != self._broker.topic(self._name, "command"):
            return
        try:
            command = messages.command(payload)
        except ValueError:
            self._desk.reject()
        else:
            self._desk.handle(command)

    def _status(self) -> None:
        status = self._station.status()
        status["link"] = "mqtt"
        self._broker.publish(self._name, "status", messages.encode(self._name, status))
        self._station.reporter.status_is_due = False

    def _send(self, until_ms: int) -> bool:
        station, outbox = self._station, self._desk.outbox
        journal_id = outbox.journal.log.log_id
        station.recorder.date_undated()
        if station.reporter.status_is_due:  # an alarm does not queue behind the backlog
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
        while True:
            answer = self._desk.unsent_answer()
            if not answer:
                break
            self._broker.publish(self._name, "answer", messages.answer(self._name, answer))
            self._desk.answer_sent(answer)
        return (
            bool(station.state.requests) or station.state.records_sent < outbox.journal.log.next_seq
        )
