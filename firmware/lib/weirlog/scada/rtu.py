"""A read-only Modbus RTU server, on a line that other devices may share."""

import time

from micropython import heap_lock, heap_unlock

from weirlog.compat import const
from weirlog.sensors.serial import crc16

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from machine import UART, Pin

    from weirlog.shapes.scada import Scada

TICK_MS = const(5)
_LATE_MS = const(250)  # by then the master may have moved on, and take a reply for another's
_LONGEST_FRAME = const(256)
_ESP32_BATCH = const(120)  # its UART hands over a longer frame in pieces of this size


def _is_sound(frame: bytes) -> bool:
    return len(frame) >= 4 and not crc16(frame, 0xFFFF)


def request_in(heard: bytes, address: int) -> bytes | None:
    """The request to this address with which `heard` ends.

    The ticks are too far apart to see every gap, so other frames may come before it. It is then
    known by its length as well as its CRC, and must not be the tail of another device's frame.
    """
    heard = heard.lstrip(b"\0\xff")  # a driver that switches on can make a stray byte
    ours = bytes((address,))
    at = heard.find(ours)
    while 0 <= at <= len(heard) - 4:
        function, left = heard[at + 1], len(heard) - at
        if 1 <= function <= 6:
            length = 8
        elif function in (15, 16) and left > 6:
            length = 9 + heard[at + 6]
        else:
            length = 0 if at or not 0 < function < 128 else left
        # So can one that switches off.
        if (left == length or left == length + 1 and not heard[-1]) and _is_sound(heard[at:]):
            return None if at and _is_sound(heard) else heard[at : at + length]
        at = heard.find(ours, at + 1)
    return None


def reply_to(request: bytes, registers: bytes) -> bytes:
    function, refusal = request[1], 1
    if function in (3, 4):
        first, count = request[2] << 8 | request[3], request[4] << 8 | request[5]
        refusal = 3 if not 1 <= count <= 125 else 2 if 2 * (first + count) > len(registers) else 0
    if refusal:
        body = bytes((request[0], function | 0x80, refusal))
    else:
        body = request[:2] + bytes((2 * count,)) + registers[2 * first : 2 * (first + count)]
    return body + crc16(body, 0xFFFF).to_bytes(2, "little")


class Server:
    def __init__(
        self, scada: "Scada", uart: "UART", drive: "Pin", registers: "Callable[[], bytes]"
    ) -> None:
        self._address = scada["address"]
        self._uart = uart
        self._drive = drive
        self._registers = registers
        bits = 9 + (scada["parity"] is not None) + scada["stop_bits"]
        self._byte_us = bits * 1_000_000 // scada["baud"]
        self._silence_ms = max(self._byte_us * 7 // 2000 + 1, 2)  # 3.5 characters
        self._heard = self._said = b""
        self._looked_ms = self._heard_ms = self._before_ms = time.ticks_ms()
        self._sent_ms: Any = None  # the ticks at which the reply that is going out will have gone
        self._shares = False

    def share(self, shares: bool) -> None:
        """Whether the logger may go on with its work while a reply goes out.

        It must while it keeps time with a sensor or a radio. It must not if it may write to the
        flash or start a TLS handshake, which would leave the driver on and the whole line jammed.
        """
        self._shares = shares
        if not shares:
            self.release()

    def release(self) -> None:
        """Wait until the reply has gone, and let go of the line."""
        if self._sent_ms is None:
            return
        try:
            self._uart.flush()
        finally:
            self._drive(0)
            self._sent_ms, self._looked_ms = None, time.ticks_ms()

    def tick(self) -> bool:
        """True if it is time to call `release`."""
        now_ms = time.ticks_ms()
        if self._sent_ms is None and (self._heard or self._uart.any()):
            heap_lock()
            if heap_unlock():  # the meter has it locked, for the few ms of a rating
                return False
            try:
                self._listen(now_ms)
                was_held = time.ticks_diff(now_ms, self._looked_ms) > 2 * TICK_MS
                if was_held and self._heard and not self._shares:
                    # One erase of the flash has held this tick up, and another may hold the next.
                    time.sleep_ms(self._silence_ms)
                    self._listen(time.ticks_ms())
            except MemoryError:  # the master will ask again
                self._heard = b""
        now_ms = self._looked_ms = time.ticks_ms()
        return self._sent_ms is not None and (
            not self._shares or time.ticks_diff(self._sent_ms, now_ms) < TICK_MS
        )

    def _listen(self, now_ms: "Any") -> None:
        count = self._uart.any()
        if count:
            self._heard = (self._heard + (self._uart.read(count) or b""))[-_LONGEST_FRAME:]
            self._before_ms, self._heard_ms = self._looked_ms, now_ms  # they came between these
        elif time.ticks_diff(now_ms, self._heard_ms) >= self._silence_ms:
            heard = self._heard
            if self._said and heard.startswith(self._said):  # a transceiver that hears itself
                heard = heard[len(self._said) :]
            request = request_in(heard, self._address)
            is_late = time.ticks_diff(now_ms, self._before_ms) > _LATE_MS
            if request or is_late or len(self._heard) % _ESP32_BATCH:
                self._heard = b""
            if request and not is_late:
                self._send(reply_to(request, self._registers()))

    def _send(self, reply: bytes) -> None:
        self._said = reply
        self._sent_ms = time.ticks_add(time.ticks_ms(), len(reply) * self._byte_us // 1000)
        self._drive(1)
        self._uart.write(reply)
