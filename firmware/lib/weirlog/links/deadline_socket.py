"""A socket for umqtt.simple that cannot hang.

Old releases of umqtt have no timeout, and new ones erase it. So the socket underneath never blocks
at all: every wait happens here, against one deadline, with the watchdog fed.
"""

import errno
import select
import socket

from weirlog.compat import const
from weirlog.loader import load, unload

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.ports import Port

MAX_READ = const(512)
_MAX_SKIP = const(65_536)
_POLL_MS = const(20)
_BLOCKING_CALL_MS = const(30_000)


class Oversized(OSError):
    """A packet too large even to skip."""


def resolve(hardware: "Port", host: str, port: int) -> "Any":
    """DNS has no timeout of ours, and lwIP's own outlasts the RP2040's watchdog."""
    hardware.allow(_BLOCKING_CALL_MS)
    try:
        return socket.getaddrinfo(host, port, socket.AF_INET)[0][-1]
    finally:
        hardware.arm()


class DeadlineSocket:
    """It also stands in for umqtt's `socket` module, through the first two methods."""

    def __init__(
        self, hardware: "Port", clock: "Clock", host: str, ca: bytes | None, deadline_ms: int
    ) -> None:
        self._hardware = hardware
        self._clock = clock
        self._host = host
        self._ca = ca
        self._deadline_ms = deadline_ms
        self._stream: Any = None
        self._poller = select.poll()
        self._unsent = b""

    def socket(self) -> "DeadlineSocket":
        return self

    def getaddrinfo(self, host: str, port: int) -> "list[tuple[Any]]":
        return [(resolve(self._hardware, host, port),)]

    def setblocking(self, ignored: object) -> None:
        """The deadline holds whatever umqtt asks for."""

    settimeout = setblocking

    def _wait(self) -> int:
        if self._clock.uptime_ms() >= self._deadline_ms:
            raise OSError(errno.ETIMEDOUT)
        self._hardware.feed()
        for _, events in self._poller.poll(_POLL_MS):
            return int(events)
        return 0

    def listen(self, ms: int) -> None:
        """Wait that long, or until something comes."""
        until_ms = min(self._clock.uptime_ms() + ms, self._deadline_ms - 1000)
        while self._clock.uptime_ms() < until_ms and not self._wait():
            pass

    def _dial(self, address: "Any") -> "Any":
        raw = self._stream = socket.socket()
        raw.setblocking(False)
        try:
            raw.connect(address)
        except OSError as error:
            if error.args[0] != errno.EINPROGRESS:
                raise
        self._poller.register(raw, select.POLLOUT)
        events = 0
        while not events:
            events = self._wait()
        if events != select.POLLOUT:
            raise OSError(errno.ECONNREFUSED)
        self._poller.modify(raw, select.POLLIN)
        return raw

    def connect(self, address: "Any") -> None:
        raw = self._stream = self._dial(address)
        if self._ca:
            context = load("links", "tls").context(self._ca)
            unload("weirlog.links.tls")
            # The handshake runs inside the first write, a round trip at a time.
            self._stream = context.wrap_socket(
                raw, server_hostname=self._host, do_handshake_on_connect=False
            )

    def write(self, data: bytes, length: int | None = None) -> None:
        """umqtt writes a packet in five pieces; sending them as one spares the radio and TLS."""
        self._unsent += bytes(data[:length])

    def flush(self) -> None:
        # One step of a handshake can keep an RP2040 busy for longer than its watchdog allows.
        if self._ca:
            self._hardware.allow(
                max(self._deadline_ms - self._clock.uptime_ms(), 0) + _BLOCKING_CALL_MS
            )
        try:
            while self._unsent:
                sent = self._stream.write(self._unsent)
                if sent:
                    self._unsent = self._unsent[sent:]
                else:
                    self._wait()
        finally:
            if self._ca:
                self._ca = None
                self._hardware.arm()

    def read(self, count: int) -> bytes:
        """Exactly `count` bytes. More than MAX_READ are skipped, and read as nothing."""
        if not 0 <= count <= _MAX_SKIP:
            raise Oversized("a packet of %d bytes" % count)
        self.flush()
        data, left = b"", count
        while left:
            if self._clock.uptime_ms() >= self._deadline_ms:  # a flood never has to wait
                raise OSError(errno.ETIMEDOUT)
            self._hardware.feed()
            more = self._stream.read(min(left, MAX_READ))
            if more is None:
                self._wait()
                continue
            if not more:
                raise OSError(errno.ECONNRESET)
            left -= len(more)
            if count <= MAX_READ:
                data += more
        return data

    def close(self) -> None:
        if self._stream:
            stream, self._stream = self._stream, None
            try:
                if self._unsent and not self._ca:
                    stream.write(self._unsent)
            except OSError:
                pass
            stream.close()
