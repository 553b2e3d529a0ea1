"""Builds a site's sensors, each on its bus."""

from weirlog.compat import const
from weirlog.loader import load

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.interfaces import Sensor
    from weirlog.ports import Port
    from weirlog.shapes.channels import Channel


def _bus(hardware: "Port", channel: "Any") -> "tuple[Any, ...]":
    pins, driver = hardware.pins, channel["driver"]
    if driver in ("scl3300", "adxl355_spi"):
        chip_select = hardware.output(pins["spi_cs"], 1)
        spi = hardware.spi(pins["spi_bus"], pins["spi_sck"], pins["spi_mosi"], pins["spi_miso"])
        return spi, chip_select
    if driver == "modbus":
        parity = {"none": None, "even": 0, "odd": 1}[channel["parity"]]
        uart = hardware.uart("rs485", 8, parity)(channel["baud"])
        return uart, hardware.output(pins["rs485_drive"], 0)
    if driver == "sdi12":
        # The wire idles low, so the UART inverts whatever the line's circuit does not.
        inverts = channel.get("inverts")
        invert = inverts not in ("tx", "both"), inverts not in ("rx", "both")
        return hardware.uart("sdi12", 7, 0, invert), hardware.output(pins["sdi12_drive"], 0)
    return (hardware.i2c(),)


def build(hardware: "Port", channels: "dict[str, Channel]", clock: "Clock") -> "dict[str, Sensor]":
    """To add a sensor, write a module with a `Driver` class and give it its bus here."""
    buses: dict[str, Any] = {}
    built = {}
    for role, channel in channels.items():
        driver = channel["driver"]
        if driver not in buses:
            buses[driver] = _bus(hardware, channel)
        built[role] = load("sensors", driver).Driver(channel, clock, *buses[driver])
        if "wrapper" in channel:
            built[role] = load("sensors", channel["wrapper"]).Wrapper(channel, built[role])
    return built
