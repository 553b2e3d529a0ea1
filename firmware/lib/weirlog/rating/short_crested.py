"""Rectangular short-crested weir, after Chen et al. 2018."""

from weirlog.compat import const
from weirlog.rating.constants import (
    MAX_HEIGHT_UM,
    MAX_WIDTH_UM,
    MILLION,
    fixed_crest,
    log_ratio,
    setting,
)
from weirlog.rating.kernels import short_crested
from weirlog.rating.log_tables import LOG2, LOG_SHORT_CRESTED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 40
DRIFT = 1, 1
law = short_crested.law


def constants(s: "Structure") -> "array[int]":
    width_um = setting(s, "width_um", 50_000, MAX_WIDTH_UM)
    crest_um = setting(s, "crest_height_um", 1000, MAX_HEIGHT_UM)
    length_um = setting(s, "crest_length_um", 1000, MAX_HEIGHT_UM)
    s1 = setting(s, "upstream_slope_ppm", 0, 2 * MILLION)
    s2 = setting(s, "downstream_slope_ppm", 0, 3 * MILLION)
    # Eqs. 16 and 17, with each decimal coefficient scaled to an integer.
    steep = s2 <= 800_000
    a = 2862 * s2 + 7658 * MILLION if steep else 11355 * MILLION - 1797 * s2
    c = 533 * s2 + 9574 * MILLION if steep else 10328 * MILLION - 424 * s2
    alpha_e20 = (809 * MILLION - 130 * s1) * a
    beta_e20 = (4935 * MILLION + 79 * s1 - 86 * s1 * s1 // MILLION) * c
    alpha_ln_2 = (alpha_e20 * 45426 // 10**19 + 5) // 10  # 45426 is ln 2 in Q16
    beta = (beta_e20 << 20) // 10**20
    own = [alpha_ln_2, beta, log_ratio(crest_um + length_um), log_ratio(4 * crest_um), 0, 0, 0, 0]
    return fixed_crest(
        crest_um,
        LOG_SHORT_CRESTED + log_ratio(width_um),
        own + list(LOG2),
        channel_um=width_um,
        heads_um=(length_um // 2, length_um * 100 // 67),
        heads_for_crest_um=(crest_um // 3, crest_um),
    )
