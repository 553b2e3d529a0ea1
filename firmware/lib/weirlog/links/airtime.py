"""How long a LoRa frame takes, and how much air a logger may use."""

from weirlog.compat import const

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
