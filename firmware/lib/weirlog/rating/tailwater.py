"""Submergence: Villemonte's reduction for thin plates, and the Crump weir's modular limit."""

from weirlog.compat import const
from weirlog.rating.constants import ONE
from weirlog.rating.kernels.logs import exp2, log2, times

_VILLEMONTE_EXPONENT = const(403702)  # 0.385, Q20
# log2 of V²/2g in µm for 1 mL/s through 1 µm², Q20: 10¹⁸ / 19.62
_LOG_VELOCITY_HEAD = const(58196443)


def log_villemonte(head: int, tail: int, halves: int) -> int:
    """log2 of (1 - (h2/h)ⁿ)^0.385, for 0 < tail < head in any one unit and n = halves / 2."""
    if head - tail > head >> 3:
        powered = exp2(((log2(tail) - log2(head)) * halves >> 1) + 24 * ONE)
        return times(log2((1 << 24) - powered) - 24 * ONE, _VILLEMONTE_EXPONENT)
    # Near drowning the subtraction would cancel, so expand it in e = 1 - h2/h:
    # n e [1 - (n - 1) e / 2 + (n - 1)(n - 2) e² / 6].
    log_e = log2(head - tail) - log2(head)
    e = exp2(log_e + 20 * ONE)
    series = (
        ONE
        - (halves - 2) * e // 4
        + (halves - 2) * (halves - 4) * ((e >> 3) * (e >> 3) >> 14) // 24
    )
    return times(log_e + log2(series * halves) - 21 * ONE, _VILLEMONTE_EXPONENT)


def total_head_um(head_um: int, depth_um: int, log_unit_flow: int) -> int:
    """The head plus the velocity head, held below 2²⁷. The flow is per µm of width."""
    log_velocity_head = _LOG_VELOCITY_HEAD + 2 * (log_unit_flow - log2(depth_um))
    return head_um + exp2(min(log_velocity_head, 26 * ONE))
