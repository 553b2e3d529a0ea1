"""A board's raw REPL, through mpremote, with every failure turned into a cause and a mend."""

import binascii
import contextlib
import errno
import io
import json
import time
from collections.abc import Callable, Iterator
from typing import Any

import serial
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial.tools import list_ports

from ..errors import UserError

ANY_BOARD = (
    "press its reset button, or unplug all its power and plug USB back in, "
    "and run this again within 5 seconds"
)
_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_CHUNK_BYTES = 1024
_ESP_BRIDGES = (0x10C4, 0x1A86, 0x0403)  # USB serial chips whose RTS line resets an ESP32


class BoardError(UserError):
    """An exception in code that ran on the board."""


def find_port() -> str:
    ports = [port for port in list_ports.comports() if port.vid is not None]
    if not ports:
        raise UserError(
            "no board found on USB: use a data cable, not a charging one; "
            "a Pico that shows up as a "
            "drive needs MicroPython from micropython.org first"
        )
    if len(ports) > 1:
        listed = ", ".join(f"{port.device} ({port.description})" for port in ports)
        raise UserError(f"several serial ports are plugged in ({listed}): choose one with --port")
    return str(ports[0].device)


def _why_closed(port: str) -> UserError:
    """mpremote hides the reason, so ask the system for it."""
    try:
        serial.serial_for_url(port, exclusive=True).close()
    except (OSError, ValueError) as error:
        code, words = getattr(error, "errno", None), str(error)
        if code in (errno.EAGAIN, errno.EBUSY) or "Access is denied" in words:
            return UserError(
                f"{port} is busy: close the program that has it open (Thonny, "
                "mpremote or a terminal)"
            )
        if code == errno.EACCES:
            return UserError(
                f"no permission to use {port}: join the dialout group, and log in again"
            )
    return UserError(
        f"cannot open {port}: check the cable and the port's name, or leave out --port"
    )


class Connection:
    """Stops the logger on entry. On exit it restarts it, whatever happened in between."""

    def __init__(self, port: str | None, way_in: str = ANY_BOARD, patience_s: float = 12) -> None:
        self.port = port or find_port()
        try:
            self._transport = SerialTransport(self.port, timeout=0.05)
        except (TransportError, ValueError):
            raise _why_closed(self.port) from None
        self._serial = self._transport.serial
        self._serial.write_timeout = 10
        try:
            with self._guarded():
                self._enter(way_in, patience_s)
        except BaseException:
            self._serial.close()
            raise

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            # A soft reset runs main.py and, unlike a hard one, keeps an RP2040's clock.
            self._serial.write(b"\r\x03\x03\x02")
            time.sleep(0.2)
            self._serial.write(b"\x04")
            time.sleep(0.1)
        with contextlib.suppress(OSError):
            self._transport.close()
        self._serial.close()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # mpremote prints what it cannot parse
                yield
        except (TransportError, OSError):
            raise UserError(
                f"lost the board on {self.port}: plug the cable back in and run this again; "
                "its records and firmware are safe"
            ) from None

    def _knock(self, seconds: float) -> bool:
        """Interrupt again and again, since a board that sleeps hears only while it is awake."""
        deadline = time.monotonic() + seconds
        heard = b""
        while time.monotonic() < deadline:
            self._serial.write(b"\r\x03\x01")
            for _ in range(8):
                heard = heard[-100:] + self._serial.read(4096)
                if _PROMPT in heard:
                    return True
        return False

    def _enter(self, way_in: str, patience_s: float) -> None:
        if not self._knock(patience_s / 4):
            if any(p.device == self.port and p.vid in _ESP_BRIDGES for p in list_ports.comports()):
                self._serial.dtr, self._serial.rts = (
                    False,
                    True,
                )  # reset into the maintenance window
                time.sleep(0.1)
                self._serial.rts = False
            if not self._knock(patience_s * 3 / 4):
                raise UserError(
                    f"no MicroPython prompt on {self.port}: if the logger is asleep, {way_in}; "
                    "a new board needs MicroPython from micropython.org first"
                )
        self._date_records()
        self.soft_reset()

    def _date_records(self) -> None:
        """A logger with no clock can date its records only until the soft reset."""
        self._reenter(soft_reset=False)
        with contextlib.suppress(BoardError):  # no weirlog, or one from before it could
            self.run(
                "import sys\n"
                f"sys.modules['weirlog.supervisor'].date_records({int(time.time() * 1000)})"
            )

    def soft_reset(self) -> None:
        """Empty the heap and drop old modules. A board that is then forgotten restarts itself."""
        self._reenter(soft_reset=True)
        self.keep_alive()

    def _reenter(self, soft_reset: bool) -> None:
        self._serial.timeout = 0.2
        for _ in range(50):
            if not self._serial.read(4096):
                break
        self._serial.timeout = 10
        with self._guarded():
            self._transport.enter_raw_repl(soft_reset=soft_reset, timeout_overall=60)

    def keep_alive(self) -> None:
        """Give the board half an hour more before it goes back to logging by itself."""
        self.run(
            "import sys, machine\n"
            "if sys.platform == 'rp2':\n"
            " if '_t' in globals(): _t.deinit()\n"
            " _t = machine.Timer(-1, period=1800000, mode=machine.Timer.ONE_SHOT, "
            "callback=lambda _: machine.reset())\n"
            "elif sys.platform == 'esp32': machine.WDT(timeout=1800000).feed()"
        )

    def run(self, code: str, timeout_s: float = 60) -> str:
        with self._guarded():
            self._serial.timeout = min(timeout_s, 10)
            output, error = self._transport.exec_raw(code, timeout=timeout_s)
        if error:
            reason = error.decode(errors="replace").strip().splitlines()[-1]
            if "ENOSPC" in reason or reason == "OSError: 28":
                raise UserError(
                    "the board's flash is full: "
                    "delete the files that are not weirlog's (see `mpremote ls`)"
                )
            raise BoardError(f"the board reports {reason}: run `weirctl flash` to put it right")
        return str(output.decode(errors="replace"))

    def ask(self, expression: str, setup: str = "", timeout_s: float = 60) -> Any:
        """The value of an expression on the board, by way of JSON."""
        output = self.run(f"import json\n{setup}\nprint(json.dumps({expression}))", timeout_s)
        return json.loads(output.strip().splitlines()[-1])

    def read(self, path: str) -> bytes:
        """Empty if there is no such file."""
        encoded = self.run(
            "import binascii\n"
            f"try: _f = open({path!r}, 'rb')\n"
            "except OSError: _f = None\n"
            "while _f:\n"
            " _b = _f.read(768)\n"
            " if not _b: _f.close(); break\n"
            " print(binascii.b2a_base64(_b).decode(), end='')"
        )
        return binascii.a2b_base64(encoded)

    def write(self, path: str, content: bytes, progress: Callable[[int], object] = int) -> None:
        parts = path.split("/")
        folders = ["/".join(parts[:depth]) for depth in range(2, len(parts))]
        self.run(
            "import os\nfrom binascii import a2b_base64 as _d\n"
            f"for _p in {folders!r}:\n try: os.mkdir(_p)\n except OSError: pass\n"
            f"_f = open({path!r}, 'wb')"
        )
        for start in range(0, len(content), _CHUNK_BYTES):
            chunk = content[start : start + _CHUNK_BYTES]
            self.run(f"_f.write(_d({binascii.b2a_base64(chunk, newline=False)!r}))")
            progress(len(chunk))
        self.run("_f.close()")
