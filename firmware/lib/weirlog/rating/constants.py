"""Helpers that derive a site's constants from its settings, once. These may allocate.

Settings hold lengths in µm, angles in millionths of a degree and factors in millionths.
"""

from array import array

from weirlog.compat import const
from weirlog.flags import UNTESTED_SHAPE
from weirlog.rating.kernels.logs import log2
from weirlog.rating.log_tables import LOG_CRITICAL

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.shapes.structure import Structure

BIAS = const(128 << 20)  # added to every log flow, to keep that of a trickle positive
ONE = const(1 << 20)  # in Q20
MILLION = const(1_000_000)
LARGEST = const((1 << 30) - 1)
NO_LIMIT = const(LARGEST)
MAX_HEIGHT_UM = const(8 * MILLION)
MAX_WIDTH_UM = const(100 * MILLION)
_RADIANS_PER_UDEG = 321956420359  # Q64


def setting(
    settings: "Structure", key: str, low: int, high: int, default: int | None = None
) -> int:
    """An integer setting. The kernels' ranges rest on these limits, so the device checks too."""
    value = settings.get(key, default)
    if not isinstance(value, int) or not low <= value <= high:
        raise ValueError("%s must be %d to %d" % (key, low, high))
    return value


def log_ratio(numerator: int, denominator: int = 1) -> int:
    """log2 of a ratio of positive integers of any size, Q20."""
    whole = 0
    while numerator > NO_LIMIT:
        numerator >>= 4
        whole += 4
    return log2(numerator) + (whole << 20) - (log_ratio(denominator) if denominator > 1 else 0)


def log_field_factor(settings: "Structure") -> int:
    return log_ratio(setting(settings, "field_factor_ppm", 500_000, 1_500_000, MILLION), MILLION)


def log_tangent(angle_udeg: int) -> int:
    """For 5° to 85°. By the series of e^(ix), so that a notch needs no table of sines."""
    x = angle_udeg * _RADIANS_PER_UDEG >> 24
    sums, term = [0, 0, 0, 0], 1 << 40
    for power in range(16):
        sums[power & 3] += term
        term = (term * x >> 40) // (power + 1)
    return log_ratio(sums[1] - sums[3], sums[0] - sums[2])


def fixed_crest(
    crest_um: int,
    log_factor: int,
    own: "list[int]",
    channel_um: int = 0,
    zero_flow_um: int = 0,
    heads_um: tuple[int, int] = (0, NO_LIMIT),
    heads_for_crest_um: tuple[int, int] = (0, NO_LIMIT),
    full: tuple[int, int] = (NO_LIMIT, 0),
    is_tested_shape: bool = True,
    lift_um: int = 0,
) -> "array[int]":
    """The array that kernels/fixed.py reads, followed by the law's `own` constants.

    `heads_um` is the tested range of head, and `heads_for_crest_um` that of its ratio to the crest
    height. `full` is the head at which the structure is full, and the flag for passing it.
    The kernel adds `lift_um` to every head, so that a table's stages may be negative.
    """
    log_critical = BIAS + LOG_CRITICAL + log2(channel_um) if channel_um else 0
    shape_flags = 0 if is_tested_shape else UNTESTED_SHAPE
    limits = list(heads_um + heads_for_crest_um + full)
    return array(
        "i",
        [0, 0, crest_um << 3, zero_flow_um]
        + limits
        + [shape_flags, log_critical, BIAS + log_factor, lift_um]
        + own,
    )


def errors_permille(module: "Any", s: "Structure") -> tuple[int, int]:
    """The rating's own 95 % error: the site's, and that of a site never gauged."""
    default = usual = module.ERROR_PERMILLE
    if s.get("calibrated"):
        usual = getattr(module, "CALIBRATED_ERROR_PERMILLE", default)
    thinning = setting(s, "thinning_error_permille", 0, 100, 0)
    return setting(s, "rating_error_permille", 0, 1000, usual) + thinning, default + thinning


def doubts(module: "Any", s: "Structure") -> tuple[int, ...]:
    """How the error grows outside the tested range. uncertainty.py says what each name means."""
    rough = getattr(module, "ROUGH_FLAGS", 0)
    if "rating_error_permille" in s:
        rough |= getattr(module, "ROUGH_FLAGS_WITH_OWN_ERROR", 0)
    below, above = getattr(module, "DRIFT", (0, 0))
    return rough, below, above, module.log_doubtful_spill(s) if "notch_depth_um" in s else 0


def gauged_range(s: "Structure") -> tuple[int, ...]:
    """The least and greatest head, then angle. An end that is not given is ±NO_LIMIT."""
    return tuple(
        setting(s, "gauged_%s_%s" % (end, what), -NO_LIMIT, NO_LIMIT, limit)
        for what in ("head_um", "angle_udeg")
        for end, limit in (("min", -NO_LIMIT), ("max", NO_LIMIT))
    )
