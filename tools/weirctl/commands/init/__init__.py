"""init: a commented site file, from flags or a few questions."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from ... import site as sites
from ... import units
from ...errors import UserError
from ...files import text
from ...questions import STRUCTURES
from ...site import board as boards
from ...site.energy import watched_battery_v
from ...site.links import NAME, NAME_RULE
from ...site.secrets import path_for
from . import links, sensors, structure
from .answers import Answers, line

__all__ = ["Answers", "init"]


def _check_name(name: str) -> None:
    if not NAME.fullmatch(name):
        raise UserError(f"{name[:40]!r} is not a site name: {NAME_RULE}")


def _operation(answers: Answers, show: units.Display, warm_up_s: int, is_cell: bool) -> list[str]:
    low_v, radio_v, flash_v = (3.6, 3.5, 3.3) if is_cell else (11.9, 11.6, 11)
    battery = "this board's lithium cell" if is_cell else "a 12 V lead-acid battery"
    return [
        "",
        "[logging]",
        'sample = "1 min"',
        'record = "15 min"',
        "",
        "[clock]",
        line("rtc", answers.choose("rtc", "Clock chip", ("ds3231", "none"), "ds3231")),
        "",
        "[alarms]  # reported at once",
        f'# high_level = "{1.8 / show.length_m:.1f} {show.length_unit}"',
        f'# low_battery = "{low_v} V"',
        "",
        "[power]",
        *[line("warm_up", f"{warm_up_s} s", "the sensor needs this long")] * (warm_up_s > 1),
        f'# radio_off = "{radio_v} V"  # these suit {battery}',
        f'# flash_off = "{flash_v} V"',
    ]


def _write_secrets(path: Path, lines: list[str]) -> None:
    with open(
        path, "x", encoding="utf-8", opener=lambda name, how: os.open(name, how, 0o600)
    ) as file:
        file.write("\n".join(["# Keep this file out of version control.", *lines]) + "\n")
    print(f"Wrote {path}: fill in its passwords and keys.")


def init(arguments: Namespace) -> None:
    path: Path = arguments.site
    if path.exists():
        raise UserError(f"{path} is already there: give another name, or edit it")
    answers = Answers(arguments)
    stem = path.stem if NAME.fullmatch(path.stem) else None
    name = answers.get("name", "Site's name", stem, _check_name)
    board = boards.load(answers.choose("board", "Board", boards.names(), "pico_w"))
    unit_system = answers.choose("units", "Units", units.DISPLAYS, "metric")
    zone = answers.get("time_zone", "Time zone", "UTC", sites.time_zone)
    show = units.DISPLAYS[unit_system]
    lines = [
        "# A weirlog site. `weirctl check` finds mistakes in it.",
        "version = 1",
        "",
        "[site]",
        line("name", name),
        line("board", board.name),
        line("units", unit_system, "of what weirctl shows: metric, megalitres or us"),
        line("time_zone", zone, "of the reports' days"),
    ]
    kind = answers.choose("type", "Structure", STRUCTURES, "tilting")
    lines += structure.section(answers, kind, path, show)
    sensor_lines, warm_up_s = sensors.sections(answers, kind == "tilting", show)
    is_cell = watched_battery_v(board.battery["divider_milli"]) < 5
    lines += sensor_lines + _operation(answers, show, warm_up_s, is_cell)
    implied = "mqtt" if arguments.host else "lorawan" if arguments.dev_eui else "none"
    is_cellular = answers.given("apn") is not None or (
        board.links[0] == "cellular" and implied == "mqtt" and answers.given("wifi") is None
    )
    offered = dict.fromkeys([*board.links, *["cellular"] * ("mqtt" in board.links), "none"])
    implied = "cellular" if is_cellular else implied
    if implied not in offered and answers.given("link") is None:
        raise UserError(
            f"the {board.title} cannot use the {implied} link: "
            f"give another --board, or --link with one of {', '.join(offered)}"
        )
    link = answers.choose("link", "Link", offered, implied)
    link_lines, secret_lines = links.section(answers, link)
    content = "\n".join(lines + link_lines) + "\n"
    problems = []
    try:
        sites.parse(path, content, for_board=True)
    except sites.SiteError as error:
        problems = error.problems
    text.replace(path, content)  # even so: nobody should have to answer it all again
    print(f"Wrote {path}.")
    if secret_lines and not path_for(path).exists():
        _write_secrets(path_for(path), secret_lines)
    if problems:
        raise UserError(f"{path} needs an edit: {problems[0]}")
    for warning in answers.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
