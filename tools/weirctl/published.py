"""The papers' tables, which the demo and the tests share."""

import csv
import math
from dataclasses import dataclass

from . import resources
from .reference.common import Structure
from .reference.crump import Crump
from .reference.tilting import Tilting
from .reference.triangular_2a import Triangular2A


@dataclass(frozen=True)
class Measurement:
    label: str
    weir: Structure
    head_m: float
    flow_m3_s: float
    angle_deg: float = 90

    @property
    def depth_m(self) -> float:
        return self.weir.crest_m(self.angle_deg) + self.head_m

    @property
    def in_tilting_range(self) -> bool:
        return self.head_m > 0.05 and self.head_m / self.weir.crest_m(self.angle_deg) >= 0.4999


def rows(name: str) -> list[dict[str, str]]:
    with (resources.PUBLISHED / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tilting_lab() -> list[Measurement]:
    """The measured rows, on a gate one metre wide."""
    found = []
    for row in rows("tilting_lab"):
        if row["kind"] == "measured":
            angle = float(row["angle_deg"])
            plate = float(row["crest_height_mm"]) / 1000 / math.sin(math.radians(angle))
            head, flow = float(row["head_mm"]) / 1000, float(row["unit_flow_l_s_m"]) / 1000
            found.append(Measurement(row["dataset"], Tilting(1.0, plate), head, flow, angle))
    return found


def tilting_field() -> list[Measurement]:
    return [
        Measurement(
            f"weir {row['weir']}, {row['nappe']}",
            Tilting(
                float(row["width_m"]), float(row["plate_length_m"]), float(row["field_factor"] or 1)
            ),
            float(row["head_mm"]) / 1000,
            float(row["flow_l_s"]) / 1000,
            float(row["angle_deg"]),
        )
        for row in rows("tilting_field")
    ]


def crump() -> list[Measurement]:
    weir = Crump(0.311, 0.07)
    return [
        Measurement("Zuikov", weir, float(row["head_m"]), float(row["flow_m3_s"]))
        for row in rows("crump_zuikov")
    ]


def triangular_2a() -> list[Measurement]:
    return [
        Measurement(
            f"device {row['device']}",
            Triangular2A(float(row["crest_height_m"]), float(row["apex_angle_deg"])),
            float(row["head_cm"]) / 100,
            float(row["flow_l_s"]) / 1000,
        )
        for row in rows("triangular_2a")
    ]
