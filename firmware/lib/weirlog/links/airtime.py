"""How long a LoRa frame takes, and how much air a logger may use."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.shapes.radio import AirNotes

_DAY_MS = const(86_400_000)


def time_on_air_ms(length: int, sf: int, bandwidth_khz: int = 125) -> int:
    """Rounded up; for 8 preamble symbols, a header, a CRC and coding rate 4/5."""
    symbol_us = (1000 << sf) // bandwidth_khz
    bits_per_block = 4 * (sf - 2 if symbol_us >= 16_000 else sf)
    blocks = max(0, (8 * length - 4 * sf + 44 + bits_per_block - 1) // bits_per_block)
    return (symbol_us * (81 + 20 * blocks) // 4 + 999) // 1000


class Allowance:
    """A token bucket that keeps every window within its budget.

    A fifth of the budget can be spent at once and the rest accrues evenly, so no stretch of
    `window_ms` holds more than `budget_ms`. `state` is [credit in µs, when that was].
    """

    def __init__(self, budget_ms: int, state: list[int], window_ms: int = _DAY_MS) -> None:
        self.burst_ms = budget_ms // 5
        self._income_us = (budget_ms - self.burst_ms) * 1000
        self._window_ms = window_ms
        self._state = state

    def income_ms(self, elapsed_ms: int) -> int:
        return elapsed_ms * self._income_us // self._window_ms // 1000

    def credit_ms(self, now_ms: int) -> int:
        credit_us, then_ms = self._state
        earned_us = (now_ms - then_ms) * self._income_us // self._window_ms
        return min(credit_us + earned_us, self.burst_ms * 1000) // 1000

    def spend(self, cost_ms: int, now_ms: int) -> None:
        self._state[0] = (self.credit_ms(now_ms) - cost_ms) * 1000
        self._state[1] = now_ms


# By data rate from DR0: the spreading factor and the largest payload. AU915 and AS923 are given
# with their dwell limit on, since a modem does not say whether the network has lifted it. Only
# then can ADR take them down to DR0 and DR1.
_DWELL_LIMITED = (12, 11), (11, 11), (10, 11), (9, 53), (8, 125), (7, 222)
_DATA_RATES = {
    "US915": ((10, 11), (9, 53), (8, 125), (7, 222)),
    "EU868": ((12, 51), (11, 51), (10, 51), (9, 115), (8, 222), (7, 222)),
}
_LORAWAN_OVERHEAD = const(15)  # 13 bytes, and two for the network's own commands


def lorawan_rate(region: str, data_rate: int) -> tuple[int, int]:
    """Faster rates than the table's are costed as its fastest."""
    rates = _DATA_RATES.get(region, _DWELL_LIMITED)
    return rates[min(data_rate, len(rates) - 1)]


def uplink_ms(length: int, sf: int) -> int:
    return time_on_air_ms(length + _LORAWAN_OVERHEAD, sf)


def carries_records(sf: int, limit: int) -> bool:
    """At the slowest rates there is room, or time, only for 11-byte frames."""
    return sf <= 10 and limit >= 51


def allowance(
    budget_ms: int, notes: "AirNotes", is_full: bool, window_ms: int = _DAY_MS
) -> Allowance:
    """The allowance kept in a link's notes. Only a new one is full if `is_full`, else empty."""
    return Allowance(budget_ms, notes.setdefault("air", [budget_ms * 200 * is_full, 0]), window_ms)
