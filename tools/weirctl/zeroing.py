"""The inclinometer's offset, from tape measurements."""

import math

from .errors import UserError

TAPE_ERROR_M = 0.002
_MOST_DOUBT_DEG = 0.6


def wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


def from_crest_height(raw_deg: float, rise_m: float, plate_m: float) -> tuple[float, float]:
    """The offset, and what the tape's error makes of it. `rise_m` is the crest above the hinge."""
    if not 0 <= rise_m <= plate_m:
        raise UserError(
            "that height is outside the gate's reach: check it, plate_length and hinge_height"
        )
    angle = math.asin(rise_m / plate_m)
    doubt_deg = math.degrees(TAPE_ERROR_M / (plate_m * max(math.cos(angle), 1e-9)))
    if angle > math.radians(70):
        raise UserError(
            "near vertical, the crest's height says little about the angle: "
            "lower the gate below 70°"
        )
    return wrapped(math.degrees(angle) - raw_deg), doubt_deg


def from_two_positions(
    raw_deg: tuple[float, float], rise_m: float, plate_m: float
) -> tuple[float, float]:
    """The same, from how far the crest rose between two positions, which needs no datum.

    rise = L (sin θ2 - sin θ1) = 2 L cos(mean θ) sin(half the turn).
    """
    turn_deg = wrapped(raw_deg[1] - raw_deg[0])
    if abs(turn_deg) < 5:
        raise UserError(f"the gate turned only {abs(turn_deg):.1f}°: move it by 20° or more")
    chord_m = 2 * plate_m * math.sin(math.radians(turn_deg / 2))
    if rise_m / chord_m < 0:
        raise UserError(
            "the angle fell as the crest rose: reverse `axis` in the site file, flash, "
            "and try again"
        )
    if rise_m / chord_m >= 1:
        raise UserError(
            "the crest moved further than this plate can: check the tape and plate_length"
        )
    mean = math.acos(rise_m / chord_m)
    doubt_deg = math.degrees(math.sqrt(2) * TAPE_ERROR_M / abs(chord_m * math.sin(mean)))
    if doubt_deg > _MOST_DOUBT_DEG:
        raise UserError(
            f"these positions leave ±{doubt_deg:.1f}°: use two that are steeper and further apart"
        )
    return wrapped(math.degrees(mean) - raw_deg[0] - turn_deg / 2), doubt_deg
