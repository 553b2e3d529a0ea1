"""One logged interval, and its bytes in the journal and on the air.

A record is stored as its differences from a base record, and differences of zero are left out.
"""

from weirlog import varint
from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# In the order of the mask's bits: those that change most come first, to keep the mask one byte.
FIELDS = (
    "flow_ml_s",
    "total_l",
    "depth_dmm",
    "battery_cv",
    "uncertainty_permille",
    "angle_cdeg",
    "seq",
    "time_s",
    "flags",
    "tail_dmm",
    "measured_s",
    "estimated_s",
    "missing_s",
    "alarms",
)
# Released readers refuse a field that they do not know, so these travel apart from the others.
MORE_FIELDS = ("more_flags", "more_alarms", "step_dmm")
_OPTIONAL = 0b1000111101  # the fields that may be None


class Record:
    """The class's own values are the base of a record that stands alone: never change them."""

    seq: int = 0
    time_s: int = 1_798_761_600  # Unix time at the interval's end; uptime if TIME_UNKNOWN
    flow_ml_s: int | None = None  # mean over the measured and estimated time
    total_l: int = 0
    uncertainty_permille: int | None = None
    depth_dmm: int | None = None  # tenths of a mm; this and the next three are the latest readings
    angle_cdeg: int | None = None
    tail_dmm: int | None = None
    battery_cv: int | None = None
    flags: int = 0
    alarms: int = 0
    measured_s: int = 900  # these three add up to the time since the record before
    estimated_s: int = 0
    missing_s: int = 0
    more_flags: int = 0
    more_alarms: int = 0
    step_dmm: int = 0  # how far the level has stepped since it was zeroed, and not stepped back

    def __init__(self, **values: int | None) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    def fields(self) -> "dict[str, Any]":
        """Those of MORE_FIELDS only where they are not zero."""
        return {
            name: getattr(self, name)
            for name in FIELDS + MORE_FIELDS
            if name in FIELDS or getattr(self, name)
        }

    def more(self) -> tuple[int, int, int]:
        return self.more_flags, self.more_alarms, self.step_dmm

    def _numbers(self) -> list[int]:
        """Optional fields make room for None at zero."""
        numbers = []
        for bit, name in enumerate(FIELDS):
            value = getattr(self, name)
            if _OPTIONAL >> bit & 1:
                value = 0 if value is None else value + 1 if value >= 0 else value
            numbers.append(value)
        return numbers

    def _expected_rise(self, steps: int) -> tuple[int, int]:
        """Of time and total, had every one of `steps` records been like this one."""
        covered_s = self.measured_s + self.estimated_s
        if not 0 < steps < 256 or not 0 <= covered_s + self.missing_s <= 21600:
            return 0, 0
        return steps * (covered_s + self.missing_s), steps * (
            (self.flow_ml_s or 0) * covered_s // 1000
        )

    def pack(self, base: "Record | None" = None, steps: int = 0) -> bytes:
        """`steps` is how many records after the base this one is expected to come."""
        ours, theirs = self._numbers(), (base or Record())._numbers()
        theirs[6] += steps
        if base:
            time_s, total_l = self._expected_rise(self.seq - base.seq)
            theirs[7] += time_s
            theirs[1] += total_l
        mask = 0
        codes = []
        for bit, value in enumerate(ours):
            if value != theirs[bit]:
                mask |= 1 << bit
                codes.append(varint.signed(value - theirs[bit]) - 2)
        return varint.pack([mask] + codes)


def unpack(reader: varint.Reader, base: Record | None = None, steps: int = 0) -> Record:
    mask = reader.number()
    if mask >> len(FIELDS):
        raise ValueError("unknown field")
    record = Record()
    for bit, value in enumerate((base or record)._numbers()):
        if mask >> bit & 1:
            value += varint.unsigned(reader.number() + 2) or 0
        if _OPTIONAL >> bit & 1:
            setattr(record, FIELDS[bit], None if not value else value - 1 if value > 0 else value)
        else:
            setattr(record, FIELDS[bit], value)
    record.seq += steps
    if base:
        time_s, total_l = record._expected_rise(record.seq - base.seq)
        record.time_s += time_s
        record.total_l += total_l
    return record
