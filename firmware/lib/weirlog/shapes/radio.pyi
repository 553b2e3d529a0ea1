"""The settings of the two LoRa links, and the notes that they keep through a deep sleep."""

from typing import TypedDict

class LoRaWan(TypedDict):
    modem: str
    region: str
    sub_band: int
    data_rate: int
    adr: bool
    dev_eui: str
    join_eui: str
    airtime_ms: int  # a day

class LoRa(TypedDict):
    freq_khz: int
    sf: int
    bw: int
    output_power: int
    address: int
    duty_permille: int
    max_bytes: int

class RadioWiring(TypedDict):
    chip: str
    bus: int
    pins: dict[str, int]
    tcxo_mv: int  # an SX1262's

class IdleRadio(RadioWiring):
    sleep: list[int]  # the bytes that put it to sleep

class AirNotes(TypedDict, total=False):
    air: list[int]  # see airtime.Allowance
    annexes: list[list[int]]  # owed: see annexes.py
    stands: list[int]  # the annex that gave the present step and alarms
    more: list[int]  # the latest record's `more()` that the office has, or is owed

class LoRaNotes(AirNotes, total=False):
    counter: int
    takes_annex: bool  # by the gateway's latest reply
    status_ms: int

class LoRaWanNotes(AirNotes, total=False):
    """Each `_ms` but `window_ms` is an uptime."""

    rate: int
    joined: bool
    held: list[list[int]]  # downlinks that wait for room in the heap
    shrink: int  # bytes to leave free for the network's own commands
    sends: int  # of each uplink, as the network has lately wanted
    window_ms: int  # the shortest time seen from the end of a frame to the end of its uplink
    fresh_ms: int  # new records last went
    heard_ms: int
    status_ms: int
    time_asked_ms: int
    time_due_ms: int
    blocked_ms: int
