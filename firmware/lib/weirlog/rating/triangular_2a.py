"""The 2A triangular weir, after Achour and Amara 2023."""

from weirlog.compat import TYPE_CHECKING
from weirlog.flags import UNTESTED_SHAPE
from weirlog.rating.constants import MAX_HEIGHT_UM, fixed_crest, log_tangent, setting
from weirlog.rating.kernels import fixed, triangular_2a
from weirlog.rating.tables import LOG_2A

if TYPE_CHECKING:
    from array import array

    from weirlog.interfaces import Settings

ERROR_PERMILLE = 20
law = triangular_2a.law


def constants(s: "Settings") -> "array[int]":
    crest_um = setting(s, "crest_height_um", 1000, MAX_HEIGHT_UM)
    apex_udeg = setting(s, "apex_angle_udeg", 10_000_000, 150_000_000)
    k = fixed_crest(crest_um, LOG_2A + log_tangent(apex_udeg // 2), 0)
    k[fixed.MIN_HEAD] = 38_500
    k[fixed.MAX_HEAD] = 333_000
    k[fixed.MIN_INERTIA_HEAD] = crest_um * 1000 // 5656
    k[fixed.MAX_CREST_HEAD] = crest_um * 1000 // 309
    if not 32_000_000 <= apex_udeg <= 44_300_000:
        k[fixed.SHAPE_FLAGS] = UNTESTED_SHAPE
    return k
