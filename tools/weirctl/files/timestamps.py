"""Dates and times as loggers and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from ..errors import UserError

ORDERS = ("ymd", "dmy", "mdy")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(r"(\w+[-/. ]+\w+[-/., ]+\d+)(?:[T ,]+(\d.*))?")
_CLOCK = re.compile(
    r"(\d\d?)[:.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|[-+]\d\d:?\d\d)?",
    re.I,
)
_EXCEL_DAY_0 = datetime(1899, 12, 30)


@lru_cache(maxsize=64)
def _day(text: str, order: str) -> datetime:
    """A four-digit year in front, or a month's name, settles the order by itself."""
    parts = re.split(r"[-/., ]+", text)
    named = [i for i, part in enumerate(parts) if part[:3].lower() in _MONTHS]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif named:
        order = "dmy" if named[0] else "mdy"
    elif order == "ymd" and len(parts[2]) == 4:
        raise ValueError(text)
    for i in named:
        parts[i] = str(_MONTHS.index(parts[i][:3].lower()) + 1)
    year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
    return datetime(year if year > 99 else year + (2000 if year < 70 else 1900), month, day)


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> tuple[timedelta, str]:
    match = _CLOCK.fullmatch(text)
    if not match or int(match[1]) > 24 or int(match[2]) > 59:
        raise ValueError(text)
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return timedelta(hours=hour, minutes=int(match[2]), seconds=int(match[3] or 0)), match[5] or ""


def parse(text: str, order: str) -> datetime:
    """With a zone only if the text has one. Raises ValueError."""
    if text[4:5] == "-" and not text.endswith(("M", "m")):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    if match := _STAMP.fullmatch(text):
        since_midnight, zone = _time_of_day(match[2] or "0:00")
        moment = _day(match[1], order) + since_midnight
        return (
            moment.replace(tzinfo=UTC if zone.isalpha() else datetime.strptime(zone, "%z").tzinfo)
            if zone
            else moment
        )
    number = float(text.replace(",", "."))
    if 10**8 <= number < 2**32:
        return datetime.fromtimestamp(number, UTC)
    if 20_000 <= number < 80_000:  # a date cell that Excel saved as a number
        return _EXCEL_DAY_0 + timedelta(seconds=round(number * 86400))
    raise ValueError(text)


def find_order(texts: Iterable[str]) -> str:
    """Read on until only one order fits every date. Raises UserError if none ever does."""
    orders = list(ORDERS)
    doubtful = ""
    for text in texts:
        readings = {}
        for order in orders:
            try:
                readings[order] = parse(text, order)
            except ValueError:
                continue
        if not readings:
            continue  # the real reading will name the line
        if (
            len(readings) == len(ORDERS)
            and len(set(readings.values())) == 1
            and not re.match(r"(\d\d?)\D0?\1\D", text)
        ):
            return "ymd"
        orders = list(readings)
        if len(orders) == 1:
            return orders[0]
        if len(set(readings.values())) > 1:
            doubtful = doubtful or text
    if doubtful:
        raise UserError(
            f"is the day or the month first in {doubtful!r}? Add --date-order {' or '.join(orders)}"
        )
    return orders[0]
