"""Level, flow and battery alarms, and the battery's say over the radio and the flash."""

from weirlog.compat import const
from weirlog.flags import LEVEL_STEP, LEVEL_STEP_ALARM

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.interfaces import Settings
    from weirlog.reading import Reading

_BATTERY_HYSTERESIS_PERMILLE = const(20)
_STEP_ALARM_S = const(86_400)  # the logger never hears that the office has looked into it


def _is_low(was_low: bool, value: int | None, limit: int | None, margin: int) -> bool:
    """With no reading, an alarm stays as it was."""
    if limit is None:
        return False
    if value is None:
        return was_low
    return value < limit + (margin if was_low else 0)


class Alarms:
    KEPT = "bits radio_rests flash_rests more_bits _step_alarm_s"

    def __init__(self) -> None:
        self.bits = 0  # in the order of flags.ALARM_NAMES
        self.more_bits = 0  # and of flags.MORE_ALARM_NAMES
        self._step_alarm_s = 0  # how much longer that alarm lasts
        self.radio_rests = False
        self.flash_rests = False

    def update(self, reading: "Reading", site: "Settings") -> bool:
        """True if an alarm came on or went off."""
        values, hysteresis, power = site["values"], site["hysteresis"], site["power"]
        bits = 0
        depth_um = reading.ceiling_um if reading.depth_um is None else reading.depth_um
        for bit, (name, value) in enumerate(
            (
                ("high_level", depth_um),
                ("low_level", depth_um),
                ("high_flow", reading.flow_ml_s),
                ("low_flow", reading.flow_ml_s),
                ("low_battery", reading.battery_mv),
            )
        ):
            limit = values[name]  # type: ignore[literal-required]
            if limit is None:
                continue
            share = hysteresis["flow_permille"] if bit < 4 else _BATTERY_HYSTERESIS_PERMILLE
            margin = hysteresis["level_um"] if bit < 2 else limit * share // 1000
            if name.startswith("high"):
                value, limit = None if value is None else -value, -limit
            bits |= _is_low(bool(self.bits >> bit & 1), value, limit, margin) << bit
        if reading.more_flags & LEVEL_STEP:
            self._step_alarm_s = _STEP_ALARM_S
        self._step_alarm_s = max(self._step_alarm_s - values["sample_interval"], 0)
        more_bits = LEVEL_STEP_ALARM if self._step_alarm_s and reading.step_um else 0
        changed = bits != self.bits or more_bits != self.more_bits
        self.bits, self.more_bits = bits, more_bits

        def rests(was_resting: bool, limit_mv: int) -> bool:
            margin_mv = limit_mv * _BATTERY_HYSTERESIS_PERMILLE // 1000
            return reading.battery_mv is not None and _is_low(
                was_resting, reading.battery_mv, limit_mv, margin_mv
            )

        self.flash_rests = rests(self.flash_rests, power["flash_off_mv"])
        self.radio_rests = self.flash_rests or rests(self.radio_rests, power["radio_off_mv"])
        return changed
