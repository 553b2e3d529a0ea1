"""An update's share of a visit to the broker. It only copies: agent.py judges what has come.

The broker retains each piece under a topic of its own, so no office need be awake. This is all
that an ESP32 loads of the package while its Wi-Fi is on, and there is no heap for more.
"""

import os

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.interfaces import BrokerNotes

_PIECE_BYTES = const(4096)
_WORKING_BLOCKS = const(8)
_CLOSING_MS = const(7000)
_PUBLISH = const(3)
_SUBACK = const(9)
_UNSUBACK = const(11)


def _send(sock: "Any", kind: int, body: bytes) -> None:
    count = len(body)
    sock.write(
        bytes((kind, count) if count < 128 else (kind, count & 127 | 128, count >> 7)) + body
    )


def _copy_piece(client: "Any", topic: bytes, file: "Any", skip: int, length: int) -> bool:
    """False if the broker has none of that length. umqtt would need it all in the heap at once."""
    sock, has_come = client.sock, False
    request = b"\xff\xff" + len(topic).to_bytes(2, "big") + topic
    _send(sock, 0x82, request + b"\0")
    while True:
        first, left = sock.read(1)[0], client._recv_len()
        if first >> 4 == _PUBLISH:
            heard = sock.read(int.from_bytes(sock.read(2), "big"))
            packet_id = sock.read(first & 6 and 2)
            left -= 2 + len(heard) + len(packet_id)
            if heard == topic and left == length and not has_come:
                sock.read(skip)
                for done in range(skip, length, 256):
                    file.write(sock.read(min(256, length - done)))
                has_come = True
            else:
                client.cb(heard, sock.read(left))
            if packet_id:
                _send(sock, 0x40, packet_id)
        else:
            sock.read(left)
            if first >> 4 == _SUBACK:  # what is retained comes before the answer to this
                _send(sock, 0xA2, request)
            elif first >> 4 == _UNSUBACK:
                return has_come


def run(client: "Any", base: bytes, clock: "Clock", deadline_ms: int, notes: "BrokerNotes") -> bool:
    """True if the time ran out with more to fetch."""
    notes["fetch"] = notes["tend"] = True
    try:
        client.subscribe(base + b"update", 1)
        with open("/data/update", "rb") as progress:
            progress.readline()
            client.publish(base + b"progress", progress.read(), True, 1)
        notes["heard"] = True
        with open("/ota/wanted") as plan:
            plan.readline()
            for line in plan:
                words = line.split()
                path, total = "/ota/z" + words[1], int(words[2])
                try:
                    have = os.stat(path)[6]
                except OSError:
                    have = 0
                while have < total:
                    is_late = clock.uptime_ms() > deadline_ms - _CLOSING_MS
                    # Before the file is opened, since littlefs would count its blocks twice.
                    if is_late or os.statvfs("/")[3] < _WORKING_BLOCKS:
                        return is_late
                    skip = have % _PIECE_BYTES
                    topic = base + ("update/%s/%d" % (words[1], have // _PIECE_BYTES)).encode()
                    length = min(total - have + skip, _PIECE_BYTES)
                    with open(path, "ab") as file:
                        if not _copy_piece(client, topic, file, skip, length):
                            notes["short"] = True
                            return False
                    have += length - skip
    except OSError:
        pass  # nothing is wanted, or the link has gone: the report itself has been made
    return False
