"""Q = C (h + K)ⁿ: a site's own law, and the Parshall, cutthroat and ramp flumes."""

from weirlog.compat import const
from weirlog.rating.constants import (
    MAX_HEIGHT_UM,
    MILLION,
    NO_LIMIT,
    fixed_crest,
    log_ratio,
    setting,
)
from weirlog.rating.kernels import power
from weirlog.rating.kernels.logs import times

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 50
DRIFT = 2, 2
law = power.law


def constants(s: "Structure") -> "array[int]":
    exponent = ((setting(s, "exponent_ppm", 300_000, 4 * MILLION) << 20) + MILLION // 2) // MILLION
    log_flow_at_1_m = log_ratio(setting(s, "flow_at_1_m_nl_s", MILLION, 10**16), MILLION)
    shift_um = setting(s, "head_shift_um", -MILLION, MILLION, 0)
    return fixed_crest(
        setting(s, "crest_height_um", 0, MAX_HEIGHT_UM, 0),
        log_flow_at_1_m - times(log_ratio(MILLION), exponent),
        [exponent, max(shift_um, 0) << 3],
        zero_flow_um=max(-shift_um, 0),
        heads_um=(
            setting(s, "min_head_um", 0, NO_LIMIT, 0),
            setting(s, "max_head_um", 0, NO_LIMIT, NO_LIMIT),
        ),
    )
