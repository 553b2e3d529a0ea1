"""A burst of readings from each sensor, and one value that waves, hum and spikes cannot bias."""

from weirlog.compat import const
from weirlog.flags import OUT_OF_RANGE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.clock import Clock
    from weirlog.interfaces import Sensor
    from weirlog.reading import Reading

_BURST = const(16)
_SLOW_BURST = const(3)
_MAX_FAILURES = const(4)  # in a row; a dead sensor must not keep the logger awake
_EXTRA_MS = const(20_000)  # beyond the burst, for retries
_REPEATS_MS = const(9000)  # beyond the burst, for reading a slow sensor more than once
_SPIKE_SPREADS = const(4)  # a wave's crest lies 1.4 median deviations out


def _median(values: list[int]) -> int:
    ordered = sorted(values)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) // 2


def settle(readings: list[int | None], resolution: int) -> tuple[int, int, int]:
    """The value, the median deviation, and the drift from the first half to the second.

    A plain median would follow the phase of a wave, and a plain mean a spike. So spikes and failed
    readings are replaced by their neighbours, and the mean is taken under a triangular window,
    in which the part-wave at either end counts for little.
    """
    good = [value for value in readings if value is not None]
    middle = _median(good)
    spread = _median([abs(value - middle) for value in good])
    limit = _SPIKE_SPREADS * spread + resolution
    kept = [
        None if value is None or abs(value - middle) > limit else value - middle
        for value in readings
    ]
    count = len(kept)
    total = weights = drift = 0
    for i, value in enumerate(kept):
        if value is None:
            near = [other for other in kept[max(i - 1, 0) : i + 2] if other is not None]
            value = sum(near) // len(near) if near else 0
        weight = min(i + 1, count - i)
        total += weight * value
        weights += weight
        drift += value if 2 * i + 1 > count else -value if 2 * i + 1 < count else 0
    return middle + (total + weights // 2) // weights, spread, 2 * drift // count


def spacing_ms(burst_ms: int) -> int:
    """The time between readings: a sixteenth of the burst, or the next less that cancels hum.

    100 ms holds whole cycles at both 50 and 60 Hz, so only the last two digits count. These put
    successive readings on opposite sides of the hum, or round it in fifths. Thirds will not do:
    two of each three can be alike, and the other would pass for a spike.
    """
    ms = max(burst_ms // 16, 30)
    while ms % 100 not in (9, 30, 70, 91):
        ms -= 1
    return ms


class Turns:
    """One sample's readings. What goes wrong is noted in `reading`."""

    def __init__(self, sensors: "dict[str, Sensor]", clock: "Clock", reading: "Reading") -> None:
        self._sensors = sensors
        self._clock = clock
        self._reading = reading
        self._bursts: dict[str, list[int | None]] = {role: [] for role in sensors}
        self._failures = dict.fromkeys(sensors, 0)

    def take(self, burst_ms: int, interval_ms: int) -> dict[str, list[int | None]]:
        sensors, bursts = self._sensors, self._bursts
        roles = sorted(sensors, key=lambda role: role == "tailwater")  # a flow can do without it
        for role in roles:
            try:
                sensors[role].start()
            except OSError:
                self._failures[role] = 1  # its first turn starts it again, and notes the cause
        start_ms = self._clock.uptime_ms()
        self._fast([role for role in roles if not sensors[role].slow], start_ms, burst_ms)
        self._slow([role for role in roles if sensors[role].slow], start_ms, burst_ms, interval_ms)
        for role in roles:
            try:
                sensors[role].stop()
            except OSError:
                pass
            if self._failures[role] >= _MAX_FAILURES:
                bursts[role] = []
            elif sensors[role].slow and None in bursts[role]:
                bursts[role].remove(None)  # one failure among so few is forgiven
        return bursts

    def _fast(self, roles: list[str], start_ms: int, burst_ms: int) -> None:
        """They take turns, so that all see the same waves."""
        clock, due_ms, step_ms = self._clock, start_ms, spacing_ms(burst_ms)
        for turn in range(_BURST if roles else 0):
            if turn:
                now_ms = clock.uptime_ms()
                while due_ms < now_ms:
                    due_ms += 100  # whole cycles of the mains
                if due_ms > start_ms + burst_ms + _EXTRA_MS:
                    return
                clock.doze_ms(due_ms - now_ms)
            due_ms += step_ms
            for role in roles:
                if self._failures[role] < _MAX_FAILURES:
                    self._attempt(role, due_ms)

    def _slow(self, roles: list[str], start_ms: int, burst_ms: int, interval_ms: int) -> None:
        """Each may take a whole interval, and is read again only while there is surely time."""
        clock = self._clock
        end_ms = clock.uptime_ms() + max(interval_ms, 60_000) + 3000
        took_ms: dict[str, int] = {}
        for turn in range(_SLOW_BURST):
            for role in roles:
                burst, now_ms, spare_ms = (
                    self._bursts[role],
                    clock.uptime_ms(),
                    interval_ms * 3 // 5,
                )
                if burst != [None]:
                    spare_ms = min(spare_ms, burst_ms + _REPEATS_MS)
                if (
                    not turn
                    or burst.count(None) < 2
                    and now_ms + took_ms[role] < start_ms + spare_ms
                ):
                    self._attempt(role, end_ms)
                    took_ms[role] = clock.uptime_ms() - now_ms

    def _attempt(self, role: str, deadline_ms: int) -> None:
        sensor, reading, value = self._sensors[role], self._reading, None
        try:
            if self._failures[role]:
                sensor.start()
            value = sensor.read(deadline_ms)
            self._failures[role] = 0
            if sensor.clipped:
                reading.flags |= OUT_OF_RANGE
                if hasattr(sensor, "DOUBT"):
                    reading.error = "%s: %s" % (role, sensor.DOUBT)
        except OSError as error:
            self._failures[role] += 1
            reading.error = "%s: %s" % (role, error)
        self._bursts[role].append(value)
