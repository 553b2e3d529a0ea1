"""The field factor, from gaugings as people save them."""

import json
import random

import pytest

from weirctl import resources
from weirctl import site as sites
from weirctl.reference.tilting import Tilting

SITE = (
    '# The gate\r\n[Structure]\r\ntype = "tilting"\r\nwidth = "6.71 m"\r\n'
    'plate_length = "1.52 m"  # taped\r\n'
)


def gaugings(count=24, factor=0.93):
    rng, truth = random.Random(4), Tilting(6.71, 1.52, factor)
    lines = ["Angle (deg),Head (mm),Flow (L/s),Nappe"]
    for _ in range(count):
        angle, head = round(rng.uniform(25, 40), 1), round(rng.uniform(0.5, 0.75), 3)
        flow = truth.rate(truth.crest_m(angle) + head, angle).flow_m3_s * rng.gauss(1, 0.03)
        lines.append(f"{angle},{1000 * head:.1f},{1000 * flow:.1f},not clinging")
    return (
        "\n".join(
            [*lines, "30.0,600.0,9000.0,Clinging", "60.0,200.0,1900.0,free", "30.0,,5000.0,free"]
        )
        + "\n"
    )


@pytest.fixture
def calibrate(weirctl, tmp_path):
    (tmp_path / "site.toml").write_bytes(SITE.encode("utf-16"))

    def run(content, *options, encoding="utf-8", ok=True):
        (tmp_path / "g.csv").write_bytes(content.encode(encoding))
        ran = weirctl(
            "calibrate", tmp_path / "site.toml", tmp_path / "g.csv", "--json", *options, ok=ok
        )
        return json.loads(ran.out) if ok else ran

    return run


def test_it_recovers_a_known_factor(calibrate, tmp_path):
    found = calibrate(gaugings(), "--write")
    assert found["field_factor"] == pytest.approx(0.93, abs=0.008)  # twice the standard error
    assert found["leave_one_out"] and found["after_percent"] < 3.5 < 9 < found["before_percent"]
    clinging, slow, blank = found["left_out"]
    assert "clinging" in clinging and "Froude" in slow and "missing" in blank
    assert (tmp_path / "g-fit.png").read_bytes().startswith(b"\x89PNG")
    site = sites.load(tmp_path / "site.toml")
    assert (site.reference.field_factor, site.rating().error_permille) == (
        found["field_factor"],
        90,
    )
    assert (tmp_path / "site.toml").read_bytes().startswith(SITE.encode())


def test_one_gauging_follows_the_closed_form(calibrate):
    found = calibrate("angle,head_mm,flow_l_s\n32.7,539,4905\n")
    assert (found["field_factor"], found["leave_one_out"]) == (
        pytest.approx(1.145 ** (-2 / 3), abs=5e-4),
        False,
    )


def test_the_papers_field_rows(calibrate):
    found = calibrate((resources.PUBLISHED / "tilting_field.csv").read_text())
    assert (found["used"], found["left_out"]) == (
        2,
        ["it is of a gate of another size"] + ["the nappe was clinging"] * 3,
    )


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: text.replace(",", ";").replace(".", ",").replace("deg", "°"), "cp1252"),
        (lambda text: "Gaugings, north gate,,\n,,,\n" + text.replace("\n", "\n,,,\n\n"), "utf-8"),
        (str.upper, "utf-8"),
    ],
)
def test_gaugings_as_excel_saves_them(calibrate, change, encoding):
    assert calibrate(change(gaugings(5)), encoding=encoding) == calibrate(gaugings(5))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("angle,head,flow (cfs)\n30,1,100\n", ["'head' needs a unit"]),
        ('angle,head_mm,flow_l_s\n30,600,"6,468"\n', ["line 2", "thousands comma"]),
        ("angle,head_m,flow_m3_s\n30,0,6,6,4\n", ["line 2", "decimal commas"]),
        ("angle,head_m,flow_m3_s\n30,0.6,six\n", ["line 2", "'six'"]),
        ("angle,head_m,flow_m3_s\n30,0.6,6468\n", ["not believable"]),
        ("PK\x03\x04", ["workbook"]),
        ("", ["no header row"]),
    ],
)
def test_unusable_gaugings_name_the_cause(calibrate, content, words):
    assert calibrate(content, ok=False).says(*words)
