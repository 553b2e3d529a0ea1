"""Plays the papers' measurements through simulated sensors and the real firmware to a broker."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..published import Measurement
from ..site import Site
from ..site.structure import KINDS
from . import canals
from .broker import Subscriber
from .simulation import Scenario, run


def _site(name: str, measurement: Measurement, port: int) -> Site:
    weir: Any = measurement.weir
    structure = {"type": KINDS[type(weir)]}
    for key, value in dataclasses.asdict(weir).items():
        if value:
            structure[key] = value if key.endswith(("_angle", "_factor")) else f"{value:.6f} m"
    no_gate: dict[str, Any] = {} if structure["type"] == "tilting" else {"angle": None}
    return canals.example_site(
        port=port,
        site={"name": name},
        structure=structure,
        level={"range": "0.5 m" if measurement.depth_m < 0.49 else "2.5 m"},
        logging={"record": "1 min"},
        mqtt={"prefix": "laboratory"},
        **no_gate,
    )


def play(measurements: list[Measurement], port: int) -> list[dict[str, Any]]:
    """The first record that a subscriber received for each."""

    def play_one(number: int) -> None:
        measurement = measurements[number]
        canal = {"depth": measurement.depth_m, "angle": measurement.angle_deg}
        run(Scenario(_site(f"row-{number}", measurement, port), 220, canal))

    with Subscriber(port, "laboratory/+/record") as subscriber, ThreadPoolExecutor(3) as pool:
        list(pool.map(play_one, range(len(measurements))))
        received = {record["site"]: record for record in reversed(subscriber.received("record"))}
    return [received[f"row-{number}"] for number in range(len(measurements))]
