"""Sharp-crested circular weir, after Amara and Achour 2021."""

from weirlog.compat import const
from weirlog.flags import ORIFICE
from weirlog.rating.constants import MAX_HEIGHT_UM, MAX_WIDTH_UM, fixed_crest, log_ratio, setting
from weirlog.rating.kernels import circular
from weirlog.rating.log_tables import LOG_CIRCULAR

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 60
DRIFT = 1, 1
law = circular.law


def constants(s: "Structure") -> "array[int]":
    diameter_um = setting(s, "diameter_um", 20_000, MAX_HEIGHT_UM)
    crest_um = setting(s, "crest_height_um", 1000, MAX_HEIGHT_UM)
    channel_um = setting(s, "channel_width_um", diameter_um, MAX_WIDTH_UM)
    log_diameter = log_ratio(diameter_um)
    return fixed_crest(
        crest_um,
        LOG_CIRCULAR + log_diameter,
        [
            diameter_um,
            log_diameter,
            log_ratio(crest_um + diameter_um),
            log_ratio(channel_um, diameter_um),
        ],
        channel_um=channel_um,
        heads_um=(diameter_um // 10, diameter_um * 95 // 100),
        full=(diameter_um, ORIFICE),
        is_tested_shape=2 * diameter_um <= channel_um and diameter_um <= 2 * crest_um,
    )
