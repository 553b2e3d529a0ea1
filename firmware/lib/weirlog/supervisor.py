"""Keeps the logger running: the watchdog, the crash record and the restart with back-off."""

import io
import sys
import time

from weirlog import VERSION, wiring
from weirlog.compat import const
from weirlog.storage.state import State

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

WINDOW_MS = const(5000)
VISIT_MS = const(30 * 60_000)  # a board left at its prompt restarts after this
_FIRST_BACK_OFF_S = const(5)
_LAST_BACK_OFF_S = const(3600)

hardware = wiring.Hardware()
_node: "Any" = None


def maintenance_window() -> None:
    """Let mpremote in before the watchdog starts. A wake from deep sleep is not a boot."""
    if not hardware.woke_from_deep_sleep():
        print("weirlog", VERSION, "starts in 5 s; Ctrl-C stops it")
        hardware.allow(VISIT_MS)
        time.sleep_ms(WINDOW_MS)


def build(memory: bytes = b"") -> "Any":
    """The station, gateway or courier that the settings, and a deep sleep's memory, describe."""
    memory = hardware.take_memory() or memory
    if memory and hardware.HEAP_GROWS:
        return wiring.assemble(hardware, memory)
    return wiring.compactly(lambda: wiring.assemble(hardware, memory))


def _describe(error: Exception) -> str:
    """The exception and where it was raised."""
    trace = io.StringIO()
    sys.print_exception(error, trace)
    lines = trace.getvalue().strip().split("\n")
    place = lines[-2].strip().replace('File "', "").replace('"', "") if len(lines) > 1 else ""
    place = place.replace(" line 1,", "")  # every line's number, where they were left out
    cause = lines[-1].replace("MemoryError", "not enough memory")
    return "%s (%s)" % (cause[:80], place[-60:])


def run() -> None:
    global _node
    try:
        try:
            hardware.arm()
            hardware.is_unattended = True
            hardware.restarts_to_report = hardware.HEAP_GROWS
            hung_stage = hardware.hung_stage()
            if hung_stage == wiring.RUNNING:
                _recover("a hang or a brown-out reset the board", None)
            _node = build()
            if hung_stage and "loggers" not in _node.site:
                _node.reporter.bar_hung_link(hung_stage - wiring.IN_LINK)
            _node.run()
        except Exception as error:
            _recover(error, _node)
    except KeyboardInterrupt:
        hardware.is_unattended = hardware.restarts_to_report = False
        hardware.note_stage(wiring.STOPPED)
        hardware.allow(VISIT_MS)
        if hasattr(_node, "hand_back"):  # the courier holds the station's running sums
            _node = wiring.assemble(hardware, _node.hand_back())
        if _node and _node.stop():
            _node.state.save()
        raise


def carry(memory: str) -> str:
    """For weirctl's link test: the courier's part, in a heap that holds nothing else."""
    courier = build(memory.encode())
    courier.deliver()
    hardware.allow(VISIT_MS)  # a link arms the watchdog
    return str(courier.hand_back().decode())


def date_records(unix_ms: int) -> None:
    """For weirctl, after Ctrl-C: the soft reset would lose the undated records' uptime."""
    if _node and _node.clock.offset_ms is None:
        _node.clock.set(unix_ms, "laptop")
        if "loggers" not in _node.site:
            _node.recorder.date_undated()


def _recover(cause: Exception | str, node: "Any") -> None:
    streak = 10  # if even the crash cannot be recorded, wait the longest
    try:
        description = cause if isinstance(cause, str) else _describe(cause)
        print("weirlog:", description)
        state = node.state if node else State()
        may_write = node is None or node.stop()
        state.count_crash(description)
        if may_write:
            state.save()
        streak = state.streak
    except Exception:
        pass
    hardware.arm()
    hardware.nap(1000 * min(_FIRST_BACK_OFF_S << min(streak - 1, 10), _LAST_BACK_OFF_S))
    hardware.reset()
