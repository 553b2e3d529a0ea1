"""The socket for umqtt.simple, on a modem's TCP connection."""

import errno
import io

from weirlog.compat import const
from weirlog.links import Relayed
from weirlog.links.deadline_socket import DeadlineSocket
from weirlog.links.sim7080g import Refused, numbers

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.links.sim7080g import Modem

_OPEN_MS = const(90_000)  # the visit's deadline comes first
_ASK_EVERY_MS = const(1000)  # should the line that tells of new data be lost
_NOT_OPENED = {
    20: "the broker's name is not found: check host",
    21: "the network dropped the data connection",
    23: "the broker refused the connection: check host and port",
}
_DROPPED = "the connection to the broker was dropped"


class _Pipe(io.IOBase):
    """What TLS reads and writes. It never waits, so no modem's fault unwinds through Mbed TLS."""

    incoming = outgoing = b""

    def read(self, count: int) -> bytes | None:
        data, self.incoming = self.incoming[:count], self.incoming[count:]
        return data or None

    def readinto(self, buffer: bytearray) -> int | None:
        data = self.read(len(buffer))
        if data is None:
            return None
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: bytes) -> int:
        self.outgoing += bytes(data)
        return len(data)

    def ioctl(self, request: int, argument: int) -> int:
        return 0

    def close(self) -> None:
        pass


class CellSocket(DeadlineSocket):
    modem: "Modem"
    _pipe: _Pipe | None = None
    _asked_ms = 0

    def getaddrinfo(self, host: str, port: int) -> "list[tuple[Any]]":
        return [((host, port),)]  # the modem looks it up

    def _dial(self, address: "Any") -> "Any":
        modem = self.modem
        try:
            modem.ask("+CACLOSE=0")  # left by an earlier visit
        except Refused:
            pass
        modem.has_data = modem.is_closed = False
        try:
            reply = modem.ask('+CAOPEN=0,0,"TCP","%s",%d' % address, _OPEN_MS)
        except Relayed:
            reply = []
        result = ([-1] + numbers(b"".join(reply)))[-1]  # OK follows, whatever this is
        if result:
            raise Relayed(
                _NOT_OPENED.get(result, "the broker does not answer: check host and port")
            )
        self._pipe, self._asked_ms = _Pipe(), self._clock.uptime_ms()
        return self._pipe

    def _send(self, pipe: _Pipe) -> None:
        while pipe.outgoing:
            room = self.modem.room()  # which raises at the deadline
            if room:
                data, pipe.outgoing = pipe.outgoing[:room], pipe.outgoing[room:]
                self.modem.send(data)
            else:
                self.modem.listen(200)
            self._asked_ms = self._clock.uptime_ms()

    def _wait(self) -> int:
        modem, pipe, clock = self.modem, self._pipe, self._clock
        assert pipe
        if clock.uptime_ms() >= self._deadline_ms:
            raise OSError(errno.ETIMEDOUT)
        try:
            self._send(pipe)
            if pipe.incoming:
                return 1
            if (
                modem.has_data
                or modem.is_closed
                or clock.uptime_ms() > self._asked_ms + _ASK_EVERY_MS
            ):
                pipe.incoming, self._asked_ms = modem.receive(), clock.uptime_ms()
                if modem.is_closed and not pipe.incoming:
                    raise Relayed(_DROPPED)
            else:
                modem.listen(200)
        except Refused:
            raise Relayed(_DROPPED)
        return len(pipe.incoming)

    def close(self) -> None:
        super().close()
        pipe, self._pipe = self._pipe, None
        if pipe and pipe.outgoing and not self.modem.is_closed:
            try:
                self._send(pipe)
                self.modem.listen(500)  # for the goodbye to leave, before the power goes
            except OSError:
                pass
