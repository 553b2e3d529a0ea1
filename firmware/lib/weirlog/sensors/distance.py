"""A radar or ultrasonic sensor, which gives the distance from its face down to the water."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.interfaces import Sensor
    from weirlog.shapes.channels import Channel


class Wrapper:
    """Gives the water's height over the face, which is negative: the offset is then added."""

    temperature_mc: int | None = None

    def __init__(self, channel: "Channel", sensor: "Sensor") -> None:
        self._sensor = sensor
        self.slow, self.start, self.stop = sensor.slow, sensor.start, sensor.stop
        self.clipped = False
        self._nearest_um, self._furthest_um = channel["echo_um"]
        self._end_um = channel.get("high", 1 << 29) * 499 // 500

    def read(self, deadline_ms: int) -> int:
        distance_um = self._sensor.read(deadline_ms)
        if distance_um <= self._nearest_um:
            raise OSError("no echo, or something is too near the sensor's face")
        if distance_um >= self._furthest_um:
            raise OSError("no echo within the sensor's range")
        self.clipped = distance_um >= self._end_um
        return -distance_um
