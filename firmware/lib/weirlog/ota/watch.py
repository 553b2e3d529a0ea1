"""All that a sample loads of this package, while no update is under way."""

from weirlog.compat import const
from weirlog.loader import load, unload

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def tend(station: "Any") -> None:
    """After every sample."""
    notes = station.reporter.notes.setdefault("mqtt", {})
    if ("offer" in notes or notes.get("tend", True)) and station.hardware.is_unattended:
        try:
            station.measuring.give_way()
            load("ota", "agent").Agent(station, notes).tend()
        except Exception as error:  # the logging goes on, and the next sample tries again
            print("weirlog: update:", repr(error))
        unload("weirlog.ota", "fetch watch")
