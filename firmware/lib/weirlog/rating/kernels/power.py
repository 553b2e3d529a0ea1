"""Q ∝ (h + k)ⁿ: the power law, and the V-notch with its head correction."""

from weirlog.compat import const, ptr32
from weirlog.rating.kernels.logs import log2, times

_EXPONENT = const(13)  # Q20, at most 5
_HEAD_CORRECTION = const(14)  # 1/8 µm


def law(k: ptr32, head: int, log_depth: int) -> int:
    return int(times(int(log2((head << 3) + k[_HEAD_CORRECTION])) - (3 << 20), k[_EXPONENT]))
