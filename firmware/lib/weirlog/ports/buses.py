"""Sets up the buses, and reads the battery. A boot that only reports has no room for this."""

import time

import machine

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from weirlog.interfaces import Power
    from weirlog.ports import Port


def i2c_on(pins: dict[str, int], name: str) -> machine.I2C:
    sda, scl = machine.Pin(pins[name + "_sda"]), machine.Pin(pins[name + "_scl"])
    return machine.I2C(pins[name + "_bus"], sda=sda, scl=scl, freq=100_000)


def spi(bus: int, sck: int, mosi: int, miso: int) -> machine.SPI:
    pin = machine.Pin
    return machine.SPI(
        bus,
        baudrate=2_000_000,
        polarity=0,
        phase=0,
        sck=pin(sck),
        mosi=pin(mosi),
        miso=pin(miso),
    )


def uart(
    pins: dict[str, int],
    name: str,
    bits: int = 8,
    parity: int | None = None,
    invert: bool | tuple[bool, bool] = False,
) -> "Callable[[int], machine.UART]":
    """A function that sets this UART to a baud rate and returns it. A pair inverts (TX, RX)."""
    uart = machine.UART
    invert_tx, invert_rx = invert if isinstance(invert, tuple) else (invert, invert)
    options: dict[str, Any] = {
        "bits": bits,
        "parity": parity,
        "stop": 1,
        "tx": machine.Pin(pins[name + "_tx"]),
        "rx": machine.Pin(pins[name + "_rx"]),
        "invert": uart.INV_TX * invert_tx | uart.INV_RX * invert_rx,
        "timeout": 0,
    }
    made: list[machine.UART] = []

    def at(baud: int) -> machine.UART:
        if made:
            made[0].init(baudrate=baud, **options)
        else:
            # Room for a modem's longest line, which arrives while we wait.
            made.append(uart(pins[name + "_bus"], baudrate=baud, rxbuf=600, **options))
        return made[0]

    return at


def battery_mv(port: "Port", power: "Power") -> int | None:
    """None when no battery is wired, as on a bench with USB alone, or it cannot be read."""
    gpio, on = power["battery_enable"], power["battery_enable_level"]
    if gpio is not None:
        port.output(gpio, on)
        time.sleep_ms(5)
    try:
        pin_mv = port.pin_mv(machine.Pin(port.pins["battery"]))
    except (OSError, ValueError):
        # As on an ESP32 with no calibration fuses. Its raw counts can be a tenth out, which
        # would rest the radio and the flash on a good battery.
        pin_mv = 0
    if gpio is not None:
        port.output(gpio, 1 - on)
    battery_mv = pin_mv * power["divider_milli"] // 1000
    return battery_mv if battery_mv >= 1500 else None
