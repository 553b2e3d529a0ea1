"""Site files, `check`, `init`, and the rating commands."""

import csv
import io
import json
import shutil
import sys

import pytest

from weirctl import resources, units
from weirctl import site as sites
from weirctl.errors import UserError
from weirctl.meanings import MEANINGS
from weirctl.questions import STRUCTURES
from weirctl.reference.tilting import Tilting
from weirctl.sim.simulation import SECRETS
from weirlog import flags, rating

GATE = '[structure]\ntype = "tilting"\nwidth = "6.71 m"  # at 20 °C\nplate_length = "1.52 m"\n'
EXAMPLE = (resources.EXAMPLES / "tilting.toml").read_text()
ALL_SECRETS = (
    "".join(f'{key} = "{value}"\n' for key, value in SECRETS.items())
    + f'[lora_keys]\nlateral-7 = "{"0" * 32}"'
)


@pytest.fixture
def write(tmp_path):
    def site_file(content, encoding="utf-8"):
        (tmp_path / "site.secrets.toml").write_text(ALL_SECRETS)
        (tmp_path / "site.toml").write_bytes(content.encode(encoding))
        return tmp_path / "site.toml"

    return site_file


def rate(weirctl, path, *options):
    return json.loads(weirctl("rate", path, *options, "--json").out)


@pytest.mark.parametrize(
    ("text", "kind", "si"),
    [
        ("22 ft", "length", 6.7056),
        ("6,71m", "length", 6.71),
        ("150 CFS", "flow", 4.247527),
        ("40 ML/d", "flow", 0.462963),
        ("2 m³/s", "flow", 2),
    ],
)
def test_quantities(text, kind, si):
    assert units.quantity(text, kind) == pytest.approx(si)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("6.71", "no unit"),
        ("1,500 mm", "thousands"),
        ("3 cfs", "not a unit of length"),
        ("1e999 m", "not a number"),
    ],
)
def test_bad_quantities(text, cause):
    with pytest.raises(UserError, match=cause):
        units.quantity(text, "length")


def test_rate(weirctl, write):
    found = rate(weirctl, write(GATE), "--head", "583 mm", "--angle", "33.1")
    assert found["reference_m3_s"] == pytest.approx(6.468 * (1 - 0.018), rel=1e-3)
    assert found["flow_m3_s"] == pytest.approx(found["reference_m3_s"], rel=2e-4)
    assert (found["flags"], round(found["uncertainty_percent"])) == ([], 20)
    assert rate(weirctl, write(GATE), "--head", "0 m", "--angle", "33.1")["flags"] == ["dry"]
    assert rate(weirctl, write(GATE), "--depth", "1 m", "--angle", "30", "--tailwater", "1.1 m")[
        "flags"
    ] == ["reverse_flow"]
    assert (
        "capped at critical flow"
        in weirctl("rate", write(GATE), "--depth", "1 m", "--angle", "-0.2").out
    )
    assert weirctl("rate", write(GATE), "--head", "1 m", ok=False).says("--angle")
    assert weirctl("rate", write(GATE), "--head", "1", "--angle", "3", ok=False).says(
        "--head", "no unit"
    )


def test_solve(weirctl, write):
    path = write(GATE)
    for given in (["--depth", "1.4 m"], ["--angle", "30"]):
        found = json.loads(weirctl("solve", path, "--flow", "150 cfs", *given, "--json").out)
        again = rate(weirctl, path, "--head", f"{found['head_m']} m", "--angle", found["angle_deg"])
        assert found["reachable"] and again["flow_m3_s"] == pytest.approx(4.247527, rel=5e-4)
    assert (
        "unreachable here: the nearest is 21.02 m3/s"
        in weirctl("solve", path, "--flow", "90 m3/s", "--depth", "1 m").out
    )


def test_table(weirctl, write):
    rows = list(
        csv.reader(
            weirctl(
                "table", write(GATE), "--csv", "--units", "us", "--angles", "10", "30"
            ).out.splitlines()
        )
    )
    assert rows[0] == ["head (ft)", "10 deg (cfs)", "30 deg (cfs)"]
    by_head = {float(head): cells for head, *cells in rows[1:]}
    flat, good = by_head[1.5]
    assert flat.endswith("*") and by_head[0.1][1].endswith("*")
    assert float(good) == pytest.approx(
        Tilting(6.71, 1.52).rate(0.76 + 0.4572, 30).flow_m3_s / 0.3048**3, rel=5e-4
    )
    assert (
        "* outside the tested range"
        in weirctl("table", resources.EXAMPLES / "v_notch_lora.toml").out
    )


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (GATE, "utf-8-sig"),
        (GATE.replace("\n", "\r\n"), "utf-16"),
        (GATE, "utf-16-be"),
        (GATE.replace("\n", "\r\n\r\n"), "cp1252"),
        (GATE.upper(), "utf-8"),
        (GATE.replace(".", ","), "utf-8"),
    ],
)
def test_files_as_notepad_saves_them(write, content, encoding):
    assert sites.load(write(content, encoding)).reference == Tilting(6.71, 1.52)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("width =", "widht =", ["widht", "did you mean width?"]),
        ('"6.71 m"', "6.71", ["width", "no unit"]),
        ('"6.71 m"', "6.71 m", ["line 11", "quotes"]),
        ('"6.71 m"', "“6.71 m”", ["straight quotes"]),
        ("1.0", "0,95", ["decimal point"]),
        ('"1.52 m"', '"152 m"', ["plate_length", "1 mm to 8 m"]),
        ('"2.5 m"', '"1 m"', ["does not cover the crest"]),
        ('"0 m"', '"0.7 m"', ["above the crest"]),
        ("[clock]", "[pins]\nspi_cs = 6\n[clock]", ["GPIO 6 clashes with i2c_sda"]),
        ("[clock]", "[pins]\nspi_sck = 15\n[clock]", ["cannot carry this"]),
        ("[clock]", '[logging]\nrecord = "7 min"\n[clock]', ["divide a day"]),
        ("[clock]", "[clocks]", ["did you mean clock?"]),
        ("tls = false", 'tls = false\npassword = "hunter2"', ["secrets belong"]),
        ("tls = false", "", ["ca_file", "is missing"]),
        ('"pico_w"', '"pico"', ["has no mqtt link"]),
        ("Denver", "Denvre", ["did you mean America/Denver?"]),
        ("version = 1", "version = 2", ["upgrade weirctl"]),
        (
            "[clock]",
            '[lorawan]\nmodem = "wio_e5"\nregion = "EU868"\ndata_rate = 0\n'
            f'dev_eui = "{"0" * 16}"\n[clock]',
            ["airtime", "30 s"],
        ),
    ],
)
def test_check_names_each_mistake(weirctl, write, old, new, words):
    ran = weirctl("check", write(EXAMPLE.replace(old, new, 1)), ok=False)
    assert ran.says(*words) and "hunter2" not in ran.err, ran.err


def test_check_finds_every_mistake_at_once(weirctl, write):
    content = (
        EXAMPLE.replace("width", "wdth").replace('"2.5 m"', '"1 m"').replace("ds3231", "ds1307")
    )
    assert "has these 3 mistakes" in weirctl("check", write(content), ok=False).err


@pytest.mark.parametrize(
    "example", sorted(resources.EXAMPLES.glob("*.toml")), ids=lambda path: path.stem
)
def test_every_example(weirctl, write, tmp_path, example):
    shutil.copy(resources.EXAMPLES / "stage_table.csv", tmp_path)
    path = write(example.read_text())
    if "[site]" in path.read_text():
        assert "no mistakes" in weirctl("check", path).out
    if "[structure]" in path.read_text():
        assert len(weirctl("table", path).out.splitlines()) > 10


def test_init_by_questions(weirctl, tmp_path, monkeypatch):
    answers = [
        "farm-3",
        "heltec_v3",
        "US",
        "",
        "crumb",
        "crump",
        "10",
        "10 ft",
        "2 ft",
        "keller",
        "",
        "lora",
        "EU868",
        "4",
        "",
    ]
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(answers) + "\n"))
    asked = weirctl("init", tmp_path / "site.toml").err
    assert "did you mean crump?" in asked and "has no unit" in asked
    site = sites.load(tmp_path / "site.toml", for_board=True)
    assert (site.name, site.reference.width, site.settings["lora"]["address"]) == (
        "farm-3",
        pytest.approx(3.048),
        4,
    )
    assert "no mistakes" in weirctl("check", tmp_path / "site.toml").out
    assert weirctl("init", tmp_path / "site.toml", ok=False).says("already there")


def test_a_usgs_rating(weirctl, write, tmp_path):
    notes = '# //RATING EXPANSION="logarithmic"\n# //RATING OFFSET1=2.000000E+00\n'
    (tmp_path / "r.rdb").write_text(
        notes + "INDEP\tDEP\tSTOR\n16N\t16N\t1S\n3.0\t10\t*\n6.0\t160\t*\n"
    )
    found = rate(weirctl, write('[structure]\ntype = "table"\nfile = "r.rdb"'), "--head", "4 ft")
    assert found["flow_m3_s"] == pytest.approx(40 * 0.3048**3, rel=2e-4)


@pytest.mark.parametrize(
    ("structure", "cause"),
    [
        (GATE + "cd_table = [[0.5, 1.2], [0.6, 0.6]]", "flow would fall"),
        ('[structure]\ntype = "table"\nfile = "t.csv"', "flow falls"),
    ],
)
def test_a_table_that_makes_flow_fall_is_refused(weirctl, write, tmp_path, structure, cause):
    (tmp_path / "t.csv").write_text("stage_m,flow_l_s\n0.1,5\n0.2,4\n")
    assert weirctl("table", write(structure), ok=False).says(cause)


def test_the_lists_agree():
    assert set(STRUCTURES) == set(rating.STRUCTURES.split())
    assert list(MEANINGS) == flags.FLAG_NAMES.split() + flags.ALARM_NAMES.split()
    for bit, name in enumerate(flags.FLAG_NAMES.split()):
        assert getattr(flags, name.upper()) == 1 << bit
