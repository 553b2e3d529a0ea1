"""Reads and checks the frames that loggers send, for a gateway and for the office."""

import struct

from weirlog import record, varint
from weirlog.compat import const
from weirlog.links import commands, layout

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.record import Record

# Each field's size in bits. The last four may be negative.
_BITS = {
    "journal": 28,
    "seq": 32,
    "next_seq": 32,
    "time_s": 32,
    "total_l": 48,
    "flow_ml_s": 30,
    "uncertainty_permille": 14,
    "battery_cv": 14,
    "flags": 29,
    "alarms": 5,
    "more_flags": 30,
    "more_alarms": 30,
    "step_dmm": 21,
    "depth_dmm": 20,
    "tail_dmm": 20,
    "angle_cdeg": 15,
}
_SIGNED = "step_dmm", "depth_dmm", "tail_dmm", "angle_cdeg"
_OPTIONAL = _SIGNED[1:] + ("time_s", "flow_ml_s", "uncertainty_permille", "battery_cv")


def check(fields: "dict[str, Any]") -> "dict[str, Any]":
    """Raises ValueError for a value that no logger could have sent."""
    for name, value in fields.items():
        if value is None:
            if name not in _OPTIONAL:
                raise ValueError(name + " is missing")
        elif (abs(value) if name in _SIGNED else value) >> _BITS.get(name, 32):
            raise ValueError(name + " is out of range")
    return fields


def _unpack_flow(code: int) -> int | None:
    if code == layout.NO_FLOW:
        return None
    return code if code < 4096 else (2048 + (code & 2047)) << (code >> 11) - 1


def _decode_batch(reader: varint.Reader) -> "dict[str, Any]":
    fields = check({"journal": reader.number()})
    count = reader.take(1)[0]
    if not 1 <= count <= layout.MAX_BATCH:
        raise ValueError("count is out of range")
    records: list[Record] = []
    for _ in range(count):
        records.append(record.unpack(reader, records[-1], 1) if records else record.unpack(reader))
        check(records[-1].fields())
    fields["records"] = records
    return fields


def _decode_answer(reader: varint.Reader, is_short: bool) -> "dict[str, Any]":
    entry: dict[str, Any]
    if is_short:
        number, outcome, old = (reader.number() for _ in range(3))
        entry = {
            "id": number,
            "operation": outcome >> 3,
            "result": outcome & 7,
            "old": varint.unsigned(old),
        }
    else:
        entry = dict(commands.unpack_answer(reader))
    check({name: entry[name] for name in entry if name not in ("old", "value", "extra")})
    if (
        entry["id"] > commands.MAX_ID
        or entry["operation"] >= len(commands.OPERATIONS)
        or entry["result"] >= len(commands.RESULTS)
    ):
        raise ValueError("answer is out of range")
    return entry


def decode(frame: bytes) -> "tuple[str, Any]":
    """An uplink's kind and fields. ValueError if it is short, long, unknown or impossible."""
    reader = varint.Reader(frame)
    kind = reader.take(1)[0]
    if kind == layout.BRIEF:
        seq, low, high, flow, state = struct.unpack("<HIBHB", reader.take(10))
        total = high << 32 | low
        total_l = (total - layout.IN_M3) * 1000 if total >= layout.IN_M3 else total
        fields = {
            "seq_low": seq,
            "total_l": total_l,
            "flow_ml_s": _unpack_flow(flow),
            "state": state & 7,
            "alarms": state >> 3,
        }
        found = "brief", check(fields)
    elif kind == layout.BATCH:
        found = "records", _decode_batch(reader)
    elif kind == layout.STATUS:
        found = (
            "status",
            check(
                {name: varint.unsigned(reader.number()) for name in layout.STATUS_FIELDS.split()}
            ),
        )
    elif kind == layout.SHORT_STATUS:
        journal, alarms, battery_dv, flow, depth_mm = struct.unpack("<IBBHh", reader.take(10))
        fields = {
            "journal": journal,
            "alarms": alarms,
            "battery_cv": battery_dv * 10 or None,
            "flow_ml_s": _unpack_flow(flow),
        }
        fields["depth_dmm"] = None if depth_mm == layout.NO_DEPTH else depth_mm * 10
        found = "status", check(fields)
    elif kind == layout.ANNEX:
        journal, low, high, step_mm = struct.unpack("<HHBh", reader.take(7))
        fields = {"journal_low": journal, "seq": high << 16 | low, "step_dmm": step_mm * 10}
        fields["more_flags"] = reader.number()
        fields["more_alarms"] = reader.number()
        found = "annex", check(fields)
    elif kind in (layout.ANSWER, layout.SHORT_ANSWER):
        found = "answer", _decode_answer(reader, kind == layout.SHORT_ANSWER)
    else:
        raise ValueError("unknown frame")
    reader.end()
    return found
