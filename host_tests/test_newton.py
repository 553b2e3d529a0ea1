"""The solver: its step counts, and the operator's inverse questions."""

import importlib
import random

import pytest

from weirctl.reference.tilting import Tilting
from weirlog import flags
from weirlog.rating.inverse import Inverse
from weirlog.rating.kernels import newton
from weirs import IMPLICIT, KINDS, firmware, micro, sample

GATE = Tilting(6.71, 1.52)


@pytest.mark.parametrize("kind", IMPLICIT)
def test_at_most_six_steps(kind, monkeypatch):
    steps = []

    def counting(equation, *arguments):
        steps.append(0)

        def counted(context, x):
            steps[-1] += 1
            return equation(context, x)

        return newton.solve(counted, *arguments)

    monkeypatch.setattr(
        importlib.import_module(f"weirlog.rating.kernels.{kind}"), "solve", counting
    )
    rng = random.Random(kind)
    for _ in range(500):
        weir, low, high = sample(kind, rng)
        for head in (low, high, rng.uniform(low, high)):
            firmware(weir).flow(micro(weir.crest_height + head))
    print(f"{kind}: at most {max(steps)} steps")
    assert len(steps) == 1500
    assert max(steps) <= 6


def test_a_useless_slope_still_ends_inside_the_bracket():
    assert newton.solve(lambda root, x: 10**8 if x > root else -(10**8), 777, 0, 10**6, 5, 0) == 777


def test_the_step_cap_holds():
    calls = []
    newton.solve(lambda _, x: calls.append(x) or -1, None, 0, 2**200, 0, 0)
    assert len(calls) == 60


@pytest.mark.parametrize("kind", KINDS)
def test_solve_then_rate_returns_the_target(kind):
    rng = random.Random(kind)
    for _ in range(150):
        weir, low, high = sample(kind, rng)
        angle = rng.uniform(0, 90)
        depth = weir.crest_m(angle) + rng.uniform(low, high)
        target = micro(weir.rate(depth, angle).flow_m3_s)
        if not 0 < target < 10**9:
            continue
        rating = firmware(weir)
        inverse = Inverse(rating)
        found = inverse.depth_for(target, micro(angle))
        assert inverse.reached
        assert rating.flow(found, micro(angle)) == pytest.approx(target, rel=5e-4, abs=1)
        if rating.is_gate:
            found = inverse.angle_for(target, micro(depth))
            assert inverse.reached, (weir, depth, angle)
            assert rating.flow(micro(depth), found) == pytest.approx(target, rel=5e-4, abs=1)


def test_on_the_cap_the_largest_angle_is_taken():
    rating = firmware(GATE)
    inverse = Inverse(rating)
    angle = inverse.angle_for(rating.flow(1_000_000, 0), 1_000_000)
    assert inverse.reached
    assert "capped" in GATE.rate(1, angle / 1e6 - 0.01).flags
    assert "capped" not in GATE.rate(1, angle / 1e6 + 0.01).flags


def test_unreachable_targets_give_the_nearest():
    inverse = Inverse(firmware(GATE))
    inverse.angle_for(500_000_000, 1_000_000)
    assert not inverse.reached
    assert inverse.flow_ml_s == pytest.approx(6.71 * 9.81**0.5 * 1e6, rel=2e-4)
    assert inverse.angle_for(1000, 2_000_000) == 90_000_000
    assert not inverse.reached
    assert inverse.flow_ml_s == pytest.approx(GATE.rate(2, 90).flow_m3_s * 1e6, rel=2e-4)


def test_no_flow():
    inverse = Inverse(firmware(GATE))
    assert inverse.depth_for(0, 30_000_000) == 760_000
    assert inverse.reached
    assert inverse.rating.flags == flags.DRY
