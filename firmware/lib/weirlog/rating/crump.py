"""Crump weir, after Achour and Amara 2022."""

from weirlog.compat import const
from weirlog.rating.constants import MAX_HEIGHT_UM, MAX_WIDTH_UM, fixed_crest, log_ratio, setting
from weirlog.rating.kernels import crump
from weirlog.rating.log_tables import LOG_CRUMP

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 20
DRIFT = 1, 1
MODULAR_BY_TOTAL_HEAD = True
law = crump.law


def constants(s: "Structure") -> "array[int]":
    width_um = setting(s, "width_um", 50_000, MAX_WIDTH_UM)
    crest_um = setting(s, "crest_height_um", 1000, MAX_HEIGHT_UM)
    return fixed_crest(
        crest_um,
        LOG_CRUMP + log_ratio(width_um),
        [log_ratio(width_um)],
        channel_um=width_um,
        heads_um=(width_um * 55 // 1000, width_um * 395 // 1000),
        heads_for_crest_um=(crest_um * 1000 // 4093, crest_um * 1000 // 569),
    )
