"""Signed updates: the firmware on real MicroPython, a real broker, and the office's command."""

import json
import random
import shutil
import time
from dataclasses import replace
from pathlib import Path

import pytest

import secured
from weirctl import resources
from weirctl import site as sites
from weirctl.deploy import image, pack, signing
from weirctl.errors import UserError
from weirctl.office.offers import Progress
from weirctl.sim import broker, canals, desktop, updating, virtual_board
from weirctl.sim.guest import heaps
from weirctl.sim.simulation import SECRETS, START_S, Fault, Scenario, run
from weirctl.sim.updating import CRASH, NEW_VERSION, edited, run_with
from weirlog.storage import document

HERE = Path(__file__).parent
QUICK = {
    "logging": {"sample": "1 min", "record": "1 min", "burst": "0 s"},
    "updates": {"trial": "10 min"},
}
ESP32 = {"site": {"board": "esp32"}}
BOARDS = pytest.mark.parametrize("board", [{}, ESP32], ids=["pico_w", "esp32"])
STILL = {"wave_m": 0.001}
soak = pytest.mark.soak


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("office", "spare"):
        signing.new_key(folder / name)
    return folder


@pytest.fixture
def folder(keys, tmp_path):
    return shutil.copytree(keys, tmp_path, dirs_exist_ok=True)


@pytest.fixture
def office(folder, mosquitto):
    return updating.Office(folder, mosquitto, QUICK)


def play(office, packs, each_s, **changes):
    """Offers what each of `packs` makes, in turn. Gives how each ended, and the run."""
    ends, acts = [], []
    for index, make in enumerate(packs):
        acts += [
            (130 + index * each_s, lambda make=make: (made := make()) and office.offer(made)),
            (129 + (index + 1) * each_s, lambda: ends.append(office.progress())),
        ]
    scenario = Scenario(office.site, 160 + len(packs) * each_s, STILL, **changes)
    with broker.Subscriber(office.port, "weirlog/+/+") as heard:
        ran = run_with(scenario, acts)
        received = {record["seq"]: record["total_m3"] for record in heard.received("record")}
        ran.statuses, ran.answers = heard.received("status"), heard.received("answer")
    assert received == {r.seq: r.total_l / 1000 for r in ran.records}, "every record, once"
    assert len(received) == len(ran.records)
    return ends, ran


def changed_module(text):
    return "station", "        recorder.add(", f"        {text}\n        recorder.add("


# The signature


def test_published_vectors_on_micropython():
    path = HERE / "data" / "wycheproof_rsa_3072.json"
    cases = json.loads(path.read_text())["cases"]
    script = HERE / "on_micropython" / "signatures.py"
    accepted = desktop.run(script, [resources.FIRMWARE_PACKAGE.parent], str(path)).split()
    assert accepted == [str(case["tcId"]) for case in cases if case["result"] == "valid"]
    assert 2 == len(accepted) < len(cases)


# Packs that must change nothing


def without(sealed, spoil):
    """The part that every logger needs, its serial, is spoilt."""
    return replace(sealed, parts=[*sealed.parts[:-1], spoil(sealed.parts[-1])])


def renamed(sealed):
    return replace(sealed, parts=[sealed.parts[0].replace(b"south", b"north"), *sealed.parts[1:]])


def bad_packs(office):
    def seal(files=(), **how):
        return office.seal(edited(NEW_VERSION) | dict(files), **how)

    def for_south():
        files, heading = pack.contents(office.site, desktop.MARCH)
        return pack.seal(files, heading | {"site": "south-gate"}, 9, office.signer.sign)

    return [
        ("not signed", lambda: seal(signer=signing.Signer(office.folder / "spare.key"))),
        ("cut short", lambda: without(seal(), lambda part: part[:-1])),
        ("no newer", lambda: seal(serial=5)),
        ("site south-gate", for_south),
        ("not signed", lambda: renamed(for_south())),
        ("board pico_2_w", lambda: seal(board="pico_2_w")),
        ("another MicroPython", lambda: seal(mpy=7)),
        ("another MicroPython", lambda: seal(mpy=6 | 3 << 8 | 4 << 10)),
        ("format", lambda: seal(weirlog_update=2)),
        ("not the one that was signed", lambda: without(seal(), lambda part: bytes(len(part)))),
        ("needs a visit", lambda: seal(holds={"/tls": "00"})),
        *[
            (f"may not replace {path}", lambda path=path: seal({path: b"x"}))
            for path in ("/guard.mpy", "/main.py", "/lib/json.mpy", "/lib/weirlog/../../secrets")
        ],
    ]


@pytest.mark.parametrize(
    "board, count", [({}, 4), pytest.param({}, 99, marks=soak), pytest.param(ESP32, 99, marks=soak)]
)
def test_a_bad_pack_changes_nothing(folder, mosquitto, board, count):
    office = updating.Office(folder, mosquitto, QUICK | board)
    words, packs = zip(*bad_packs(office)[:count], strict=True)
    ends, ran = play(office, packs, 600 if board else 420, extra_files={"/serial": b"5"})
    for word, end in zip(words, ends, strict=True):
        assert (end.state, end.installed) == ("refused", 5) and word in end.why, (word, end)
    assert {status["firmware"] for status in ran.statuses} == {"0.1.0"}
    assert "software" not in ran.figures and "watchdog" not in ran.figures
    assert {record.measured_s for record in ran.records[1:]} == {60}


# The trial


def test_a_crash_is_undone_and_the_mended_pack_is_kept(office):
    changed = office.write_site(structure={"field_factor": 0.9})
    packs = [lambda: office.seal(edited(CRASH)), lambda: office.seal(edited(NEW_VERSION), changed)]
    (crashed, mended), ran = play(office, packs, 480)
    assert crashed.state == "rolled_back" and "ZeroDivisionError" in crashed.why
    assert any("update undone: it crashed" in status["error"] for status in ran.statuses)
    assert (mended.state, mended.firmware, mended.installed) == ("installed", "next-0.1.0", 2)
    assert ran.records[-1].flow_ml_s < 0.92 * ran.records[1].flow_ml_s
    [audit] = ran.answers
    assert (audit["command"], audit["old"], audit["value"]) == ("field_factor", 1, 0.9)


FAILURES = {
    "crash": (lambda _: edited(CRASH), "ZeroDivisionError"),
    "import": (lambda _: {"/lib/weirlog/supervisor.mpy": b"junk"}, "cannot start: ValueError"),
    "hang": (lambda _: edited(changed_module("while 1: self.clock.sleep_ms(900)")), "hang"),
    "fed hang": (lambda _: edited(changed_module("while 1: self.hardware.nap(5000)")), "hang"),
    "no verdict": (lambda _: edited(("station", '"updates" in', '"nothing" in')), ""),
    "no record": (lambda _: edited(changed_module("record_is_due = False")), "logged no record"),
    "link": ({"mqtt": {"wifi": "wrong"}}, "did not reach the broker (mqtt: OSError cannot join"),
    "sensor": ({"pins": {"spi_cs": 22}}, "measured no flow"),
}


@soak
@BOARDS
@pytest.mark.parametrize("failure", FAILURES)
def test_a_failing_pack_is_rolled_back(folder, mosquitto, board, failure):
    office = updating.Office(folder, mosquitto, QUICK | board)
    spoil, words = FAILURES[failure]
    if failure == "sensor":
        spoil = {"angle": {"sensor": "adxl355"}}
    is_site = isinstance(spoil, dict)
    sealed = office.seal(site=office.write_site(**spoil)) if is_site else office.seal(spoil(office))
    packs = [lambda: sealed, lambda: office.seal(edited(NEW_VERSION))]
    (end, afterwards), ran = play(office, packs, 2800)
    assert (end.state, end.installed, end.firmware) == ("rolled_back", 0, "0.1.0"), end
    assert words in end.why and end.why, end
    assert afterwards.state == "installed"
    gaps_s = [b.true_s - a.true_s for a, b in zip(ran.logged, ran.logged[1:], strict=False)]
    assert max(gaps_s) <= 600 + 600 + 130, "the trial, the guard's grace, and a record"


@soak
def test_a_pico_w_may_restart_for_its_heap_during_a_trial(office):
    restless = "station", "if self.measuring.was_displaced:", "if True:"
    mute = "station", '"updates" in', '"nothing" in'
    packs = [lambda: office.seal(edited(restless, mute)), lambda: office.seal(edited(restless))]
    (undone, kept), _ = play(office, packs, 1800)
    assert (undone.state, kept.state) == ("rolled_back", "installed")


@soak
def test_a_value_set_by_command_is_never_silently_kept_over_a_change(office):
    def pack_with(**sections):
        return lambda: office.seal(site=office.write_site(**sections))

    commanded = document.encode({"values": {"field_factor": 950_000}, "applied": 0})
    packs = [pack_with(structure={"field_factor": factor}) for factor in (0.9, 1.0, 0.95)]
    ends, _ = play(office, packs, 480, extra_files={"/data/changes": commanded})
    assert [end.state for end in ends] == ["refused", "installed", "installed"]
    assert "field_factor was set by a command" in ends[0].why


@soak
def test_wrong_arithmetic_is_rolled_back(office):
    [end], _ = play(office, [lambda: office.seal(flows=[[1_000_000, 30_000_000, 1]])], 480)
    assert end.state == "rolled_back" and "arithmetic" in end.why


@soak
@BOARDS
def test_an_outage_undoes_a_good_pack_which_can_be_offered_again(folder, mosquitto, board):
    office = updating.Office(folder, mosquitto, QUICK | board | {"logging": {"record": "5 min"}})
    sealed = office.seal(site=office.write_site(structure={"field_factor": 0.9}))
    flash = folder / "flash.bin"
    office.offer(sealed)
    outage = Fault(330, "link_down", 900)  # the trial begins after the first record
    with broker.Subscriber(mosquitto, "weirlog/+/answer") as heard:
        run(Scenario(office.site, 3000, STILL, [outage], flash=flash))
        audit = [(answer["old"], answer["value"]) for answer in heard.received("answer")]
    assert office.progress().state == "rolled_back" and "broker" in office.progress().why
    assert audit == [(1, 0.9), (0.9, 1)], "the records of the trial were rated with the new factor"
    office.offer(replace(sealed, offer="00000002"))
    run(Scenario(office.site, 1200, STILL, start_s=START_S + 3100, flash=flash))
    assert office.progress().state == "installed"


# Power cuts


def cut_everywhere(office, edit, share, stride, to_the_end):
    """A module and the settings are replaced, one module comes in a new folder, and one goes."""
    new = {"/lib/weirlog/new/module.mpy": b"new" * 50}
    office.offer(office.seal(edited(edit) | new, office.write_site(logging={"bridge": "2 h"})))
    old = {"/lib/weirlog/old.mpy": b"old" * 50}
    changed = ["/settings", "/serial", *new, *old, *edited(edit)]
    options = {"strides": [share, stride, to_the_end], "changed": changed, "blocks": 212}
    path = Scenario(office.site, 1800, STILL, extra_files=old, options=options).write(office.folder)
    script = HERE / "on_micropython" / "update_cuts.py"
    output = desktop.run(script, [office.folder], str(path), heap_kib=4096, timeout_s=590)
    print(report := json.loads(output.splitlines()[-1]))
    return report


def test_a_power_cut_at_some_operations(office):
    report = cut_everywhere(office, CRASH, 30, 60, 5)
    assert report["first"] == "rolled_back" and report["cuts"] >= 6 and report["then"]


@soak
@pytest.mark.parametrize("edit, end", [(NEW_VERSION, "installed"), (CRASH, "rolled_back")])
@pytest.mark.parametrize("board, stride", [({}, 1), (ESP32, 39)], ids=["pico_w", "esp32"])
def test_a_power_cut_at_every_operation(folder, mosquitto, board, stride, edit, end):
    """An ESP32 takes the same steps in far more and smaller writes, so those are sampled."""
    office = updating.Office(folder, mosquitto, QUICK | board)
    report = cut_everywhere(office, edit, 0, stride, 15)
    assert report["cuts"] == 2 * len(range(0, report["operations"], stride)) > 50
    assert report["first"] == end and report["then"][end] > 0


# The office's command


def update(weirctl, office, *words, ok=True):
    address = f"mqtt://{broker.LOOPBACK}:{office.port}"
    site = office.folder / "north-gate.toml"
    return weirctl("update", site, *words, "--broker", address, ok=ok)


@soak
def test_a_key_is_replaced_with_the_other(weirctl, folder, mosquitto):
    both = {"updates": {"keys": ["office.pub", "spare.pub"], "trial": "10 min"}}
    office = updating.Office(folder, mosquitto, QUICK | both)
    weirctl("update", "--new-key", folder / "third")

    def replace_key():
        office.write_site(updates={"keys": ["third.pub", "spare.pub"]})
        early = update(weirctl, office, "--sign", folder / "third.key", ok=False)
        assert "not one of its keys" in early.out and early.code
        update(weirctl, office, "--sign", folder / "spare.key", "--wait", "0")

    def use_new_key():
        update(weirctl, office, "--sign", folder / "third.key", "--wait", "0", "--bytecode")

    ends, _ = play(office, [replace_key, office.seal, use_new_key], 480)
    assert [end.state for end in ends] == ["installed", "refused", "installed"]
    assert "north-gate: installed" in update(weirctl, office, "--status").out


def test_offers_to_a_list_and_their_withdrawal(weirctl, office):
    lora = shutil.copy(resources.EXAMPLES / "v_notch_lora.toml", office.folder)
    key = office.folder / "office.key"
    with broker.Subscriber(office.port, "weirlog/#") as heard:
        ran = update(weirctl, office, lora, "--sign", key, "--wait", "0", ok=False)
        heard.catch_up()
    assert "north-gate: offered" in ran.out and "LoRa" in ran.out and "needs a visit" in ran.out
    assert ran.code == 1 and "not updated" in ran.err and "north-gate" not in ran.err
    assert sum("/update/" in message.topic for message in heard.messages) > 20
    assert "offered" in update(weirctl, office, "--status").out
    assert "nothing is on offer now" in update(weirctl, office, "--cancel").out
    assert "no offer to withdraw" in update(weirctl, office, "--cancel").out
    with broker.Subscriber(office.port, "weirlog/#") as latecomer:
        latecomer.catch_up()
    assert not latecomer.messages


def test_check_names_the_keys(weirctl, folder):
    updating.Office(folder, 1).write_site(updates={"keys": ["office.pub"]})
    (folder / "north-gate.secrets.toml").write_text('wifi_password = "password"\n')
    said = weirctl("check", folder / "north-gate.toml").out
    assert signing.Signer(folder / "office.key").name in said and "no spare key" in said


def test_mistakes_get_one_line(weirctl, folder, monkeypatch):
    office = updating.Office(folder, 1)
    monkeypatch.chdir(folder)

    def says(*words):
        return weirctl("update", *words[:-1], ok=False).says(words[-1])

    plain, lora = (resources.EXAMPLES / f"{name}.toml" for name in ("tilting", "crump_lorawan"))
    assert says(plain, "--sign", "office.key", "updates are off")
    assert says(lora, "--sign", "office.key", "needs a visit")
    assert says("north-gate.toml", "--sign", "office.pub", "not a private key")
    assert says("north-gate.toml", "--sign", "office.key", "--broker")
    assert says("north-gate", "--sign", "office.key", "north-gate.toml")
    assert says("north-gate.toml", "--status")
    assert says("--new-key", "office", "exists")
    assert (folder / "office.key").stat().st_mode & 0o077 == 0
    (folder / "junk.pub").write_text("junk")
    for keys, words in [
        ({"keys": "office.key"}, "is a private key"),
        ({"keys": "junk.pub"}, "not a public key"),
        ({"keys": ["office.pub"] * 2}, "the same key"),
        ({"keys": ["office.pub"] * 3}, "one or two"),
        ({"keys": (folder / "office.key").read_text()}, "one or two"),
        ({"trial": "20 min"}, "two record intervals"),
    ]:
        with pytest.raises(UserError, match=words) as raised:
            office.write_site(updates=keys)
        assert "MII" not in str(raised.value)
    with pytest.raises(UserError, match="needs a visit"):
        sites.parse(lora, lora.read_text() + '[updates]\nkeys = "office.pub"\n', for_board=True)


@soak
def test_a_locked_key(tmp_path, monkeypatch):
    monkeypatch.setenv(signing.PASSWORD_VARIABLE, "open sesame")
    private, _ = signing.new_key(tmp_path / "locked")
    assert signing.Signer(private).name and "ENCRYPTED" in private.read_text()
    for wrong in ("", "open barley"):
        monkeypatch.setenv(signing.PASSWORD_VARIABLE, wrong)
        with pytest.raises(UserError, match="is locked"):
            signing.Signer(private)


@pytest.mark.parametrize("payload", [b"", b"[]", b'{"v":1,"state":[]}', b"[" * 4000, b"\xff"])
def test_unreadable_progress_is_no_word(payload):
    assert Progress.read(payload) == Progress()


# What travels, and what it costs


def test_a_site_without_updates_carries_none_of_their_code():
    files = image.build(canals.example_site(port=1883), SECRETS, None, precompile=False)
    assert not [path for path in files if "/ota/" in path or path in ("/guard.py", "/keys")]
    assert files["/main.py"] == resources.FIRMWARE_MAIN.read_bytes()


@soak
def test_an_esp32_over_tls_fetches_everything_in_its_first_heap(folder):
    """As bytecode in place of machine code, with a client certificate, and through power cuts."""
    with secured.strict_mosquitto(folder, "localhost") as (port, strict_port, link):
        office = updating.Office(folder, port, ESP32 | {"mqtt": link | {"port": strict_port}})
        files, heading = pack.contents(office.site, None)
        assert not {"/secrets", "/tls"} & set(files), "no secret travels"
        files = {path: data + b"\0" * path.endswith(".mpy") for path, data in files.items()}
        sealed = pack.seal(files, heading, 1, office.signer.sign)
        cuts = [Fault(at_s, "power_cut", 2) for at_s in (1070, 1130)]
        [end], ran = play(office, [lambda: sealed], 6000, faults=cuts)
    print(sum(map(len, sealed.parts)), ran.figures)
    assert end.state == "installed" and end.total_bytes > 50_000
    assert ran.figures["reporting_heap_bytes"] <= heaps.FIRST_HEAP_BYTES


@soak
def test_a_pico_w_with_a_full_journal(folder, mosquitto):
    office = updating.Office(folder, mosquitto)
    flash = folder / "flash.bin"
    scenario = Scenario(office.site, 10**8, flash=flash)

    def kept_days(*words):
        script = HERE / "on_micropython" / "aged_journal.py"
        output = desktop.run(script, [folder], str(scenario.write(folder)), *words)
        kept, dropped = map(int, output.split())
        assert dropped == 0, "no unsent record went"
        return kept / 96

    files, _ = pack.contents(office.site, desktop.MARCH)
    all_new = {path: data + b"\0" for path, data in files.items() if path.startswith("/lib/")}
    huge = {"/lib/weirlog/huge.mpy": bytes(900_000)}
    days, ends = [kept_days("fill")], []
    for step, changed in enumerate((huge, {}, all_new)):
        office.offer(office.seal(changed, office.write_site(logging={"bridge": f"{step} h"})))
        run(Scenario(office.site, 4000, STILL, start_s=START_S + 4010 * step, flash=flash))
        ends.append(office.progress())
        days.append(kept_days())
    print(days, [end.total_bytes for end in ends])
    assert [end.state for end in ends] == ["refused", "installed", "installed"], ends
    assert "no room" in ends[0].why
    assert days[0] >= 180 and days[2] >= days[0] - 3 and days[3] >= 100


@soak
@BOARDS
def test_a_download_resumes_and_measuring_goes_on(folder, mosquitto, board):
    office = updating.Office(folder, mosquitto, QUICK | board)
    noise = {"/lib/weirlog/noise.mpy": random.Random(1).randbytes(200_000)}
    # Each visit has only a second or two left for the download.
    faults = [Fault(130, slow, 1200, 17.8) for slow in ("slow_join", "slow_dns")]
    faults += [Fault(400, "power_cut", 2)]
    with broker.Subscriber(mosquitto, "weirlog/+/progress") as heard:
        [end], ran = play(office, [lambda: office.seal(noise)], 1800, faults=faults)
        told = [p["bytes"][0] for p in heard.received("progress") if p["state"] == "downloading"]
    assert end.state == "installed" and told == sorted(told) and len(set(told)) > 2
    assert len(ran.records) >= 32 - 3, "one a minute, but for the cut and the trial's two restarts"


@soak
def test_a_visit_ends_a_trial_and_outranks_older_packs(weirctl, office):
    stale = office.seal(edited(NEW_VERSION), serial=int(time.time()) - 60)
    office.offer(office.seal(site=office.write_site(mqtt={"wifi": "wrong"})))
    site_file = office.write_site(structure={"field_factor": 0.9}).path
    site_file.with_suffix(".secrets.toml").write_text('wifi_password = "simulated"')
    scenario = Scenario(office.site, 400, STILL, options={"broker_port": office.port})
    with virtual_board.running(scenario, 100) as (port, _):
        assert "Self-test passed" in weirctl("flash", site_file, "--port", port).out
        assert broker.wait_until(lambda: office.progress().state == "withdrawn")
        assert "flashed on site" in office.progress().why
        office.offer(stale)
        assert broker.wait_until(lambda: "no newer" in office.progress().why)


@soak
@pytest.mark.parametrize("link", ["mqtt", "cellular"])
def test_the_demo(weirctl, link):
    shown = weirctl("demo", "--update", "--link", link).out
    assert [shown.count(f"north-gate: {end}") for end in ("inst", "refused", "rolled")] == [2, 1, 2]


@soak
@pytest.mark.parametrize("board", ["pico_w_sim7080g", "lilygo_t_sim7080g"])
def test_every_file_over_cellular_and_tls(folder, board):
    with secured.strict_mosquitto(folder, "localhost") as (port, strict_port, link):
        sections = {"site": {"board": board}, "mqtt": link | {"port": strict_port, "wifi": None}}
        office = updating.Office(folder, port, updating.CELLULAR | sections)
        files, _ = pack.contents(office.site, desktop.MARCH)
        all_new = {path: data + b"\0" for path, data in files.items() if path.startswith("/lib/")}
        [end], ran = play(office, [lambda: office.seal(all_new)], 5400)
    print(end.total_bytes, ran.figures)
    assert end.state == "installed" and end.total_bytes > 50_000, end
