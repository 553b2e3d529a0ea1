"""Full-width vertical plate: a tilting weir that stays upright."""

from weirlog.compat import TYPE_CHECKING
from weirlog.rating import tilting

if TYPE_CHECKING:
    from array import array

    from weirlog.interfaces import Settings

ERROR_PERMILLE = 50
VILLEMONTE_HALVES = 3
law = None


def constants(s: "Settings") -> "array[int]":
    upright = dict(s)
    upright["plate_length_um"] = s.get("crest_height_um")
    return tilting.constants(upright)
