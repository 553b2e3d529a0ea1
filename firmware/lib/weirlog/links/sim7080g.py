"""A SIM7080G's power key and AT commands, after SIMCom's manual V1.05.

No error here quotes a command or a reply, since those can hold the PIN or a password.
"""

from weirlog.compat import const
from weirlog.links import Relayed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.clock import Clock
    from weirlog.ports import Port

MAX_RECEIVE = const(512)  # longer reads have been seen cut short, and the UART holds 600
MAX_SEND = const(1460)
_KEY_MS = const(1500)  # on after 1 s, off after 1.2 s
_RESET_KEY_MS = const(13_000)  # a reset after 12 s
_BOOT_MS = const(8000)
_PROBE_MS = const(300)
_REPLY_MS = const(5000)
_OFF_MS = const(4000)
_STEP_MS = const(10)
_LONGEST_LINE = const(700)
_MOST_LINES = const(16)
_DATA = b"+CARECV: "


class Silent(Relayed):
    """The modem has hung, has restarted, or is not there."""


class Refused(Relayed):
    code = -1  # of a +CME ERROR


def numbers(line: bytes) -> list[int]:
    """Every run of digits in it."""
    return [int(run) for run in bytes(c if 48 <= c <= 57 else 32 for c in line).decode().split()]


class Modem:
    def __init__(self, hardware: "Port", clock: "Clock") -> None:
        self._clock = clock
        self._hardware = hardware
        self._key = hardware.output(hardware.pins["cell_key"], 0)
        self._uart = hardware.uart("cell")(115_200)
        self._heard = b""
        self._data = b""
        self.deadline_ms = 0  # no reply is awaited beyond it
        # What unsolicited lines have said. Whoever acts on one clears it.
        self.has_data = self.is_closed = False
        self.context = self.time = b""

    def press_key(self, resets: bool) -> bool:
        """True if it then answers. A short press toggles, so ask `answers` first."""
        self._key(1)
        try:
            self._clock.sleep_ms(_RESET_KEY_MS if resets else _KEY_MS)
        finally:
            self._key(0)
        return self.answers(_BOOT_MS)

    def answers(self, within_ms: int = 3 * _PROBE_MS) -> bool:
        """It learns the baud rate from these, and says nothing until it has."""
        until_ms = self._clock.uptime_ms() + within_ms
        while self._clock.uptime_ms() < until_ms:
            self._write(b"AT\r", until_ms)
            if self._await(b"OK", self._clock.uptime_ms() + _PROBE_MS):
                return True
        return False

    def power_down(self) -> bool:
        until_ms = self._clock.uptime_ms() + _OFF_MS
        self._write(b"AT+CPOWD=1\r", until_ms)
        return self._await(b"NORMAL POWER DOWN", until_ms)  # and no OK

    def _await(self, wanted: bytes, until_ms: int) -> bool:
        while line := self._line(until_ms):
            if line == wanted:
                return True
        return False

    def _write(self, data: bytes, until_ms: int) -> None:
        while True:  # an RP2040 takes only what fits in its buffer
            data = data[self._uart.write(data) or 0 :]
            if not data or self._clock.uptime_ms() >= until_ms:
                return
            self._clock.sleep_ms(_STEP_MS)

    def _cut(self) -> bytes:
        """The next whole line of what has been heard, the prompt, or nothing."""
        heard = self._heard = self._heard.lstrip(b"\r\n ")
        end = 1 if heard[:1] == b">" else heard.find(b"\r")
        comma = heard.find(b",", 0, len(_DATA) + 5) if heard.startswith(_DATA) else -1
        if comma > 0 and (end < 0 or comma < end):  # counted bytes follow, which can be anything
            end = comma + 1 + sum(numbers(heard[:comma]))
            if len(heard) < end:
                return b""
            self._data, self._heard = heard[comma + 1 : end], heard[end:]
            return _DATA
        if end < 0:
            return b""
        self._heard = heard[end:]
        return heard[:end]

    def _line(self, until_ms: int) -> bytes:
        """Empty once the time is up. Unsolicited lines are noted, wherever they come."""
        while self._clock.uptime_ms() < until_ms:
            line = self._cut() if self._heard else b""
            if line:
                self._note(line)
                return line
            if len(self._heard) > _LONGEST_LINE:
                self._heard = b""
            more = self._uart.read(MAX_RECEIVE)
            if more:
                self._hardware.feed()
                self._heard += more
            else:
                self._clock.sleep_ms(_STEP_MS)
        return b""

    def _note(self, line: bytes) -> None:
        if line.startswith(b"+CADATAIND") or line.startswith(b"+CAURC"):
            self.has_data = True
        elif line == b"+CASTATE: 0,0":
            self.is_closed = True
        elif line.startswith(b"+APP PDP: 0,"):
            self.context = line[12:]
            self.is_closed = self.is_closed or self.context != b"ACTIVE"
        elif line.startswith(b"+CNTP: "):
            self.time = line

    def listen(self, ms: int) -> None:
        """Until the next line, or that long."""
        self._line(min(self._clock.uptime_ms() + ms, self.deadline_ms))

    def _reply(self, last: bytes, prefix: bytes, until_ms: int) -> list[bytes]:
        found: list[bytes] = []
        while line := self._line(until_ms):
            if line == last:
                return found
            if line == b"ERROR" or line.startswith(b"+CME ERROR"):
                refusal = Refused("the modem refuses a command")
                refusal.code = (numbers(line) or [-1])[0]
                raise refusal
            if line.startswith(prefix) and len(found) < _MOST_LINES:
                found.append(line)
        if until_ms >= self.deadline_ms:
            raise Relayed("the network is too slow: the report ran out of time")
        raise Silent("the modem has stopped answering")

    def ask(self, command: str, wait_ms: int = _REPLY_MS, last: bytes = b"OK") -> list[bytes]:
        """The lines of the reply that bear the command's name."""
        until_ms = min(self._clock.uptime_ms() + wait_ms, self.deadline_ms)
        while self._uart.any() or b"\r" in self._heard.lstrip():  # a late OK is not this one's
            if not self._line(min(self._clock.uptime_ms() + _STEP_MS, until_ms)):
                break
        self._write(("AT%s\r" % command).encode(), until_ms)
        return self._reply(last, command.split("=")[0].rstrip("?").encode() + b":", until_ms)

    def room(self) -> int:
        """How much `send` may take. What the far end has not acknowledged fills the buffer."""
        left = MAX_SEND
        try:
            for line in self.ask("+CASEND=0"):
                fields = numbers(line)
                if 0 < len(fields) < 3:  # with three, it is older firmware's news of a write
                    left = min(fields[-1], left)
        except Refused:  # as some do when it is empty
            pass
        return max(left - 1, 0)  # filling it to the last byte has been seen to fail

    def send(self, data: bytes) -> None:
        self.ask("+CASEND=0,%d" % len(data), last=b">")
        until_ms = min(self._clock.uptime_ms() + _REPLY_MS, self.deadline_ms)
        self._write(data, until_ms)
        self._reply(b"OK", b"+CASEND:", until_ms)

    def receive(self) -> bytes:
        self.has_data, self._data = False, b""
        self.ask("+CARECV=0,%d" % MAX_RECEIVE)
        data, self._data = self._data, b""
        # It tells of new data only once its buffer has been emptied.
        self.has_data = self.has_data or bool(data)
        return data
