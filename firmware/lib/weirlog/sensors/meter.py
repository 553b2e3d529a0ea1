"""One sample: power the sensors, take a burst from each, judge it, and rate the flow."""

from micropython import heap_lock, heap_unlock

from weirlog import flags, screening
from weirlog.compat import const
from weirlog.rating import UPRIGHT_UDEG, Rating
from weirlog.rating.uncertainty import ROUGH_PERMILLE, Uncertainty
from weirlog.reading import Reading
from weirlog.sensors import assembly, site_rating
from weirlog.sensors.burst import Turns, settle

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.clock import Clock
    from weirlog.interfaces import Settings
    from weirlog.ports import Port

_NOISY_UM = const(30_000)
_NOISY_UDEG = const(500_000)
_MOVING_UDEG = const(300_000)
# Water's shortfall from 1000 kg/m³ in millionths, every 5 °C from 0 °C.
_LIGHTNESS_PPM = (160, 33, 298, 897, 1793, 2952, 4351, 5967, 7784, 9787)
_USUAL_WATER_MC = const(15_000)
_WATER_HOLDS_S = const(6 * 3600)


def water_depth_um(pressure_um: int, temperature_mc: int | None) -> int:
    """From µm of water at 1000 kg/m³ to µm of this water."""
    if temperature_mc is None or not -5000 <= temperature_mc <= 60_000:
        temperature_mc = _USUAL_WATER_MC
    i, part = divmod(min(max(temperature_mc, 0), 44_999), 5000)
    ppm = _LIGHTNESS_PPM[i] + (_LIGHTNESS_PPM[i + 1] - _LIGHTNESS_PPM[i]) * part // 5000
    return pressure_um + pressure_um * ppm // (1_000_000 - ppm)


class Meter:
    KEPT = "_unchanged _last_angle_udeg _water"

    def __init__(self, hardware: "Port", site: "Settings", clock: "Clock") -> None:
        self._hardware = hardware
        self._site = site
        self._clock = clock
        self._supply = hardware.output(site["pins"]["sensor_power"], 0)
        self._sensors = assembly.build(hardware, site["channels"], clock)
        self._unchanged: dict[str, list[int]] = {}  # a value, and the uptime in s since it has held
        self._last_angle_udeg: int | None = None
        self._water: dict[str, list[int]] = {}  # the latest temperature, and its uptime in s
        self._scatter: dict[str, int] = {}  # of the latest sample's noisy bursts
        self.steps = screening.Steps()

    def configure(self, rating: "Rating | None" = None) -> None:
        """`rating` is the site's, if it has been built already."""
        site = self._site
        self.steps.configure(
            site["channels"]["level"].get("step", screening.DEFAULT_STEP_UM),
            site["values"]["sample_interval"],
            site["values"]["level_offset"],
        )
        self.rating = rating or site_rating(site)
        self._uncertainty = Uncertainty(self.rating, *site["errors"])

    def power_off(self) -> None:
        self._supply(0)

    def dismantle(self) -> None:
        """Before it is unloaded. One stale pointer on the stack would keep all of it alive."""
        self.rating = self._uncertainty = self._sensors = None  # type: ignore[assignment]
        globals().clear()

    def read(self) -> Reading:
        reading = Reading()
        now_s = self._clock.uptime_ms() // 1000
        self._supply(1)
        try:
            self._clock.doze_ms(self._site["power"]["warm_up_ms"])
            reading.battery_mv = self._hardware.battery_mv(self._site["power"])  # under load
            bursts = Turns(self._sensors, self._clock, reading).take(
                self._site["burst_ms"], 1000 * self._site["values"]["sample_interval"]
            )
        finally:
            self.power_off()
        self._scatter.clear()
        values = {role: self._judge(role, burst, reading) for role, burst in bursts.items()}
        reading.depth_um = self._depth("level", values, reading)
        if reading.depth_um is None:
            reading.flags |= flags.LEVEL_FAULT
        if "tailwater" in values:
            reading.tail_um = self._depth("tailwater", values, reading)
            if reading.tail_um is None:
                reading.flags |= flags.TAILWATER_FAULT
        angle_udeg = self._angle(values["angle"], reading) if "angle" in values else UPRIGHT_UDEG
        crest_um = None if angle_udeg is None else self.rating.crest_um(angle_udeg)
        if self.steps.see(now_s, reading.depth_um, crest_um):
            reading.flags |= flags.OUT_OF_RANGE
            reading.more_flags |= flags.LEVEL_STEP
        reading.step_um = self.steps.net_um
        if angle_udeg is not None and crest_um is not None:
            self._rate_reading(reading, angle_udeg, crest_um)
        return reading

    def _offset_um(self, role: str) -> int:
        site = self._site
        return (
            site["values"]["level_offset"] if role == "level" else site["channels"][role]["offset"]
        )

    def _dry_height_um(self, role: str, depth_um: int | None) -> int | None:
        """The height of this transducer, if it feels no water."""
        site = self._site
        if depth_um is None or "measures" in site["channels"][role]:  # it looks down
            return None
        channel, height_um = site["channels"][role], self._offset_um(role)
        if not channel["absolute"]:
            height_um += max(channel.get("low", 0), 0)
        error_um = site["errors"][0 if role == "level" else 2]
        return height_um if screening.is_exposed(depth_um, height_um, error_um) else None

    def _rate_reading(self, reading: Reading, angle_udeg: int, crest_um: int) -> None:
        depth_um, tail_um = reading.depth_um, reading.tail_um or 0
        height_um = self._dry_height_um("tailwater", reading.tail_um)
        if height_um is not None:
            reading.tail_um, tail_um = min(tail_um, height_um), 0
            if height_um > crest_um:  # the weir could be drowned below it
                reading.tail_um = None
                reading.flags |= flags.TAILWATER_FAULT
                reading.more_flags |= flags.TAILWATER_EXPOSED
        height_um = self._dry_height_um("level", depth_um)
        if depth_um is None:
            return
        dry_um = self.rating.dry_um(angle_udeg)
        if height_um is not None:
            reading.more_flags |= flags.LEVEL_EXPOSED
            if height_um > dry_um:
                reading.depth_um, reading.ceiling_um = None, height_um
                reading.flags |= flags.LEVEL_FAULT
                reading.error = "level: out of the water, above the crest"
                return
        # An echo from the bed, within the sensor's error, is no water either.
        is_bare = (
            "measures" in self._site["channels"]["level"] and depth_um <= self._site["errors"][0]
        )
        if height_um is not None or is_bare and dry_um >= 0:
            depth_um = min(depth_um, dry_um - 1)
        reading.flow_ml_s, permille = self._rate(depth_um, angle_udeg, tail_um)
        doubtful = reading.flags & (flags.TAILWATER_FAULT | flags.OUT_OF_RANGE | flags.STUCK)
        reading.uncertainty_permille = max(permille, ROUGH_PERMILLE) if doubtful else permille
        reading.flags |= self.rating.flags

    def _rate(self, depth_um: int, angle_udeg: int, tail_um: int) -> tuple[int, int]:
        scatter_um, scatter_udeg = self._scatter.get("level", 0), self._scatter.get("angle", 0)
        # The rating needs no heap, and with it locked, bytecode keeps its frames on the stack.
        # Finding room for them in a well-used heap can take longer than the arithmetic.
        heap_lock()
        try:
            permille = self._uncertainty.permille(
                depth_um, angle_udeg, tail_um, scatter_um, scatter_udeg
            )
            flow_ml_s = self.rating.flow(depth_um, angle_udeg, tail_um)
        finally:
            heap_unlock()
        return flow_ml_s, permille

    def _judge(self, role: str, burst: list[int | None], reading: Reading) -> int | None:
        good = [value for value in burst if value is not None]
        if 2 * len(good) <= len(burst):
            return None
        is_angle = role == "angle"
        value, spread, drift = settle(burst, 50_000 if is_angle else 1000)
        if is_angle and abs(drift) > max(_MOVING_UDEG // 2, spread):
            reading.flags |= flags.GATE_MOVING
        elif spread > (_NOISY_UDEG if is_angle else _NOISY_UM):
            reading.flags |= flags.NOISY
            self._scatter[role] = spread
        channel = self._site["channels"][role]
        excess = value - channel.get("high", value)
        if excess > 0 and "measures" not in channel:
            if 4 * excess > channel["high"] - channel.get("low", 0):
                return self._impossible(role, reading)  # a fault code, or the wrong scale
            reading.flags |= flags.OUT_OF_RANGE
        now_s = self._clock.uptime_ms() // 1000
        held = self._unchanged.get(role)
        if not held or min(good) != held[0] or max(good) != held[0]:
            self._unchanged[role] = [good[0], now_s]
        elif channel["stuck_s"] and now_s - held[1] >= channel["stuck_s"]:
            # A sensor in a dry canal has every reason to stand still.
            error_um = self._site["errors"][2 if role == "tailwater" else 0]
            if is_angle or not screening.is_exposed(
                value,
                -self._offset_um(role) if "measures" in channel else max(channel.get("low", 0), 0),
                error_um,
            ):
                reading.flags |= flags.STUCK
        return value

    def _depth(self, role: str, values: dict[str, int | None], reading: Reading) -> int | None:
        channel, value = self._site["channels"][role], values[role]
        if value is None:
            return None
        offset_um = self._offset_um(role)
        if "measures" in channel:
            if role == "level" and value + offset_um < -500_000:  # a stray echo is no dry canal
                return self._impossible(role, reading, "the water is far below the sill")
            return value + offset_um
        if channel["absolute"]:
            air_um = values["barometer"]
            if air_um is None:
                return None
            # 50 to 110 kPa covers every canal on Earth.
            if not 5_100_000 < air_um < 11_200_000:
                return self._impossible("barometer", reading)
            value -= air_um
        # No water gives no pressure: well below that, the sensor is wrong and the canal is not dry.
        low_um = 0 if channel["absolute"] else channel.get("low", 0)
        if not low_um - 500_000 < value < 60_000_000:
            return self._impossible(role, reading)
        if channel["pressure"]:
            value = water_depth_um(value, self._temperature_mc(role))
        return value + offset_um

    def _temperature_mc(self, role: str) -> int | None:
        """One lost frame must not put the usual temperature in place of the water's own."""
        now_s, fresh_mc = self._clock.uptime_ms() // 1000, self._sensors[role].temperature_mc
        if fresh_mc is not None:
            self._water[role] = [fresh_mc, now_s]
        held = self._water.get(role)
        return held[0] if held and now_s - held[1] <= _WATER_HOLDS_S else None

    def _angle(self, value: int | None, reading: Reading) -> int | None:
        reading.raw_angle_udeg = value
        sensor, offset_udeg = self._sensors["angle"], self._site["values"]["angle_offset"]
        reading.raw_position_um = getattr(sensor, "raw_um", None)
        if value is not None:
            if hasattr(sensor, "review"):
                sensor.review(value, offset_udeg, reading)
            value = (value + offset_udeg + 180_000_000) % 360_000_000 - 180_000_000
            if not -15_000_000 <= value <= 135_000_000:  # no gate goes there: the mount has slipped
                value = self._impossible("angle", reading)
        last = self._last_angle_udeg
        if value is None:
            reading.flags |= flags.ANGLE_FAULT
        elif last is not None and abs(value - last) > _MOVING_UDEG:
            reading.flags |= flags.GATE_MOVING
        reading.angle_udeg = self._last_angle_udeg = value
        return value

    def _impossible(self, role: str, reading: Reading, why: str = "impossible value") -> int | None:
        reading.flags |= flags.OUT_OF_RANGE
        reading.error = "%s: %s" % (role, why)
        return None
