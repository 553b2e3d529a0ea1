"""Logs a busy canal's records until the flash has been full for a while, and reports on it."""

import gc
import json
import math
import os
import random
import sys

from guest.processor import Processor

processor = Processor(sys.argv[1])
flash = processor.flash

from weirlog.record import Record  # noqa: E402
from weirlog.storage import document  # noqa: E402
from weirlog.storage.journal import Journal  # noqa: E402
from weirlog.storage.state import State  # noqa: E402


def boot_cost():
    """Bytes read from the flash, and bytes allocated, in finding the last record."""
    flash.mount()
    gc.collect()
    gc.disable()
    read, allocated = flash.bytes_read, gc.mem_alloc()
    Journal(State()).last()
    cost = flash.bytes_read - read, gc.mem_alloc() - allocated
    gc.enable()
    return cost


def log(count):
    global total_l
    journal = Journal(state)
    for _ in range(count):
        seq = journal.log.next_seq
        swing = math.sin(seq / 15.3) + random.random() / 5
        flow = int(6_000_000 + 1_500_000 * swing)
        total_l += flow * 9 // 10
        record = Record(
            time_s=1_782_864_000 + 900 * seq,
            flow_ml_s=flow,
            total_l=total_l,
            depth_dmm=int(13_800 + 900 * swing),
        )
        record.angle_cdeg, record.battery_cv = 3000 + seq // 48 % 5 * 110, int(1260 + 50 * swing)
        record.uncertainty_permille = int(203 - 4 * swing)
        journal.append(record)
        if seq % 16 == 0:
            state.save()
    return journal


def worst_boot():
    costs = []
    for _ in range(12):
        log(20)
        costs.append(boot_cost())
    return [max(cost[i] for cost in costs) for i in (0, 1)]


state, total_l = State(), 10**10
log(300)
report = {"early_boot": worst_boot()}
while not state.dropped:
    log(500)
erases = sum(flash.erases)
least_kept = 10**9
for _ in range(20):
    journal = log(50)
    least_kept = min(least_kept, journal.log.next_seq - journal.log.oldest_seq())
report.update(
    {"erases": (sum(flash.erases) - erases) / 1000, "kept": least_kept, "full_boot": worst_boot()}
)
journal = log(1)
report["unbroken"] = [record.seq for record in journal.read(0)] == list(
    range(state.dropped, journal.log.next_seq)
)
document.write("/update.pack", bytes(int(sys.argv[2])))  # raises if an update has no room
os.remove("/update.pack")

# Now a stray file takes every block that is left.
try:
    for i in range(1000):
        document.write("/stray%d" % i, bytes(4000))
except OSError:
    pass
before = journal.log.next_seq
journal = log(600)
report["goes_on"] = [record.seq for record in journal.read(before)] == list(
    range(before, before + 600)
)
report["kept_when_crowded"] = journal.log.next_seq - journal.log.oldest_seq()
print(json.dumps(report))
