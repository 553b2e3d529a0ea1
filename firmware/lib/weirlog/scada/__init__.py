"""A station that stays awake, and shows its latest sample to a SCADA master."""

from weirlog import station
from weirlog.compat import const
from weirlog.flags import SETTINGS_CHANGED
from weirlog.loader import compactly
from weirlog.ports import awake
from weirlog.scada.registers import Registers
from weirlog.scada.rtu import TICK_MS, Server

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.reading import Reading


class Station(station.Station):
    """The port opens at the first wait, so a technician's visit leaves it silent.

    An RP2040's stack has no room for more calls beneath an import. So `run` and `report` are not
    wrapped, and what `cycle` needs is loaded beforehand.
    """

    _server: Server | None = None
    _vigil: awake.Vigil | None = None

    def sleep(self) -> None:
        if not self._server:
            compactly(self._open)
            if self.schedule.last_ms is None:
                self.outbox(False)
            self.measuring.meter()
            self._show()  # what a restart for a report has kept
        self._share(False)
        super().sleep()

    def _open(self) -> None:
        hardware, scada = self.hardware, self.site["scada"]
        self._registers = Registers(scada)
        drive = hardware.output(hardware.pins["scada_drive"], 0)
        self._server = Server(scada, awake.line(hardware.pins, scada), drive, self._registers.read)
        self._read_alone = self.measuring.read
        self.measuring.read = self._read  # type: ignore[method-assign]

    def _share(self, shares: bool) -> None:
        if self._server:
            self._server.share(shares)

    def _read(self) -> "Reading":
        self._share(True)
        try:
            return self._read_alone()
        finally:
            self._share(False)

    def cycle(self) -> None:
        super().cycle()
        self._show()
        self._share(self.site["links"] == ["lora"])  # whose acknowledgement does not wait

    def _show(self) -> None:
        if not self._server:
            return
        sample_ms = self.schedule.last_ms
        if sample_ms is not None:
            self._registers.show(
                self.reading,
                SETTINGS_CHANGED * self.is_fallback,
                self.alarms,
                self.recorder.totals.total_l,
                self.clock.uptime_ms() - sample_ms,
                self.site["values"]["sample_interval"],
            )
        if self.alarms.radio_rests:  # what is left in the battery is for the records
            self._fall_silent()
        elif not self._vigil:
            self._vigil = awake.Vigil(
                self.hardware, TICK_MS, self._server.tick, self._server.release
            )

    def _fall_silent(self) -> None:
        if self._vigil:
            self._vigil.end()
            self._vigil = None

    def stop(self) -> bool:
        """After a crash it answers on through the back-off, with no measurements."""
        if self._server:
            self._server.share(False)
            self._registers.expire()
        if not self.hardware.is_unattended:
            self._fall_silent()
        return super().stop()
