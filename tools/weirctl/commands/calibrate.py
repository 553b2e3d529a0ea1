"""calibrate: fit a gate's field factor, and show what that gains."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from statistics import mean

from matplotlib.figure import Figure

from .. import calibration
from .. import site as sites
from ..calibration import Gauging
from ..deploy.connection import Connection
from ..deploy.visit import Visit
from ..errors import UserError
from ..reference.tilting import Tilting
from ..site import editing
from ..site.structure import micro

_USUAL = 0.8, 1.15  # the paper's sites ran from 0.88 to 1.04


def _plot(
    path: Path, site: sites.Site, weir: Tilting, factor: float, gaugings: list[Gauging]
) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color="0.3", linewidth=1)
    used = [one for one in gaugings if not one.left_out]
    for label, some, kf, style in (
        (f"before, kF = {weir.field_factor:g}", used, weir.field_factor, "oC1"),
        (f"after, kF = {factor:g}", used, factor, "sC0"),
        (
            "left out",
            [one for one in gaugings if one.left_out and one.flow_m3_s > 0],
            factor,
            "xC7",
        ),
    ):
        if some:
            flows = [one.flow_m3_s / site.display.flow_m3_s for one in some]
            axes.plot(
                flows, [100 * calibration.error(weir, kf, one) for one in some], style, label=label
            )
    axes.set(xlabel=f"Gauged flow, {site.display.flow_unit}", ylabel="Rating's error, %")
    axes.set_title(site.name, loc="left", parse_math=False)
    axes.legend()
    try:
        figure.savefig(path, dpi=110)
    except ValueError:
        raise UserError(f"cannot draw {path}: end its name with .png, .svg or .pdf") from None


def _store(site: sites.Site, factor: float, is_proven: bool, arguments: Namespace) -> None:
    if arguments.write:
        editing.set_values(site.path, "structure", field_factor=factor, calibrated=is_proven)
        print(f"Written to {site.path}.", file=sys.stderr)
    if arguments.board or arguments.port:
        with Connection(arguments.port, site.board.way_in) as board:
            Visit(board, site).change("field_factor", micro(factor))
        print(
            "Written to the board."
            + " Its uncertainty narrows at the next `weirctl flash`." * is_proven,
            file=sys.stderr,
        )
    elif not arguments.write:
        print(
            "Nothing was changed: add --write for the site file, and --board for the board.",
            file=sys.stderr,
        )


def calibrate(arguments: Namespace) -> None:
    site = sites.load(arguments.site)
    weir = site.reference
    if not isinstance(weir, Tilting):
        raise UserError(
            "only a tilting weir has a field factor: for another structure, rate it with a `table`"
        )
    gaugings = calibration.read(arguments.gaugings, weir)
    used = [one for one in gaugings if not one.left_out]
    if not used:
        why = f"line {gaugings[0].line}: {gaugings[0].left_out}" if gaugings else "it has no rows"
        raise UserError(
            f"no gauging in {arguments.gaugings} can be used ({why}): "
            "gauge free flow at a good head"
        )
    factor = round(calibration.fit(weir, used), 4)
    if not 0.5 <= factor <= 1.5:
        raise UserError(
            f"a field factor of {factor:g} is not believable: check the units, "
            "the gate's size and the zeroing"
        )
    is_proven = len(used) >= calibration.LEAST_FOR_LEAVE_ONE_OUT
    before = [calibration.error(weir, weir.field_factor, one) for one in used]
    after = (
        calibration.leave_one_out(weir, used)
        if is_proven
        else [calibration.error(weir, factor, one) for one in used]
    )
    before_percent, after_percent = (
        round(100 * mean(map(abs, errors)), 2) for errors in (before, after)
    )
    plot: Path = arguments.plot or arguments.gaugings.with_name(
        f"{arguments.gaugings.stem}-fit.png"
    )
    if arguments.json:
        result = {
            "field_factor": factor,
            "used": len(used),
            "left_out": [one.left_out for one in gaugings if one.left_out],
        }
        print(
            json.dumps(
                result
                | {
                    "before_percent": before_percent,
                    "after_percent": after_percent,
                    "leave_one_out": is_proven,
                }
            )
        )
    else:
        errors = iter(zip(before, after, strict=True))
        for one in gaugings:
            outcome = (
                f"left out: {one.left_out}"
                if one.left_out
                else "error {:+.1%} before, {:+.1%} after".format(*next(errors))
            )
            print(
                f"line {one.line:<4}{site.display.flow(one.flow_m3_s):>14} at {one.angle_deg:4.1f}"
                f"°  {outcome}"
            )
        method = (
            "each predicted from the others"
            if is_proven
            else "too few to test the fit, so the site stays uncalibrated"
        )
        print(f"\nfield_factor = {factor:g}, from {len(used)} of {len(gaugings)} gaugings")
        print(f"Mean absolute error: {before_percent} % before, {after_percent} % after ({method})")
    if not _USUAL[0] <= factor <= _USUAL[1]:
        print(
            "Warning: published sites run from 0.88 to 1.04. "
            "Check the zeroing and the gate's size.",
            file=sys.stderr,
        )
    _store(site, factor, is_proven, arguments)
    _plot(plot, site, weir, factor, gaugings)
    print(f"Plot: {plot}", file=sys.stderr)
