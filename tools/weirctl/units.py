"""Quantities as people write them ("22 ft", "6,71 m", "40 ML/d"), and their display."""

import math
import re
from dataclasses import dataclass

from .errors import UserError

FOOT = 0.3048
CUBIC_FOOT = FOOT**3
ACRE_FOOT = 43560 * CUBIC_FOOT
GALLON = 231 * 0.0254**3
WATER_PA_PER_M = 9810.0  # at 1000 kg/m³

# Each kind's units, in SI. The first is the one that messages suggest.
UNITS: dict[str, dict[str, float]] = {
    "length": {"m": 1, "cm": 0.01, "mm": 0.001, "ft": FOOT, "in": 0.0254},
    "flow": {
        "m3/s": 1,
        "L/s": 0.001,
        "cfs": CUBIC_FOOT,
        "ML/d": 1000 / 86400,
        "m3/h": 1 / 3600,
        "gpm": GALLON / 60,
        "mgd": 1e6 * GALLON / 86400,
        "af/d": ACRE_FOOT / 86400,
    },
    "pressure": {
        "kPa": 1000,
        "Pa": 1,
        "hPa": 100,
        "mbar": 100,
        "bar": 1e5,
        "psi": 6894.757293,
        "mH2O": 9806.65,
        "ftH2O": 9806.65 * FOOT,
    },
    "time": {"min": 60, "s": 1, "ms": 0.001, "h": 3600, "d": 86400},
    "voltage": {"V": 1, "mV": 0.001},
    "frequency": {"MHz": 1e6, "kHz": 1e3},
}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "ft": "feet foot '",
    "in": 'inch inches "',
    "m3/s": "cms cumec cumecs",
    "l/s": "lps",
    "cfs": "ft3/s cusec cusecs",
    "ml/d": "ml/day",
    "s": "sec second seconds",
    "min": "minute minutes",
    "h": "hr hour hours",
    "d": "day days",
    "psi": "psig psia",
}
_SHORT = {other: unit for unit, others in _SPELLINGS.items() for other in others.split()}
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)


def unit_size(unit: str, kind: str) -> float | None:
    """One such unit in SI, or None if it is not a unit of this kind."""
    plain = re.sub(r"[\s^]", "", unit).lower().replace("³", "3").rstrip(".")
    plain = _SHORT.get(plain, plain)
    return next((size for name, size in UNITS[kind].items() if name.lower() == plain), None)


def number(text: str) -> float:
    """A finite number with a decimal point or comma."""
    text = text.strip().replace("\u2212", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise UserError(
            f"{text!r} could have a decimal comma or a thousands comma: "
            f"write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise UserError(f"{text[:40]!r} is not a number")
    return value


def measure(text: object, *kinds: str) -> tuple[float, str]:
    """The SI value of a number with its unit, and which of the kinds that unit is."""
    shown = str(text)[:40]
    match = _QUANTITY.fullmatch(" ".join(shown.replace("\u2212", "-").split()))
    choices = [unit for kind in kinds for unit in UNITS[kind]]
    if not match:
        raise UserError(f'{shown!r} is not a {kinds[0]}: write it like "1.5 {choices[0]}"')
    if not match[2]:
        raise UserError(f'{shown} has no unit: write it like "{match[1]} {choices[0]}"')
    for kind in kinds:
        if size := unit_size(match[2], kind):
            return number(match[1]) * size, kind
    raise UserError(f"{match[2]!r} is not a unit of {' or '.join(kinds)}: use {', '.join(choices)}")


def quantity(text: object, kind: str) -> float:
    return measure(text, kind)[0]


def significant(value: float, digits: int = 4) -> str:
    """Never in exponent form."""
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:.{max(places, 0)}f}"


@dataclass(frozen=True)
class Display:
    """A site's units for output."""

    length_unit: str
    length_m: float
    flow_unit: str
    flow_m3_s: float
    volume_unit: str
    volume_m3: float

    def length(self, metres: float) -> str:
        return f"{metres / self.length_m:.3f} {self.length_unit}"

    def flow(self, m3_s: float) -> str:
        return f"{significant(m3_s / self.flow_m3_s)} {self.flow_unit}"

    def volume(self, m3: float) -> str:
        return f"{m3 / self.volume_m3:.3f} {self.volume_unit}"


DISPLAYS = {
    "metric": Display("m", 1, "m3/s", 1, "m3", 1),
    "megalitres": Display("m", 1, "ML/d", 1000 / 86400, "ML", 1000),
    "us": Display("ft", FOOT, "cfs", CUBIC_FOOT, "acre-ft", ACRE_FOOT),
}
