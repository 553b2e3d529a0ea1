"""flash: from a site file to a running, tested logger."""

import sys
from argparse import Namespace
from typing import Any

from weirlog.links import commands, messages
from weirlog.storage import document, settings

from .. import site as sites
from .. import units
from ..deploy import image, install
from ..deploy.connection import Connection
from ..deploy.visit import Visit, stored
from ..errors import UserError
from ..site import advice, certificates, energy, secrets
from . import moving
from .status import describe


def _say(news: str) -> None:
    print(news, file=sys.stderr)


def _shown(name: str, value: int | None, display: units.Display) -> str:
    _, unit, places, _, _ = next(entry for entry in commands.OPERATIONS if entry[0] == name)
    if value is not None and unit in ("_m", "_m3_s") and display != units.DISPLAYS["metric"]:
        return (display.length if unit == "_m" else display.flow)(value / 1e6)
    digits = messages.decimal(value, places)
    return (
        "off"
        if value is None
        else (
            f"{digits.rstrip('0').rstrip('.') if places else digits} {unit[1:].replace('_', '/')}"
        ).strip()
    )


def _kept_changes(
    remote: dict[str, Any],
    before: dict[str, Any],
    now: dict[str, Any],
    arguments: Namespace,
    display: units.Display,
) -> dict[str, Any]:
    """Of the values that commands have set, those that still override the site file."""
    kept = {}
    for name, value in remote.items():
        if name not in now or value == now[name] or arguments.override_remote:
            continue
        told = (
            f"{name} was set to {_shown(name, value, display)} by a command, "
            f"and the site file says {_shown(name, now[name], display)}"
        )
        if now[name] != before.get(name) and not arguments.keep_remote:
            raise UserError(f"{told}: choose with --keep-remote or --override-remote")
        _say(f"Kept: {told}. Put it in the site file, or use --override-remote.")
        kept[name] = value
    merged = now | kept
    if merged and merged["record_interval"] % merged["sample_interval"]:
        raise UserError(
            "the intervals set by command do not fit the site file's: use --override-remote"
        )
    return kept


def flash(arguments: Namespace) -> None:
    site = sites.load(arguments.site, for_board=True)
    known_secrets = secrets.load(site)
    is_logger = "structure" in site.settings
    for note in certificates.notes(site.settings.get("mqtt", {})):
        _say(f"Warning: {note}")
    checks = advice.range_problems, advice.airtime_problems, energy.limit_notes
    for problem in [found for check in checks if is_logger for found in check(site)]:
        _say(f"Warning: {problem}")
    image.build(site, known_secrets, None, precompile=False)  # fail now, before stopping the logger
    with Connection(arguments.port, site.board.way_in) as board:
        runtime = install.examine(board, site)
        if runtime.warning:
            _say(f"Warning: {runtime.warning}")
        install.finish_update(board)
        install.abandon_offer(board)
        old = stored(board, settings.PATH, settings.GOOD_PATH) or {}
        is_moving = bool(old and getattr(arguments, "move", False))
        if old and old["site"] != site.name and not arguments.rename and not is_moving:
            raise UserError(
                f"this board is {old['site']}, not {site.name}: add --move if it goes to another "
                "structure, or --rename if it stays and only its name changes"
            )
        march = None if arguments.bytecode else runtime.march
        files = image.build(site, known_secrets, march, runtime.reads_mpy)
        changes = stored(board, *settings.CHANGES_PATHS) or {"values": {}}
        leaving: list[str] = []
        if is_moving:
            leaving = moving.leave(board, old["site"], site, files)
            old, changes = {}, {"values": {}}
        in_force = old.get("values", {}) | changes["values"]
        kept = _kept_changes(
            changes["values"],
            old.get("values", {}),
            site.settings.get("values", {}),
            arguments,
            site.display,
        )
        if kept != changes["values"]:
            files |= dict.fromkeys(
                settings.CHANGES_PATHS, document.encode(changes | {"values": kept})
            )
        files = image.fit(files, site.board)
        changed = install.install(board, files, leaving)
        form = (
            "source"
            if not runtime.reads_mpy
            else f"bytecode with {march} kernels"
            if march
            else "bytecode"
        )
        print(
            f"{runtime.description}: {len(changed)} of {len(files)} files changed, as {form}, "
            "verified by hash."
        )

        board.soft_reset()
        visit = Visit(board, site)
        visit.set_clock()
        if is_logger:
            if in_force:
                visit.call("audit_update", in_force)
            visit.check_arithmetic(site, kept.get("field_factor"))
        status = visit.status()
        link_error = ""
        if site.settings["links"] and not arguments.no_link_test:
            _say("Trying the link, for up to a minute.")
            link_error = status["link_error"] = visit.try_link()
            status["reported_s"] = None if link_error else status["time_s"]
        print(describe(status))
        trouble = [
            what
            for what, found in (
                ("a sensor", is_logger and status["flow_ml_s"] is None),
                ("the link", link_error),
            )
            if found
        ]
        print(
            f"Self-test: {' and '.join(trouble)} failed; see above."
            if trouble
            else "Self-test passed."
        )
    if link_error:
        raise UserError(
            f"the firmware is installed and running, but the link test failed ({link_error}): "
            "mend the link, and try it again with `weirctl status --try-link`"
        )
