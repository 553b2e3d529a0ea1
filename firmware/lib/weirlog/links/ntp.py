"""SNTP with the checks that micropython-lib's ntptime leaves out."""

import os
import socket
import struct

from weirlog import dates
from weirlog.compat import const
from weirlog.links.deadline_socket import resolve

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.ports import Port

_WAIT_MS = const(1500)
_SURPRISE_MS = const(60_000)
_AGREEMENT_MS = const(2000)


def unix_ms(reply: bytes, nonce: bytes) -> int | None:
    """None unless it is a synchronised server's answer to our own question."""
    if len(reply) < 48 or reply[24:32] != nonce:
        return None
    leap, mode, stratum = reply[0] >> 6, reply[0] & 7, reply[1]
    seconds, fraction = struct.unpack("!IH", reply[40:46])
    if leap == 3 or mode != 4 or not 1 <= stratum <= 15 or not seconds:
        return None
    unix_s: int = (seconds - 2_208_988_800) % (1 << 32)  # the count wraps in 2036
    return unix_s * 1000 + int(fraction * 1000 >> 16) if dates.plausible(unix_s) else None


def _offset_ms(clock: "Clock", address: "Any") -> int | None:
    nonce = os.urandom(8)
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        sent_ms = clock.uptime_ms()
        udp.sendto(b"\x23" + bytes(39) + nonce, address)
        while clock.uptime_ms() < sent_ms + _WAIT_MS:
            clock.sleep_ms(20)
            try:
                server_ms = unix_ms(udp.recv(48), nonce)
            except OSError:
                continue
            return None if server_ms is None else server_ms - (sent_ms + clock.uptime_ms()) // 2
        return None
    finally:
        udp.close()


def synchronise(hardware: "Port", clock: "Clock", host: str) -> None:
    """A time that the clock does not expect must be given twice. A failure changes nothing."""
    try:
        address = resolve(hardware, host, 123)
        offset_ms = _offset_ms(clock, address)
        if offset_ms is None:
            return
        if clock.offset_ms is None or abs(offset_ms - clock.offset_ms) > _SURPRISE_MS:
            clock.sleep_ms(2000)  # public servers refuse faster queries
            again_ms = _offset_ms(clock, address)
            if again_ms is None or abs(again_ms - offset_ms) > _AGREEMENT_MS:
                return
    except OSError:
        return
    clock.set(clock.uptime_ms() + offset_ms, "ntp")
