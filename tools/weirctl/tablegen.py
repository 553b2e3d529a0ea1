"""Generates the firmware's dimensionless tables from the reference. Run it with `make tables`."""

import math
import sys
import textwrap
from collections.abc import Iterable

from .reference import tilting, triangular_2a, v_notch
from .reference.common import ROOT_2G, G

HEADER = '''"""Generated from the float reference by `make tables`. Do not edit."""

from array import array

from weirlog.compat import const

# fmt: off
'''


def _array(name: str, meaning: str, values: Iterable[float], bits: int) -> str:
    numbers = ", ".join(str(round(value * 2**bits)) for value in values) + ","
    body = textwrap.fill(numbers, 100, initial_indent="    ", subsequent_indent="    ")
    return f'# {meaning}, Q{bits}\n{name} = array("i", [\n{body}\n])\n'


def _log_factors() -> str:
    # Lengths in µm and flows in mL/s make Q ∝ length^2.5 smaller by 1e-9.
    factors = {
        "CRITICAL": math.sqrt(G),
        "TILTING": tilting.discharge(2**-16, 1, 2**14, 1, 1),
        "CRUMP": 0.8601 * 1.5**-1.5 * ROOT_2G,
        "2A": 8 / 15 * triangular_2a.discharge_coefficient(0) * ROOT_2G,
        "CIRCULAR": 1.49 / 1.5**2 * math.sqrt(G),
        "SHORT_CRESTED": ROOT_2G,
        "V_NOTCH": 8 / 15 * ROOT_2G,
    }
    return "# log2 of each equation's constant factor, for µm and mL/s, Q20\n" + "".join(
        f"LOG_{name} = const({round(math.log2(factor * 1e-9) * 2**20)})\n"
        for name, factor in factors.items()
    )


def _notch_fits() -> str:
    def scaled(fit: tuple[float, ...], scale: float) -> tuple[int, ...]:
        return tuple(round(c * 100**power * scale) for power, c in enumerate(fit))

    return (
        "# The V-notch's Ce (times 1e8) and k, as polynomials in θ / 100°\n"
        f"NOTCH_CE = {scaled(v_notch.CE_FIT, 1e8)}\n"
        f"NOTCH_K_NM = {scaled(v_notch.K_FIT_FT, 0.3048e9)}\n"
    )


def source() -> str:
    cd = tilting.discharge_coefficient
    angles = [i * 2**19 / 1e6 for i in range(173)]
    return HEADER + "\n".join(
        [
            _array("SINE", "sin θ every 2¹⁹ millionths of a degree", map(tilting.sine, angles), 26),
            _array(
                "LOG_K_THETA",
                "log2 kθ at the same angles",
                (math.log2(tilting.k_theta(a)) for a in angles),
                20,
            ),
            _array(
                "LOG_CD",
                "16 + log2 Cd at each eighth of h/p",
                (16 + math.log2(cd(i / 8)) for i in range(65)),
                20,
            ),
            _array("CD_PAIRS", "h/p and Cd", (v for x in range(0, 69, 4) for v in (x, cd(x))), 16),
            _array("LOG2", "log2(1 + i/128)", (math.log2(1 + i / 128) for i in range(129)), 20),
            _array("EXP2", "2^(i/128)", (2 ** (i / 128) for i in range(129)), 22),
            _array(
                "LOG2_1P",
                "log2(1 + 2^(-i/8))",
                (math.log2(1 + 2 ** (-i / 8)) for i in range(162)),
                20,
            ),
            _array("BITS", "The length of i in bits", (i.bit_length() for i in range(129)), 0),
            _log_factors(),
            _notch_fits(),
        ]
    )


if __name__ == "__main__":
    sys.stdout.buffer.write(source().encode())
