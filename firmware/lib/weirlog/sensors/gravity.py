"""A gate's angle from an accelerometer fixed to its plate."""

import math

from weirlog.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from weirlog.interfaces import Settings


def plate_angle_udeg(xyz: list[int], counts_per_g: int, channel: "Settings") -> int:
    """Two axes and atan2 keep full resolution through 90°, where one axis alone would fold.

    `axis` runs along the plate towards the crest; `up` points up when the gate lies flat.
    """
    along, up = (
        xyz["xyz".index(name[-1])] * (-1 if name[0] == "-" else 1)
        for name in (channel["axis"], channel["up"])
    )
    if not 0.64 < (along * along + up * up) / (counts_per_g * counts_per_g) < 1.44:
        raise OSError("gravity is not in the plane of `axis` and `up`")
    return round(math.degrees(math.atan2(along, up)) * 1e6)
