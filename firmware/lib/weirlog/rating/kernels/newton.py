"""The one solver: Newton's method inside a bracket, with a cap on its steps."""

from weirlog.compat import const

_MAX_STEPS = const(60)


def solve(equation: object, context: object, low: int, high: int, x: int, tolerance: int) -> int:
    """The root between low and high, starting from x.

    `equation(context, x)` gives Newton's correction f/f', positive when x is above the root.
    Any correction that leaves the bracket or fails to shrink is replaced by a bisection, so an
    equation with no usable slope need only get the sign right.
    """
    last_size = (high - low) << 1
    for _ in range(_MAX_STEPS):
        correction = int(equation(context, x))  # type: ignore[operator]
        size = correction
        if correction > 0:
            high = x
        else:
            low = x
            size = 0 - correction
        x -= correction
        if size <= tolerance and x >= low and x <= high:
            return x
        if high - low <= tolerance + 1:
            return low
        if x <= low or x >= high or size > last_size >> 1:
            size = (high - low) >> 1
            x = low + size
        last_size = size
    return x
