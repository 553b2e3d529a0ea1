"""Assembly: picks the port, and builds the devices and the node that the settings name."""

import time

from weirlog import loader, ports
from weirlog.compat import const
from weirlog.loader import compactly as compactly
from weirlog.loader import load as load
from weirlog.storage import document, settings
from weirlog.storage.state import State

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.interfaces import Memory, Power, Sensor, Settings
    from weirlog.ports.board import Board as _Chip
    from weirlog.sensors.ds3231 import DS3231
    from weirlog.shapes.channels import Channel
    from weirlog.shapes.radio import RadioWiring
else:
    _Chip = load("ports", ports.NAME).Chip

IS_ESP32 = ports.NAME == "esp32"
MAX_AWAKE_MS = ports.MAX_AWAKE_MS
STOPPED = ports.STOPPED
RUNNING = ports.RUNNING
IN_LINK = ports.IN_LINK
_DISTRUST_AFTER = const(2)  # crashes in a row, before the last good settings are tried


def woke_from_deep_sleep() -> bool:
    return _Chip().woke_from_deep_sleep()


class Hardware(_Chip):
    """This board's port, and the devices on it."""

    def sensors(self, channels: "dict[str, Channel]", clock: "Clock") -> "dict[str, Sensor]":
        built: dict[str, Sensor] = load("sensors", "assembly").build(self, channels, clock)
        return built

    def clock_chip(self, settings: "Settings") -> "DS3231 | None":
        return load("sensors", "ds3231").DS3231(self.i2c()) if settings["clock"]["ds3231"] else None

    def radio(self, radio: "RadioWiring", config: "dict[str, Any]") -> "Any":
        return load("links", "lora_chip").modem(self, radio, config)

    def switch_off(self, power: "Power", is_wake: bool) -> None:
        """What would draw current unasked. These outputs are then held through every sleep."""
        self.output(self.pins["sensor_power"], 0)
        if power["battery_enable"] is not None:
            self.output(power["battery_enable"], 1 - power["battery_enable_level"])
        radio = power.get("idle_radio")
        if radio:
            gpios = radio["pins"]
            select, reset = self.output(gpios["cs"], 1), self.output(gpios["reset"], 1)
            if not is_wake:  # it is in standby from power-up, and sleeps until a link resets it
                for level, ms in ((0, 1), (1, 10)):
                    reset(level)
                    time.sleep_ms(ms)
                bus = self.spi(radio["bus"], gpios["sck"], gpios["mosi"], gpios["miso"])
                select(0)
                bus.write(bytes(radio["sleep"]))
                select(1)


def assemble(hardware: Hardware, kept: bytes) -> "Any":
    """`kept` is what a deep sleep kept, if anything."""
    memory: Memory | None = document.decode(kept)
    state = State(memory["state"] if memory else None)
    # By turns, in case it is the older settings that no longer work.
    distrust = state.streak >= _DISTRUST_AFTER and state.streak % 2 == 0
    site, is_fallback = settings.load(memory["fallback"] if memory else distrust)
    hardware.prepare(site["pins"])
    if "power" in site:
        hardware.switch_off(site["power"], bool(memory))
    is_courier = bool(memory and memory["errand"] and memory["errand"]["sent"] is None)
    # Only the courier shares a growing heap with Wi-Fi. To other wakes, a tidy one only costs time.
    loader.is_hasty = hardware.HEAP_GROWS and bool(memory) and not is_courier
    if is_courier:
        return load("links", "courier").Courier(hardware, site, state, memory)
    if "loggers" in site:
        return load("links", "gateway").Gateway(hardware, site, state, memory, is_fallback)
    module = load("", "station")
    if "scada" in site:  # by turns, since nested imports fill the stack
        module = load("", "scada")
    return module.Station(hardware, site, state, memory, is_fallback)
