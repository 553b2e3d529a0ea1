"""What weirctl calls over the serial port while the logger is stopped. Results suit JSON."""

from weirlog import supervisor
from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


class _Restart(BaseException):
    """Where a board that is alone would restart. No link may take it for its own failure."""


class Visit:
    def __init__(self, memory: str = "") -> None:
        self.node = supervisor.build(memory.encode())
        self.is_gateway = "loggers" in self.node.site

    def status(self) -> "dict[str, Any]":
        """With a fresh reading. It also logs what is due, so watching loses no record."""
        node = self.node
        extra: dict[str, Any] = {
            "site": node.site["site"],
            "units": node.site["units"],
            "links": node.site["links"],
        }
        if "cellular" in node.site:
            extra["links"] = ["cellular" if name == "mqtt" else name for name in extra["links"]]
            extra["signal_dbm"] = node.reporter.notes.get("mqtt", {}).get("signal_dbm")
        if not self.is_gateway:
            if node.due_in_ms() <= 0:
                node.cycle()
            else:
                node.reading = node.measuring.read()
            reading = node.reading
            extra.update(
                {
                    "values": node.site["values"],
                    "depth_um": reading.depth_um,
                    "tail_um": reading.tail_um,
                }
            )
            extra["raw_angle_udeg"] = reading.raw_angle_udeg
            extra["raw_position_um"] = reading.raw_position_um
            extra["reported_s"] = node.state.reported_s
            if reading.flow_ml_s is not None:
                crest_um = node.measuring.rating().crest_um(reading.angle_udeg or 0)
                extra["head_um"] = reading.depth_um - crest_um
        extra.update(node.status())
        return extra

    def set_clock(self, unix_ms: int) -> None:
        self.node.clock.set(unix_ms, "laptop")
        self.node.clock.refresh_rtc()
        self.node.state.save()

    def flows(self, points: list[list[int]]) -> list[int]:
        return [self.node.meter.rating.flow(*point) for point in points]

    def try_link(self) -> str:
        """Why it failed, or nothing."""
        node, was_under_way = self.node, self.node.errand
        if self.is_gateway:
            node.radio.sleep()
            node.forward()
        else:
            if not was_under_way:
                node.reporter.raise_alarm()
            node.report()
            if node.alarms.radio_rests:
                node.state.note_link_error("the battery is too low for the radio")
            elif node.site["links"] and node.reporter.status_is_due and not node.state.link_error:
                node.state.note_link_error("nothing was sent yet: the radio must wait for airtime")
        supervisor.hardware.allow(supervisor.VISIT_MS)  # a link arms the watchdog
        node.clock.refresh_rtc()
        node.state.save()
        return str(node.state.link_error)

    def begin_link_test(self) -> "tuple[str, str]":
        """As `try_link`, but in the way that the board reports when it is alone.

        Gives the error, or else a memory: for a soft reset, `supervisor.carry`, another soft reset,
        and this method of a new visit.
        """
        hardware = supervisor.hardware

        def hand_over(memory: bytes) -> None:
            raise _Restart(memory.decode())

        hardware.restart = hand_over  # type: ignore[method-assign]
        hardware.restarts_to_report = hardware.HEAP_GROWS
        try:
            return self.try_link(), ""
        except _Restart as restart:
            return "", restart.args[0]
        finally:
            hardware.restarts_to_report = False

    def change(self, name: str, value: int, is_zero: bool = False) -> str:
        """The same checks and audit entry as a remote command. A zero is marked for the ledger."""
        return str(self.node.reporter.desk().change_on_site(name, value, is_zero))

    def audit_update(self, before: "dict[str, int | None]") -> None:
        """Write down each value that a new site file has changed."""
        if before != self.node.site["values"]:
            self.node.reporter.desk().note_changes(before)
