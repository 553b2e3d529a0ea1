"""Tilting weir (overshot gate), after Pugh 2025."""

from array import array

from weirlog.compat import const
from weirlog.flags import LOW_CREST, LOW_HEAD, LOW_INERTIA, PAST_VERTICAL, UNAERATED
from weirlog.rating.constants import (
    BIAS,
    MAX_HEIGHT_UM,
    MAX_WIDTH_UM,
    MILLION,
    log_field_factor,
    log_ratio,
    setting,
)
from weirlog.rating.gate_tables import BITS, CD_PAIRS, LOG_CD, LOG_K_THETA, SINE
from weirlog.rating.log_tables import EXP2, LOG2, LOG_CRITICAL, LOG_TILTING

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 200
CALIBRATED_ERROR_PERMILLE = 90
VILLEMONTE_HALVES = 3
# A clinging nappe passed 23 % more, and the flattest gates up to 21 % less.
ROUGH_FLAGS = LOW_HEAD | LOW_CREST | PAST_VERTICAL
ROUGH_FLAGS_WITH_OWN_ERROR = LOW_INERTIA  # which no gauging of a calibration has tried
law = None  # the gate has a kernel of its own, which names the slots filled here
_CRESTS = const(11)


def _own_table(rows: "list[list[int]]", end: int, low_ppm: int, high_ppm: int) -> "array[int]":
    """From rows in millionths to Q16 pairs, with the end values held from 0 to `end`."""
    pairs = [0, 0]
    for x_ppm, y_ppm in rows:
        x = (x_ppm << 16) // MILLION
        if not (pairs[-2] <= x < end << 16 and low_ppm <= y_ppm <= high_ppm):
            raise ValueError("coefficient table out of order or range")
        pairs += [x, ((y_ppm << 16) + MILLION // 2) // MILLION]
    pairs[1] = pairs[3]
    return array("i", pairs + [end << 16, pairs[-1]])


def _rise(plate_um: int, sine: int) -> int:
    """L sin θ in 1/8 µm. In halves, since whole products would litter the heap with long ints."""
    a, b, c, d = plate_um >> 12, plate_um & 4095, sine >> 13, sine & 8191
    return (a * c << 2) + ((a * d + 2 * b * c + ((b * d + (1 << 22)) >> 12)) >> 11)


def constants(s: "Structure") -> "array[int]":
    width_um = setting(s, "width_um", 50_000, MAX_WIDTH_UM)
    kb_um = setting(s, "kb_um", -10_000, 10_000, 0)
    plate_um = setting(s, "plate_length_um", 1000, MAX_HEIGHT_UM)
    hinge_um = setting(s, "hinge_height_um", 0, MAX_HEIGHT_UM, 0)
    log_factor = log_field_factor(s)
    is_gate = s.get("type") != "sharp_crested"
    if is_gate:  # a gate's factor multiplies the head
        log_factor = log_factor * 3 >> 1
    k_theta_pairs = (
        _own_table(s["k_theta_table"], 91, 700_000, 1_450_000) if s.get("k_theta_table") else ()
    )
    cd_pairs = _own_table(s["cd_table"], 65, 300_000, 1_290_000) if s.get("cd_table") else CD_PAIRS
    copied = (LOG_K_THETA, LOG_CD, LOG2, EXP2, BITS, k_theta_pairs, cd_pairs)
    size = _CRESTS + len(SINE) + sum(len(table) for table in copied)
    k = array("i", range(size))  # in one piece, so as not to break up the heap
    parts = (
        (
            0,
            0,
            0,
            setting(s, "kh_um", 0, 10_000, 0) << 3,
            0 if s.get("downstream_drop") else UNAERATED,
        ),
        (
            BIAS + LOG_TILTING + log_ratio(width_um + kb_um) + log_factor,
            BIAS + LOG_CRITICAL + log_ratio(width_um) + (45 << 19),
            size - len(cd_pairs) - len(k_theta_pairs) if k_theta_pairs else 0,
            size - len(cd_pairs),
            0 if s.get("cd_table") else 8 << 14,
            0 if is_gate else 90 * MILLION,
        ),
        ((hinge_um << 3) + _rise(plate_um, sine) for sine in SINE),
    )
    i = 0
    for part in parts:
        for value in part:
            k[i] = value
            i += 1
    for table in copied:
        if table:
            k[i : i + len(table)] = table
            i += len(table)
    return k
