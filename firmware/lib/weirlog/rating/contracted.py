"""Thin plates with their ends clear of the banks: the rectangular weir and Cipolletti's."""

from weirlog.compat import const
from weirlog.flags import LOW_HEAD
from weirlog.rating.constants import MAX_HEIGHT_UM, MAX_WIDTH_UM, fixed_crest, setting
from weirlog.rating.kernels import contracted
from weirlog.rating.log_tables import LOG_CIPOLLETTI, LOG_FRANCIS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 50
VILLEMONTE_HALVES = 3
ROUGH_FLAGS = LOW_HEAD  # the nappe may cling
DRIFT = 0, 3
law = contracted.law
_MIN_HEAD_UM = const(60_960)  # 0.2 ft


def constants(s: "Structure") -> "array[int]":
    width_um = setting(s, "width_um", 50_000, MAX_WIDTH_UM)
    crest_um = setting(s, "crest_height_um", 1000, MAX_HEIGHT_UM)
    max_head_um, channel_um = width_um // 3, 0
    if "channel_width_um" in s:
        channel_um = setting(s, "channel_width_um", width_um, MAX_WIDTH_UM)
        max_head_um = min(max_head_um, (channel_um - width_um) // 4)
    is_cipolletti = s["type"] == "cipolletti"
    return fixed_crest(
        crest_um,
        LOG_CIPOLLETTI if is_cipolletti else LOG_FRANCIS,
        [width_um, 0 if is_cipolletti else width_um // 2],
        channel_um=channel_um,
        heads_um=(_MIN_HEAD_UM, max_head_um),
        heads_for_crest_um=(0, crest_um // 2),
    )
