"""Tilting weir, from depth and angle to flow.

A call between viper functions costs as much as a third of this one, so the interpolations, log2
and exp2 are written out in place.
"""

from weirlog.compat import const, ptr32
from weirlog.flags import (
    CAPPED,
    DRY,
    LOW_ANGLE,
    LOW_CREST,
    LOW_HEAD,
    LOW_INERTIA,
    PAST_VERTICAL,
    SATURATED,
    UNAERATED,
)
from weirlog.rating.tables import EXP2, LOG2, SINE

# The results, laid out as in kernels/fixed.py.
_FLAGS = const(0)
_LOG_FLOW = const(1)
_CREST = const(2)
_BIAS = const(128 << 20)

PLATE = const(3)  # µm, at most 8 m
HINGE = const(4)  # 1/8 µm, at most 8 m
KH = const(5)  # 1/8 µm
MAX_AERATED_RATIO = const(6)  # Q16
LOG_FACTOR = const(7)  # log flow where Cd is 2⁻¹⁶ and h kθ is 1/8 µm
LOG_CRITICAL = const(8)  # log flow of the cap at a depth of 1 µm
# Where the kθ table starts, where the Cd table starts, and where that ends. Each table is pairs
# of Q16 (x, y) from x = 0 to past the largest x; neighbouring y differ by less than 1.
TABLES = const(9)
_WORK = const(12)  # three slots
SIZE = const(15)

MAX_RATIO = const(64 << 16)  # h/p; the cap has taken over before this
_RIGHT_ANGLE = const(90_000_000)


def flow(k: ptr32, depth: int, angle: int) -> int:
    """Flow in mL/s, from a depth in µm (at most 64 m) and an angle in millionths of a degree."""
    flags = 0
    if angle < 20_000_000:
        flags = int(LOW_ANGLE)
    elif angle > _RIGHT_ANGLE:
        flags = int(PAST_VERTICAL)
        angle = 2 * _RIGHT_ANGLE - angle
    if angle < 0:
        angle = 0

    # sin θ in Q26: the chord between two entries, plus the arc's bulge above it.
    table = ptr32(SINE)
    i = angle >> 19
    sine = table[i]
    rise = table[i + 1] - sine
    t = (angle >> 9) & 1023
    bulge = ((sine + (rise >> 1)) >> 14) * (t * (1024 - t) >> 8) * 22 >> 17
    sine += ((rise * t + (rise * (angle & 511) >> 9)) >> 10) + bulge

    # p = hinge + L sin θ, multiplied in halves. Lengths are in 1/8 µm from here on.
    high = k[PLATE] >> 12
    low = k[PLATE] & 4095
    t = sine >> 13
    sine &= 8191
    crest = k[HINGE] + (high * t << 2)
    crest += (high * sine + (low * t << 1) + (low * sine >> 12) + 1024) >> 11
    k[_CREST] = crest
    head = (depth << 3) - crest if depth > 0 else 0
    if head <= 4:  # within the depth's own rounding
        k[_FLAGS] = int(DRY)
        k[_LOG_FLOW] = 0
        return 0

    # h/p in Q16, by long division.
    ratio = MAX_RATIO
    if head >> 6 < crest:
        t = head
        while crest >= 1 << 22:
            crest >>= 3
            t >>= 3
        ratio = t // crest
        t = (t - ratio * crest) << 8
        i = t // crest
        ratio = (ratio << 16) + (i << 8) + ((t - i * crest) << 8) // crest

    # Interpolate kθ, then Cd. The built-in tables have a knot at each whole x, so the first guess
    # is right; a site's own table is walked from there.
    x = (angle >> 4) + ((angle >> 10) * 3183 >> 10)  # degrees, Q16
    n = 0
    while n < 2:
        i = k[TABLES + n] + (x >> 16 << 1)
        t = k[TABLES + n + 1] - 4
        if i > t:
            i = t
        while x < k[i]:
            i -= 2
        while x >= k[i + 2]:
            i += 2
        x -= k[i]
        t = k[i + 2] - k[i]
        while t > 1 << 16:
            t >>= 1
            x >>= 1
        low = k[i + 1]
        k[_WORK + n] = low + ((((x << 13) // t) * (k[i + 3] - low) + 4096) >> 13)
        x = ratio
        n += 1

    excess = k[_WORK] - 65536  # kθ - 1, within ±0.5
    if head < 1 << 20 and head + ((head >> 6) * excess >> 10) <= 400_000:
        flags |= int(LOW_HEAD)
    head += k[KH]
    k[_WORK] = head + ((head >> 15) * excess >> 1) + ((head & 32767) * excess >> 16) + 1
    k[_WORK + 2] = depth

    # Replace h kθ, Cd and D by their logarithms.
    table = ptr32(LOG2)
    n = _WORK
    while n < _WORK + 3:
        x = k[n]
        t = 20
        while x < 1 << 18:
            x <<= 3
            t -= 3
        while x >= 1 << 21:
            x >>= 1
            t += 1
        while x < 1 << 20:
            x <<= 1
            t -= 1
        i = (x >> 13) - 128
        low = table[i]
        k[n] = (t << 20) + low + ((table[i + 1] - low) * (x & 8191) >> 13)
        n += 1
    log_flow = k[LOG_FACTOR] + k[_WORK + 1] + (k[_WORK] * 3 >> 1)
    log_critical = k[LOG_CRITICAL] + (k[_WORK + 2] * 3 >> 1)

    if ratio < 1 << 15 or log_flow < log_critical - 3483294:  # Fr < 0.1
        flags |= int(LOW_INERTIA)
    if ratio > k[MAX_AERATED_RATIO]:
        flags |= int(UNAERATED)
    if ratio > 5 << 16:
        flags |= int(LOW_CREST)
    if log_flow > log_critical:
        log_flow = log_critical
        flags |= int(CAPPED)
    k[_LOG_FLOW] = log_flow

    n = (log_flow - _BIAS) >> 20
    if n >= 30:
        k[_FLAGS] = flags | int(SATURATED)
        return (1 << 30) - 1
    k[_FLAGS] = flags
    if n < -1:
        return 0
    table = ptr32(EXP2)
    i = (log_flow >> 13) & 127
    low = table[i]
    x = low + ((table[i + 1] - low) * (log_flow & 8191) >> 13)
    if n >= 22:
        return x << (n - 22)
    return ((x >> (21 - n)) + 1) >> 1
