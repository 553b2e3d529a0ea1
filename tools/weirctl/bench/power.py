"""The modelled charge that each board draws in a day, from simulated times and stated currents."""

from ..sim import broker, networks
from ..sim.simulation import DAY_S, Scenario
from ..site import board as boards


def charge_mah_a_day(board: boards.Board, counts: dict[str, int], days: float) -> float:
    """The board alone: the sensors' switched supply comes on top."""
    hours = {
        state: counts.get(f"{state}_us", 0) / 3.6e9 / days
        for state in ("awake", "wifi", "transmit")
    }
    hours["sleep"] = 24 - hours["awake"]
    return sum(hours[state] * board.current_ma[state] for state in hours)


def main() -> None:
    print(
        "| Board | Link | Awake, min a day | Board, mAh a day | Sensor supply on, min a day |\n"
        "|---|---|--:|--:|--:|"
    )
    with broker.embedded() as port:
        for name in boards.names():
            board = boards.load(name)
            for link in board.links:
                ran = networks.run_on_link(
                    Scenario(networks.site_on_link(name, link, port), DAY_S), port
                )
                counts = ran.figures
                print(
                    f"| {board.title} | {link} | {counts['awake_us'] / 6e7:.0f} "
                    f"| {charge_mah_a_day(board, counts, 1):.0f} | "
                    f"{counts['sensors_us'] / 6e7:.0f} |"
                )


if __name__ == "__main__":
    main()
