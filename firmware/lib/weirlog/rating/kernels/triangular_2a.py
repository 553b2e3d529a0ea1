"""The 2A weir: Q ∝ (h y)^2.5, where y = 1 + δ."""

from weirlog.compat import const, ptr32
from weirlog.rating.kernels.approach import correction
from weirlog.rating.kernels.logs import log2
from weirlog.rating.kernels.newton import solve

# Logarithms, Q20
_LOG_C0 = const(3784982)
_LOG_1_25 = const(337566)


def law(k: ptr32, head: int, log_depth: int) -> int:
    log_head = int(log2(head))
    loss = _LOG_C0 + ((log_depth - log_head) << 2)  # y = 1 + (h/D)⁴ y⁵ / C0
    u = int(solve(correction, loss | 15, 0, _LOG_1_25, 0, 1024))
    return (log_head + u) * 5 >> 1
