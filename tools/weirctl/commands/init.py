"""init: a commented site file, from flags or a few questions."""

import json
import os
import secrets
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path

from .. import site as sites
from .. import units
from ..errors import UserError
from ..files import text
from ..questions import STRUCTURE_KEYS, STRUCTURES
from ..site import board as boards
from ..site import links
from ..site.secrets import path_for
from ..site.section import nearest

_TRIES = 5


class Answers:
    """With any flag given, only what has no default is asked."""

    def __init__(self, arguments: Namespace) -> None:
        self._given = {
            key: value
            for key, value in vars(arguments).items()
            if isinstance(value, str) and key not in ("module", "function")
        }

    def get(
        self,
        key: str,
        question: str,
        default: str | None = None,
        check: Callable[[str], object] = str,
    ) -> str:
        flag = "--" + key.replace("_", "-")
        if key in self._given or (self._given and default is not None):
            answer = self._given.get(key, default or "")
            try:
                check(answer)
            except UserError as error:
                raise UserError(f"{flag}: {error}") from None
            return answer
        for _ in range(_TRIES):
            print(
                question + (f" [{default}]" if default else "") + ": ",
                end="",
                file=sys.stderr,
                flush=True,
            )
            line = sys.stdin.readline(300)
            if not line and default is None:
                print(file=sys.stderr)
                break
            try:
                answer = line.strip() or default or ""
                if not answer and default is None:
                    raise UserError("this one needs an answer")
                check(answer)
                return answer
            except UserError as error:
                print(f"  {error}", file=sys.stderr)
        raise UserError(f"no answer for {key}: give {flag}")

    def choose(self, key: str, question: str, choices: Iterable[str], default: str) -> str:
        known = {choice.lower(): choice for choice in choices}

        def check(answer: str) -> None:
            if answer.lower() not in known:
                raise UserError(f"{answer[:40]!r} is not known: {nearest(answer, known.values())}")

        return known[
            self.get(key, f"{question} ({', '.join(known.values())})", default, check).lower()
        ]


def _line(key: str, value: str | float, comment: str = "") -> str:
    return f"{key} = {json.dumps(value, ensure_ascii=False)}" + (
        f"  # {comment}" if comment else ""
    )


def _check_name(name: str) -> None:
    if not links.NAME.fullmatch(name):
        raise UserError(f"{name[:40]!r} is not a site name: {links.NAME_RULE}")


def _structure(answers: Answers, kind: str) -> list[str]:
    lines = ["", "[structure]", _line("type", kind)]
    for key in STRUCTURES[kind]:
        meaning, form = STRUCTURE_KEYS[key]
        checks: dict[str, Callable[[str], object]] = {
            "length": lambda text: units.quantity(text, "length"),
            "number": units.number,
            "text": str,
        }
        answer = answers.get(
            key, meaning.capitalize() + ", with its unit" * (form == "length"), None, checks[form]
        )
        lines.append(_line(key, units.number(answer) if form == "number" else answer, meaning))
    if kind == "tilting":
        lines += [
            'hinge_height = "0 m"  # above the sill',
            "downstream_drop = false  # true if the bed drops below the gate, "
            "so the nappe keeps its air",
            "field_factor = 1.0  # set by `weirctl calibrate`",
        ]
    elif "crest_height" not in STRUCTURES[kind]:
        lines.append('crest_height = "0 m"  # the depth at which flow begins')
    return lines


def _sensors(answers: Answers, is_gate: bool) -> list[str]:
    level = answers.choose(
        "level_sensor",
        "Level sensor; ads1115 is a 4-20 mA loop",
        ("ads1115", "keller", "sdi12"),
        "ads1115",
    )
    lines = ["", "[level]", _line("sensor", level)]
    if level != "keller":
        key, meaning, default = (
            ("range", "what it reads at 20 mA", "3 m")
            if level == "ads1115"
            else ("scale", "one unit of its first value", "1 m")
        )
        answer = answers.get(
            f"level_{key}",
            meaning.capitalize(),
            default,
            lambda text: units.measure(text, "length", "pressure"),
        )
        lines.append(_line(key, answer, meaning + ": check this against the sensor's label"))
    lines += [
        'offset = "0 m"  # its height above the sill; set by `weirctl zero`',
        'error = "5 mm"  # 95 %, from its data sheet',
    ]
    if is_gate:
        angle = answers.choose(
            "angle_sensor", "Angle sensor", ("scl3300", "adxl355", "witmotion"), "scl3300"
        )
        lines += ["", "[angle]", _line("sensor", angle)]
        if angle == "witmotion":
            lines.append('axis = "x"  # the axis that the gate turns about; "-x" reverses it')
        else:
            lines += [
                'axis = "x"  # along the plate, towards the crest',
                'up = "z"  # upwards when the gate lies flat',
            ]
        lines += ["offset = 0.0  # degrees; set by `weirctl zero`", "error = 0.1  # degrees, 95 %"]
    return lines


def _link(answers: Answers, link: str) -> tuple[list[str], list[str]]:
    """The site file's lines, and the secrets file's."""
    if link == "mqtt":
        lines = [
            _line("wifi", answers.get("wifi", "Wi-Fi network's name")),
            _line("host", answers.get("host", "Broker's host name")),
        ]
        user = answers.get("user", "Broker's user name, if any", "")
        ca_file = answers.get(
            "ca_file", "The broker's CA certificate (PEM file), or none for no TLS"
        )
        lines += [
            _line("user", user),
            "tls = false  # on a private network only"
            if ca_file.lower() == "none"
            else _line("ca_file", ca_file),
        ]
        return lines, ['wifi_password = ""', 'mqtt_password = ""']
    region = answers.choose("region", "Region", links.LORAWAN_REGIONS, "US915")
    if link == "lorawan":
        modem = answers.choose("modem", "Modem", ("rak3172", "wio_e5"), "rak3172")
        lines = [
            _line("modem", modem),
            _line("region", region),
            _line("dev_eui", answers.get("dev_eui", "DevEUI")),
        ]
        return [*lines, 'join_eui = "0000000000000000"', 'airtime = "30 s"  # a day'], [
            'app_key = ""  # from the network\'s console'
        ]
    usual = {"EU868": "868.1 MHz", "AS923": "923.2 MHz", "AU915": "917 MHz"}.get(region, "915 MHz")
    address = answers.get("address", "This logger's address at the gateway", "1", units.number)
    lines = [
        _line("region", region),
        _line(
            "frequency", answers.get("frequency", "Frequency", usual), "the same as the gateway's"
        ),
    ]
    return [*lines, f"address = {units.number(address):g}"], [
        _line("lora_key", secrets.token_hex(16), "copy it to the gateway's secrets")
    ]


def init(arguments: Namespace) -> None:
    path: Path = arguments.site
    if path.exists():
        raise UserError(f"{path} is already there: give another name, or edit it")
    answers = Answers(arguments)
    name = answers.get(
        "name", "Site's name", path.stem if links.NAME.fullmatch(path.stem) else None, _check_name
    )
    board = boards.load(answers.choose("board", "Board", boards.names(), "pico_w"))
    lines = [
        "# A weirlog site. `weirctl check` finds mistakes in it.",
        "version = 1",
        "",
        "[site]",
        _line("name", name),
        _line("board", board.name),
    ]
    lines.append(
        _line(
            "units",
            answers.choose("units", "Units", units.DISPLAYS, "metric"),
            "of what weirctl shows: metric, megalitres or us",
        )
    )
    lines.append(
        _line(
            "time_zone",
            answers.get("time_zone", "Time zone", "UTC", sites.time_zone),
            "of the reports' days",
        )
    )
    kind = answers.choose("type", "Structure", STRUCTURES, "tilting")
    lines += _structure(answers, kind) + _sensors(answers, kind == "tilting")
    lines += ["", "[logging]", 'sample = "1 min"', 'record = "15 min"', "", "[clock]"]
    lines.append(_line("rtc", answers.choose("rtc", "Clock chip", ("ds3231", "none"), "ds3231")))
    lines += [
        "",
        "[alarms]  # reported at once",
        '# high_level = "1.8 m"',
        '# low_battery = "11.9 V"',
    ]
    lines += [
        "",
        "[power]",
        '# radio_off = "11.6 V"  # these suit a 12 V lead-acid battery',
        '# flash_off = "11 V"',
    ]
    implied = "mqtt" if arguments.host else "lorawan" if arguments.dev_eui else "none"
    link = answers.choose("link", "Link", [*board.links, "none"], implied)
    link_lines, secret_lines = _link(answers, link) if link != "none" else ([], [])
    content = "\n".join(lines + ["", f"[{link}]"] * bool(link_lines) + link_lines) + "\n"
    problems = []
    try:
        sites.parse(path, content, for_board=True)
    except sites.SiteError as error:
        problems = error.problems
    text.replace(path, content)  # even so: nobody should have to answer it all again
    print(f"Wrote {path}.")
    if secret_lines and not path_for(path).exists():
        with open(
            path_for(path),
            "x",
            encoding="utf-8",
            opener=lambda name, how: os.open(name, how, 0o600),
        ) as file:
            file.write(
                "\n".join(["# Keep this file out of version control.", *secret_lines]) + "\n"
            )
        print(f"Wrote {path_for(path)}: fill in its passwords and keys.")
    if problems:
        raise UserError(f"{path} needs an edit: {problems[0]}")
