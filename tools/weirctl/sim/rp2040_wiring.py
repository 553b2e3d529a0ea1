"""Wires the simulated sensors and modem to the emulated RP2040's own bus controllers."""

from collections import deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from .guest import modems
from .guest.canal import Canal
from .guest.chips import wire_chips
from .guest.probes import Probe
from .guest.world import World
from .simulation import SECRETS, START_S

_UART_TX_INTERRUPT = 1 << 5


def _unix_us(mcu: Any) -> int:
    return START_S * 1_000_000 + int(mcu.clock.nanos) // 1000


class _I2cBus:
    """Turns the controller's byte events into the chips' register reads and writes."""

    def __init__(self, controller: Any, chips: dict[int, Any]) -> None:
        self._controller, self._chips = controller, chips
        self._chip: Any = None
        self._written = bytearray()
        self._to_read = bytearray()
        controller.on_connect, controller.on_write_byte = self._connect, self._write
        controller.on_read_byte, controller.on_stop = self._read, self._stop

    def _connect(self, address: int, is_read: int) -> None:
        self._chip = self._chips.get(address)
        if self._chip and is_read:
            self._to_read = bytearray(self._chip.read(self._written[0], 16))
        self._written.clear()
        self._controller.complete_connect(bool(self._chip))

    def _write(self, byte: int) -> None:
        self._written.append(byte)
        self._controller.complete_write(True)

    def _read(self, acknowledged: bool) -> None:
        self._controller.complete_read(self._to_read.pop(0))

    def _stop(self) -> None:
        if len(self._written) > 1:
            self._chip.write(self._written[0], bytes(self._written[1:]))
        self._controller.complete_stop()


def _attach_spi(controller: Any, chip: Any) -> None:
    frame = bytearray()

    def transmit(byte: int) -> None:
        reply = chip.pending[len(frame)]
        frame.append(byte)
        if len(frame) == 4:
            chip.transfer(bytes(frame))
            frame.clear()
        controller.complete_transmit(reply)

    controller.on_transmit = transmit


def attach_sensors(mcu: Any, settings: dict[str, Any], canal: Canal) -> None:
    pins = settings["pins"]
    probes = [
        Probe(role, settings, canal, lambda: mcu.clock.nanos / 1e9, {})
        for role in settings["channels"]
    ]
    i2c, spi = wire_chips(
        settings,
        probes,
        lambda: _unix_us(mcu),
        lambda: bool(mcu.gpio[pins["sensor_power"]].output_value),
        True,
    )
    _I2cBus(mcu.i2c[pins["i2c_bus"]], i2c)
    for chip in spi.values():
        _attach_spi(mcu.spi[pins["spi_bus"]], chip)
    pin_volts = canal.at("battery_v", 0) * 1000 / settings["power"]["divider_milli"]
    mcu.adc.channel_values[pins["battery"] - 26] = round(pin_volts / 3.3 * 4095)


class _Network(World):
    """All that a modem needs of the world: the time, and a network that hears every frame."""

    def __init__(self, settings: dict[str, Any], on_uplink: Callable[[str], None]) -> None:
        run = {"start_s": START_S, "duration_s": 0, "faults": []}
        super().__init__({"settings": settings, "secrets": SECRETS} | run)
        self._on_uplink = on_uplink
        self.downlinks: deque[str] = deque()  # in hexadecimal; each uplink fetches one

    def ask(self, kind: str, *details: Any) -> Any:
        if kind == "join":
            return True
        if kind == "repeat":
            return None
        _, _, digits, wants_time = details
        self._on_uplink(digits)
        return {"time": wants_time, "downlink": self.downlinks and self.downlinks.popleft()}


class _ModemLine:
    """Carries whole lines to the modem, and its replies back a byte at a time."""

    def __init__(self, mcu: Any, controller: Any, network: World) -> None:
        self._mcu, self._controller, self._network = mcu, controller, network
        self._modem: Any = None
        self._written = bytearray()
        self._arriving: deque[tuple[int, int]] = deque()  # when, and which byte
        self._alarm = mcu.clock.create_alarm(self._receive)
        controller.on_byte = self._transmit
        controller.check_interrupts = self._check_interrupts

    def attach(self, bus: str, modem: Any) -> None:
        self._modem, modem.uart = modem, self

    @property
    def format(self) -> tuple[int, int, None, int]:
        """A receiver forgives a baud rate that is 2 % out."""
        baud = self._controller.baud_rate
        is_close = abs(baud / self._modem.BAUD - 1) < 0.02
        return self._modem.BAUD if is_close else baud, self._controller.word_length, None, 0

    def deliver(self, at_us: int, data: bytes) -> None:
        at_us = max(at_us, self._arriving[-1][0]) if self._arriving else at_us
        byte_us = 10_000_000 // self._modem.BAUD
        self._arriving += ((at_us + (i + 1) * byte_us, byte) for i, byte in enumerate(data))
        self._schedule()

    def _schedule(self) -> None:
        if self._arriving:
            self._alarm.schedule(1000 * max(self._arriving[0][0] - _unix_us(self._mcu), 0))

    def _receive(self) -> None:
        self._controller.feed_byte(self._arriving.popleft()[1])
        self._schedule()

    def _transmit(self, byte: int) -> None:
        self._written.append(byte)
        if byte == ord("\n"):
            self._network.now_us = _unix_us(self._mcu)
            self._modem.hear(bytes(self._written), self._network.now_us)
            self._written.clear()

    def _check_interrupts(self) -> None:
        """rp2040py raises the transmit interrupt for ever. Its FIFO never fills, so none is due."""
        uart = self._controller
        raised = uart._interrupt_status & uart._interrupt_mask & ~_UART_TX_INTERRUPT
        self._mcu.set_interrupt(uart.irq, bool(raised))


def attach_modem(
    mcu: Any, settings: dict[str, Any], on_uplink: Callable[[str], None]
) -> deque[str]:
    """Gives the network's queue of downlinks."""
    network = _Network(settings, on_uplink)
    line = _ModemLine(mcu, mcu.uart[settings["pins"]["modem_bus"]], network)
    board: Any = SimpleNamespace(world=network, watchers={}, attach=line.attach)
    modems.attach(board)
    return network.downlinks
