"""The commands and their answers, the same on every link. Numbers here are part of the formats."""

from weirlog.compat import const
from weirlog.dates import EARLIEST_S, LATEST_S
from weirlog.links.answers import ANSWER_FIELDS as ANSWER_FIELDS
from weirlog.links.answers import pack_answer as pack_answer
from weirlog.links.answers import unpack_answer as unpack_answer

# By operation number: name, the unit in JSON, that unit's decimal places here, least and most.
OPERATIONS = (
    ("sample_interval", "_s", 0, 10, 3600),
    ("record_interval", "_s", 0, 60, 21_600),
    ("report_interval", "_s", 0, 60, 86_400),
    ("field_factor", "", 6, 500_000, 1_500_000),
    ("level_offset", "_m", 6, -20_000_000, 20_000_000),
    ("angle_offset", "_deg", 6, -180_000_000, 180_000_000),
    ("high_level", "_m", 6, 0, 60_000_000),
    ("low_level", "_m", 6, 0, 60_000_000),
    ("high_flow", "_m3_s", 6, 0, 1_000_000_000),
    ("low_flow", "_m3_s", 6, 0, 1_000_000_000),
    ("low_battery", "_v", 3, 1000, 30_000),
    ("clock", "_s", 0, EARLIEST_S, LATEST_S - 1),
    ("resend", "", 0, 0, 0xFFFF_FFFF),
    ("solve", "_m3_s", 6, 0, 1_000_000_000),
)
FIRST_ALARM = const(6)  # from here to CLOCK, no value switches the alarm off
CLOCK = const(11)  # those before it are settings
RESEND = const(12)
SOLVE = const(13)
MAX_ID = const(0xFFFF)
ON_SITE_ID = const(0xFFFF)  # marks an offset that `weirctl zero` found against a staff or a tape
MAX_BITMAP_BYTES = const(32)
MAX_COUNT = const(100_000)

RESULTS = ("done", "out_of_range", "not_applicable", "unreachable", "no_reading")
DONE = const(0)
OUT_OF_RANGE = const(1)
NOT_APPLICABLE = const(2)
UNREACHABLE = const(3)
NO_READING = const(4)


class Command:
    """For a resend, `value` is the first record, and `count` or `bitmap` says which follow."""

    def __init__(
        self, number: int, operation: int, value: int | None, count: int = 0, bitmap: bytes = b""
    ) -> None:
        if not (0 <= number <= MAX_ID and 0 <= operation < len(OPERATIONS)):
            raise ValueError("unknown command")
        if abs(value or 0) >> 40 or not 0 <= count <= MAX_COUNT or len(bitmap) > MAX_BITMAP_BYTES:
            raise ValueError("oversized command")
        self.id = number
        self.operation = operation
        self.value = value
        self.count = count
        self.bitmap = bitmap

    def in_range(self) -> bool:
        if self.value is None:
            return FIRST_ALARM <= self.operation < CLOCK
        if self.operation == RESEND and bool(self.count) == bool(self.bitmap):
            return False
        _, _, _, least, most = OPERATIONS[self.operation]
        return least <= self.value <= most
