"""The sync between an archive and a kit's service, with no broker between them."""

import json
import shutil
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from controller.errors import Failure, Refusal
from controller.fleet.archive import Archive
from controller.fleet.run_copy import copied_run
from controller.fleet.sync import Sync
from controller.messages.published import SweepMessage, encode, fit_result
from controller.results.cuts import compute_result
from controller.results.sources import stored_source
from controller.service import Service
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control
from controller.store import STORE_NAME, Store, StoredSweep, StoreError
from controller.store.deletion import delete_runs
from correction import Reflection
from firmware_host import Sweep
from tests.support.fleets import ended_runs
from tests.support.moving_runs import add_cut

MAX_BYTES = 10_000
SETTINGS = Settings(
    kit="k",
    vna={"address": "TCPIP::127.0.0.1::INSTR"},
    tower={"address": "/dev/null"},
    mqtt={"max_message_bytes": MAX_BYTES},
)


class Pair:
    def __init__(self, stack, folder):
        self.stack, self.folder, self.random = stack, folder, np.random.default_rng(0)
        self.archive = stack.enter_context(Archive(folder / "archive"))
        self.use("first")

    def use(self, name):
        self.store = self.stack.enter_context(Store(self.folder / name, create=True))
        self.service = Service(SETTINGS, self.store, LiveStatus(), Control())

    def measure(self, run, indices, count=4, points=21):
        if not self.store.run(run):
            self.store.add_run({"id": run, "action": "scan"}, {"count": count})
        for index in indices:
            band = Sweep(np.linspace(3e9, 4e9, points), self.random.normal(size=(points, 2)) @ [1, 1j])
            reflections = [] if index else [Reflection(band.frequency_hz, band.s21 / 9, calibrated=False)]
            self.store.add_sweep(run, StoredSweep(index, count, 90.0 * index, [band], reflections=reflections))

    def scan(self, run, **result):
        self.measure(run, range(4))
        self.store.end_run(run, "done", **result)

    def add_message(self, run, indices=range(4), result=True):
        kit_archive = self.archive.open_kit("k")
        for sweep in self.store.sweeps(run):
            if sweep.index in indices:
                kit_archive.add_message(run, "sweep", SweepMessage.of(run, sweep).model_dump_json().encode())
        if result:
            kit_archive.add_message(run, "result", fit_result(self.store.result(run), MAX_BYTES))

    def catch_up(self, meddle=lambda question, reply: reply):
        self.counts, self.replies = Counter(), []
        sync, reply = Sync(self.archive, "k", lambda key, n: self.counts.update({key: n})).run(quiet=True), None
        try:
            while True:
                question = sync.send(reply)
                reply = self.service.submit(encode({"id": "q"} | question)).result(1)
                assert reply["ok"] and len(encode(reply)) <= MAX_BYTES, reply
                self.replies.append(reply := meddle(question, reply))
        except StopIteration as end:
            return end.value

    @property
    def own(self):
        return ended_runs(self.store.folder)

    @property
    def archived(self):
        return ended_runs(self.folder / "archive/k")


@pytest.fixture
def pair(tmp_path):
    with ExitStack() as stack:
        yield Pair(stack, tmp_path)


def test_cuts_spheres_captures_and_drift_sweeps_are_copied_exactly(pair):
    (pair.folder / "old").mkdir()
    shutil.copy(Path(__file__).parents[1] / "stores/v2.db", pair.folder / "old" / STORE_NAME)
    pair.use("old")
    found = pair.catch_up()
    assert pair.archived == pair.own and set(pair.own) == {"site", "horn", "ball", "captured"}
    assert "drift" in {sweep[0] for sweep in pair.archived["horn"][1]}
    assert (found.runs, found.missed, len(found.under_way)) == (4, 0, 1)


def test_a_reflection_that_an_older_collector_left_out_is_fetched(pair):
    pair.measure("a", range(4))
    pair.store.add_facts("a", {"reflection": "not calibrated"})
    pair.store.end_run("a", "done")
    pair.catch_up()
    pair.archive.open_kit("k").store.db.execute("UPDATE sweeps SET reflection = NULL")
    pair.archive.open_kit("k").store.remember("archive_keeps_reflections", None)
    assert pair.archived != pair.own
    pair.archive.__exit__()
    pair.archive = pair.stack.enter_context(Archive(pair.folder / "archive"))
    pair.catch_up()
    assert pair.archived == pair.own


def test_only_what_was_not_heard_is_fetched_and_a_shortened_result_comes_whole(pair):
    pair.measure("a", range(230), count=230)
    pair.store.end_run("a", "done", cables=[{"loss_db": each / 7} for each in range(3000)])
    assert b"shortened" in fit_result(pair.store.result("a"), MAX_BYTES)
    pair.add_message("a", range(200))
    pair.catch_up()
    assert pair.archived == pair.own
    assert (pair.counts["sweeps_heard"], pair.counts["sweeps_fetched"]) == (200, 30)
    assert not pair.archive.open_kit("k").waiting_runs()


def test_many_runs_come_in_pages_and_are_then_not_listed_again(pair):
    with pair.store.transaction():
        pair.store.add_run({"id": "nightly", "action": "scan"}, None, "scheduled")
        for number in range(90):
            pair.measure(f"r{number}", [0])
            pair.store.end_run(f"r{number}", "aborted")
    assert pair.catch_up().runs == 90
    pair.catch_up()
    assert [reply["runs"] for reply in pair.replies] == [[]]


def test_sweeps_that_were_withdrawn_and_a_run_that_was_resumed_twice(pair):
    pair.measure("a", range(3))
    pair.add_message("a", result=False)
    pair.store.withdraw_sweeps("a")
    for index, state in enumerate(["failed", "failed", "done"]):
        pair.store.reopen_run("a")
        pair.measure("a", [index])
        pair.store.end_run("a", state)
        pair.catch_up()
        assert pair.archived == pair.own and pair.counts["sweeps_fetched"] == 1
    assert [sweep[0] for sweep in pair.archived["a"][1]] == 3 * ["withdrawn"] + 3 * ["planned"]


def test_a_run_that_is_resumed_while_it_is_fetched_is_not_archived_half_way(pair):
    pair.measure("a", range(2))
    pair.store.end_run("a", "aborted")

    def resume(question, reply):
        if "run" in question.get("names", ()):
            pair.store.reopen_run("a")
        return reply

    assert pair.catch_up(resume).again and not pair.archived


def test_a_replaced_store_keeps_both_runs_of_one_name_and_their_corrections(pair):
    pair.scan("a")
    pair.store.add_run({"id": "again", "action": "correct", "run": "a"}, None)
    pair.store.end_run("again", "done", source="a")
    pair.catch_up()
    old, old_s21 = pair.own, pair.store.sweeps("a")[0].bands[0].s21
    pair.use("second")
    pair.scan("a")
    pair.scan("b")
    assert pair.catch_up().missed == 0
    assert {run: pair.archived[run] for run in "ab"} == pair.own
    assert pair.archived["a~1"][1] == old["a"][1]
    assert (stored_source(pair.archive.open_kit("k").store, "again").scans[0].s21[0] == old_s21).all()


@pytest.mark.parametrize("state", ["done", "aborted"])
def test_a_store_restored_from_a_backup_loses_nothing_in_the_archive(pair, state, monkeypatch):
    pair.measure("a", range(2))
    (pair.folder / "backup").mkdir()
    pair.store.db.copy_to(pair.folder / "backup" / STORE_NAME)
    ends = []
    for day, name in enumerate(["first", "backup"], 1):
        monkeypatch.setattr("controller.store.store.now_text", lambda day=day: f"2030-01-0{day}T00:00:00+00:00")
        pair.use(name)
        pair.measure("a", range(2, 4))
        pair.store.end_run("a", state, error=name)
        pair.catch_up()
        ends.append(pair.own["a"][1])
    assert [pair.archived[run][1] for run in ("a~1", "a")] == ends


def test_runs_that_retention_deleted_stay_or_are_salvaged_or_are_counted(pair):
    pair.scan("kept")
    pair.catch_up()
    for run in ("heard", "partly", "unheard"):
        pair.scan(run)
    pair.add_message("heard")
    pair.add_message("partly", [0, 1])
    own = pair.own
    for message in pair.store.outbox(0, 100):
        pair.store.mark_sent(message)
    assert len(list(filter(None, delete_runs(pair.store, "9999", 0)))) == 4
    assert pair.catch_up().missed == 3
    archived = pair.archived
    assert set(archived) == {"kept", "heard", "partly"} and archived["kept"] == own["kept"]
    assert archived["heard"][1] == own["heard"][1] and "as heard" in archived["heard"][0][4]
    assert archived["partly"][1] == []


def test_forged_messages_change_no_run(pair):
    pair.scan("a")
    forged = json.loads(SweepMessage.of("a", pair.store.sweeps("a")[0]).model_dump_json())
    band = forged["bands"][0]
    changes = [{"bands": []}, {"index": -1}, {"index": 10**30}, {"polarisation": "phi"}, {"taken_at": "\x1b"}]
    changes += [{"bands": [band | {"re": re}]} for re in ([], [1.0], [1.0] * 21)]
    for _ in range(2):  # before the run is archived, and after
        for run in ("a", "ghost"):
            for payload in (b"", b"[", b"\xff", b"[" * 9999, *(encode(forged | change) for change in changes)):
                for kind in ("sweep", "result"):
                    pair.archive.open_kit("k").add_message(run, kind, payload)
        pair.archive.open_kit("k").add_message("a", "result", encode({"run": "a", "state": "failed", "patterns": []}))
        pair.catch_up()
        assert pair.archived == pair.own and not pair.archive.open_kit("k").waiting_runs()


def test_a_damaged_piece_holds_up_no_other_run_and_is_asked_for_again(pair):
    pair.scan("a")
    pair.scan("b")

    def damage(question, reply):
        spoilt = question.get("run") == "a" and "result" in question["names"]
        return reply | {"pieces": ["AAAA", *reply["pieces"][1:]]} if spoilt else reply

    assert "run a" in pair.catch_up(damage).error and set(pair.archived) == {"b"}
    assert pair.catch_up().error is None and pair.archived == pair.own


def test_a_disk_that_fills_at_any_point_leaves_no_half_run(pair):
    pair.measure("a", range(4), points=400)
    pair.store.end_run("a", "done")
    db, failures = pair.archive.open_kit("k").store.db, 0
    while not pair.archived:
        db.execute(f"PRAGMA max_page_count = {db.execute('PRAGMA page_count')[0][0] + failures}")
        try:
            pair.catch_up()
        except StoreError:
            failures += 1
    assert failures > 3 and pair.archived == pair.own


def test_open_files_stay_bounded(pair, monkeypatch):
    monkeypatch.setattr("controller.fleet.archive.MAX_OPEN", 3)
    for number in range(10):
        pair.archive.open_kit(f"k{number}")
    assert len(list(pair.archive.folder.glob("*/*-wal"))) == 3


def test_a_folder_is_never_shared(pair):
    with pytest.raises(Failure, match="another collector"), Archive(pair.archive.folder):
        pass
    with pytest.raises(Refusal, match="one kit's store"), Archive(pair.store.folder):
        pass
    (pair.store.folder / "daemon.lock").touch()
    with Archive(pair.folder) as above, pytest.raises(StoreError, match="daemon's own"):
        above.open_kit("first")


def test_changed_labels_reach_the_archive_in_place_and_a_deleted_run_stays_there(pair):
    def send(**order):
        assert pair.service.submit(encode(order)).result(1)["ok"]

    pair.scan("a")
    pair.scan("b")
    pair.catch_up()
    for title in ("First", "Second", ""):
        send(id=f"l{title}", action="label", run="a", title=title)
        pair.catch_up()
        assert pair.archived == pair.own and not pair.counts["runs_added"]
        assert pair.archive.open_kit("k").store.run("a").labels.get("title", "") == title
    pair.catch_up()
    assert len(pair.replies) == 1
    held = pair.archived
    send(id="d", action="delete", run="a", force=True)
    assert pair.catch_up().missed == 0
    assert pair.archived == held and set(pair.own) == {"b"}


def test_a_continuous_run_corrects_to_the_same_result_in_the_archive_and_in_a_clients_copy(pair):
    add_cut(pair.store, lag_s=0.05)
    pair.store.end_run("turned", "done", **(result := compute_result(pair.store, pair.store.run("turned"))))
    pair.add_message("turned", range(24), result=False)
    pair.catch_up()
    assert pair.archived == pair.own and pair.counts["sweeps_heard"] == 24
    with copied_run(lambda order: pair.service.submit(encode({"id": "q"} | order)).result(1), "turned") as copy:
        for store in (pair.archive.open_kit("k").store, copy):
            assert compute_result(store, store.run("turned")) == result


def test_motion_that_an_older_collector_left_out_is_warned_of_and_then_fetched(pair):
    add_cut(pair.store)
    pair.store.end_run("turned", "done")
    pair.catch_up()
    old = pair.archive.open_kit("k").store
    old.db.execute(
        "UPDATE sweeps SET (resampled, pass_number, band, tower, timing, motion) = (?1, ?1, ?1, ?1, ?1, ?1)", None
    )
    old.remember("archive_keeps_motion", None)
    assert [warning.code for warning in stored_source(old, "turned").sweep_warnings] == ["raw_sweeps_missing"]
    pair.archive.__exit__()
    pair.archive = pair.stack.enter_context(Archive(pair.folder / "archive"))
    pair.catch_up()
    assert pair.archived == pair.own
