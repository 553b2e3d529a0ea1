"""The approach-velocity equation that the Crump, 2A, circular and short-crested weirs share.

With y the total head over the measured head, each paper's equation rearranges to y = 1 + c yⁿ.
It is solved for u = log2 y, where it reads u = log2(1 + 2^(n u + log2 c)) and is nearly straight.
The lower root lies below y = n / (n - 1). Convergence is quadratic, so the solver may stop after
a step of 2⁻¹⁰.
"""

from weirlog.rating.kernels.logs import log2_1p


def correction(terms: int, u: int) -> int:
    """Newton's correction in Q20. `terms` is -log2 c in Q20, with 3 n as its low four bits."""
    thirds = terms & 15
    right = int(log2_1p(u * thirds // 3 - (terms - thirds + 8)))
    # The right side's slope is n (1 - 1/y). Three terms of its series, in Q12, steer well enough.
    x = (right * 710) >> 18
    share = x - (((x * x >> 8) * (4096 - (x * 85 >> 8))) >> 17)
    slope = 1024 - share * thirds // 12
    if slope < 16:
        slope = 16
    return ((u - right) << 10) // slope
