"""The command line: parsing only. Each subcommand's code is imported when it is asked for."""

import argparse
import importlib
import io
import os
import re
import sys
from pathlib import Path
from typing import NoReturn

from weirlog import VERSION

from . import units
from .errors import UserError


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see `{self.prog} --help`)\n")


class Commands:
    def __init__(self, parser: Parser) -> None:
        self._parsers = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(self, name: str, module: str, summary: str, site: bool = True) -> Parser:
        parser: Parser = self._parsers.add_parser(name, help=summary, description=summary)
        parser.set_defaults(module=module, function=name)
        if site:
            parser.add_argument("site", type=Path, metavar="SITE", help="the site file")
        return parser


def _rating_commands(commands: Commands) -> None:
    p = commands.add("rate", "rating", "the flow at a head or depth")
    level = p.add_mutually_exclusive_group(required=True)
    level.add_argument("--head", metavar="LEN", help='over the crest, like "0.4 m"')
    level.add_argument("--depth", metavar="LEN", help="over the sill")
    p.add_argument("--angle", metavar="DEG", help="of the gate, from horizontal")
    p.add_argument("--tailwater", metavar="LEN", help="downstream depth over the same sill")
    p.add_argument("--json", action="store_true")

    p = commands.add("solve", "rating", "the head or gate angle that passes a flow")
    p.add_argument("--flow", required=True, help='like "150 cfs"')
    given = p.add_mutually_exclusive_group()
    given.add_argument("--depth", metavar="LEN", help="find the gate angle for this depth")
    given.add_argument("--angle", metavar="DEG", help="find the head for this gate angle")
    p.add_argument("--json", action="store_true")

    p = commands.add("table", "rating", "a rating table to pin up at the structure")
    p.add_argument("--units", choices=units.DISPLAYS, help="default: the site's")
    p.add_argument("--csv", action="store_true")
    p.add_argument("--max-head", metavar="LEN")
    p.add_argument("--step", metavar="LEN", help="between heads")
    p.add_argument("--angles", metavar="DEG", nargs="+", help="default: 10 to 90")


def _simulation_commands(commands: Commands) -> None:
    p = commands.add(
        "demo", "demo", "the whole path, simulated, from sensors to report", site=False
    )
    p.add_argument("--link", choices=("mqtt", "lorawan", "lora"), default="mqtt")
    p.add_argument("--out", type=Path, default=Path("weirlog-demo"), metavar="FOLDER")


def parser() -> Parser:
    top = Parser(
        prog="weirctl", description="Rate weirs, set up weirlog loggers and report their volumes."
    )
    top.add_argument("--version", action="version", version=VERSION)
    commands = Commands(top)
    for group in (_simulation_commands, _rating_commands):
        group(commands)
    return top


def _join_negative_values(argv: list[str]) -> list[str]:
    """argparse would take "-5mm" for an option."""
    joined: list[str] = []
    for word in argv:
        if re.match(r"-[\d.,]", word) and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(argv: list[str] | None = None) -> int:
    arguments = parser().parse_args(_join_negative_values(sys.argv[1:] if argv is None else argv))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows console may not know every sign
    module = importlib.import_module(f".commands.{arguments.module}", __package__)
    try:
        getattr(module, arguments.function)(arguments)
        sys.stdout.flush()
    except UserError as error:
        print(f"weirctl: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `weirctl table SITE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(
            f"weirctl: {error}: check the path, its permissions and the free space", file=sys.stderr
        )
        return 1
    return 0
