"""What all fixed crests share: the dry check, the limits, the cap and the way back from logs."""

from weirlog.compat import const, ptr32
from weirlog.flags import (
    CAPPED,
    DRY,
    HIGH_HEAD,
    LOW_CREST,
    LOW_HEAD,
    LOW_INERTIA,
    SATURATED,
)
from weirlog.rating.kernels.logs import exp2, log2

# Every kernel leaves these three results in k.
FLAGS = const(0)
LOG_FLOW = const(1)  # log2(mL/s) + BIAS, Q20
CREST = const(2)  # over the sill, 1/8 µm, below 2²⁸
# Heads in µm at which the limits lie.
ZERO_FLOW = const(3)
MIN_HEAD = const(4)
MAX_HEAD = const(5)
MIN_INERTIA_HEAD = const(6)
MAX_CREST_HEAD = const(7)
FULL_HEAD = const(8)
FULL_FLAG = const(9)  # what a head above FULL_HEAD means for this structure
SHAPE_FLAGS = const(10)
LOG_CRITICAL = const(11)  # log flow of the cap at a depth of 1 µm; 0 without a channel width
LOG_FACTOR = const(12)  # log flow at a head of 1 µm, before the terms that vary
SIZE = const(13)  # a structure's own constants follow

_BIAS = const(128 << 20)


def flow(k: ptr32, depth: int, law: object) -> int:
    """Flow in mL/s at a depth in µm. `law(k, head, log_depth)` gives the terms that vary."""
    head = depth - (k[CREST] >> 3)
    if head <= k[ZERO_FLOW]:
        k[FLAGS] = int(DRY)
        k[LOG_FLOW] = 0
        return 0
    k[FLAGS] = k[SHAPE_FLAGS]
    log_depth = int(log2(depth))
    log_flow = k[LOG_FACTOR] + int(law(k, head, log_depth))  # type: ignore[operator]
    flags = k[FLAGS]
    if head < k[MIN_HEAD]:
        flags |= int(LOW_HEAD)
    if head > k[MAX_HEAD]:
        flags |= int(HIGH_HEAD)
    if head < k[MIN_INERTIA_HEAD]:
        flags |= int(LOW_INERTIA)
    if head > k[MAX_CREST_HEAD]:
        flags |= int(LOW_CREST)
    if head > k[FULL_HEAD]:
        flags |= k[FULL_FLAG]
    if k[LOG_CRITICAL]:
        log_critical = k[LOG_CRITICAL] + log_depth + (log_depth >> 1)
        if log_flow > log_critical:
            log_flow = log_critical
            flags |= int(CAPPED)
    if log_flow >= _BIAS + (30 << 20):
        flags |= int(SATURATED)
    k[FLAGS] = flags
    k[LOG_FLOW] = log_flow if log_flow > 0 else 0
    return int(exp2(log_flow - _BIAS))
