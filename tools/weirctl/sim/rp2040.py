"""A stock MicroPython image on the emulated RP2040, with simulated sensors, on a serial port.

The image comes from micropython.org; PICO_UF2 names it. This needs the `dev` extra.
"""

import json
import os
import select
import subprocess
import sys
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice

from ..deploy.image import Image
from .guest.canal import Canal
from .guest.chips import wire_chips
from .guest.probes import Probe
from .simulation import START_S, make_filesystem

CLOCK_HZ = 125_000_000
_FILESYSTEM_START, _FILESYSTEM_BLOCKS = 0xA0000, 352  # the last 1408 KiB of a Pico's flash


def image_path() -> Path | None:
    return Path(os.environ["PICO_UF2"]) if os.environ.get("PICO_UF2") else None


@contextmanager
def running(
    files: Image | None = None,
    settings: dict[str, Any] | None = None,
    canal: dict[str, Any] | None = None,
    speed: float = 1,
) -> Iterator[str]:
    """Gives the port. `speed` is the most emulated seconds that may pass in a real one."""
    with TemporaryDirectory() as folder:
        flash = Path(folder) / "flash.bin"
        make_filesystem(flash, files or {}, _FILESYSTEM_BLOCKS, is_esp32=False)
        yield from _started(
            [str(image_path()), str(flash), json.dumps([settings, canal or {}, speed])]
        )


def _started(arguments: list[str]) -> Iterator[str]:
    command = [sys.executable, "-m", __name__, *arguments]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout
        try:
            port = process.stdout.readline().strip()
            if not port:
                raise RuntimeError(f"{image_path()} does not boot")
            yield port
        finally:
            process.kill()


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


def _attach_sensors(mcu: Any, settings: dict[str, Any], canal: Canal) -> None:
    pins = settings["pins"]
    probes = [
        Probe(role, settings, canal, lambda: mcu.clock.nanos / 1e9, {})
        for role in settings["channels"]
    ]
    i2c, spi = wire_chips(
        settings,
        probes,
        lambda: START_S * 1_000_000 + int(mcu.clock.nanos) // 1000,
        lambda: bool(mcu.gpio[pins["sensor_power"]].output_value),
        True,
    )
    _I2cBus(mcu.i2c[pins["i2c_bus"]], i2c)
    for chip in spi.values():
        _attach_spi(mcu.spi[pins["spi_bus"]], chip)
    pin_volts = canal.at("battery_v", 0) * 1000 / settings["power"]["divider_milli"]
    mcu.adc.channel_values[pins["battery"] - 26] = round(pin_volts / 3.3 * 4095)


def _serve(
    image: str, flash: str, settings: dict[str, Any] | None, canal: dict[str, Any], speed: float
) -> None:
    device: Any = BaseDevice(board=BoardSpec(image=image))
    mcu, simulator = device.mcu, device.simulator
    mcu.flash[_FILESYSTEM_START : _FILESYSTEM_START + 4096 * _FILESYSTEM_BLOCKS] = Path(
        flash
    ).read_bytes()
    if settings:
        _attach_sensors(mcu, settings, Canal(canal))
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    output = bytearray()
    device.cdc.on_serial_data = output.extend
    device.cdc.on_device_connected = lambda: print(os.ttyname(theirs), flush=True)
    mcu.core.pc = 0x1000_0000
    while not select.select([sys.stdin], [], [], 0)[0]:
        began_s, began_ns = time.monotonic(), mcu.clock.nanos
        simulator.stopped = False
        simulator._execute_batch()
        time.sleep(
            min(
                max((mcu.clock.nanos - began_ns) / 1e9 / speed - (time.monotonic() - began_s), 0), 1
            )
        )
        readable, writable, _ = select.select([ours], [ours], [], 0)
        if readable and device.cdc.tx_fifo.item_count < 256:
            for byte in os.read(ours, 256):
                device.cdc.send_serial_byte(byte)
        if writable and output:
            del output[: os.write(ours, output)]
        del output[:-65536]


if __name__ == "__main__":
    _serve(sys.argv[1], sys.argv[2], *json.loads(sys.argv[3]))
