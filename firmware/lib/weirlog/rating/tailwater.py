"""Submergence: Villemonte's reduction for thin plates, and the others' limits of free flow.

A structure's module may set VILLEMONTE_HALVES, twice its exponent, or MODULAR_BY_TOTAL_HEAD.
"""

from weirlog.compat import const
from weirlog.flags import DRY, REVERSE_FLOW, SATURATED, SUBMERGED
from weirlog.rating.kernels.logs import exp2, log2, times

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.rating import Rating
    from weirlog.shapes.structure import Structure

_ONE = const(1 << 20)
_BIAS = const(128 << 20)
_MAX_DEPTH_UM = const(64_000_000)
_LOG_FLOW = const(1)
_CREST = const(2)
_VILLEMONTE_EXPONENT = const(403702)  # 0.385, Q20
# log2 of V²/2g in µm for 1 mL/s through 1 µm², Q20: 10¹⁸ / 19.62
_LOG_VELOCITY_HEAD = const(58196443)


def log_villemonte(head: int, tail: int, halves: int) -> int:
    """log2 of (1 - (h2/h)ⁿ)^0.385, for 0 < tail < head in any one unit and n = halves / 2."""
    if head - tail > head >> 3:
        powered = exp2(((log2(tail) - log2(head)) * halves >> 1) + 24 * _ONE)
        return times(log2((1 << 24) - powered) - 24 * _ONE, _VILLEMONTE_EXPONENT)
    # Near drowning the subtraction would cancel, so expand it in e = 1 - h2/h:
    # n e [1 - (n - 1) e / 2 + (n - 1)(n - 2) e² / 6].
    log_e = log2(head - tail) - log2(head)
    e = exp2(log_e + 20 * _ONE)
    series = (
        _ONE
        - (halves - 2) * e // 4
        + (halves - 2) * (halves - 4) * ((e >> 3) * (e >> 3) >> 14) // 24
    )
    return times(log_e + log2(series * halves) - 21 * _ONE, _VILLEMONTE_EXPONENT)


def total_head_um(head_um: int, depth_um: int, log_unit_flow: int) -> int:
    """The head plus the velocity head, held below 2²⁷. The flow is per µm of width."""
    log_velocity_head = _LOG_VELOCITY_HEAD + 2 * (log_unit_flow - log2(depth_um))
    return head_um + exp2(min(log_velocity_head, 26 * _ONE))


def _head(rating: "Rating", depth_um: int) -> int:
    """Over the crest of the latest flow, in 1/8 µm."""
    return (min(max(depth_um, 0), _MAX_DEPTH_UM) << 3) - rating.k[_CREST]


class Tailwater:
    def __init__(self, module: object, structure: "Structure") -> None:
        self._halves: int = getattr(module, "VILLEMONTE_HALVES", 0)
        by_total_head = hasattr(module, "MODULAR_BY_TOTAL_HEAD")
        self._log_width = log2(structure["width_um"]) if by_total_head else 0
        self._limit = min(structure.get("submergence_limit_permille", 0), 1000)

    def drown(self, rating: "Rating", flow: int, depth_um: int, tail_um: int) -> int:
        """From the rating's latest free flow to the flow under this tailwater, with its flags."""
        head, tail = _head(rating, depth_um), _head(rating, tail_um)
        if tail <= 4:
            return flow
        if self._halves:
            if tail >= head:
                rating.flags = REVERSE_FLOW
                rating.k[_LOG_FLOW] = 0
                return 0
            rating.k[_LOG_FLOW] += log_villemonte(head, tail, self._halves)
            flow = exp2(rating.k[_LOG_FLOW] - _BIAS)
            if rating.k[_LOG_FLOW] < _BIAS + 30 * _ONE and depth_um <= _MAX_DEPTH_UM:
                rating.flags &= ~SATURATED
        elif self._log_width and not rating.flags & DRY:
            log_unit_flow = rating.k[_LOG_FLOW] - _BIAS - self._log_width
            upstream_um = total_head_um(head >> 3, min(depth_um, _MAX_DEPTH_UM), log_unit_flow)
            downstream_um = total_head_um(tail >> 3, min(tail_um, _MAX_DEPTH_UM), log_unit_flow)
            if 4 * downstream_um <= 3 * upstream_um:
                return flow
        elif tail <= head // 1000 * self._limit + head % 1000 * self._limit // 1000:
            return flow
        rating.flags |= SUBMERGED
        return flow

    def excess_permille(self, rating: "Rating", depth_um: int, tail_um: int) -> int:
        """How much of a submerged flow that was not reduced may not be there.

        No structure drowns sooner than a thin plate, so Villemonte's reduction is the most.
        """
        if self._halves:
            return 0
        head, tail = _head(rating, depth_um), _head(rating, tail_um)
        if tail >= head:
            return 1000
        return 1000 - (1000 * exp2(log_villemonte(head, tail, 3) + 16 * _ONE) >> 16)
