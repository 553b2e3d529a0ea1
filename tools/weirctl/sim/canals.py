"""Simulated canals and their sites, and the true volume that passes them."""

import math
from pathlib import Path
from typing import Any

import tomlkit

from .. import resources
from .. import site as sites
from ..reference import tailwater
from ..site import Site
from .broker import LOOPBACK
from .guest.canal import Canal
from .simulation import DAY_S, HOUR_S


def example_site(
    name: str = "tilting", port: int | None = None, **sections: dict[str, Any] | None
) -> Site:
    """A shipped example with some keys changed. None removes a section; `port` adds a broker."""
    path = resources.EXAMPLES / f"{name}.toml"
    content = sites.parse_toml(path, path.read_text(encoding="utf-8"))
    for link in ("mqtt", "lorawan", "lora"):
        if link not in sections:
            content.pop(link, None)
    if port:
        content["mqtt"] = {"host": LOOPBACK, "port": port, "tls": False, "wifi": "canal"}
    content.setdefault("clock", {})["ntp"] = LOOPBACK
    for key, changes in sections.items():
        replaces = changes is None or "type" in changes or "sensor" in changes
        kept = content.pop(key, {})
        if changes is not None:
            content[key] = changes if replaces else kept | changes
    return sites.parse(Path(path), tomlkit.dumps(content), for_board=True)


def working_canal(days: int = 2) -> dict[str, Any]:
    """A level that swings with the day, waves, spikes, and a gate that moves twice a day."""
    end_s = days * DAY_S
    depth = [
        [
            t,
            round(
                1.38
                + 0.06 * math.sin(2 * math.pi * t / DAY_S)
                + 0.03 * math.sin(2 * math.pi * t / end_s),
                5,
            ),
        ]
        for t in range(0, end_s + 1, HOUR_S)
    ]
    angle: list[list[float]] = [[0, 32]]
    for move, target in enumerate(([29, 35, 30.5, 32] * days)[: 2 * days - 1] + [32]):
        at_s = 7 * HOUR_S + move * 11.5 * HOUR_S + 200
        angle += [[at_s, angle[-1][1]], [at_s + 420, target]]
    return {"depth": depth, "angle": [*angle, [end_s, 32]], "wave_m": 0.008, "spike_share": 0.01}


def true_flow_m3_s(site: Site, canal: Canal, seconds: float) -> float:
    tail_m = canal.at("tail", seconds) if "tail" in canal.spec else None
    return tailwater.rate(
        site.reference, canal.at("depth", seconds), canal.at("angle", seconds), tail_m
    ).flow_m3_s


def true_volume_m3(
    site: Site, spec: dict[str, Any], from_s: float, to_s: float, step_s: float = 10
) -> float:
    """The reference's integral of the true levels and angles."""
    canal = Canal(spec)
    steps = max(1, math.ceil((to_s - from_s) / step_s))
    width_s = (to_s - from_s) / steps
    return width_s * sum(
        true_flow_m3_s(site, canal, from_s + (i + 0.5) * width_s) for i in range(steps)
    )
