"""Byte-level models of Modbus RTU and SDI-12 sensors."""

import random
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .board import Board
    from .probes import Probe
    from .uart import UART


def _table() -> list[int]:
    table = []
    for value in range(256):
        for _ in range(8):
            value = value // 2 ^ (0xA001 if value % 2 else 0)
        table.append(value)
    return table


_TABLE = _table()
_NOISE = bytes(random.getrandbits(8) for _ in range(255))


def _crc(data: bytes, value: int) -> int:
    for byte in data:
        value = value >> 8 ^ _TABLE[(value ^ byte) & 255]
    return value


class BusSensor:
    uart: "UART"

    def __init__(self, board: "Board", probe: "Probe", drive_gpio: int) -> None:
        self._board = board
        self._probe = probe
        self._channel = probe.channel
        self._drive_gpio = drive_gpio

    def _is_listening(self, end_us: int) -> bool:
        fault = self._probe.fault()
        if fault == "babbling" and not self.uart.any():
            self.uart.deliver(end_us + 3000, _NOISE[random.getrandbits(7) :])
        driven = self._board.levels.get(self._drive_gpio)
        return bool(driven) and self._board.sensors_are_warm() and fault not in ("dead", "babbling")


class ModbusSensor(BusSensor):
    def _registers(self, first: int) -> "bytes | None":
        probe, channel = self._probe, self._channel
        if channel["model"] == "keller":
            if first == 2:
                return struct.pack(
                    ">f", float("inf") if probe.fault() == "high" else probe.measure() / 1e5
                )
            return struct.pack(">f", probe.celsius()) if first == 8 else None
        if channel["model"] == "witmotion":
            sign = -1 if channel["scale_milli"] < 0 else 1
            counts = (
                round(sign * probe.measure() * 32768 / 180) if first == channel["register"] else 0
            )
            return struct.pack(">h", counts) if 0x3D <= first <= 0x3F else None
        if first == channel["register"]:
            value = probe.in_site_units() * 1000 / channel["scale_milli"]
        elif first == channel.get("temperature_register"):
            value = probe.celsius() * 1e6 / channel["temperature_scale_milli"]
        else:
            return None
        code = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}[
            channel["type"]
        ]
        data = struct.pack(">" + code, value if code == "f" else round(value))
        return data[-2:] + data[:-2] if channel["low_word_first"] else data

    def hear(self, frame: bytes, end_us: int) -> None:
        channel = self._channel
        parity = {"none": None, "even": 0, "odd": 1}[channel["parity"]]
        if frame[0] != channel["address"] or not self._is_listening(end_us):
            return
        if (
            self.uart.format != (channel["baud"], 8, parity, 0)
            or len(frame) != 8
            or _crc(frame, 0xFFFF)
        ):
            return
        function, first, count = struct.unpack(">BHH", frame[1:6])
        data = self._registers(first)
        if function != channel["function"] or data is None or len(data) != 2 * count:
            reply = bytes((frame[0], function + 0x80, 1 if function != channel["function"] else 2))
        else:
            reply = frame[:2] + bytes((len(data),)) + data
        delay_us = 900_000 if self._probe.fault() == "slow" else 5000
        self.uart.deliver(end_us + delay_us, reply + struct.pack("<H", _crc(reply, 0xFFFF)))


class Sdi12Sensor(BusSensor):
    """As awkward as the standard allows: it takes 100 ms to wake, and gives one value a page."""

    _awake_from_us = _awake_until_us = _break_end_us = _ready_us = 0
    _with_crc = False
    _values: list[str] = []

    def hear(self, data: bytes, end_us: int) -> None:
        uart = self.uart
        if not self._is_listening(end_us) or uart.format[1:] != (7, 0, 3):
            return
        start_us = end_us - len(data) * uart.byte_us
        if data == b"\0":
            space_us = uart.byte_us * 9 // 10
            if space_us >= 12_000:
                if end_us < self._ready_us:  # a break aborts a measurement
                    self._values, self._ready_us = [], 0
                    uart.cancel()
                if start_us > self._awake_until_us:
                    self._awake_from_us = end_us + 100_000
                self._break_end_us = start_us + space_us
                self._awake_until_us = max(end_us, self._awake_from_us) + 100_000
            return
        uart.deliver(start_us, data)  # one wire: the recorder hears itself
        awake = self._awake_from_us <= start_us <= self._awake_until_us
        if awake and uart.format[0] == 1200 and start_us - self._break_end_us >= 8330:
            self._awake_until_us = end_us + 100_000
            command = data.decode()
            if command[0] == self._channel["address"] and command[-1] == "!":
                self._obey(command[1:-1], end_us)

    def _say(self, text: str, at_us: int) -> None:
        line = (self._channel["address"] + text).encode()
        self.uart.deliver(at_us, line + b"\r\n")
        self._awake_until_us = at_us + (len(line) + 2) * self.uart.byte_us + 100_000

    def _obey(self, command: str, end_us: int) -> None:
        channel, probe = self._channel, self._probe
        if command.replace("C", "") == "M%s" % (channel["measurement"] or ""):
            self._with_crc = "C" in command
            self._values = ["+12.09"] * max(channel["value"], channel.get("temperature_value", 1))
            if "temperature_value" in channel:
                self._values[channel["temperature_value"] - 1] = "%+.2f" % probe.celsius()
            value = probe.in_site_units() * 1000 / channel["scale_milli"]
            self._values[channel["value"] - 1] = (
                "-9999" if probe.fault() == "high" else ("%+.6f" % value)[:9]
            )
            stated_s, taken_us = (120, 100_000_000) if probe.fault() == "slow" else (2, 700_000)
            self._say("%03d%d" % (stated_s, len(self._values)), end_us + 14_000)
            self._ready_us = end_us + taken_us
            self._say("", self._ready_us)
        elif command[:1] == "D":
            page = int(command[1])
            text = "".join(self._values[page : page + 1])
            if self._with_crc:
                crc = _crc((channel["address"] + text).encode(), 0)
                text += "".join(chr(64 + crc // size % 64) for size in (4096, 64, 1))
            self._say(text, end_us + 14_000)
