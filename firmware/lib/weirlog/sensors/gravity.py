"""A gate's angle from an accelerometer fixed to its plate."""

import math

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.shapes.channels import Channel

ASKEW = 0.26  # of gravity along the hinge: a mount 15° out, which costs about 2° of the angle


def plate_angle_udeg(xyz: list[int], counts_per_g: int, channel: "Channel") -> int:
    """Two axes and atan2 keep full resolution through 90°, where one axis alone would fold.

    `axis` runs along the plate towards the crest; `up` points up when the gate lies flat.
    """
    along, up = _part(xyz, channel["axis"]), _part(xyz, channel["up"])
    if not 0.64 < (along * along + up * up) / (counts_per_g * counts_per_g) < 1.44:
        raise OSError("gravity is not in the plane of `axis` and `up`")
    return round(math.degrees(math.atan2(along, up)) * 1e6)


def _part(xyz: list[int], name: str) -> int:
    return xyz[ord(name) - 120] if len(name) == 1 else -xyz[ord(name[1]) - 120]  # 120 is "x"


class Accelerometer:
    slow = False
    clipped = False
    temperature_mc = None
    DOUBT = "gravity lies along the hinge's axis, so `axis` does not follow the gate"
    _channel: "Channel"

    def _angle_udeg(self, xyz: list[int], counts_per_g: int) -> int:
        channel = self._channel
        along, up = _part(xyz, channel["axis"][-1]), _part(xyz, channel["up"][-1])
        self.clipped = abs(sum(xyz) - along - up) > ASKEW * counts_per_g
        return plate_angle_udeg(xyz, counts_per_g, channel)
