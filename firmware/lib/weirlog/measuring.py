"""Holds the meter, which is built when it is needed and put away when the heap is."""

from weirlog import loader
from weirlog.compat import const
from weirlog.reading import Reading
from weirlog.sensors import site_rating
from weirlog.storage.state import restore, snapshot

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.interfaces import Settings
    from weirlog.ports import Port
    from weirlog.rating import Rating
    from weirlog.sensors.meter import Meter

_READING_BYTES = const(2300)  # littlefs's buffer for an open file, and a window of the journal


class Measuring:
    KEPT = "_kept _latest"

    def __init__(
        self,
        hardware: "Port",
        site: "Settings",
        clock: "Clock",
        level_step: list[int],
        make_room: "Callable[[], None]",
    ) -> None:
        self._hardware = hardware
        self._site = site
        self._clock = clock
        self._level_step = level_step
        self._make_room = make_room
        self._meter: Meter | None = None
        self.was_displaced = False
        self._kept: list[list[object]] = []  # what the meter remembers from sample to sample
        self._latest: list[Any] = []  # the latest reading

    def meter(self) -> "Meter":
        if self._meter is None:
            loader.spare = None
            if self._is_cramped():
                self._make_room()
                loader.share_keys(self._site)
            self._meter = loader.compactly(self._build)
        assert self._meter
        return self._meter

    def _build(self) -> "Meter":
        rating = self.rating()  # first, since its set-up needs the most room
        meter: Meter = loader.load("sensors", "meter").Meter(
            self._hardware, self._site, self._clock
        )
        if self._level_step:
            meter.steps.net_um, meter.steps.offset_um = self._level_step
        for part, values in zip((meter, meter.steps), self._kept):
            restore(part, values)
        meter.configure(rating)
        return meter

    def read(self) -> Reading:
        meter = self.meter()
        reading = meter.read()
        self._kept, self._latest = [snapshot(meter), snapshot(meter.steps)], snapshot(reading)
        return reading

    def latest(self) -> Reading:
        reading = Reading()
        restore(reading, self._latest)
        return reading

    def rating(self) -> "Rating":
        """Without the sensors, if the meter is away."""
        return self._meter.rating if self._meter else site_rating(self._site)

    def configure(self) -> None:
        if self._meter:
            self._meter.configure()

    def power_off(self) -> None:
        if self._meter:
            self._meter.power_off()

    def _is_cramped(self) -> bool:
        # Where the heap grows, machine code is never freed, and so the rating must stay.
        return not self._hardware.HEAP_GROWS and loader.is_short()

    def release(self) -> None:
        """Let go of all its heap: before a restart, or once a link has taken its place."""
        self._meter = loader.spare = None

    def give_way(self) -> None:
        """To the journal or a link, if the heap is short."""
        if self._meter and self._is_cramped():
            self._meter.dismantle()
            self._meter, self.was_displaced = None, True
            loader.unload("weirlog.sensors", "ds3231")
            loader.unload("weirlog.rating")
            loader.unload("weirlog.screening")
            loader.is_short()  # which collects it, from as near the stack's top as can be
            loader.share_keys(self._site)
            try:
                loader.spare = bytearray(_READING_BYTES)  # where the rating's tables were
            except MemoryError:
                pass
