from itertools import pairwise

import numpy as np
import pytest

from controller.errors import Refusal
from controller.messages.orders.parsing import parse_order
from controller.planning.capabilities import Capabilities
from controller.planning.motion import motions
from controller.planning.plan import Plan
from controller.planning.sweep_time import note_point_time
from controller.planning.validation import describe_plan, plan_order
from controller.settings import Settings
from controller.store import Store
from firmware_host import Stimulus, Sweep, SweepTiming

ORDER = {"id": "a", "action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 1e9, "points": 201}
SPHERE = {"roll_tower": {"address": "roll"}, "polariser_tower": {"address": "probe"}}


def settings_of(**tables):
    return Settings.model_validate({"kit": "a", "vna": {"address": "x"}, "tower": {"address": "y"}, **tables})


def planned(tables=None, capabilities=None, store=None, **fields):
    order, settings = parse_order(ORDER | {"motion": "continuous"} | fields), settings_of(**tables or {})
    plan = plan_order(order, settings, store, capabilities or Capabilities())
    return Plan.model_validate(plan.model_dump()), describe_plan(order, plan, settings, 0.0)


def test_with_no_size_the_sweeps_are_no_sparser_than_the_step():
    for step_deg in (2, 5, 7.5):
        plan, reply = planned(step_deg=step_deg)
        assert reply["motion"] == "continuous"
        assert 0.9 * min(step_deg, 5) < reply["speed_deg_per_s"] * plan.sweep_s <= min(step_deg, 5)


@pytest.mark.parametrize("point_time_s", [4e-3, 1e-5])
def test_a_very_fine_step_takes_no_more_sweeps_than_can_be_resampled(point_time_s):
    plan, _ = planned({"vna": {"address": "x", "point_time_s": point_time_s}}, step_deg=0.1)
    assert 360 <= plan.turning.rounds < 750


@pytest.mark.parametrize(("size_m", "offset_m"), [(0.1, 0), (0.1, 0.2), (0.5, 0)])
def test_an_echo_from_the_antennas_far_end_does_not_alias(size_m, offset_m):
    plan, _ = planned(size_m=size_m, offset_m=offset_m, step_deg=2)
    kr = 2 * np.pi * 4.5e9 / 3e8 * (offset_m + size_m / 2)
    power = np.abs(np.fft.fft(np.exp(1j * kr * np.cos(np.radians(np.arange(720) / 2))))) ** 2
    mode, rounds = np.abs(np.fft.fftfreq(720, 1 / 720)), 360 / plan.turning.spacing_deg
    assert power[mode >= rounds / 2].sum() < 1e-5 * power.sum() < power[mode >= rounds / 4].sum()


def test_switching_bands_costs_a_stepped_scan_time_too():
    quick = {"speed_deg_per_s": 200, "acceleration_deg_per_s2": 16_000, "settle_s": 0.025}
    tables = {"vna": {"address": "x", "point_time_s": 2e-4}, "tower": {"address": "y", **quick}}
    assert planned(tables, frequencies_hz=[4e9, 6e9, 8e9, 10e9], points=85)[1]["motion"] == "continuous"


def test_an_aperture_may_slow_the_turn_but_never_speeds_it_up():
    usual, small, large = (planned(**size)[0].turning for size in ({}, {"aperture_m": 0.02}, {"aperture_m": 0.7}))
    assert large.speed_deg_per_s < small.speed_deg_per_s == usual.speed_deg_per_s


def test_the_tower_is_never_asked_for_more_than_its_top_speed_and_a_quick_vna_waits():
    plan, reply = planned({"vna": {"address": "x", "point_time_s": 1e-5}})
    assert reply["speed_deg_per_s"] == 10
    assert 72 < plan.turning.rounds < 5 * 72


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"step_deg": 30}, "quicker"),
        ({"size_m": 2}, "quicker"),
        ({"stop_deg": 20}, "too few angles"),
        ({"tables": {"tower": {"driver": "rotctld", "address": "y"}}}, "more slowly than 10°/s"),
        ({"capabilities": Capabilities(turn_speeds_deg_per_s={"tower": (7, 10)})}, "more slowly than 7°/s"),
        ({"tables": SPHERE | {"roll_tower": {"driver": "manual"}}, "action": "sphere"}, "a person turns"),
        ({"step_deg": 0.08, "size_m": 0.1}, "at most 4,000 angles"),
        ({"step_deg": 0.2, "size_m": 8}, "too many to resample"),
        ({"averages": 2}, "average"),
        ({"step_deg": "auto"}, "auto"),
        ({"action": "survey"}, "few sweeps"),
        ({"tables": {"limits": {"max_sweeps": 100}}}, "limits"),
        ({"tables": {"limits": {"max_samples": 100 * 201}}}, "limits"),
    ],
)
def test_the_plan_says_why_it_steps(fields, why):
    plan, reply = planned(**fields)
    assert reply["motion"] == "step" and why in reply["step_reason"]
    assert plan.model_copy(update={"step_reason": None}) == planned(**fields, motion="step")[0]


@pytest.mark.parametrize("driver", ["manual", "gdansk"])
def test_a_tower_that_cannot_be_followed_refuses(driver):
    tables = {"tower": {"driver": driver, "address": "y"}}
    with pytest.raises(Refusal, match=r"^motion: .* because .*; use step") as refusal:
        planned(tables)
    assert motions(settings_of(**tables), Capabilities())["continuous"] in str(refusal.value)


def test_a_rotator_turns_until_its_trial_shows_a_slow_reading():
    tables = {"tower": {"driver": "rotctld", "address": "y", "speed_deg_per_s": 6}}
    assert planned(tables)[1]["speed_deg_per_s"] == 6
    with pytest.raises(Refusal, match="because its reading is slow; use step"):
        planned(tables, Capabilities(turn_refusals={"tower": "Its reading is slow."}))


@pytest.mark.parametrize(
    ("tables", "along"),
    [
        (SPHERE | {"roll_tower": {"driver": "gdansk", "address": "roll"}}, "tower"),
        (SPHERE | {"tower": {"driver": "gdansk", "address": "y"}}, "roll_tower"),
        (SPHERE | {"tower": {"address": "y", "max_deg": 180}}, "roll_tower"),
        ({"roll_tower": {"address": "roll", "max_deg": 180}, "sphere": {"second_port": 3}}, "tower"),
    ],
)
def test_a_spheres_rows_are_whole_turns_of_a_motor_forth_and_back(tables, along):
    plan, _ = planned(tables, action="sphere", step_deg=10, points=51)
    rows = plan.turning.rows
    assert [index for row in rows for index in row.indices] == list(range(plan.count))
    assert {(row.tower, row.count) for row in rows} == {(along, 36)}
    assert all(a.to_deg == b.from_deg for a, b in pairwise(rows))
    assert all(len({plan.route.points[index][2] for index in row.indices}) == 1 for row in rows)
    assert {plan.turning.row_of(index).direction for index in plan.turning.check_indices} == {1, -1}


@pytest.mark.parametrize(
    ("point_s", "doubt_s", "if_bandwidth_hz", "expected_s"),
    [(0.02, 0, None, 0.02), (0.001, 0, None, 0.001), (0.005, 0.1, None, 0.004), (0.02, 0, 100.0, 0.004)],
)
def test_the_speed_follows_the_timing_of_the_look(tmp_path, point_s, doubt_s, if_bandwidth_hz, expected_s):
    look = Sweep(np.linspace(3e9, 4e9, 101), np.ones(101), timing=SweepTiming(np.arange(101) * point_s, doubt_s))
    with Store(tmp_path, create=True) as store:
        note_point_time(store, [look], Stimulus(if_bandwidth_hz))
        plan, _ = planned(store=store, points=None)
    assert plan.sweep_s == pytest.approx(plan.points * expected_s) and plan.sweep_s < plan.turning.round_s


def test_the_time_left_falls_as_the_run_goes_on():
    plan, reply = planned()
    left_s = [plan.duration_s(settings_of(), done) for done in range(plan.count + 1)]
    assert left_s == sorted(left_s, reverse=True) and left_s[-1] < 2
    assert 72 * plan.sweep_s < reply["duration_s"] < planned(motion="step")[1]["duration_s"] / 2
