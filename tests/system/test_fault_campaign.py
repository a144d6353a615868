"""A slice of `make faults`, and proof that its judge can fail."""

from copy import deepcopy
from datetime import UTC, datetime
from functools import cache

import pytest

from controller.store import Store
from tests.support.faults.__main__ import run_clean
from tests.support.faults.judge import judge
from tests.support.faults.scenario import KINDS, Fault, Scenario, draw
from tests.support.faults.trial import RUN, run_trial

SEEDS = (0, 4, 5, 7, 10, 12, 24, 30, 97)
SHORT = Scenario(30)


@pytest.fixture(scope="module")
def clean(program):
    program("mosquitto")
    return cache(run_clean)


def test_the_slice_has_every_kind_of_fault():
    assert {fault.kind for seed in SEEDS for fault in draw(seed).faults} == set(KINDS)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_faulted_scan_ends_like_a_clean_one_or_says_why_not(seed, clean, tmp_path):
    scenario = draw(seed)
    record = run_trial(scenario, tmp_path)
    assert judge(scenario, record, clean(scenario.step_deg)).problems == [], f"{scenario}\n{record.log}"


def test_the_clock_jump_reaches_the_daemon(clean, tmp_path):
    scenario = Scenario(30, (Fault("clock_jump", after_sweeps=0, delay_s=0, lasts_s=0, size=0),))
    assert judge(scenario, run_trial(scenario, tmp_path), clean(30)).problems == []
    with Store(tmp_path / "kit/data") as store:
        assert datetime.fromisoformat(store.sweeps(RUN)[-1].taken_at).year < datetime.now(UTC).year - 8


def test_the_judge_fails_each_kind_of_damage(clean):
    good = clean(30)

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
