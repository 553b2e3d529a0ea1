"""What a logger says of itself."""

from weirlog import VERSION
from weirlog.compat import const
from weirlog.record import MORE_FIELDS
from weirlog.recorder import coarser

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.alarms import Alarms
    from weirlog.clock import Clock
    from weirlog.interfaces import Fields
    from weirlog.reading import Reading
    from weirlog.recorder import Recorder
    from weirlog.storage.state import State


def describe(
    reading: "Reading",
    alarms: "Alarms",
    recorder: "Recorder",
    clock: "Clock",
    state: "State",
    is_fallback: bool,
) -> "Fields":
    log = recorder.journal().log
    status: Fields = {
        "journal": log.log_id,
        "next_seq": log.next_seq,
        "time_s": clock.unix_s(),
        "uptime_s": clock.uptime_ms() // 1000,
        "total_l": recorder.totals.total_l,
        "flow_ml_s": reading.flow_ml_s,
        "uncertainty_permille": reading.uncertainty_permille,
        "depth_dmm": coarser(reading.depth_um, 100),
        "angle_cdeg": coarser(reading.angle_udeg, 10_000),
        "battery_cv": coarser(reading.battery_mv, 10),
        "flags": reading.flags,
        "alarms": alarms.bits,
        "backlog": log.next_seq - max(state.records_sent, state.records_offered),
        "dropped": state.dropped,
        "rejected": state.rejected,
        "crashes": state.crashes,
        "fallback": int(is_fallback),
        "firmware": VERSION,
        "clock": clock.source,
        "error": state.error,
        "link_error": state.link_error,
        "sensor_error": reading.error,
    }
    more = reading.more_flags, alarms.more_bits, coarser(reading.step_um, 100)
    for name, value in zip(MORE_FIELDS, more):
        if value:
            status[name] = value  # type: ignore[literal-required]
    return status
