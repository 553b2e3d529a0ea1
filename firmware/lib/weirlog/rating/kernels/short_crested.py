"""Short-crested weir: Q ∝ m (h y)^1.5, where m = α ln ζ + β and y = H0 / h."""

from weirlog.compat import const, ptr32
from weirlog.flags import HIGH_HEAD, LOW_HEAD
from weirlog.rating.kernels.approach import correction
from weirlog.rating.kernels.logs import log2
from weirlog.rating.kernels.newton import solve
from weirlog.rating.tables import LOG2

_FLAGS = const(0)
_ALPHA = const(13)  # α ln 2, Q16
_BETA = const(14)  # Q20
_LOG_SPAN = const(15)  # P + δ
_LOG_HELD_HEAD = const(16)  # 4 P
_LOG_HEAD = const(17)  # this reading's, for the equation
_LOG_DEPTH = const(18)

# Logarithms, Q20
_LOG_0_2 = const(-2434718)
_LOG_0_6 = const(-772764)
_LOG_1_25 = const(337566)
_LOG_1_5 = const(613378)


def _log_coefficient(k: ptr32, log_zeta: int) -> int:
    if log_zeta < _LOG_0_2:
        log_zeta = _LOG_0_2
    elif log_zeta > _LOG_0_6:
        log_zeta = _LOG_0_6
    # m lies between 1/4 and 1/2 for every slope, so it needs no scaling for the table.
    m = k[_BETA] + (k[_ALPHA] * (log_zeta >> 4) >> 12) - (1 << 18)
    logs = ptr32(LOG2)
    below = logs[m >> 11]
    return below + ((logs[(m >> 11) + 1] - below) * (m & 2047) >> 11) - (2 << 20)


def _equation(k: ptr32, u: int) -> int:
    """y = 1 + m² (h/D)² y³."""
    log_zeta = k[_LOG_HEAD] + u - k[_LOG_SPAN]
    loss = (k[_LOG_DEPTH] - k[_LOG_HEAD] - int(_log_coefficient(k, log_zeta))) << 1
    if log_zeta < _LOG_0_2 or log_zeta > _LOG_0_6:
        return int(correction(loss & -16 | 9, u))
    # Here m² grows about as y^(1/3). Moving that into n keeps the value and mends the slope.
    return int(correction((loss + u // 3) & -16 | 10, u))


def law(k: ptr32, head: int, log_depth: int) -> int:
    log_head = int(log2(head))
    k[_LOG_HEAD] = log_head
    k[_LOG_DEPTH] = log_depth
    if log_head > k[_LOG_HELD_HEAD]:
        k[_LOG_HEAD] = k[_LOG_HELD_HEAD]
        k[_LOG_DEPTH] = k[_LOG_HELD_HEAD] + _LOG_1_25
    u = int(solve(_equation, k, 0, _LOG_1_5, 0, 512))
    log_zeta = k[_LOG_HEAD] + u - k[_LOG_SPAN]
    if log_zeta < _LOG_0_2:
        k[_FLAGS] |= int(LOW_HEAD)
    elif log_zeta > _LOG_0_6:
        k[_FLAGS] |= int(HIGH_HEAD)
    return int(_log_coefficient(k, log_zeta)) + ((log_head + u) * 3 >> 1)
