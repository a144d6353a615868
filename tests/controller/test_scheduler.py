import json
import time

import pytest

from controller.retention import delete_old_runs
from controller.scheduler import Scheduler
from controller.service import Service
from controller.settings import Settings
from controller.settings.models import RetentionSettings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control
from controller.store import Store

DAY_S = 86_400
START = time.time() + DAY_S


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, create=True) as store:
        yield store


def scheduler_with(store, orders):
    vna, tower = {"address": "TCPIP::127.0.0.1::INSTR"}, {"address": "/dev/null"}
    service = Service(Settings(kit="k", vna=vna, tower=tower), store, LiveStatus(), Control())
    for order in orders:
        assert service.submit(json.dumps({"action": "scan", "frequencies_hz": [4e9]} | order).encode()).result()["ok"]
    return Scheduler(service, Control())


def deliver(store):
    for message in store.outbox(0, 100):
        store.mark_sent(message)


def test_no_jump_of_the_clock_repeats_or_piles_up_a_nightly_scan(store):
    scheduler = scheduler_with(store, [{"id": "n", "start_at": START, "repeat_s": DAY_S}])
    started = []
    # Too early; due; back again; a wrong date far ahead; too late in the day; the next night.
    for days in (-0.5, 0.001, 0.0005, 900.001, 1.5, 2.001):
        scheduler.start_what_is_due(START + days * DAY_S)
        for run_id in store.run_ids("queued"):
            started.append(run_id)
            store.end_run(run_id, "done")
    assert started == ["n-1", "n-901", "n-3"]


def test_nothing_is_deleted_without_a_rule(store):
    scheduler_with(store, [{"id": "a"}])
    store.end_run("a", "done")
    deliver(store)
    delete_old_runs(store, RetentionSettings(), START + 9999 * DAY_S)
    assert store.run("a")


@pytest.mark.parametrize(
    ("rule", "kept"), [({"keep_days": 0.5}, ""), ({"keep_runs": 2}, "c"), ({"keep_days": 9}, "abc")]
)
def test_a_rule_deletes_only_what_was_delivered_and_is_not_needed(store, rule, kept):
    needy = {"id": "needy", "method": "deconvolution", "known": "known", "known_free": "known"}
    scheduler_with(store, [*({"id": name} for name in ("known", "a", "b", "c", "unsent")), needy])
    for name in ("known", "a", "b", "c"):
        store.end_run(name, "done")
    deliver(store)
    store.end_run("unsent", "done")
    delete_old_runs(store, RetentionSettings(**rule), START)
    assert {run["id"] for run in store.list_runs(9)} == {"known", "unsent", "needy", *kept}
    assert store.seen_order("a")


def test_with_no_broker_nothing_waits_and_a_later_broker_gets_the_results(store):
    scheduler_with(store, [{"id": name} for name in ("old", "unsent", "kept", "queued")])
    store.end_run("old", "done")
    store.end_run("unsent", "done")
    store.use_broker(False)
    store.end_run("kept", "done")
    assert store.unsent() == 0
    assert [message.run for message in store.outbox(0, 9)] == ["old", "unsent"]
    delete_old_runs(store, RetentionSettings(keep_runs=2), START)
    assert {run["id"] for run in store.list_runs(9)} == {"unsent", "kept", "queued"}
    store.use_broker(True)
    assert [message.run for message in store.outbox(0, 9)] == ["unsent", "kept"]
    delete_old_runs(store, RetentionSettings(keep_days=0.5), START)
    assert len(store.list_runs(9)) == 3


@pytest.mark.parametrize("back_s", [365 * DAY_S, 120])
def test_a_repeating_scan_goes_on_at_its_pace_when_the_date_steps_back(store, back_s):
    scheduler = scheduler_with(store, [{"id": "n", "start_at": START, "repeat_s": 60}])
    started = []
    for after_s in (1, 61, 121, 59 + 60, 122, 122 - back_s, 150 - back_s, 182 - back_s):
        scheduler.start_what_is_due(START + after_s)
        for run_id in store.run_ids("queued"):
            started.append(run_id)
            store.end_run(run_id, "done")
    assert started == ["n-1", "n-2", "n-3", "n-4", "n-5"]


@pytest.mark.parametrize(("rule", "kept"), [({"keep_runs": 1}, ["b"]), ({"keep_days": 9}, ["b", "a"])])
def test_a_run_made_with_the_date_a_year_behind_is_still_the_newest(store, rule, kept):
    scheduler_with(store, [{"id": "a"}, {"id": "b"}])
    store.end_run("a", "done")
    store.end_run("b", "done")
    deliver(store)
    store.db.execute(
        "UPDATE runs SET created_at = date('now', '-1 year'), ended_at = date('now', '-1 year') WHERE id = 'b'"
    )
    delete_old_runs(store, RetentionSettings(**rule), START)
    assert [run["id"] for run in store.list_runs(9)] == kept


def test_a_schedule_that_cannot_be_read_fails_alone(store):
    store.add_run({"id": "bad", "action": "scan", "step_deg": "wide"}, None, "scheduled")
    scheduler_with(store, [{"id": "good", "start_at": START}]).start_what_is_due(START + 1)
    assert store.run_ids("queued") == ["good"]
    assert "order it again" in store.result("bad")["error"]
