"""Fully contracted V-notch, after Kindsvater and Shen."""

from weirlog.compat import TYPE_CHECKING
from weirlog.flags import OVERTOPPED
from weirlog.rating import tables
from weirlog.rating.constants import (
    MAX_HEIGHT_UM,
    MILLION,
    NO_LIMIT,
    fixed_crest,
    log_ratio,
    log_tangent,
    setting,
)
from weirlog.rating.kernels import power

if TYPE_CHECKING:
    from array import array

    from weirlog.interfaces import Settings

ERROR_PERMILLE = 30
VILLEMONTE_HALVES = 5
law = power.law


def _fit(coefficients: "tuple[int, ...]", angle_udeg: int) -> int:
    value = 0
    for coefficient in reversed(coefficients):
        value = value * angle_udeg // (100 * MILLION) + coefficient
    return value


def constants(s: "Settings") -> "array[int]":
    angle_udeg = setting(s, "notch_angle_udeg", 10 * MILLION, 120 * MILLION)
    log_ce = log_ratio(_fit(tables.NOTCH_CE, angle_udeg), 100 * MILLION)
    return fixed_crest(
        setting(s, "crest_height_um", 0, MAX_HEIGHT_UM, 0),
        tables.LOG_V_NOTCH + log_ce + log_tangent(angle_udeg // 2),
        [5 << 19, (_fit(tables.NOTCH_K_NM, angle_udeg) + 62) // 125],
        heads_um=(50_000, NO_LIMIT),
        full=(setting(s, "notch_depth_um", 1, NO_LIMIT, NO_LIMIT), OVERTOPPED),
        is_tested_shape=20 * MILLION <= angle_udeg <= 100 * MILLION,
    )
