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
from weirlog.links.commands import OPERATIONS

from . import units
from .errors import UserError
from .questions import INIT_FLAGS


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

    p = commands.add("sim", "prepare", "a virtual board on a serial port; prints the port")
    p.add_argument(
        "--blank", action="store_true", help="with MicroPython alone, for `weirctl flash`"
    )
    p.add_argument(
        "--history", default="2 h", metavar="TIME", help="already logged (default: %(default)s)"
    )
    p.add_argument(
        "--depth", metavar="LEN", help="the canal's true depth (default: a head of 0.3 m)"
    )
    p.add_argument("--angle", default="20.5", metavar="DEG", help="the gate's true angle")
    p.add_argument("--level-error", default="0 m", metavar="LEN", help="for `weirctl zero` to find")
    p.add_argument("--angle-error", default="0", metavar="DEG", help="likewise")
    p.add_argument("--speed", default="1", help="times real time")
    p.add_argument("--flash", type=Path, metavar="FILE", help="keep its flash in this file")
    p.add_argument(
        "--broker-port",
        type=int,
        metavar="PORT",
        help="of a broker on this computer (default: none)",
    )


def _field_commands(commands: Commands) -> None:
    def add(
        name: str,
        module: str,
        summary: str,
        default: Path | None = Path("site.toml"),
        port: bool = False,
    ) -> Parser:
        p = commands.add(name, module, summary, site=False)
        p.add_argument(
            "site",
            type=Path,
            nargs="?",
            default=default,
            metavar="SITE",
            help=f"default: {default or 'what the board says'}",
        )
        if port:
            p.add_argument("--port", help="like COM5 or /dev/ttyACM0 (default: the only one)")
        return p

    p = add("init", "init", "write a site file, from questions or flags")
    for key, meaning in INIT_FLAGS.items():
        p.add_argument(f"--{key.replace('_', '-')}", help=meaning)

    add("check", "prepare", "find a site file's mistakes, and show its wiring and uncertainty")

    p = commands.add(
        "cache", "prepare", "fetch the pinned micropython-lib packages, while online", site=False
    )
    p.add_argument("--from", dest="source", metavar="FOLDER", help="a checkout of micropython-lib")

    p = add("flash", "flash", "install or update a logger, keeping its records", port=True)
    remote = p.add_mutually_exclusive_group()
    remote.add_argument(
        "--keep-remote", action="store_true", help="where both changed, a command's value wins"
    )
    remote.add_argument("--override-remote", action="store_true", help="the site file's values win")
    p.add_argument("--rename", action="store_true", help="allow another site's board")
    p.add_argument("--bytecode", action="store_true", help="no machine code")
    p.add_argument("--no-link-test", action="store_true")

    p = add("build", "prepare", "compile a folder to copy with plain mpremote")
    p.add_argument("--out", type=Path, default=Path("build"), metavar="FOLDER")
    p.add_argument("--bytecode", action="store_true", help="no machine code")

    p = add("status", "status", "a logger's live state", None, port=True)
    p.add_argument("--try-link", action="store_true", help="report now, and say how it went")
    p.add_argument("--json", action="store_true")
    p = add("watch", "status", "live readings until Ctrl-C", None, port=True)
    p.add_argument("--count", type=int, help="stop after this many")

    p = add("zero", "zero", "find the sensors' offsets", port=True)
    p.add_argument("--staff", metavar="LEN", help="the true depth over the sill now")
    angle = p.add_mutually_exclusive_group()
    angle.add_argument(
        "--crest-height", metavar="LEN", help="the crest's taped height above the sill now"
    )
    angle.add_argument(
        "--two-positions", action="store_true", help="tape down to the crest at two gate positions"
    )
    p.add_argument("--write", action="store_true", help="to the board and the site file")

    p = commands.add("calibrate", "calibrate", "fit a gate's field factor to gaugings")
    p.add_argument(
        "gaugings", type=Path, metavar="GAUGINGS", help="CSV: angle, head or depth, flow"
    )
    p.add_argument("--write", action="store_true", help="to the site file")
    p.add_argument("--board", action="store_true", help="write it to the board that is plugged in")
    p.add_argument("--port", help="of the board; implies --board")
    p.add_argument("--plot", type=Path, metavar="PNG", help="default: beside the gaugings")
    p.add_argument("--json", action="store_true")

    p = add("download", "download", "the journal and the audit log, to CSV", None, port=True)
    p.add_argument("--out", type=Path, metavar="CSV")


def _office_commands(commands: Commands) -> None:
    def add_broker(p: Parser, required: bool) -> None:
        p.add_argument(
            "--broker",
            metavar="URL",
            required=required,
            help="mqtts://user@host:8883; the password is in WEIRCTL_MQTT_PASSWORD",
        )
        p.add_argument("--ca-file", type=Path, metavar="PEM", help="default: the system's")
        p.add_argument("--prefix", default="weirlog", help="of our own topics")
        p.add_argument(
            "--application", metavar="ID", help="on The Things Stack (app@tenant) or ChirpStack"
        )

    def add_store(p: Parser) -> None:
        p.add_argument(
            "--db",
            default="weirlog.db",
            help="an SQLite file or a postgresql:// URL (default: %(default)s)",
        )

    p = commands.add("collect", "office", "store the fleet's records as they arrive", site=False)
    add_broker(p, required=False)
    add_store(p)
    p.add_argument(
        "--source",
        action="append",
        choices=("weirlog", "things-stack", "chirpstack"),
        help="default: all three",
    )
    p.add_argument(
        "--name", help="under which the broker queues for this collector (default: office)"
    )
    p.add_argument(
        "--share", metavar="GROUP", help="split the messages with this group's other collectors"
    )
    p.add_argument(
        "--no-resend", action="store_true", help="never ask a logger for missing records"
    )
    p.add_argument(
        "--import",
        dest="files",
        type=Path,
        nargs="+",
        metavar="CSV",
        help="store downloaded journals",
    )

    p = commands.add("send", "send", "give a logger a command, and show its answer", site=False)
    p.add_argument("site", metavar="SITE", help="a site's name or file")
    p.add_argument(
        "command", choices=[name for name, *_ in OPERATIONS], metavar="COMMAND", help="%(choices)s"
    )
    p.add_argument(
        "value", nargs="+", metavar="VALUE", help='like "5 min", 0.97, off, now or 120-180'
    )
    add_broker(p, required=True)
    add_store(p)
    p.add_argument(
        "--dev-eui", metavar="HEX", help="for ChirpStack, if the store has not heard the site"
    )
    p.add_argument(
        "--wait", default="35 min", metavar="TIME", help="for the answer (default: %(default)s)"
    )

    p = commands.add(
        "report", "office", "hourly, daily and monthly volumes, as CSV and HTML", site=False
    )
    p.add_argument(
        "sites", nargs="*", metavar="SITE", help="site files, or names (default: every site stored)"
    )
    add_store(p)
    p.add_argument("--out", type=Path, default=Path("report"), metavar="FOLDER")
    p.add_argument("--from", dest="first", metavar="DATE")
    p.add_argument("--to", dest="last", metavar="DATE", help="included")
    p.add_argument("--time-zone", metavar="ZONE", help="default: the site file's")
    p.add_argument("--units", choices=units.DISPLAYS, help="default: the site file's")

    p = commands.add(
        "replay", "replay", "rate a logged level series with the firmware's arithmetic"
    )
    p.add_argument("file", type=Path, metavar="FILE", help="CSV, TOA5, HOBOware or Solinst")
    p.add_argument(
        "--level",
        required=True,
        metavar="COLUMN",
        help="the head, or at a gate the depth over the sill",
    )
    p.add_argument("--angle", metavar="COLUMN")
    p.add_argument("--tailwater", metavar="COLUMN", help="downstream depth over the sill")
    p.add_argument("--scale", metavar="M_PER_UNIT", help="default: from the column's unit")
    p.add_argument("--offset", metavar="LEN")
    p.add_argument("--date-order", choices=("ymd", "dmy", "mdy"))
    p.add_argument("--daily", action="store_true")


def parser() -> Parser:
    top = Parser(
        prog="weirctl", description="Rate weirs, set up weirlog loggers and report their volumes."
    )
    top.add_argument("--version", action="version", version=VERSION)
    commands = Commands(top)
    for group in (_simulation_commands, _rating_commands, _field_commands, _office_commands):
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
