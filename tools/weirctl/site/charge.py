"""The power model: the charge that a board draws for what it has done.

What it has done is a dict of counts, from the simulator or from `energy.usual_day`. The currents
are in the board files.
"""

from collections import Counter
from collections.abc import Mapping

from .board import Board

DAY_US = 86_400 * 10**6
# The processor's own work, in which no simulated time passes. These are times on the emulated
# RP2040, against which test_emulated.py holds them. An ESP32 is taken to need as many cycles.
WORK_MS = {
    "imported_bytes": 9.8 / 1024,
    "boots": 100,  # reading the settings and building the parts
    "samples": 95,
    "joins": 1000,  # a visit to the broker, and an ESP32's slow and tidy loading for it
}
_CLOCK_MHZ = {"rp2": 125, "esp32": 160}  # as stock MicroPython sets them; an RP2350's is faster
_ASSUMED_MS = {
    "erases": 100,  # a record's arithmetic, and the flash's 45 ms
    "frames": 50,
    "light_sleeps": 1,
}
BOOT_MS = 400  # from an ESP32's deep sleep to main.py, which the simulator counts as awake
MEASURING_BYTES = 65_500  # what a wake imports to take a sample
_STANDBY_MA = {"sx1262": 0.6, "sx1276": 1.6}
_CELLULAR_MA = 60  # assumed, as the mean while it is on: it idles at 10 mA and peaks at 500
_MODEM_AWAKE_MA = 7  # assumed
_MODEM_ASLEEP_MA = 0.021  # a Grove Wio-E5; a RAK3172 is taken to need no more


def work_ms(port: str, counts: Mapping[str, float]) -> float:
    """How long this port's processor is busy with these."""
    timed_ms = sum(ms * counts.get(name, 0) for name, ms in WORK_MS.items())
    assumed_ms = sum(ms * counts.get(name, 0) for name, ms in _ASSUMED_MS.items())
    return timed_ms * _CLOCK_MHZ["rp2"] / _CLOCK_MHZ[port] + assumed_ms


def by_cause_mah(board: Board, counts: Mapping[str, float], days: float = 1) -> dict[str, float]:
    """A day's charge at the board's own supply. The sensors' switched supply comes on top."""
    done, ma = Counter(counts), board.current_ma
    work_us = 1000 * work_ms(board.port, counts)
    deep_us = days * DAY_US - done["awake_us"] - done["light_us"]
    standby_ma = _STANDBY_MA[board.radio["chip"]] if board.radio else 0
    modem = (
        done["modem_us"] * _MODEM_AWAKE_MA + days * DAY_US * _MODEM_ASLEEP_MA
        if "modem_us" in counts
        else 0
    )
    ma_us = {
        "asleep": deep_us * ma["sleep"] + done["light_us"] * ma.get("light", ma["sleep"]),
        "awake": (done["awake_us"] + work_us) * ma["awake"],
        "radio": done["wifi_us"] * ma["wifi"]
        + done["transmit_us"] * ma["transmit"]
        + done["standby_us"] * standby_ma
        + done["cell_us"] * _CELLULAR_MA
        + modem,
    }
    return {cause: value / 3.6e9 / days for cause, value in ma_us.items()}


def break_even_ms(board: Board) -> int:
    """The shortest wait for which a deep sleep saves what the boot after it costs."""
    ma = board.current_ma
    wake_ms = BOOT_MS + work_ms(board.port, {"boots": 1, "imported_bytes": MEASURING_BYTES})
    return round(wake_ms * ma["awake"] / (ma["light"] - ma["sleep"]))
