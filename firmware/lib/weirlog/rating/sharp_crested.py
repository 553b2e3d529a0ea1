"""Full-width vertical plate: a tilting weir that stays upright."""

from weirlog.compat import const
from weirlog.flags import LOW_CREST, LOW_HEAD
from weirlog.rating import tilting

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 50
VILLEMONTE_HALVES = 3
ROUGH_FLAGS = LOW_HEAD | LOW_CREST
law = None


def constants(s: "Structure") -> "array[int]":
    upright = s.copy()
    upright["plate_length_um"] = s.get("crest_height_um", 0)
    return tilting.constants(upright)
