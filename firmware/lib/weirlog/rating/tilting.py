"""Tilting weir (overshot gate), after Pugh 2025."""

from array import array

from weirlog.compat import TYPE_CHECKING
from weirlog.rating import tables
from weirlog.rating.constants import BIAS, MAX_HEIGHT_UM, MAX_WIDTH_UM, MILLION, log_ratio, setting
from weirlog.rating.kernels import tilting as kernel

if TYPE_CHECKING:
    from weirlog.interfaces import Settings

ERROR_PERMILLE = 200
CALIBRATED_ERROR_PERMILLE = 90
VILLEMONTE_HALVES = 3
law = None  # the gate has a kernel of its own


def _append_table(
    k: "array[int]", own: "list[list[int]] | None", built_in: "array[int]", low: int, high: int
) -> None:
    if not own:
        for x, y in enumerate(built_in):
            k.append(x << 16)
            k.append(y)
        return
    end = len(built_in) - 1 << 16
    knots = [((x << 16) // MILLION, ((y << 16) + MILLION // 2) // MILLION) for x, y in own]
    last_x = -1
    for (x, _), (_, y_ppm) in zip(knots, own):
        if not (last_x < x < end and low <= y_ppm <= high):
            raise ValueError("coefficient table out of order or range")
        last_x = x
    # The end values hold beyond the table.
    for knot in ([(0, knots[0][1])] if knots[0][0] else []) + knots + [(end, knots[-1][1])]:
        k.extend(array("i", knot))


def constants(s: "Settings") -> "array[int]":
    width_um = setting(s, "width_um", 50_000, MAX_WIDTH_UM)
    log_field_factor = log_ratio(
        setting(s, "field_factor_ppm", 500_000, 1_500_000, MILLION), MILLION
    )
    k = array("i", bytes(4 * kernel.SIZE))
    k[kernel.PLATE] = setting(s, "plate_length_um", 1000, MAX_HEIGHT_UM)
    k[kernel.HINGE] = setting(s, "hinge_height_um", 0, MAX_HEIGHT_UM, 0) << 3
    k[kernel.KH] = setting(s, "kh_um", 0, 10_000, 0) << 3
    k[kernel.MAX_AERATED_RATIO] = kernel.MAX_RATIO if s.get("downstream_drop") else 1 << 16
    k[kernel.LOG_FACTOR] = (
        BIAS
        + tables.LOG_TILTING
        + log_ratio(width_um + setting(s, "kb_um", -10_000, 10_000, 0))
        + (log_field_factor * 3 >> 1)
    )
    k[kernel.LOG_CRITICAL] = BIAS + tables.LOG_CRITICAL + log_ratio(width_um)
    k[kernel.TABLES] = len(k)
    _append_table(k, s.get("k_theta_table"), tables.K_THETA, 700_000, 1_450_000)
    k[kernel.TABLES + 1] = len(k)
    _append_table(k, s.get("cd_table"), tables.CD, 300_000, 1_290_000)
    k[kernel.TABLES + 2] = len(k)
    return k
