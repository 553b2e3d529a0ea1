"""Level, flow and battery alarms, and the battery's say over the radio and the flash."""

from weirlog.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from weirlog.interfaces import Settings
    from weirlog.sensors.meter import Reading

_BATTERY_HYSTERESIS_PERMILLE = const(20)


def _is_low(was_low: bool, value: int | None, limit: int | None, margin: int) -> bool:
    """With no reading, an alarm stays as it was."""
    if limit is None:
        return False
    if value is None:
        return was_low
    return value < limit + (margin if was_low else 0)


class Alarms:
    KEPT = "bits radio_rests flash_rests"

    def __init__(self) -> None:
        self.bits = 0  # in the order of flags.ALARM_NAMES
        self.radio_rests = False
        self.flash_rests = False

    def update(self, reading: "Reading", site: "Settings") -> bool:
        """True if an alarm came on or went off."""
        values, hysteresis, power = site["values"], site["hysteresis"], site["power"]
        bits = 0
        for bit, (name, value) in enumerate(
            (
                ("high_level", reading.depth_um),
                ("low_level", reading.depth_um),
                ("high_flow", reading.flow_ml_s),
                ("low_flow", reading.flow_ml_s),
                ("low_battery", reading.battery_mv),
            )
        ):
            limit = values[name]
            if limit is None:
                continue
            share = hysteresis["flow_permille"] if bit < 4 else _BATTERY_HYSTERESIS_PERMILLE
            margin = hysteresis["level_um"] if bit < 2 else limit * share // 1000
            if name.startswith("high"):
                value, limit = None if value is None else -value, -limit
            bits |= _is_low(bool(self.bits >> bit & 1), value, limit, margin) << bit
        changed = bits != self.bits
        self.bits = bits

        def rests(was_resting: bool, limit_mv: int) -> bool:
            margin_mv = limit_mv * _BATTERY_HYSTERESIS_PERMILLE // 1000
            return reading.battery_mv is not None and _is_low(
                was_resting, reading.battery_mv, limit_mv, margin_mv
            )

        self.flash_rests = rests(self.flash_rests, power["flash_off_mv"])
        self.radio_rests = self.flash_rests or rests(self.radio_rests, power["radio_off_mv"])
        return changed
