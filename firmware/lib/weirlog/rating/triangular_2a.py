"""The 2A triangular weir, after Achour and Amara 2023."""

from weirlog.compat import const
from weirlog.rating.constants import MAX_HEIGHT_UM, fixed_crest, log_tangent, setting
from weirlog.rating.kernels import triangular_2a
from weirlog.rating.log_tables import LOG_2A

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 20
DRIFT = 1, 1
law = triangular_2a.law


def constants(s: "Structure") -> "array[int]":
    crest_um = setting(s, "crest_height_um", 1000, MAX_HEIGHT_UM)
    apex_udeg = setting(s, "apex_angle_udeg", 10_000_000, 150_000_000)
    return fixed_crest(
        crest_um,
        LOG_2A + log_tangent(apex_udeg // 2),
        [],
        heads_um=(38_500, 333_000),
        heads_for_crest_um=(crest_um * 1000 // 5656, crest_um * 1000 // 309),
        is_tested_shape=32_000_000 <= apex_udeg <= 44_300_000,
    )
