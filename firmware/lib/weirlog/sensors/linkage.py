"""A gate's angle from a length: its crest's height, or a cable from an anchor to its plate."""

import math

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.interfaces import Sensor
    from weirlog.shapes.channels import Channel, Linkage

_SLACK_UM = const(20_000)  # an upright gate may read this much past its reach


def angle_udeg(length_um: int, linkage: "Linkage") -> int:
    radius = linkage["radius_um"]
    if "anchor_um" in linkage:
        # The hinge, the anchor and the cable's end make a triangle, whose sides are all known.
        along, up = linkage["anchor_um"]
        span = math.sqrt(along * along + up * up)
        excess = max(abs(span - radius) - length_um, length_um - span - radius)
        cosine = (span * span + radius * radius - length_um * length_um) / (2 * span * radius)
        radians = math.atan2(up, along) - math.acos(min(max(cosine, -1), 1))
    else:
        rise = length_um - linkage["hinge_um"]
        excess = abs(rise) - radius
        radians = math.asin(min(max(rise / radius, -1), 1))
    if excess > _SLACK_UM:
        raise OSError("the gate cannot reach that position: check `offset`")
    return round(math.degrees(radians) * 1e6)


class Wrapper:
    temperature_mc = None

    def __init__(self, channel: "Channel", sensor: "Sensor") -> None:
        self._linkage = channel["linkage"]
        self._sensor = sensor
        self.slow, self.start, self.stop = sensor.slow, sensor.start, sensor.stop
        self.clipped = False
        self.raw_um: int | None = None  # the latest reading, for finding the offset

    def read(self, deadline_ms: int) -> int:
        self.raw_um = None
        self.raw_um = raw_um = self._sensor.read(deadline_ms)
        self.clipped = self._sensor.clipped
        return angle_udeg(raw_um + self._linkage["offset_um"], self._linkage)
