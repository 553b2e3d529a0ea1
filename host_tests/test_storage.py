"""The journal, the total and the settings, on real littlefs under real MicroPython."""

import errno
import json
import zlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from weirctl.deploy import image, install
from weirctl.sim import broker, canals, desktop, networks
from weirctl.sim.simulation import HOUR_S, SECRETS, START_S, Fault, Scenario, run
from weirlog import flags, record, varint
from weirlog.record import Record
from weirlog.storage import document, segment
from weirlog.storage.log import Log
from weirlog.storage.totals import Totaliser

SCRIPTS = Path(__file__).parent / "on_micropython"


def on_micropython(script, scenario, folder, *arguments):
    output = desktop.run(
        SCRIPTS / script, [folder], str(scenario.write(folder)), *arguments, heap_kib=4096
    )
    return [json.loads(line) for line in output.splitlines() if line[0] in "[{"]


@pytest.mark.parametrize(
    ("board", "least"), [("pico_w", 900), pytest.param("esp32", 1500, marks=pytest.mark.soak)]
)
def test_power_cuts_at_every_flash_operation(board, least, tmp_path):
    site = canals.example_site(
        site={"board": board},
        structure={"type": "tilting", "width": "1 m", "plate_length": "1.52 m"},
        logging={"sample": "1 min", "record": "1 min", "burst": "0 s"},
        power={"sleep": "light"},
    )
    options = {"blocks": 110, "true_flow_l_s": 1000 * site.reference.rate(1, 30).flow_m3_s}
    scenario = Scenario(site, 10**7, {"wave_m": 0.001}, options=options)
    results = on_micropython("power_cuts.py", scenario, tmp_path)
    print(results)
    assert len(results) >= 5 and all(operations > 0 for _, operations, _ in results)
    assert sum(cuts for _, _, cuts in results) >= least


@pytest.mark.soak
def test_a_pico_w_holds_half_a_year_and_an_update(tmp_path):
    site = canals.example_site(port=1883, lorawan=networks.LORAWAN)
    update_bytes = len(install.packed(image.build(site, SECRETS, "armv6m"))) + 3 * 4096
    [report] = on_micropython("fill_journal.py", Scenario(site, 10**8), tmp_path, str(update_bytes))
    print(report, update_bytes)
    assert report["kept"] >= 180 * 96
    assert report["erases"] <= 1.2
    assert report["unbroken"], "what was dropped unsent is counted exactly"
    assert report["goes_on"] and report["kept_when_crowded"] > 170 * 96
    for early, full in zip(report["early_boot"], report["full_boot"], strict=True):
        assert full <= 1.1 * early


def test_a_damaged_record_costs_only_itself(tmp_path):
    [report] = on_micropython("damage.py", Scenario(canals.example_site(), 10**7), tmp_path)
    assert report["bytes"] > 700
    assert report["most_lost"] == 1
    assert report["after_wreck"] > 71, "numbers are never used twice"
    assert report["total_after_wreck_l"] == 4500 * 70, "the total outlives its block"


@pytest.mark.parametrize("spoil", ["checksum", "content"])
def test_bad_settings_fall_back_to_the_last_good_ones(spoil):
    site = canals.example_site()
    good = document.encode(site.settings)
    impossible = site.settings | {"structure": site.settings["structure"] | {"width_um": -5}}
    bad = good[:-9] + b"0" + good[-8:] if spoil == "checksum" else document.encode(impossible)
    ran = run(Scenario(site, HOUR_S, extra_files={"/settings": bad, "/data/settings.good": good}))
    assert [r.time_s - START_S for r in ran.records] == [900, 1800, 2700]
    assert ran.figures.get("software", 0) <= 8, "each try of the newest waits twice as long"
    assert ran.records[-1].flow_ml_s == pytest.approx(
        1e6 * site.reference.rate(1, 30).flow_m3_s, rel=2e-3
    )


def test_a_record_proves_the_settings_and_a_status_tells_of_the_fallback(amqtt, tmp_path):
    site, flash = canals.example_site(port=amqtt), tmp_path / "flash.bin"
    run(Scenario(site, 1000, flash=flash))
    good = document.encode(site.settings)
    assert flash.read_bytes().count(good) >= 2
    # Only the first copy, which is the one that was flashed.
    written = Scenario(site, 0, flash=tmp_path / "new.bin")
    written.write(tmp_path)
    at = written.flash.read_bytes().index(good) + 20
    flash.write_bytes(flash.read_bytes()[:at] + b"?" + flash.read_bytes()[at + 1 :])
    with broker.Subscriber(amqtt) as subscriber:
        ran = run(Scenario(site, HOUR_S, flash=flash, start_s=START_S + 1100))
        statuses = subscriber.received("status")
    assert {s["fallback"] for s in statuses[1:]} == {1} and statuses[0]["fallback"] == 0
    assert all(r.flags & flags.SETTINGS_CHANGED for r in ran.records)
    assert "software" not in ran.figures, "damaged settings are not worth another try"


@pytest.mark.parametrize("board", ["pico_w", "esp32"])
def test_new_settings_get_another_try_after_crashes_that_were_not_theirs(board):
    old, new = (
        canals.example_site(site={"board": board}, level={"offset": offset})
        for offset in ("0 m", "0.1 m")
    )
    kept = {"/data/settings.good": document.encode(old.settings)}
    ran = run(Scenario(new, HOUR_S + 60, faults=[Fault(100, "bug", 35)], extra_files=kept))
    assert [r.depth_dmm for r in ran.records] == pytest.approx([9000] + [10_000] * 3, abs=3)
    assert [bool(r.flags & flags.SETTINGS_CHANGED) for r in ran.records] == [True] + [False] * 3


def test_a_damaged_update_is_dropped_and_the_old_firmware_logs():
    plan = {"version": 1, "write": [["/settings", 5000]], "remove": []}
    pack = bytearray(zlib.compress(b"x" * 5000, 0))
    pack[100] ^= 1
    staged = {"/update.plan": json.dumps(plan).encode(), "/update.pack": bytes(pack)}
    assert len(run(Scenario(canals.example_site(), 1000, extra_files=staged)).records) == 1


def test_firmware_that_cannot_load_tries_again():
    broken = {"/lib/weirlog/supervisor.mpy": b"damaged"}
    ran = run(Scenario(canals.example_site(), 200, extra_files=broken))
    assert ran.figures["software"] == 3 and "cannot start" in ran.printed[0]


def test_a_state_file_with_fewer_values_and_no_spare_total_opens():
    """The first 19 values, in the order of format 1."""
    values = [7, 0, 0, 0, 5_000_000, [], 2, 0, "", 0, 0, False, False, 0, [], 0, "", None, 0]
    kept = {"/data/state": document.encode({"state": values})}
    site = canals.example_site()
    [first] = run(Scenario(site, 1000, extra_files=kept)).records
    volume_l = 1000 * site.reference.rate(1, 30).flow_m3_s * first.measured_s
    assert first.total_l - 5_000_000 == pytest.approx(volume_l, rel=3e-3)


def test_a_read_error_is_not_taken_for_an_empty_log(tmp_path, monkeypatch):
    monkeypatch.setattr("os.ilistdir", lambda _: [], raising=False)
    log = Log(str(tmp_path), 1)
    for _ in range(5):
        log.append(b"entry")
    errors = [OSError(errno.EIO, "read error")]

    def fail_once(*arguments):
        if errors:
            raise errors.pop()
        return open(*arguments)

    monkeypatch.setattr(document, "open", fail_once, raising=False)
    assert Log(str(tmp_path), 1).next_seq == 5 and not errors


def test_the_total_loses_no_remainder():
    totals = Totaliser()
    totals.configure(60, 3600)
    for minute in range(1001):
        totals.add(minute * 60_000, 1, 50)
        totals.close(minute * 60_000)
    assert totals.total_l == 60


def test_fifty_years_at_100_m3_s():
    total_l = 100_000 * 86_400 * 18_263
    totals = Totaliser()
    totals.start(total_l, 0)
    totals.configure(900, 0)
    totals.add(0, 100_000_000, 0)
    totals.add(900_000, 100_000_000, 0)
    assert (
        record.unpack(varint.Reader(totals.close(900_000).pack())).total_l == total_l + 90_000_000
    )


@pytest.mark.parametrize(
    ("good_minutes", "seconds", "flow"),
    [
        (range(16), (900, 0, 0), 1000),
        ([0, 1, 2, 8, 9, 10, 11, 12, 13, 14, 15], (540, 360, 0), 1000),
        (range(15), (840, 60, 0), 1000),
        (range(6), (300, 600, 0), 1000),
        (range(4), (180, 0, 720), 1000),
        ([0, 1, 14, 15], (120, 0, 780), 1000),
        ([], (0, 0, 900), None),
    ],
)
def test_every_second_is_measured_estimated_or_missing(good_minutes, seconds, flow):
    totals = Totaliser()
    totals.configure(60, 600)
    for minute in good_minutes:
        totals.add(minute * 60_000, 1000, 50)
    closed = totals.close(900_000)
    assert (closed.measured_s, closed.estimated_s, closed.missing_s) == seconds
    assert (closed.flow_ml_s, closed.total_l) == (flow, seconds[0] + seconds[1])
    assert closed.flags == flags.ESTIMATED * bool(seconds[1]) | flags.MISSING_TIME * bool(
        seconds[2]
    )


def optional(low, high):
    return st.one_of(st.none(), st.integers(low, high))


records = st.builds(
    Record,
    seq=st.integers(0, 2**32 - 1) | st.integers(0, 300),
    time_s=st.integers(0, 2**32 - 1),
    flow_ml_s=optional(0, 2**30 - 1),
    total_l=st.integers(0, 2**47),
    uncertainty_permille=optional(0, 9999),
    depth_dmm=optional(-200_000, 640_000),
    angle_cdeg=optional(-1500, 13_500),
    tail_dmm=optional(-5, 5),
    battery_cv=optional(150, 3000),
    flags=st.integers(0, 2**29 - 1),
    alarms=st.integers(0, 31),
    measured_s=st.just(900) | st.integers(0, 10**6),
    estimated_s=st.integers(0, 3600),
    missing_s=st.just(0) | st.integers(0, 10**8),
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(records, st.none() | records, st.integers(0, 254))
def test_a_record_survives_packing(one, base, steps):
    reader = varint.Reader(one.pack(base, steps))
    assert record.unpack(reader, base, steps).fields() == one.fields()
    reader.end()


def test_format_1_keeps_its_bytes():
    """Worked by hand from docs/journal.md."""
    one = Record(seq=3, time_s=Record.time_s + 1, flow_ml_s=99, total_l=64)
    assert one.pack().hex(" ") == "c3 01 c7 01 7f 05 01"
    assert segment.frame(2, b"\0").hex(" ") == "01 02 00 a7 d1 b5"
    assert document.encode({}) == b"1 a3a6bf43\n{}"


def test_a_segment_is_read_whole_where_the_heap_has_no_run_for_its_usual_window():
    payloads = [bytes([n]) * (1 + 37 * n % 240) for n in range(28)]
    frames = [segment.whole_frame(7, 0, 0, payloads[0])]
    frames += [segment.frame(n, payloads[n]) for n in range(1, 28)]
    data = bytes([segment.VERSION]) + b"".join(frames)

    def read(offset, count):
        if count > 400 and offset > 500:
            raise MemoryError
        return data[offset : offset + count]

    assert [payload for _, payload, _ in segment.Segment(read).entries()] == payloads
