"""A slice of `make faults`, and proof that its judge can fail."""

from copy import deepcopy
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import pytest

from controller.store import Store
from hw_mocks.towers import MOTORISED
from hw_mocks.vna import VNAS
from tests.support.faults.__main__ import run_clean
from tests.support.faults.judge import Record, judge
from tests.support.faults.raw_sweeps import merged
from tests.support.faults.scenario import KINDS, KITS, OF_A_TURN, Fault, Scenario, draw
from tests.support.faults.trial import RUN, run_trial

SEEDS = (4, 97, 103, 146, 257, 321, 653, 847)
SHORT = Scenario(30)
SPHERE = Scenario(45, sphere="roll")
# Each gave a wrong pattern in silence: the motor slips, and homing then erases the evidence.
HIDDEN_SLIPS = {
    "5.9° then a reset": Scenario(30, (Fault("slip", 1, 0.003, 0, 0.506), Fault("reset", 6, 0.023, 0, 0))),
    "3.4° then SIGTERM": Scenario(15, (Fault("slip", 1, 0.019, 0, 0.358), Fault("sigterm", 11, 0.037, 0, 0))),
    "2.7° in a sphere then SIGKILL": replace(
        SPHERE, faults=(Fault("slip", 3, 0, 0, 0.3005), Fault("sigkill", 12, 0, 0, 0))
    ),
}


@pytest.fixture(scope="module")
def clean(program):
    program("mosquitto")
    return cache(run_clean)


def test_the_slice_has_every_kind_of_fault():
    assert {fault.kind for seed in SEEDS for fault in draw(seed).faults} == set(KINDS)


def test_the_turning_campaign_pauses_aborts_and_has_every_other_fault():
    scenarios = [draw(seed, "continuous") for seed in range(200)]
    assert {fault.kind for each in scenarios for fault in each.faults} == {*KINDS, *OF_A_TURN}
    assert {each.tower for each in scenarios} == set(MOTORISED) - {"gdansk"}


def test_the_judge_fails_a_raw_sweep_that_is_lost_altered_or_withdrawn_for_no_reason():
    record = Record({}, {"state": "done"}, [], [], [], [], "", committed=dict.fromkeys(range(4), ("moving", "a")))
    record.committed[4] = ("planned", "a")
    record.kept = {4: ("planned", "a"), 0: ("moving", "a"), 1: ("moving", "b"), 2: ("withdrawn", "a")}
    problems = judge(replace(SHORT, motion="continuous"), record, record).problems
    assert problems[-2:] == ["lost raw sweeps [2, 3]", "altered raw sweeps [1]"]


def test_a_raw_sweep_may_be_withdrawn_between_two_faults_only_if_no_planned_one_followed_it():
    earlier = {1: ("moving", "a"), 2: ("planned", "a"), 3: ("moving", "a")}
    later = {1: ("withdrawn", "a"), 2: ("planned", "a"), 3: ("withdrawn", "a"), 4: ("planned", "a")}
    assert merged(earlier, later) == later | {1: ("moving", "a")}


def test_the_campaign_has_every_vna_and_tower():
    assert ({kit.vna for kit in KITS}, {kit.tower for kit in KITS}) == (set(VNAS), set(MOTORISED))


@pytest.mark.parametrize("name", HIDDEN_SLIPS)
def test_a_slip_that_homing_hides_is_measured_again(name, clean, tmp_path):
    record = run_trial(scenario := HIDDEN_SLIPS[name], tmp_path)
    assert judge(scenario, record, clean(scenario.clean)).problems == [], record.log
    assert record.stored_result["measurement"]["restarts"] >= 1


def test_the_judge_fails_a_wrong_sphere_and_a_schedules_later_run(clean):
    bad = deepcopy(good := clean(SPHERE))
    sphere = bad.results[-1]["spheres"][0]
    sphere["e_theta_re"], sphere["e_phi_re"] = sphere["e_phi_re"], sphere["e_theta_re"]
    assert judge(SPHERE, bad, good).wrong_patterns == 1
    assert judge(SPHERE, replace(good, later=[bad]), good).wrong_patterns == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_faulted_scan_ends_like_a_clean_one_or_says_why_not(seed, clean, tmp_path):
    scenario = draw(seed)
    record = run_trial(scenario, tmp_path)
    assert judge(scenario, record, clean(scenario.clean)).problems == [], f"{scenario}\n{record.log}"


def test_the_clock_jump_reaches_the_daemon(clean, tmp_path):
    scenario = Scenario(30, (Fault("clock_jump", after_sweeps=0, delay_s=0, lasts_s=0, size=0),))
    assert judge(scenario, run_trial(scenario, tmp_path), clean(SHORT)).problems == []
    with Store(tmp_path / "kit/data") as store:
        assert datetime.fromisoformat(store.sweeps(RUN)[-1].taken_at).year < datetime.now(UTC).year - 8


def test_the_judge_fails_each_kind_of_damage(clean):
    good = clean(SHORT)

    def verdict(damage, scenario=SHORT):
        damage(record := deepcopy(good))
        return judge(scenario, record, good)

    def stale_in_store(record):
        record.stored[7] = record.stored[7][0], record.stored[6][1]

    def stale_message(record):
        return record.heard[7] | {"bands": record.heard[6]["bands"]}

    def raise_peak(record):
        record.results[-1]["patterns"][0]["level_db"][0] += 0.1

    assert verdict(stale_in_store).wrong_sweeps == 1
    assert verdict(lambda record: record.heard.append(stale_message(record))).wrong_sweeps == 1
    assert not verdict(lambda record: record.heard.insert(0, stale_message(record))).problems  # it was replaced
    assert verdict(lambda record: record.heard.pop(3)).lost_sweeps == 1
    assert verdict(lambda record: record.stored.pop(3)).lost_sweeps == 1
    assert verdict(raise_peak).wrong_patterns == 1
    assert verdict(lambda record: record.results.clear()).problems
    assert verdict(lambda record: record.replies.append(record.replies[0])).problems
    assert verdict(lambda record: None, Scenario(30, (Fault("tower_gone", 0, 0, 0, 0),))).problems
