"""Imported by boot.py, it makes an emulated Pico pass for an ESP32 with a broker in reach.

A boot that has messages to carry gets no more heap than an ESP32 starts with. What the broker hears
goes to /heard, with the heap that was then in use.
"""

import gc
import os
import sys

import machine

FREE_BYTES = 54_000  # 56 KiB, less the collector's tables and what the port's own boot leaves


def take(path):
    try:
        with open(path, "rb") as file:
            content = file.read()
    except OSError:
        return b""
    os.remove(path)
    return content


class Output:
    def __init__(self, pin):
        self.value = pin

    def __call__(self, level):
        self.value(level)

    def init(self, hold):
        pass


class Board:
    """The modules `machine`, `esp32`, `network`, `socket`, `select` and `ssl`, and more."""

    DEEPSLEEP_RESET = POLLOUT = 4
    POLLIN = 1
    STA_IF = AF_INET = ATTN_11DB = PROTOCOL_TLS_CLIENT = CERT_REQUIRED = 0

    def __init__(self):
        self.kept = take("/memory")
        self.is_wake = bool(self.kept)
        self.unread = b""

    def __getattr__(self, name):
        return getattr(machine, name, None) or self

    def __call__(self, *arguments, **options):
        return self

    def feed(self):
        pass

    def reset_cause(self):
        return 4 if self.is_wake else 1

    def RTC(self):
        return self

    def datetime(self, fields):
        machine.RTC().datetime(fields)

    def memory(self, data=None):
        self.kept = self.kept if data is None else data
        return self.kept

    def deepsleep(self, ms):
        with open("/memory", "wb") as file:
            file.write(self.kept)
        if ms > 1:
            raise KeyboardInterrupt  # the report is over
        machine.soft_reset()

    def read_uv(self):
        return 2_000_000

    def getaddrinfo(self, *_):
        return [(0,)]

    def poll(self, ms=None):
        return self if ms is None else [(self, 4)]

    def read(self, count):
        data, self.unread = self.unread[:count], self.unread[count:]
        return data or None

    def write(self, data):
        at = 0
        while at < len(data):
            start = at + (3 if data[at + 1] & 128 else 2)
            end = start + (data[at + 1] & 127) + (data[at + 2] << 7 if start - at == 3 else 0)
            self.answer(data[at] >> 4, data[start:end])
            at = end
        return at

    def answer(self, kind, body):
        if kind == 1:
            self.unread += b"\x20\x02\1\0" + take("/waiting")
        elif kind == 8:
            self.unread += b"\x90\x03" + body[:2] + b"\1"
        elif kind == 3:
            end = 2 + body[1]
            self.unread += b"\x40\x02" + body[end : end + 2]
            gc.collect()
            with open("/heard", "ab") as file:
                file.write(("%d " % (FREE_BYTES - gc.mem_free())).encode() + body[2:end] + b"\n")


class Pins:
    OUT = 1

    def __call__(self, gpio, mode=None, value=None):
        pin = machine.Pin(gpio) if mode is None else machine.Pin(gpio, mode, value=value)
        return pin if mode is None else Output(pin)


class Collector:
    collect, threshold = gc.collect, gc.threshold

    def mem_free():
        return gc.mem_free() + 100_000  # an ESP32 counts what it could take from the system


sys.modules["gc"] = Collector
board = Board()
board.WDT = board.ADC = board
board.Pin = Pins()
for name in ("machine", "esp32", "network", "socket", "usocket", "select", "ssl"):
    sys.modules[name] = board
if b'"sent": null' in board.kept:
    gc.collect()
    ballast = bytearray(gc.mem_free() - FREE_BYTES)
