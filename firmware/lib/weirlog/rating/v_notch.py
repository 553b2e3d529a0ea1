"""Fully contracted V-notch, after Kindsvater and Shen."""

from weirlog.compat import const
from weirlog.flags import OVERTOPPED
from weirlog.rating.constants import (
    BIAS,
    MAX_HEIGHT_UM,
    MAX_WIDTH_UM,
    MILLION,
    NO_LIMIT,
    fixed_crest,
    log_ratio,
    log_tangent,
    setting,
)
from weirlog.rating.kernels import power
from weirlog.rating.kernels.logs import exp2
from weirlog.rating.log_tables import LOG_FRANCIS, LOG_V_NOTCH, LOG_WALL, NOTCH_CE, NOTCH_K_NM

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 30
VILLEMONTE_HALVES = 5
law = power.law


def _fit(coefficients: "tuple[int, ...]", angle_udeg: int) -> int:
    value = 0
    for coefficient in reversed(coefficients):
        value = value * angle_udeg // (100 * MILLION) + coefficient
    return value


def _angle_udeg(s: "Structure") -> int:
    return setting(s, "notch_angle_udeg", 10 * MILLION, 120 * MILLION)


def _log_wall(s: "Structure") -> int:
    """Log flow over the wall on both sides of the notch, at 1 µm of overflow."""
    depth_um = setting(s, "notch_depth_um", 1, 64 * MILLION)
    top_um = exp2(log_ratio(2 * depth_um) + log_tangent(_angle_udeg(s) // 2))
    return (
        BIAS + LOG_WALL + log_ratio(max(1, setting(s, "wall_width_um", 1, MAX_WIDTH_UM) - top_um))
    )


def log_doubtful_spill(s: "Structure") -> int:
    """Log of the flow that may be missed at 1 µm of overflow."""
    if "wall_width_um" in s:
        return _log_wall(s) + log_ratio(3, 10)
    # All that a thin wall would spill, were it ten times as wide as the notch is deep.
    return BIAS + LOG_FRANCIS + log_ratio(10 * s.get("notch_depth_um", 1))


def constants(s: "Structure") -> "array[int]":
    angle_udeg = _angle_udeg(s)
    log_ce = log_ratio(_fit(NOTCH_CE, angle_udeg), 100 * MILLION)
    log_factor = LOG_V_NOTCH + log_ce + log_tangent(angle_udeg // 2)
    own = [5 << 19, (_fit(NOTCH_K_NM, angle_udeg) + 62) // 125]
    return fixed_crest(
        setting(s, "crest_height_um", 0, MAX_HEIGHT_UM, 0),
        log_factor,
        own + [_log_wall(s) - log_factor] if "wall_width_um" in s else own,
        heads_um=(50_000, NO_LIMIT),
        full=(setting(s, "notch_depth_um", 1, NO_LIMIT, NO_LIMIT), OVERTOPPED),
        is_tested_shape=20 * MILLION <= angle_udeg <= 100 * MILLION,
    )
