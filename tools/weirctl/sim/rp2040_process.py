"""The process that runs rp2040py. Orders and events are JSON lines on its standard streams."""

import json
import os
import select
import sys
import time
import tty
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice, ResetCause

from . import rp2040_wiring
from .guest.canal import Canal
from .rp2040_wifi import WiFi

_FLASH_ENTRY = 0x1000_0000
_FILESYSTEM_END = 0x20_0000
_SLICE_NS = 20e6  # a sleeping chip would otherwise leap to its next timer, past the host's bytes
_WATCHDOG_CTRL = 0


def _tell(kind: str, value: Any = None) -> None:
    print(json.dumps([kind, value]), flush=True)


class _SerialPort:
    """The host's end of the chip's USB, as a pty."""

    def __init__(self, device: Any) -> None:
        self._cdc, usb = device.cdc, device.mcu.usb_ctrl
        self._ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(self._ours, False)
        self._output = bytearray()
        self._cdc.on_serial_data = self._output.extend
        self._cdc.on_device_connected = lambda: _tell("port", os.ttyname(theirs))
        self._serve_read, usb.on_endpoint_read = usb.on_endpoint_read, self._on_read
        self.waiting_read: tuple[int, int] | None = None

    def _on_read(self, endpoint: int, size: int) -> None:
        # A real host sends nothing until it has data. rp2040py sends an empty packet every 10 µs,
        # whose interrupts steal cycles and keep the chip from ever idling.
        if endpoint and not self._cdc.tx_fifo.item_count:
            self.waiting_read = endpoint, size
        else:
            self._serve_read(endpoint, size)

    def pump(self) -> None:
        readable, writable, _ = select.select([self._ours], [self._ours], [], 0)
        if readable and self._cdc.tx_fifo.item_count < 256:
            for byte in os.read(self._ours, 256):
                self._cdc.send_serial_byte(byte)
        if self.waiting_read:
            waiting, self.waiting_read = self.waiting_read, None
            self._on_read(*waiting)
        if writable and self._output:
            del self._output[: os.write(self._ours, self._output)]
        del self._output[:-65536]


class _Chip:
    def __init__(self, image: str, filesystem: bytes, broker_port: int | None) -> None:
        self._device: Any = BaseDevice(board=BoardSpec(image=image))
        self.mcu = mcu = self._device.mcu
        mcu.flash[_FILESYSTEM_END - len(filesystem) : _FILESYSTEM_END] = filesystem
        self._wifi = WiFi(self._device, broker_port) if broker_port else None
        self._serial = _SerialPort(self._device)
        self._slice = mcu.clock.create_alarm(self._pause)
        self._has_bitten = False
        mcu.watchdog.on_watchdog_trigger = self._bite
        mcu.core.pc = _FLASH_ENTRY

    def _pause(self) -> None:
        self._device.simulator.stopped = True

    def _bite(self) -> None:
        """The reset itself must wait for the end of the instruction."""
        self._has_bitten = True
        self._pause()

    def reset(self, cause: ResetCause) -> None:
        self._serial.waiting_read = None
        self._device.hard_reset(cause=cause)
        self.mcu.watchdog.write_uint32(_WATCHDOG_CTRL, 0)  # rp2040py leaves it counting

    def run_slice(self) -> None:
        self._slice.schedule(_SLICE_NS)
        self._device.simulator.stopped = False
        self._device.simulator._execute_batch()
        if self._has_bitten:
            self._has_bitten = False
            self.reset(ResetCause.WATCHDOG)
            _tell("watchdog")
        self._serial.pump()
        if self._wifi:
            self._wifi.pump()


def serve(
    image: str,
    flash: str,
    settings: dict[str, Any] | None,
    canal: dict[str, Any],
    speed: float,
    broker_port: int | None = None,
) -> None:
    chip = _Chip(image, Path(flash).read_bytes(), broker_port)
    clock = chip.mcu.clock
    downlinks: deque[str] = deque()
    if settings:
        rp2040_wiring.attach_sensors(chip.mcu, settings, Canal(canal))
        if "lorawan" in settings:
            downlinks = rp2040_wiring.attach_modem(chip.mcu, settings, partial(_tell, "uplink"))
    while True:
        began_s, began_ns = time.monotonic(), clock.nanos
        chip.run_slice()
        ahead_s = (clock.nanos - began_ns) / 1e9 / speed - (time.monotonic() - began_s)
        if select.select([sys.stdin], [], [], max(ahead_s, 0))[0]:
            order = sys.stdin.readline()
            if not order:
                return
            kind, value = json.loads(order)
            if kind == "reset":
                chip.reset(ResetCause.RUN_PIN)
            elif kind == "downlink":
                downlinks.append(value)
            until_ns = clock.nanos + (value * 1e9 if kind == "run" else 0)
            while clock.nanos < until_ns:
                chip.run_slice()
            _tell(kind)


if __name__ == "__main__":
    serve(*json.loads(sys.argv[1]))
