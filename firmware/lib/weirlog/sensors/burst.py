"""From a burst of readings to one value that neither waves nor a spike can bias."""

from weirlog.compat import const

_SPIKE_SPREADS = const(4)  # a wave's crest lies 1.4 median deviations out


def _median(values: list[int]) -> int:
    ordered = sorted(values)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) // 2


def settle(readings: list[int | None], resolution: int) -> tuple[int, int, int]:
    """The value, the median deviation, and the drift from the first half to the second.

    A plain median would follow the phase of a wave, and a plain mean a spike. So spikes and failed
    readings are replaced by their neighbours, and the mean is taken under a triangular window,
    in which the part-wave at either end counts for little.
    """
    good = [value for value in readings if value is not None]
    middle = _median(good)
    spread = _median([abs(value - middle) for value in good])
    limit = _SPIKE_SPREADS * spread + resolution
    kept = [
        None if value is None or abs(value - middle) > limit else value - middle
        for value in readings
    ]
    count = len(kept)
    total = weights = drift = 0
    for i, value in enumerate(kept):
        if value is None:
            near = [other for other in kept[max(i - 1, 0) : i + 2] if other is not None]
            value = sum(near) // len(near) if near else 0
        weight = min(i + 1, count - i)
        total += weight * value
        weights += weight
        drift += value if 2 * i + 1 > count else -value if 2 * i + 1 < count else 0
    return middle + (total + weights // 2) // weights, spread, 2 * drift // count
