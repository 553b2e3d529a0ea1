"""The binary frames of both LoRa links, as docs/telemetry.md specifies them.

The first byte is the version, then the kind, in four bits each.
"""

import struct

from weirlog import flags, record, varint
from weirlog.compat import TYPE_CHECKING, const
from weirlog.links import commands

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from weirlog.interfaces import Fields
    from weirlog.record import Record

BRIEF = const(0x11)
BATCH = const(0x12)
STATUS = const(0x13)
SHORT_STATUS = const(0x14)
ANSWER = const(0x15)
SHORT_ANSWER = const(0x16)
COMMAND = const(0x18)

MAX_BATCH = const(32)
_STATUS_FIELDS = (
    "journal next_seq time_s uptime_s total_l flow_ml_s uncertainty_permille depth_dmm angle_cdeg "
    "battery_cv flags alarms backlog dropped rejected crashes fallback"
)
# What a brief's state bits stand for. The five alarms follow.
_STATES = flags.UNTESTED | flags.ROUGH, flags.SENSOR_DOUBT, flags.ESTIMATED | flags.MISSING_TIME
STATE_NAMES = "rating_doubt sensor_doubt gap"
_IN_M3 = 1 << 39
_NO_FLOW = const(0xFFFF)
_NO_DEPTH = const(-32768)
# Each field's size in bits. The last three may be negative.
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
    "depth_dmm": 20,
    "tail_dmm": 20,
    "angle_cdeg": 15,
}
_SIGNED = "depth_dmm", "tail_dmm", "angle_cdeg"
_OPTIONAL = _SIGNED + ("time_s", "flow_ml_s", "uncertainty_permille", "battery_cv")


def check(fields: "Fields") -> "Fields":
    """Raises ValueError for a value that no logger could have sent."""
    for name, value in fields.items():
        if value is None:
            if name not in _OPTIONAL:
                raise ValueError(name + " is missing")
        elif (abs(value) if name in _SIGNED else value) >> _BITS.get(name, 32):
            raise ValueError(name + " is out of range")
    return fields


def _pack_flow(flow_ml_s: int | None) -> int:
    """Exact to 4 L/s, and to 0.025 % above."""
    if flow_ml_s is None:
        return _NO_FLOW
    shift = 0
    while flow_ml_s >> shift >= 4096:
        shift += 1
    return min((shift << 11) + ((flow_ml_s + (1 << shift >> 1)) >> shift), (20 << 11) - 1)


def _unpack_flow(code: int) -> int | None:
    if code == _NO_FLOW:
        return None
    return code if code < 4096 else (2048 + (code & 2047)) << (code >> 11) - 1


def brief(logged: "Record") -> bytes:
    total = logged.total_l if logged.total_l < _IN_M3 else _IN_M3 | logged.total_l // 1000
    state = logged.alarms << 3
    for bit, group in enumerate(_STATES):
        state |= bool(logged.flags & group) << bit
    return struct.pack(
        "<BHIBHB",
        BRIEF,
        logged.seq & 0xFFFF,
        total & 0xFFFFFFFF,
        total >> 32,
        _pack_flow(logged.flow_ml_s),
        state,
    )


def batch(journal: int, records: "Iterable[Record]", limit: int) -> "tuple[bytes, list[Record]]":
    """A frame of as many of these records as fit, and those records."""
    head, body = bytes((BATCH,)) + varint.pack((journal,)), b""
    taken: list[Record] = []
    for logged in records:
        packed = logged.pack(taken[-1], 1) if taken else logged.pack()
        if len(head) + 1 + len(body) + len(packed) > limit or len(taken) == MAX_BATCH:
            break
        body += packed
        taken.append(logged)
    return head + bytes((len(taken),)) + body, taken


def status(fields: "Fields", limit: int) -> bytes:
    frame = bytes((STATUS,)) + varint.pack(
        varint.signed(fields[name]) for name in _STATUS_FIELDS.split()
    )
    if len(frame) <= limit:
        return frame
    depth_dmm, battery_cv = fields["depth_dmm"], fields["battery_cv"] or 0
    depth_mm = _NO_DEPTH if depth_dmm is None or abs(depth_dmm) > 327_000 else (depth_dmm + 5) // 10
    battery_dv = min((battery_cv + 5) // 10, 255)
    return struct.pack(
        "<BIBBHh",
        SHORT_STATUS,
        fields["journal"],
        fields["alarms"],
        battery_dv,
        _pack_flow(fields["flow_ml_s"]),
        depth_mm,
    )


def answer(entry: "Fields", limit: int) -> bytes:
    frame = bytes((ANSWER,)) + commands.pack_answer(entry)
    if len(frame) <= limit:
        return frame
    outcome = entry["operation"] << 3 | entry["result"]
    return bytes((SHORT_ANSWER,)) + varint.pack((entry["id"], outcome, varint.signed(entry["old"])))


def command(asked: commands.Command) -> bytes:
    numbers = asked.id, asked.operation, varint.signed(asked.value), asked.count, len(asked.bitmap)
    return bytes((COMMAND,)) + varint.pack(numbers) + asked.bitmap


def decode_command(frame: bytes) -> commands.Command:
    reader = varint.Reader(frame)
    if reader.take(1)[0] != COMMAND:
        raise ValueError("unknown frame")
    number, operation, value, count, length = (reader.number() for _ in range(5))
    asked = commands.Command(number, operation, varint.unsigned(value), count, reader.take(length))
    reader.end()
    return asked


def _decode_batch(reader: varint.Reader) -> "Fields":
    fields = check({"journal": reader.number()})
    count = reader.take(1)[0]
    if not 1 <= count <= MAX_BATCH:
        raise ValueError("count is out of range")
    records: list[Record] = []
    for _ in range(count):
        records.append(record.unpack(reader, records[-1], 1) if records else record.unpack(reader))
        check(records[-1].fields())
    fields["records"] = records
    return fields


def _decode_answer(reader: varint.Reader, is_short: bool) -> "Fields":
    entry: Fields
    if is_short:
        number, outcome, old = (reader.number() for _ in range(3))
        entry = {
            "id": number,
            "operation": outcome >> 3,
            "result": outcome & 7,
            "old": varint.unsigned(old),
        }
    else:
        entry = commands.unpack_answer(reader)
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
    if kind == BRIEF:
        seq, low, high, flow, state = struct.unpack("<HIBHB", reader.take(10))
        total = high << 32 | low
        total_l = (total - _IN_M3) * 1000 if total >= _IN_M3 else total
        fields = {
            "seq_low": seq,
            "total_l": total_l,
            "flow_ml_s": _unpack_flow(flow),
            "state": state & 7,
            "alarms": state >> 3,
        }
        found = "brief", check(fields)
    elif kind == BATCH:
        found = "records", _decode_batch(reader)
    elif kind == STATUS:
        found = (
            "status",
            check({name: varint.unsigned(reader.number()) for name in _STATUS_FIELDS.split()}),
        )
    elif kind == SHORT_STATUS:
        journal, alarms, battery_dv, flow, depth_mm = struct.unpack("<IBBHh", reader.take(10))
        fields = {
            "journal": journal,
            "alarms": alarms,
            "battery_cv": battery_dv * 10 or None,
            "flow_ml_s": _unpack_flow(flow),
        }
        fields["depth_dmm"] = None if depth_mm == _NO_DEPTH else depth_mm * 10
        found = "status", check(fields)
    elif kind in (ANSWER, SHORT_ANSWER):
        found = "answer", _decode_answer(reader, kind == SHORT_ANSWER)
    else:
        raise ValueError("unknown frame")
    reader.end()
    return found
