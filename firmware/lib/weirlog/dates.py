"""Unix time and the calendar, in integers and without the port's own epoch."""

from weirlog.compat import const

EARLIEST_S = 1_735_689_600  # 2025: anything before is a clock that was never set
LATEST_S = 4_102_444_800  # 2100
_MARCH_OF_YEAR_0 = const(719_468)  # days before 1970


def to_unix(year: int, month: int, day: int, hour: int, minute: int, second: int) -> int:
    """Raises ValueError for a date that does not exist."""
    since_march = (month + 9) % 12
    y = year - since_march // 10
    days = 365 * y + y // 4 - y // 100 + y // 400 + (153 * since_march + 2) // 5 + day - 1
    unix_s = (days - _MARCH_OF_YEAR_0) * 86400 + hour * 3600 + minute * 60 + second
    if from_unix(unix_s) != (year, month, day, hour, minute, second):
        raise ValueError("no such date")
    return unix_s


def from_unix(unix_s: int) -> tuple[int, int, int, int, int, int]:
    days, seconds = divmod(unix_s, 86400)
    era, day = divmod(days + _MARCH_OF_YEAR_0, 146_097)
    year = (day - day // 1460 + day // 36524 - day // 146_096) // 365
    day -= 365 * year + year // 4 - year // 100
    since_march = (5 * day + 2) // 153
    day -= (153 * since_march + 2) // 5 - 1
    year += 400 * era + since_march // 10
    return year, (since_march + 2) % 12 + 1, day, seconds // 3600, seconds // 60 % 60, seconds % 60


def weekday(unix_s: int) -> int:
    """Monday is 0."""
    return (unix_s // 86400 + 3) % 7


def plausible(unix_s: int) -> bool:
    return EARLIEST_S <= unix_s < LATEST_S
