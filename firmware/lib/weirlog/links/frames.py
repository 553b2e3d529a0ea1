"""The binary frames of both LoRa links, as docs/telemetry.md specifies them.

The first byte is the version, then the kind, in four bits each. Uplinks are read in uplinks.py,
which a logger has no use for, and so never loads.
"""

import struct

from weirlog import varint
from weirlog.compat import const
from weirlog.flags import ESTIMATED, MISSING_TIME, ROUGH, SENSOR_DOUBT, UNTESTED
from weirlog.links.layout import (
    ANNEX,
    ANSWER,
    BATCH,
    BRIEF,
    IN_M3,
    NO_DEPTH,
    NO_FLOW,
    SHORT_ANSWER,
    SHORT_STATUS,
    STATUS,
    STATUS_FIELDS,
)
from weirlog.links.layout import MAX_BATCH as MAX_BATCH
from weirlog.loader import load

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import Any

    from weirlog.interfaces import Fields
    from weirlog.links.commands import Command
    from weirlog.record import Record

COMMAND = const(0x18)
# What a brief's state bits stand for. The five alarms follow.
_STATES = UNTESTED | ROUGH, SENSOR_DOUBT, ESTIMATED | MISSING_TIME
STATE_NAMES = "rating_doubt sensor_doubt gap"


def _pack_flow(flow_ml_s: int | None) -> int:
    """Exact to 4 L/s, and to 0.025 % above."""
    if flow_ml_s is None:
        return NO_FLOW
    shift = 0
    while flow_ml_s >> shift >= 4096:
        shift += 1
    return min((shift << 11) + ((flow_ml_s + (1 << shift >> 1)) >> shift), (20 << 11) - 1)


def brief(logged: "Record") -> bytes:
    total = logged.total_l if logged.total_l < IN_M3 else IN_M3 | logged.total_l // 1000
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


def batch(
    journal: int, records: "Iterable[Record]", limit: int, most: int = MAX_BATCH
) -> "tuple[bytes, list[Record]]":
    """A frame of as many of these records as fit, and those records."""
    head, body = bytes((BATCH,)) + varint.pack((journal,)), b""
    taken: list[Record] = []
    for logged in records:
        packed = logged.pack(taken[-1], 1) if taken else logged.pack()
        if len(head) + 1 + len(body) + len(packed) > limit or len(taken) == most:
            break
        body += packed
        taken.append(logged)
    return head + bytes((len(taken),)) + body, taken


def status(fields: "Mapping[str, Any]", limit: int) -> bytes:
    frame = bytes((STATUS,)) + varint.pack(
        varint.signed(fields[name]) for name in STATUS_FIELDS.split()
    )
    if len(frame) <= limit:
        return frame
    depth_dmm, battery_cv = fields["depth_dmm"], fields["battery_cv"] or 0
    depth_mm = NO_DEPTH if depth_dmm is None or abs(depth_dmm) > 327_000 else (depth_dmm + 5) // 10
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


def annex(journal: int, seq: int, more: tuple[int, int, int]) -> bytes:
    """A record's `more()`, in at most 11 bytes. Released readers drop it, and lose nothing else."""
    step_mm = min(max((more[2] + 5) // 10, -32767), 32767)
    head = struct.pack("<BHHBh", ANNEX, journal & 0xFFFF, seq & 0xFFFF, seq >> 16 & 255, step_mm)
    return head + varint.pack(more[:2])


def answer(entry: "Fields", limit: int) -> bytes:
    frame: bytes = bytes((ANSWER,)) + load("links", "answers").pack_answer(entry)
    if len(frame) <= limit:
        return frame
    outcome = entry["operation"] << 3 | entry["result"]
    return bytes((SHORT_ANSWER,)) + varint.pack((entry["id"], outcome, varint.signed(entry["old"])))


def command(asked: "Command") -> bytes:
    numbers = asked.id, asked.operation, varint.signed(asked.value), asked.count, len(asked.bitmap)
    return bytes((COMMAND,)) + varint.pack(numbers) + asked.bitmap


def decode_command(frame: bytes) -> "Command":
    reader = varint.Reader(frame)
    if reader.take(1)[0] != COMMAND:
        raise ValueError("unknown frame")
    number, operation, value, count, length = (reader.number() for _ in range(5))
    asked: Command = load("links", "commands").Command(
        number, operation, varint.unsigned(value), count, reader.take(length)
    )
    reader.end()
    return asked


def command_in(frame: bytes) -> "Command | None":
    """None if it cannot be read."""
    try:
        return decode_command(frame)
    except ValueError:
        return None


def decode(frame: bytes) -> "tuple[str, Any]":
    from weirlog.links import uplinks

    return uplinks.decode(frame)


def check(fields: "dict[str, Any]") -> "dict[str, Any]":
    from weirlog.links import uplinks

    return uplinks.check(fields)
