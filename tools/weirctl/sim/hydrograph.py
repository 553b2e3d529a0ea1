"""The demo's picture."""

from pathlib import Path

from matplotlib.figure import Figure

from weirlog.record import Record

from . import canals
from .guest.canal import Canal
from .simulation import Scenario

_WATER = "#12679f"


def save(path: Path, scenario: Scenario, records: list[Record], outage_s: tuple[int, int]) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    flow_axes, gate_axes = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    rated = [one for one in records if one.flow_ml_s is not None]
    hours = [(one.time_s - one.measured_s / 2 - scenario.start_s) / 3600 for one in rated]
    flows = [(one.flow_ml_s or 0) / 1e6 for one in rated]
    doubts = [
        flow * (one.uncertainty_permille or 0) / 1000
        for one, flow in zip(rated, flows, strict=True)
    ]
    canal, seconds = Canal(scenario.canal), range(0, scenario.duration_s, 60)
    lows, highs = (
        [flow + sign * doubt for flow, doubt in zip(flows, doubts, strict=True)] for sign in (-1, 1)
    )
    flow_axes.fill_between(
        hours, lows, highs, color=_WATER, alpha=0.15, linewidth=0, label="95 % uncertainty"
    )
    truth = [canals.true_flow_m3_s(scenario.site, canal, t) for t in seconds]
    flow_axes.plot([t / 3600 for t in seconds], truth, color="0.25", linewidth=1, label="true flow")
    flow_axes.plot(hours, flows, ".", color=_WATER, markersize=4, label="received at the office")
    flow_axes.axvspan(*(t / 3600 for t in outage_s), color="0.92", zorder=0, label="link down")
    flow_axes.set(ylabel="Flow, m³/s", ylim=(0, None))
    flow_axes.set_title("Two simulated days at a tilting weir", loc="left")
    flow_axes.legend(loc="lower left", ncols=4, frameon=False)
    gate_axes.plot(hours, [(one.angle_cdeg or 0) / 100 for one in rated], color=_WATER)
    gate_axes.set(ylabel="Gate, °", xlabel="Hours", xlim=(0, 48), xticks=range(0, 49, 6))
    for axes in (flow_axes, gate_axes):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110, metadata={"Software": None})
