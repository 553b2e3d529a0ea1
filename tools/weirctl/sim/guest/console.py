"""A virtual board's serial port: Ctrl-C, the REPL and the raw REPL, as mpremote expects them."""

import select
import sys
import time

from .processor import Processor
from .world import Reset

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_PASTE_WINDOW = 256
# On a real ESP32, weirctl knocks for 3 s and then pulls EN through the USB bridge's RTS line.
# A pseudo-terminal has no such line, so a knocking that lasts stands for it.
_KNOCKING_MS = 2500
_KNOCK_GAP_MS = 1500
_WINDOW_US = 5_000_000  # after that reset, time passes at its real speed for this long


class Console:
    def __init__(self, scenario_path: str) -> None:
        self._port = select.poll()
        self._port.register(sys.stdin, select.POLLIN)
        self._processor = Processor(scenario_path)
        self._world = world = self._processor.world
        self._speed = world.scenario["speed"]
        self._live_us = world.start_us + world.scenario["history_s"] * 1_000_000
        self._owed_us = 0
        self._typed = bytearray()
        self._names: dict[str, Any] = {}
        self._is_idle = False
        self._first_knock_ms = self._last_knock_ms = time.ticks_add(time.ticks_ms(), -_KNOCK_GAP_MS)
        self._real_until_us = 0
        world.pace = self._pace

    def _write(self, data: bytes) -> None:
        sys.stdout.buffer.write(data)

    def _knocking_lasts(self) -> bool:
        """Called for each Ctrl-C that the board cannot hear."""
        now_ms = time.ticks_ms()
        if time.ticks_diff(now_ms, self._last_knock_ms) >= _KNOCK_GAP_MS:
            self._first_knock_ms = now_ms
        self._last_knock_ms = now_ms
        return time.ticks_diff(now_ms, self._first_knock_ms) >= _KNOCKING_MS

    def _pace(self, us: int, asleep: bool) -> int:
        """Spend this much virtual time in real time, listening for Ctrl-C."""
        world = self._world
        if self._is_idle or not us or world.now_us + us < self._live_us:
            return us
        if self._live_us:
            self._live_us = 0
            sys.stderr.write("live\n")
        # An RP2040 keeps its USB alive in a light sleep. An ESP32 hears nothing in any sleep.
        is_deaf = asleep and (world.is_esp32 or not self._processor.is_running)
        speed = 1 if world.now_us < self._real_until_us else self._speed
        self._owed_us += us // speed
        while self._owed_us >= 2000:
            began = time.ticks_us()
            ready = self._port.poll(self._owed_us // 1000)
            byte = sys.stdin.buffer.read(1) if ready else b""
            self._owed_us -= time.ticks_diff(time.ticks_us(), began)
            if byte == b"\x03" and (not is_deaf or world.is_esp32 and self._knocking_lasts()):
                world.now_us += max(us - self._owed_us * speed, 0)
                self._owed_us, self._typed = 0, bytearray()
                self._first_knock_ms = time.ticks_ms()
                if is_deaf:
                    self._real_until_us = world.now_us + _WINDOW_US
                    world.stop("power")
                self._real_until_us = 0
                raise KeyboardInterrupt
            if not is_deaf and len(self._typed) < 256:
                self._typed += byte
        return us

    def _read(self) -> int:
        """At the prompt, time passes at its real speed, and the watchdog still counts."""
        if self._typed:
            byte, self._typed = self._typed[0], self._typed[1:]
            return byte
        while True:
            began = time.ticks_us()
            ready = self._port.poll(200)
            self._is_idle = True
            try:
                self._world.advance(time.ticks_diff(time.ticks_us(), began))
            finally:
                self._is_idle = False
            if ready:
                return sys.stdin.buffer.read(1)[0]

    def _execute(self, code: bytearray, is_raw: bool) -> None:
        end = b"\x04" if is_raw else b""
        try:
            exec(compile(code.decode(), "<stdin>", "exec" if is_raw else "single"), self._names)
        except (Exception, KeyboardInterrupt) as error:
            self._write(end)
            sys.print_exception(error)
        else:
            self._write(end)
        self._write(end)

    def _paste(self) -> bytearray:
        self._write(b"R\x01" + _PASTE_WINDOW.to_bytes(2, "little"))
        code = bytearray()
        while True:
            byte = self._read()
            if byte in (3, 4):
                self._write(b"\x04")
                return code if byte == 4 else bytearray(b"raise KeyboardInterrupt")
            code.append(byte)
            if len(code) % _PASTE_WINDOW == 0:
                self._write(b"\x01")

    def _soft_reset(self) -> None:
        """The watchdog and the RTC run on. Timers, modules and names do not."""
        self._write(b"MPY: soft reboot\r\n")
        self._world.set_timer(None)
        self._processor.board.reset_cause = "soft"
        self._names = {}
        self._processor.forget_firmware()

    def _repl(self) -> None:
        """Returns at a soft reset that should run main.py."""
        is_raw, line = False, bytearray()
        self._write(b"\r\n>>> ")
        while True:
            byte = self._read()
            if byte == 1 and is_raw and line == b"\x05A":
                self._execute(self._paste(), True)
                self._write(b">")
            elif byte in (1, 2, 3):
                is_raw = is_raw if byte == 3 else byte == 1
                self._write(_RAW_PROMPT if byte == 1 else b"" if is_raw else b"\r\n>>> ")
            elif byte == 4 and is_raw:
                self._write(b"OK")
                if line:
                    self._execute(line, True)
                    self._write(b">")
                else:
                    self._write(b"\r\n")
                    self._soft_reset()
                    self._write(_RAW_PROMPT)
            elif byte == 4:
                self._soft_reset()
                return
            elif byte == 13 and not is_raw:
                self._write(b"\r\n")
                if line:
                    self._execute(line, False)
                self._write(b"\r>>> ")
            else:
                if byte == 127 and not is_raw:
                    line = line[:-1]
                else:
                    line.append(byte)
                self._write(b"" if is_raw else b"\b \b" if byte == 127 else bytes((byte,)))
                continue
            line = bytearray()

    def run(self) -> None:
        while True:
            try:
                try:
                    self._processor.run_main()
                except (Exception, KeyboardInterrupt) as error:
                    if error.args[:1] != (2,):  # a blank board has no main.py
                        sys.print_exception(error)
                self._world.now_us = max(self._world.now_us, self._live_us)
                self._pace(1, False)
                self._repl()
            except Reset:
                self._names = {}
                try:
                    self._processor.restart()
                except KeyboardInterrupt:  # in the moment of booting
                    self._processor.flash.mount()
                    self._processor.forget_firmware()
