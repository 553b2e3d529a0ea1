"""Imported by boot.py, it times the processor's own work in each boot of an "ESP32".

That is from the end of boot.py to the next deep sleep, less the light sleeps. It goes to /timed.
"""

import gc
import time

import as_esp32

# An ESP32 collects when its heap is full: at 56 KiB, ever more often, and then at 112 KiB. This
# heap is larger, so it is made to collect about as many times.
USUAL_GARBAGE_BYTES = 24_000
board, machine = as_esp32.board, as_esp32.machine
slept_us = 0


def threshold(amount=None):
    if amount:
        gc.threshold(USUAL_GARBAGE_BYTES if amount < 0 else amount)
    return -1


def lightsleep(ms):
    global slept_us
    began_us = time.ticks_us()
    machine.lightsleep(ms)
    slept_us += time.ticks_diff(time.ticks_us(), began_us)


def deepsleep(ms):
    work_us = time.ticks_diff(time.ticks_us(), woke_us) - slept_us
    as_esp32.ballast = None
    with open("/timed", "a") as file:
        file.write("%d\n" % (work_us // 1000))
    with open("/memory", "wb") as file:
        file.write(board.kept)
    with open("/wake", "w") as file:
        file.write("%d %d" % (time.ticks_ms() + ms, time.time() + (ms + 999) // 1000))
    machine.soft_reset()


wake = [int(number) for number in as_esp32.take("/wake").split()]
if wake:
    while time.ticks_ms() < wake[0]:
        machine.lightsleep(wake[0] - time.ticks_ms())
    year, month, day, hour, minute, second, weekday, _ = time.gmtime(wake[1])
    machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))
board.deepsleep, board.lightsleep = deepsleep, lightsleep
as_esp32.Collector.threshold = threshold
gc.collect()
woke_us = time.ticks_us()
