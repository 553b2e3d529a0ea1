"""Delimited tables: finds the delimiter, the header below any preamble, and each column's unit."""

import csv
import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .. import units
from ..errors import UserError
from . import text

MAX_PREAMBLE_LINES = 200
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf", "+inf"}
_MISSING_NUMBERS = {-9999.0, -99999.0, -7999.0, -6999.0}
# How a unit looks at the end of a name such as flow_m3_s.
_SUFFIXES = {
    name.lower().replace("/", "_"): name
    for kind in ("flow", "length", "pressure")
    for name in units.UNITS[kind]
} | {"ft3_s": "cfs", "feet": "ft", "deg": "deg"}


def plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).strip().lower()


@dataclass
class Column:
    index: int
    heading: str
    name: str
    unit: str | None

    @classmethod
    def parse(cls, index: int, heading: str) -> "Column":
        """Reads "Head (mm)", "Head [mm]", "Head, mm (LGR S/N: 1)" and "head_mm"."""
        heading = heading.strip()
        label = re.sub(r"\s*\([^()]*S/N[^()]*\)", "", heading)
        if match := re.fullmatch(r"(.+?)\s*(?:[(\[](.*)[)\]]|,\s*(.+))", label):
            return cls(
                index, heading, plain(match[1]), (match[2] or match[3] or "").strip() or None
            )
        for suffix, unit in _SUFFIXES.items():
            if match := re.fullmatch(rf"(.+?)[_ -]{suffix.replace('_', '[_ /-]')}", label, re.I):
                return cls(index, heading, plain(match[1]), unit)
        return cls(index, heading, plain(label), None)

    def is_named(self, *names: str) -> bool:
        return any(plain(name) in (self.name, plain(self.heading)) for name in names)


def find(columns: list[Column], *names: str) -> Column | None:
    """The column with the first of these names that is there."""
    for name in names:
        found = [column for column in columns if column.is_named(name)]
        if len(found) > 1:
            headings = " and ".join(repr(column.heading) for column in found)
            raise UserError(
                f"{headings} both match {name!r}: give one in full, or rename the other"
            )
        if found:
            return found[0]
    return None


class Sheet:
    """`is_header` tells the header from a title or a preamble; `wanted` says what it looks for."""

    def __init__(
        self,
        path: Path,
        is_header: Callable[[list[Column]], object],
        wanted: str,
        max_bytes: int = 1 << 20,
    ) -> None:
        self.path = path
        self.preamble: list[str] = []
        self._lines = text.lines(path, max_bytes)
        self._decimal_mark = ""
        for line in itertools.islice(self._lines, MAX_PREAMBLE_LINES):
            splits = [
                (next(csv.reader([line], delimiter=d, skipinitialspace=True), []), d)
                for d in "\t;,|"
            ]
            # A comma may belong to a heading ("Depth, ft"), so the rarer delimiters go first.
            for cells, self.delimiter in splits:
                self.columns = [Column.parse(i, cell) for i, cell in enumerate(cells)]
                if len(cells) > 1 and is_header(self.columns):
                    self.line_number = len(self.preamble) + 1
                    return
            self.preamble.append(line.strip())
        raise UserError(f"{path} has no header row with {wanted}")

    def rows(self) -> Iterator[list[str]]:
        """The rows below the header, at its width. Empty rows and comments are passed over."""
        reader = csv.reader(self._lines, delimiter=self.delimiter, skipinitialspace=True)
        width = len(self.columns)
        header = [column.heading for column in self.columns]
        try:
            for cells in reader:
                self.line_number = len(self.preamble) + 1 + reader.line_num
                cells = [cell.strip() for cell in cells]
                if not any(cells) or cells[0].startswith("#") or cells == header:
                    continue
                if len(cells) != width:
                    if any(cells[width:]):
                        raise self.error(
                            "it has more cells than the header: are there unquoted decimal commas?"
                        )
                    cells = (cells + [""] * width)[:width]
                yield cells
        except csv.Error as error:
            raise self.error(f"{error}: look for an unclosed quote") from None

    def number(self, cell: str) -> float | None:
        """None for the usual marks of a missing value."""
        if cell.lower() in _MISSING:
            return None
        try:
            if "," not in cell:
                value = float(cell.replace("\u2212", "-").lstrip("'"))
                mark = "." if "." in cell else ""
            else:
                # With semicolons a comma is a decimal comma; elsewhere 1,234 needs the file's word.
                sure = self.delimiter == ";" or self._decimal_mark == ","
                value = float(cell.replace(",", ".")) if sure else units.number(cell)
                mark = ","
        except UserError as error:
            raise self.error(str(error)) from None
        except ValueError:
            raise self.error(
                f"{cell[:40]!r} is not a number: correct it or leave it blank"
            ) from None
        if mark and mark != self._decimal_mark:
            if self._decimal_mark:
                raise self.error(
                    f"{cell!r} mixes decimal points and commas with the rows above: use one kind"
                )
            self._decimal_mark = mark
        return value if math.isfinite(value) and value not in _MISSING_NUMBERS else None

    def unit_size(self, column: Column, kind: str) -> float:
        size = units.unit_size(column.unit or "", kind)
        if size is None:
            first, *others = units.UNITS[kind]
            raise UserError(
                f"{self.path}: the column {column.heading!r} needs a unit of {kind}: "
                f"head it '{column.name} ({first})', or with {', '.join(others)}"
            )
        return size

    def error(self, problem: str) -> UserError:
        return UserError(f"{self.path}, line {self.line_number}: {problem}")
