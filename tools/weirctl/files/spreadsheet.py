"""CSV that Excel opens as it was meant, and in which text stays text."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from . import text


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6f}".rstrip("0").rstrip(".")
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # or it would run as a formula
    return "" if value is None else str(value)


def write(path: Path, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    content = io.StringIO()
    writer = csv.writer(content)
    writer.writerow(header)
    writer.writerows(map(cell, row) for row in rows)
    text.replace(path, content.getvalue(), "utf-8-sig")  # the mark tells Excel that it is UTF-8
