"""Stage-discharge tables (CSV or USGS RDB) and a gate's own coefficient tables."""

import re
from dataclasses import dataclass
from pathlib import Path

from .. import units
from ..errors import UserError
from .sheet import Sheet, find

_STAGE = ("indep", "stage", "head", "gauge height", "gage height", "level", "h")
_FLOW = ("dep", "flow", "discharge", "q")


@dataclass
class StageTable:
    points: list[tuple[float, float]]  # m, m³/s
    logarithmic: bool = False
    offset_m: float = 0.0


def _pairs(
    sheet: Sheet, x_names: tuple[str, ...], y_names: tuple[str, ...]
) -> list[tuple[float, float]]:
    x_column, y_column = find(sheet.columns, *x_names), find(sheet.columns, *y_names)
    assert x_column and y_column
    pairs = []
    for cells in sheet.rows():
        if re.fullmatch(r"\d+[NS]", cells[0]):  # RDB's row of column widths
            continue
        x, y = sheet.number(cells[x_column.index]), sheet.number(cells[y_column.index])
        if x is None or y is None:
            raise sheet.error("a value is missing: fill it in or delete the row")
        pairs.append((x, y))
    return sorted(set(pairs))


def stage_table(path: Path, head_unit_m: float | None, flow_unit_m3_s: float | None) -> StageTable:
    """Units in the file win over those given."""
    sheet = Sheet(
        path,
        lambda c: find(c, *_STAGE) and find(c, *_FLOW),
        "'stage (m)' and 'flow (m3/s)' or the like",
    )
    stage, flow = find(sheet.columns, *_STAGE), find(sheet.columns, *_FLOW)
    assert stage and flow
    table = StageTable([])
    if stage.name == "indep":
        notes = "\n".join(sheet.preamble)
        if re.search(r"BREAKPOINT|OFFSET2", notes, re.I):
            raise UserError(
                f"{path} has several offsets: copy rows of its expanded table to a CSV file"
            )
        head_unit_m, flow_unit_m3_s = units.FOOT, units.CUBIC_FOOT
        table.logarithmic = bool(re.search(r"EXPANSION=\W*logarithmic", notes, re.I))
        if offset := re.search(r'OFFSET1="*([-+.\dE]+)', notes, re.I):
            table.offset_m = units.number(offset[1]) * units.FOOT
    if stage.unit or not head_unit_m:
        head_unit_m = sheet.unit_size(stage, "length")
    if flow.unit or not flow_unit_m3_s:
        flow_unit_m3_s = sheet.unit_size(flow, "flow")
    table.points = [(h * head_unit_m, q * flow_unit_m3_s) for h, q in _pairs(sheet, _STAGE, _FLOW)]
    return table


def coefficient_table(
    path: Path, x_names: tuple[str, ...], y_names: tuple[str, ...]
) -> list[tuple[float, float]]:
    sheet = Sheet(
        path, lambda c: find(c, *x_names) and find(c, *y_names), f"{x_names[0]} and {y_names[0]}"
    )
    return _pairs(sheet, x_names, y_names)
