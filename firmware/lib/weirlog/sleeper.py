"""Waits for the next sample, and carries the parts' running values through a deep sleep."""

import json
import time

from weirlog.compat import const
from weirlog.storage import document
from weirlog.storage.state import restore, snapshot

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from weirlog.clock import Clock
    from weirlog.interfaces import ClockChip, Errand, Memory, Power
    from weirlog.ports import Port
    from weirlog.storage.state import State

_MEMORY_BYTES = const(2048)
_DEEP_SLEEP_MS = const(3000)  # for settings that do not say what a boot costs
_LONG_SLEEP_MS = const(20 * 60_000)  # beyond this, an RC timer 5 % slow would wake too late


class Sleeper:
    def __init__(
        self,
        hardware: "Port",
        state: "State",
        clock: "Clock",
        parts: "tuple[object, ...]",
        is_fallback: bool,
    ) -> None:
        """Each of `parts` names in KEPT what must outlast a deep sleep."""
        self._hardware = hardware
        self._state = state
        self._clock = clock
        self._parts = (clock,) + parts
        self._is_fallback = is_fallback
        self._absent = "[]"  # the values of parts that this boot did not build, as compact text

    def wake(self, memory: "Memory | None", chip: "ClockChip | None") -> None:
        slept_ms = None
        if memory:
            for part, values in zip(self._parts, memory["parts"]):
                restore(part, values)
            self._absent = json.dumps(memory["parts"][len(self._parts) :])
            slept_ms = max(0, time.time_ns() // 1_000_000 - memory["rtc_ms"])
        self._clock.start(chip, slept_ms)

    def _encode(self, errand: "Errand | None", with_state: bool) -> bytes:
        self._clock.uptime_ms()
        kept: Memory = {
            "rtc_ms": time.time_ns() // 1_000_000,
            "state": snapshot(self._state) if with_state else None,
            "fallback": self._is_fallback,
            "parts": [snapshot(part) for part in self._parts] + json.loads(self._absent),
            "errand": errand,
        }
        return document.encode(kept)

    def has_room(self, errand: "Errand") -> bool:
        return len(self._encode(errand, True)) <= _MEMORY_BYTES - 16  # numbers may yet grow

    def memory(self, errand: "Errand | None" = None) -> bytes:
        data = self._encode(errand, True)
        if len(data) > _MEMORY_BYTES:  # the state can wait on the flash
            self._state.save()
            data = self._encode(errand, False)
        return data

    def sleep_deeply(self, wait_ms: int, power: "Power", errand: "Errand | None" = None) -> None:
        """Returns only if the site, or so short a wait, is better off without."""
        if power["deep_sleep"] and wait_ms > power.get("deep_after_ms", _DEEP_SLEEP_MS):
            if wait_ms > _LONG_SLEEP_MS:  # wake early, and let the DS3231 correct the rest
                wait_ms -= wait_ms // 16
            self._hardware.deep_sleep(wait_ms, self.memory(errand))

    def wait(self, due_in_ms: "Callable[[], int]", power: "Power") -> None:
        clock = self._clock
        self._hardware.begin_cycle()
        due_ms = clock.uptime_ms() + due_in_ms()
        while True:
            wait_ms = due_ms - clock.uptime_ms()
            self.sleep_deeply(wait_ms, power)
            if wait_ms > 0:
                self._hardware.nap(wait_ms)
            else:
                clock.follow_chip()
                wait_ms = due_in_ms()
                if wait_ms <= 0:
                    return
                due_ms = clock.uptime_ms() + wait_ms
