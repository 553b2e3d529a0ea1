"""The field factor from independent gaugings: Pugh 2025, section 8.3.3."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from .errors import UserError
from .files.sheet import Column, Sheet, find
from .reference.common import critical_flow
from .reference.tilting import Tilting, discharge

LEAST_FOR_LEAVE_ONE_OUT = 3
_MAX_GAUGINGS = 1000
_FLOW = ("flow", "discharge", "q", "measured flow")
_LEVEL = ("head", "depth", "h")
_ANGLE = ("angle", "gate angle", "theta")


@dataclass(frozen=True)
class Gauging:
    line: int
    depth_m: float = 0
    angle_deg: float = 0
    flow_m3_s: float = 0
    left_out: str = ""  # why


def _objection(weir: Tilting, gauging: Gauging, tail_m: float | None) -> str:
    rated = weir.rate(gauging.depth_m, gauging.angle_deg)
    if "dry" in rated.flags or gauging.flow_m3_s <= 0:
        return "there is no head or no flow"
    if not 0 <= gauging.angle_deg <= 90:
        return "the angle is not between 0° and 90°"
    if tail_m is not None and tail_m > weir.crest_m(gauging.angle_deg):
        return "the tailwater is over the crest"
    if (froude := gauging.flow_m3_s / critical_flow(weir.width, gauging.depth_m)) < 0.1:
        return f"its Froude number is {froude:.3f}, under 0.1"
    if "low_head" in rated.flags:
        return "the head is so low that the nappe may be clinging"
    return "the gate is so flat that the field factor has no say" if "capped" in rated.flags else ""


def read(path: Path, weir: Tilting) -> list[Gauging]:
    sheet = Sheet(
        path,
        lambda c: all(find(c, *names) for names in (_FLOW, _LEVEL, _ANGLE)),
        "'angle', 'head (m)' or 'depth (m)', and 'flow (m3/s)'",
    )
    columns = sheet.columns
    flow, level, angle = (find(columns, *names) for names in (_FLOW, _LEVEL, _ANGLE))
    assert flow and level and angle
    if angle.unit and not angle.unit.lower().startswith(("deg", "°", "º")):
        raise UserError(f"{path}: {angle.heading!r} must be in degrees")
    remarks = [
        column
        for column in columns
        if column.is_named("nappe", "condition", "notes", "note", "comment", "remarks")
    ]
    clinging = find(columns, "clinging")

    def value(cells: list[str], column: Column | None, kind: str = "length") -> float | None:
        number = sheet.number(cells[column.index]) if column else None
        if number is None or column is None:
            return None
        if abs(number) > 1e9:
            raise sheet.error(f"{number:g} is impossible: correct it")
        return number * sheet.unit_size(column, kind) if kind else number

    gaugings: list[Gauging] = []
    for cells in sheet.rows():
        if len(gaugings) == _MAX_GAUGINGS:
            raise UserError(f"{path} has over {_MAX_GAUGINGS} rows: is it a file of gaugings?")
        level_m, angle_deg, flow_m3_s = (
            value(cells, level),
            value(cells, angle, ""),
            value(cells, flow, "flow"),
        )
        if level_m is None or angle_deg is None or flow_m3_s is None:
            gaugings.append(Gauging(sheet.line_number, left_out="a value is missing"))
            continue
        gauging = Gauging(
            sheet.line_number,
            level_m + (0 if level.name == "depth" else weir.crest_m(angle_deg)),
            angle_deg,
            flow_m3_s,
        )
        said = re.sub(
            r"\b(not|no|non|un)[ -]?\w+",
            "",
            " ".join(cells[column.index] for column in remarks).lower(),
        )
        sizes = (
            (value(cells, find(columns, name)), ours)
            for name, ours in (("width", weir.width), ("plate length", weir.plate_length))
        )
        if "cling" in said or (
            clinging and cells[clinging.index].lower() in ("yes", "y", "true", "1", "x")
        ):
            reason = "the nappe was clinging"
        elif re.search("submerg|drown", said):
            reason = "the flow was submerged"
        elif any(size and abs(size / ours - 1) > 0.01 for size, ours in sizes):
            reason = "it is of a gate of another size"
        else:
            reason = _objection(weir, gauging, value(cells, find(columns, "tailwater")))
        gaugings.append(replace(gauging, left_out=reason))
    return gaugings


def fit(weir: Tilting, gaugings: list[Gauging]) -> float:
    """Least squares on Cd. The gauged Cd goes as kF^-1.5, so that power is a linear fit."""
    products = squares = 0.0
    for gauging in gaugings:
        p = weir.crest_m(gauging.angle_deg)
        h = gauging.depth_m - p
        rated_cd, k_angle = weir.coefficients(h / p, gauging.angle_deg)
        gauged_cd = gauging.flow_m3_s / discharge(1, weir.width + weir.kb, h + weir.kh, k_angle, 1)
        products += gauged_cd * rated_cd
        squares += gauged_cd**2
    return float((squares / products) ** (2 / 3))


def error(weir: Tilting, field_factor: float, gauging: Gauging) -> float:
    rated = replace(weir, field_factor=field_factor).rate(gauging.depth_m, gauging.angle_deg)
    return rated.flow_m3_s / gauging.flow_m3_s - 1


def leave_one_out(weir: Tilting, gaugings: list[Gauging]) -> list[float]:
    """Each gauging's error under the factor that the others give."""
    return [
        error(weir, fit(weir, gaugings[:i] + gaugings[i + 1 :]), one)
        for i, one in enumerate(gaugings)
    ]
