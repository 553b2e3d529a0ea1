"""Spoils each byte of a journal's open segment in turn, and reports the most that was lost."""

import json
import sys

from guest.processor import Processor

processor = Processor(sys.argv[1])

from weirlog.record import Record  # noqa: E402
from weirlog.storage import document  # noqa: E402
from weirlog.storage.journal import Journal  # noqa: E402
from weirlog.storage.state import State  # noqa: E402

PATH = "/data/journal/current"


def record(seq):
    return Record(
        time_s=1_782_864_000 + 900 * seq,
        flow_ml_s=5000 + seq * 37,
        total_l=4500 * seq,
        depth_dmm=seq,
    )


journal = Journal(State())
for seq in range(70):
    journal.append(record(seq))
sound, truth = document.read(PATH), [found.fields() for found in journal.read(0)]
most_lost = 0
for at in range(len(sound)):
    document.write(PATH, sound[:at] + bytes((sound[at] ^ 1 << at % 8,)) + sound[at + 1 :])
    journal = Journal(State())
    journal.append(record(70))
    found = [found.fields() for found in journal.read(0)]
    assert found[-2] == truth[-1], "the newest record has a spare copy"
    assert found.pop()["seq"] == 70
    assert all(fields == truth[fields["seq"]] for fields in found), "damage must not look sound"
    most_lost = max(most_lost, len(truth) - len(found))

document.write(PATH, bytes(len(sound)))
journal = Journal(State())
report = {"bytes": len(sound), "most_lost": most_lost, "total_after_wreck_l": journal.floor_l()}
journal.append(record(71))
report["after_wreck"] = journal.last().seq
print(json.dumps(report))
