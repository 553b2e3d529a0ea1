"""Sharp-crested circular weir, after Amara and Achour 2021."""

from weirlog.compat import TYPE_CHECKING
from weirlog.flags import ORIFICE, UNTESTED_SHAPE
from weirlog.rating.constants import MAX_HEIGHT_UM, MAX_WIDTH_UM, fixed_crest, log_ratio, setting
from weirlog.rating.kernels import circular, fixed
from weirlog.rating.tables import LOG_CIRCULAR

if TYPE_CHECKING:
    from array import array

    from weirlog.interfaces import Settings

ERROR_PERMILLE = 60
law = circular.law


def constants(s: "Settings") -> "array[int]":
    diameter_um = setting(s, "diameter_um", 20_000, MAX_HEIGHT_UM)
    crest_um = setting(s, "crest_height_um", 1000, MAX_HEIGHT_UM)
    channel_um = setting(s, "channel_width_um", diameter_um, MAX_WIDTH_UM)
    k = fixed_crest(
        crest_um,
        LOG_CIRCULAR + log_ratio(diameter_um),
        channel_um,
        diameter_um,
        log_ratio(diameter_um),
        log_ratio(crest_um + diameter_um),
        log_ratio(channel_um, diameter_um),
    )
    k[fixed.MIN_HEAD] = diameter_um // 10
    k[fixed.MAX_HEAD] = diameter_um * 95 // 100
    k[fixed.FULL_HEAD] = diameter_um
    k[fixed.FULL_FLAG] = ORIFICE
    if 2 * diameter_um > channel_um or diameter_um > 2 * crest_um:
        k[fixed.SHAPE_FLAGS] = UNTESTED_SHAPE
    return k
