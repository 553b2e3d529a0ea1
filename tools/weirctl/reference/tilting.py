"""Tilting weir (overshot gate): Pugh 2025, Eqs. 6.12, 8.3, 8.5 and 8.8, and section 8.6."""

import math
from dataclasses import dataclass

from .common import DRY, ROOT_2G, Knots, Rated, critical_flow, held, rated


def sine(angle_deg: float) -> float:
    """Noise puts a flat gate just below zero, where the crest is still the hinge."""
    return math.sin(math.radians(angle_deg)) if 0 < angle_deg < 180 else 0.0


def discharge_coefficient(h_over_p: float) -> float:
    return 0.602 + 0.075 * h_over_p


def k_theta(angle_deg: float) -> float:
    return 1.07 - 0.07 * math.pow(sine(angle_deg), 4.5)


def discharge(cd: float, b: float, h: float, k_angle: float, k_field: float) -> float:
    """Eq. 8.8."""
    return cd * (2 / 3) * b * ROOT_2G * math.pow(h * k_angle * k_field, 1.5)


@dataclass(frozen=True)
class Tilting:
    width: float
    plate_length: float
    field_factor: float = 1.0
    hinge_height: float = 0.0
    kb: float = 0.0
    kh: float = 0.0
    downstream_drop: bool = False
    k_theta_table: Knots | None = None
    cd_table: Knots | None = None

    def crest_m(self, angle_deg: float = 90) -> float:
        return self.hinge_height + self.plate_length * sine(angle_deg)

    def coefficients(self, h_over_p: float, angle_deg: float) -> tuple[float, float]:
        """Cd and kθ, from the site's own tables where it has them."""
        folded_deg = min(angle_deg, 180 - angle_deg)
        cd = held(self.cd_table, h_over_p) if self.cd_table else discharge_coefficient(h_over_p)
        return cd, held(self.k_theta_table, folded_deg) if self.k_theta_table else k_theta(
            angle_deg
        )

    def rate(self, depth_m: float, angle_deg: float = 90) -> Rated:
        p = self.crest_m(angle_deg)
        h = depth_m - p
        if h <= 0:
            return DRY
        h_over_p = h / p if p > 0 else math.inf
        cd, k_angle = self.coefficients(h_over_p, angle_deg)
        flow = discharge(cd, self.width + self.kb, h + self.kh, k_angle, self.field_factor)
        critical = critical_flow(self.width, depth_m)
        return rated(
            flow,
            critical,
            low_angle=angle_deg < 20,
            past_vertical=angle_deg > 90,
            low_head=h * k_angle <= 0.05,
            low_inertia=h_over_p < 0.5 or flow / critical < 0.1,
            unaerated=h_over_p > 1 and not self.downstream_drop,
            low_crest=h_over_p > 5,
        )
