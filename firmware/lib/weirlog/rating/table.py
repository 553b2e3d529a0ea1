"""A stage-discharge table: linear, or logarithmic with an offset."""

from weirlog.compat import const
from weirlog.rating.constants import BIAS, MAX_HEIGHT_UM, fixed_crest, log_ratio, setting
from weirlog.rating.kernels import table

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from weirlog.shapes.structure import Structure

ERROR_PERMILLE = 50
DRIFT = 16, 12  # nothing is known beyond its rows
MAX_POINTS = const(120)
MAX_EXPONENT = const(12)
_MAX_STAGE_UM = const(64_000_000)
law = table.law


def _log_flow(flow_ul_s: int) -> int:
    return BIAS + log_ratio(flow_ul_s, 1000) if flow_ul_s else 0


def _log_step(after: int, before: int) -> int:
    """log2(after / before) in Q28, since neighbouring rows of a fine table differ little."""
    if after > before * 5 // 4:
        return log_ratio(after, before) << 8
    z = ((after - before) << 40) // (after + before)  # 2 atanh z = ln(after / before)
    return (z + (z**3 // 3 >> 80) + (z**5 // 5 >> 160)) * 774541002 >> 40  # 2 / ln 2 in Q28


def constants(s: "Structure") -> "array[int]":
    points = s["points"]  # (head µm, flow µL/s)
    if not 2 <= len(points) <= MAX_POINTS:
        raise ValueError("a table needs 2 to %d rows" % MAX_POINTS)
    logarithmic = bool(s.get("logarithmic"))
    first_um, last_um = points[0][0], points[-1][0]
    if not logarithmic and points[0][1]:
        points = [[0, 0]] + list(points)
    zero_um = points[0][0]
    if logarithmic:
        zero_um = setting(s, "offset_um", -_MAX_STAGE_UM, zero_um - 1, 0)
    lift_um = max(0, -zero_um)
    own = [int(logarithmic), len(points) - 1]
    for (h0, q0), (h1, q1) in zip(points, points[1:]):
        if not (-_MAX_STAGE_UM <= h0 < h1 <= _MAX_STAGE_UM and int(logarithmic) <= q0 <= q1):
            raise ValueError("a table's stage must rise and its flow must not fall")
        if logarithmic:
            gradient = (_log_step(q1, q0) << 20) // _log_step(h1 - zero_um, h0 - zero_um)
            if gradient > MAX_EXPONENT << 20:
                raise ValueError("a table's flow must not rise faster than stage^%d" % MAX_EXPONENT)
        else:
            gradient = _log_flow(q1 - q0) - log_ratio(h1 - h0) if q1 > q0 else 0
        own += [h0 + lift_um, _log_flow(q0), _log_flow(q1), gradient]
    crest_um = setting(s, "crest_height_um", 0, MAX_HEIGHT_UM, 0)
    return fixed_crest(
        crest_um,
        0,
        own,
        zero_flow_um=zero_um + lift_um,
        heads_um=(first_um + lift_um, last_um + lift_um),
        lift_um=lift_um,
    )
