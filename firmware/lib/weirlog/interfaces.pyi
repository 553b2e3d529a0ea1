"""The shapes that pass between modules. Only the type checker reads this file."""

from typing import Any, Protocol, TypeAlias

Settings: TypeAlias = dict[str, Any]
Fields: TypeAlias = dict[str, Any]

class Sensor(Protocol):
    """Gives µm of water or millionths of a degree, and raises OSError for any fault."""

    slow: bool  # takes seconds a reading, so it is read a few times after the burst
    clipped: bool  # the latest reading was at the end of the sensor's range
    temperature_mc: int | None

    def start(self) -> None: ...
    def read(self, deadline_ms: int) -> int: ...
    def stop(self) -> None: ...

class Link(Protocol):
    def exchange(self, deadline_ms: int) -> bool | None:
        """Send what is due and take commands; raises on failure.

        True if more is waiting, and None if it sent nothing, for want of news or of airtime.
        """
