"""Cuts the power at every flash operation of one action, and again during the recovery."""

import io
import json
import os
import struct
import sys

from guest.processor import Processor
from guest.world import Reset

with open(sys.argv[1]) as file:
    scenario = json.load(file)
with open(scenario["flash"], "rb") as file:
    image = io.BytesIO(file.read())
saved, wounded = (bytearray(4096 * scenario["blocks"]) for _ in range(2))
processor = Processor(sys.argv[1], image)
world, flash = processor.world, processor.flash

from weirlog import supervisor, update, wiring  # noqa: E402
from weirlog.links import commands  # noqa: E402
from weirlog.storage import document, settings  # noqa: E402

# This heap holds whole flash images, and sweeping it all through each boot would take minutes.
wiring.compactly = lambda make: make()
# Over a block on the Pico. The ESP32 writes in smaller pieces, so less makes as many cuts.
MODULE_BYTES = 1100 if world.is_esp32 else 5000
logged = {}  # what the firmware has finished logging, by seq


def boot():
    world.down = "power"
    world.off_us = 1_000_000
    processor.board.halt()
    world.down = None
    world.advance(1_000_000)
    processor.board.boot("power")
    flash.mount()
    update.finish()
    supervisor.hardware.__init__()
    station = supervisor.build()
    station.cycle()
    return station


def log_one(station):
    journal = station.recorder.journal()
    seq = journal.log.next_seq
    while journal.log.next_seq == seq:
        station.sleep()
        station.cycle()
    logged[seq] = journal.last().fields()


def change_by_command(station):
    station.reporter.desk().handle(commands.Command(7, 3, 950_000))
    logged["command"] = True


def change_by_update(station):
    site = document.load(settings.PATH)
    site["values"]["field_factor"] = 950_000
    site["bridge_s"] = 1234
    new = document.encode(site)
    # A zlib stream of one stored block.
    content = new + b"x" * MODULE_BYTES
    sums = [1, 0]
    for byte in content:
        sums[0] = (sums[0] + byte) % 65521
        sums[1] = (sums[1] + sums[0]) % 65521
    stored = struct.pack("<HH", len(content), len(content) ^ 0xFFFF) + content
    document.write(update.PACK, b"\x28\x15\x01" + stored + struct.pack(">HH", sums[1], sums[0]))
    plan = {
        "version": 1,
        "write": [[settings.PATH, len(new)], ["/lib/new/module", MODULE_BYTES]],
        "remove": [],
    }
    document.write(update.PLAN, json.dumps(plan).encode())
    logged["update"] = True
    update.finish()


def verify(station):
    journal = station.recorder.journal()
    records = list(journal.read(journal.log.next_seq - 20))
    found = {record.seq: record.fields() for record in records}
    for seq, fields in logged.items():
        assert isinstance(seq, str) or found[seq] == fields, "a logged record is lost"
    assert journal.log.oldest_seq() <= oldest_allowed, "too much was dropped"
    for before, after in zip(records, records[1:]):
        assert after.seq == before.seq + 1
        assert after.total_l >= before.total_l, "the total fell"
        # Nothing counts twice, and short gaps are bridged: the volume is flow times elapsed time.
        elapsed_s = after.time_s - before.time_s
        assert abs(after.measured_s + after.estimated_s - elapsed_s) <= 1, after.fields()
        flow_l_s = after.flow_ml_s / 1000
        assert abs((after.total_l - before.total_l) / flow_l_s - elapsed_s) <= 1
        # The changed field factor takes 7.4 % off, and the waves move it by 1 %.
        assert 0.91 < flow_l_s / scenario["true_flow_l_s"] < 1.015
    assert not station.is_fallback
    changed = station.site["values"]["field_factor"] == 950_000
    assert changed or station.site["values"]["field_factor"] == 1_000_000
    audited = len(list(station.reporter.desk().answers(0)))
    updated = station.site["bridge_s"] == 1234
    assert changed == bool(audited or updated), "a change and its audit entry go together"
    assert updated == (len(document.read("/lib/new/module")) == MODULE_BYTES), "an update is whole"
    assert changed or not ("command" in logged or "update" in logged)


def attempt(action, cut_at, tear):
    """False if the action finished before the cut came."""
    flash.cut_after(cut_at, tear)
    try:
        action()
    except Reset:
        flash.unplug()
        return True
    flash.cut_at = None
    return False


def campaign(name, action, may_drop=0):
    global oldest_allowed
    image.seek(0)
    image.readinto(saved)
    saved_us, before = world.now_us, dict(logged)
    cuts = 0

    def rewind():
        logged.clear()
        logged.update(before)
        image.seek(0)
        image.write(saved)
        world.now_us = saved_us
        return boot()

    oldest_allowed = rewind().recorder.journal().log.oldest_seq() + may_drop
    for tear in (False, True):
        for first in range(10_000):
            station = rewind()
            if not attempt(lambda: action(station), first, tear):  # noqa: B023
                break
            cuts += 1
            image.seek(0)
            image.readinto(wounded)
            wounded_us, known = world.now_us, dict(logged)
            # The recovery uncut, then cut at five of its operations, different ones each time.
            for second in (10_000, 0, 1, 2 + first % 2, 4 + first % 3, 7 + first * 5 % 27):
                image.seek(0)
                image.write(wounded)
                world.now_us = wounded_us
                logged.clear()
                logged.update(known)
                cuts += attempt(lambda: log_one(boot()), second, not tear)
                station = boot()
                log_one(station)
                verify(station)
    print(json.dumps([name, first, cuts]))
    rewind()


def log_until(condition):
    station = boot()
    while not condition(station.recorder.journal().log):
        log_one(station)
    for seq in sorted(logged)[:-5]:
        del logged[seq]


def stop_before_a_segment_change():
    """Leave the flash where the next record, after a restart, begins a segment."""
    station = boot()
    log = station.recorder.journal().log
    while log._end < 4096 - 85 and log.next_seq - log.first_seq < 254:
        log_one(station)
    log_until(lambda log: True)


log_until(lambda log: log.next_seq == 2)
campaign("cycle, in a small file", log_one)
log_until(lambda log: log.next_seq == 48)
campaign("cycle, with a state save", log_one)
campaign("settings, by command", change_by_command)
campaign("settings, by update", change_by_update)
stop_before_a_segment_change()
segments = len(os.listdir("/data/journal/sealed"))


def log_three(station):
    for _ in range(3):
        log_one(station)


campaign("segment change", log_three)
log_three(boot())
assert len(os.listdir("/data/journal/sealed")) == segments + 1
if not world.is_esp32:
    stop_before_a_segment_change()
    document.write("/stray", bytes(4088 * (os.statvfs("/")[3] - 4)))
    campaign("segment change, on a full flash", log_three, may_drop=255)
    log_three(station := boot())
    assert station.state.dropped > 100
