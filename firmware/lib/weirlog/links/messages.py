"""The JSON on MQTT. Numbers are written digit by digit, since a board's floats hold only seven."""

import json
from binascii import unhexlify

from weirlog import dates, flags
from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from weirlog.links.commands import Command
    from weirlog.record import Record

VERSION = const(1)

# The fields that change name and unit: their JSON key, and its decimal places.
SCALED = {
    "flow_ml_s": ("flow_m3_s", 6),
    "total_l": ("total_m3", 3),
    "depth_dmm": ("depth_m", 4),
    "tail_dmm": ("tailwater_m", 4),
    "angle_cdeg": ("angle_deg", 2),
    "battery_cv": ("battery_v", 2),
    "uncertainty_permille": ("uncertainty_percent", 1),
}
# The fields that are bits, and their names.
NAMED = {
    "flags": flags.FLAG_NAMES,
    "alarms": flags.ALARM_NAMES,
    "more_flags": flags.MORE_FLAG_NAMES,
    "more_alarms": flags.MORE_ALARM_NAMES,
}


def decimal(value: int | None, places: int) -> str:
    if value is None:
        return "null"
    digits = str(abs(value))
    if places:
        digits = "0" * (places + 1 - len(digits)) + digits
        digits = digits[:-places] + "." + digits[-places:]
    return "-" + digits if value < 0 else digits


def encode(site: str, fields: "Mapping[str, Any]", extra: str = "") -> bytes:
    parts = ['{"v":%d,"site":%s' % (VERSION, json.dumps(site))]
    for name in sorted(fields):
        value = fields[name]
        if name in SCALED:
            name, places = SCALED[name]
            text = decimal(value, places)
        elif name == "time_s":
            name = "time"
            text = (
                "null"
                if value is None
                else '"%04d-%02d-%02dT%02d:%02d:%02dZ"' % dates.from_unix(value)
            )
        elif name == "journal":
            text = '"%07x"' % value
        elif name == "step_dmm":
            name, text = "step_m", decimal(value, 4)
        elif name in NAMED:
            text = json.dumps(flags.names(value, NAMED[name]))
        else:
            text = json.dumps(value)
        parts.append('"%s":%s' % (name, text))
    return (",".join(parts) + extra + "}").encode()


def record(site: str, journal: int, logged: "Record") -> bytes:
    fields = logged.fields()
    fields["journal"] = journal
    if logged.flags & flags.TIME_UNKNOWN:
        fields["uptime_s"], fields["time_s"] = logged.time_s, None
    return encode(site, fields)


def answer(site: str, entry: "Mapping[str, Any]") -> bytes:
    from weirlog.links import commands  # here, since the courier has no room for it

    name, unit, places, _, _ = commands.OPERATIONS[entry["operation"]]
    fields = {key: entry[key] for key in ("id", "time_s", "seq", "journal") if key in entry}
    fields["command"], fields["result"] = name + unit, commands.RESULTS[entry["result"]]
    numbers = ',"value":' + decimal(entry["value"], places) if "value" in entry else ""
    if entry["operation"] == commands.SOLVE:
        numbers += ',"angle_deg":%s,"flow_m3_s":%s' % (
            decimal(entry["old"], 6),
            decimal(entry.get("extra"), 6),
        )
    else:
        numbers += ',"old":' + decimal(entry["old"], places)
    return encode(site, fields, numbers)


def command(payload: bytes) -> "Command":
    """Raises ValueError for anything but a well-formed command."""
    from weirlog.links import commands

    try:
        # MicroPython's parser accepts JSON that is cut short, so see that it is all there.
        if not payload.rstrip().endswith(b"}"):
            raise ValueError("truncated command")
        asked = json.loads(payload)
        operation = [name + unit for name, unit, _, _, _ in commands.OPERATIONS].index(
            asked["command"]
        )
        value, count = asked["value"], asked.get("count", 0)
        if (
            asked.get("v", VERSION) != VERSION
            or type(asked["id"]) is not int
            or type(count) is not int
        ):
            raise ValueError("unknown command")
        if value is not None:
            if type(value) not in (int, float):
                raise ValueError("not a number")
            value = round(value * 10 ** commands.OPERATIONS[operation][2])
        return commands.Command(
            asked["id"], operation, value, count, unhexlify(asked.get("bitmap", ""))
        )
    except (KeyError, TypeError, AttributeError, OverflowError, RuntimeError):
        raise ValueError("malformed command")


def readable_command(payload: bytes) -> "Command | None":
    try:
        return command(payload)
    except ValueError:
        return None
