"""A store on a card that is damaged, full or read-only, or that another program has locked."""

import ctypes
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from controller.results.corrector import Corrector
from controller.retention import delete_old_runs
from controller.scheduler import Scheduler
from controller.service import Service
from controller.settings import Settings
from controller.settings.models import RetentionSettings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control
from controller.store import STORE_NAME, Store, StoredSweep, StoreError
from controller.store.deletion import delete_runs
from correction import Reflection
from firmware_host import Sweep

FIXTURES = Path(__file__).parents[1] / "stores"
SETTINGS = Settings(kit="k", vna={"address": "TCPIP::127.0.0.1::INSTR"}, tower={"address": "/dev/null"})
PAGE_BYTES = 4096
PR_CAPBSET_DROP, CAP_DAC_OVERRIDE = 24, 1


def add_run(store, run_id, sweeps=3, points=401):
    random = np.random.default_rng(0)
    with store.transaction():
        store.add_run({"id": run_id, "action": "scan", "frequencies_hz": [4e9]}, None)
        for index in range(sweeps):
            band = Sweep(np.linspace(3e9, 5e9, points), random.normal(size=2 * points).view(complex))
            store.add_sweep(run_id, StoredSweep(index, sweeps, 10.0 * index, [band]))
        store.end_run(run_id, "done", note="x" * 6000)
        for message in store.outbox(0, 10_000):
            store.mark_sent(message)


def test_retention_keeps_the_run_that_was_measured_last(tmp_path):
    with Store(tmp_path, create=True) as store:
        store.add_run({"id": "night", "action": "scan", "frequencies_hz": [4e9]}, None)
        add_run(store, "day")
        store.add_sweep("night", store.sweeps("day")[0])
        store.end_run("night", "done")
        for message in store.outbox(0, 10):
            store.mark_sent(message)
        assert set(delete_runs(store, "", 1)) - {None} == {"day"}


def zero_page(path, page):
    with path.open("r+b") as file:
        file.seek(page * PAGE_BYTES)
        file.write(bytes(PAGE_BYTES))


def zero_last_page_of(folder, run_id, index):
    with Store(folder) as store:
        tail = store.sweeps(run_id)[index].bands[0].s21.tobytes()[-64:]
    zero_page(folder / STORE_NAME, (folder / STORE_NAME).read_bytes().index(tail) // PAGE_BYTES)


def values(store, run_id):
    return [(sweep.bands[0].frequency_hz.tobytes(), sweep.bands[0].s21.tobytes()) for sweep in store.sweeps(run_id)]


def send(service, **order):
    return service.submit(json.dumps(order).encode()).result()


def obey_file_modes():
    if os.geteuid() == 0:
        ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, 0, 0, 0)


def run_as_user(*command):
    return subprocess.run([*map(str, command)], preexec_fn=obey_file_modes, capture_output=True, text=True, check=False)


def quietzone(folder, *words):
    config = folder.parent / "kit.toml"
    addresses = '[vna]\naddress = "TCPIP::127.0.0.1::INSTR"\n[tower]\naddress = "/dev/null"'
    config.write_text(f'kit = "k"\ndata_dir = "{folder}"\n{addresses}')
    done = run_as_user(sys.executable, "-m", "controller", *words, "--config", config)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("points", [21, 201, 401])
def test_no_zeroed_page_gives_wrong_numbers_and_a_salvage_keeps_the_other_run(tmp_path, points, monkeypatch):
    from controller.store import salvage

    monkeypatch.setattr(salvage, "MAX_BLIND_ROWS", 20)
    with Store(tmp_path, create=True) as store:
        add_run(store, "a", 2, points)
        add_run(store, "b", 2, points)
        true = values(store, "a")
    states = set()
    for page in range(1, (tmp_path / STORE_NAME).stat().st_size // PAGE_BYTES):
        (folder := tmp_path / str(page) / "new").mkdir(parents=True)
        zero_page(Path(shutil.copy(tmp_path / STORE_NAME, folder.parent)), page)
        with Store(folder.parent) as store:
            for run_id in "ab":
                try:
                    assert values(store, run_id) == true
                except StoreError as error:
                    assert "is damaged" in str(error)
            saved = salvage.salvage(store, folder / STORE_NAME)
        with Store(folder) as new:
            assert new.db.execute("PRAGMA integrity_check")[0][0] == "ok"
            for run_id in filter(new.run, "ab"):
                assert set(values(new, run_id)) <= set(true)
                assert (new.run(run_id).state == "failed") == (run_id in saved.harmed)
                assert run_id in saved.harmed or (values(new, run_id) == true and len(new.result(run_id)["note"]))
            assert saved.sweeps >= 2 or "sweeps" in saved.torn_tables
            states.add(saved.whole_runs)
    assert {1, 2} <= states


def test_true_zeros_are_no_damage(tmp_path):
    frequency_hz = np.linspace(3e9, 5e9, 501)
    real = Reflection(frequency_hz, np.full(501, 0.1 + 0j))
    with Store(tmp_path, create=True) as store:
        store.add_run({"id": "a", "action": "scan"}, None)
        store.add_sweep("a", StoredSweep(0, 2, 0.0, [Sweep(frequency_hz[:251], np.zeros(251, complex))]))
        store.add_sweep("a", StoredSweep(1, 2, 9.0, [Sweep(frequency_hz, real.s11)], reflections=[real]))
        assert len(store.sweeps("a")) == 2


def test_a_damaged_run_fails_alone_and_shows_until_it_is_salvaged(tmp_path):
    (folder := tmp_path / "data").mkdir()
    shutil.copy(FIXTURES / "v3.db", folder / STORE_NAME)
    with Store(folder) as store:
        add_run(store, "bad")
    zero_last_page_of(folder, "bad", 1)
    with Store(folder) as store:
        service, wake = Service(SETTINGS, store, LiveStatus(), Control()), threading.Event()
        for run_id, source in (("first", "bad"), ("second", "horn")):
            order = store.run("horn").order | {"id": run_id, "action": "correct", "run": source}
            store.add_run({key: order[key] for key in ("id", "action", "run")}, None, "correcting")
        store.db.execute("UPDATE runs SET plan = (SELECT plan FROM runs WHERE id = 'horn') WHERE id = 'bad'")
        corrector = Corrector(SETTINGS, store, service.live)
        with service.live.listening(wake):
            (thread := threading.Thread(target=corrector.run, daemon=True)).start()
            while not store.result("second") and wake.wait(30):
                wake.clear()
        corrector.stop()
        thread.join()
        assert "is damaged" in store.result("first")["error"]
        assert store.result("second")["state"] == "done"
        assert "quietzone salvage" in service.status().fault
        store.send_sweeps("bad", None)
        assert [bool(store.sweep(sent.sweep)) for sent in store.outbox(0, 999)[-3:]] == [True, False, True]
        service.save_pending()
    with Store(folder) as store:
        assert "is damaged" in Service(SETTINGS, store, LiveStatus(), Control()).status().fault
    assert "Run bad lost 1 of its 3 sweeps" in quietzone(folder, "salvage", "--out", tmp_path / STORE_NAME)
    with Store(tmp_path) as store:
        assert Service(SETTINGS, store, LiveStatus(), Control()).status().fault is None
        assert (store.sweep_indices("bad"), store.run("horn").state) == ({0, 2}, "done")


@pytest.mark.parametrize("content", [b"", bytes(8192)], ids=["emptied", "zeroed"])
def test_an_emptied_store_does_not_start_afresh(tmp_path, content):
    (tmp_path / STORE_NAME).write_bytes(content)
    with pytest.raises(StoreError, match=r"is damaged.*restore a backup"):
        Store(tmp_path, create=True)
    assert (tmp_path / STORE_NAME).read_bytes() == content


@pytest.mark.parametrize("points", [101, 1601])
def test_retention_needs_far_less_space_than_it_frees(tmp_path, points):
    with Store(tmp_path, create=True) as store:
        add_run(store, "old", 160_000 // points, points)
        add_run(store, "new")
    with Store(tmp_path) as store:
        delete_old_runs(store, RetentionSettings(keep_runs=1), 0)
        assert (tmp_path / f"{STORE_NAME}-wal").stat().st_size < 200_000  # it never shrinks while it is open
        assert store.db.execute("PRAGMA freelist_count")[0][0] * PAGE_BYTES > 3_500_000
        assert len(store.sweeps("new")) == 3


def test_retention_gives_up_its_reserve_on_a_disk_with_no_room_at_all(tmp_path):
    with Store(tmp_path, create=True) as store:
        add_run(store, "old")
        delete_old_runs(store, rule := RetentionSettings(keep_runs=1), 0)
        add_run(store, "new")
        reserve = tmp_path / "retention.reserve"
        assert reserve.stat().st_size >= 4_100_000
        # While the reserve exists, a deletion asks for more pages than the file may have.
        store.db._db.create_function("needed_bytes", 0, lambda: 10**6 * reserve.exists())
        store.db.execute("CREATE TABLE filler (data)")
        fill = "INSERT INTO filler VALUES (zeroblob(needed_bytes()))"
        store.db.execute(f"CREATE TEMP TRIGGER full BEFORE DELETE ON runs BEGIN {fill}; END")
        store.db.execute("PRAGMA max_page_count = 100")
        delete_old_runs(store, rule, 0)
        assert not store.run("old") and not reserve.exists()


def test_a_deletion_that_was_cut_short_shows_no_half_run_and_is_finished_later(tmp_path):
    with Store(tmp_path, create=True) as store:
        add_run(store, "old", 40, 11)
        add_run(store, "new")
        assert not delete_old_runs(store, RetentionSettings(keep_runs=1), 0, for_s=0)
        assert not store.run("old")
    with Store(tmp_path) as store:
        assert delete_old_runs(store, RetentionSettings(), 0)
        assert not store.sweep_indices("old")


def test_retention_goes_past_a_damaged_run(tmp_path):
    with Store(tmp_path, create=True) as store:
        for run_id in ("bad", "old", "new"):
            add_run(store, run_id, points=1601)
        middle = store.sweeps("bad")[0].bands[0].s21.tobytes()[8000:8032]
    zero_page(tmp_path / STORE_NAME, (tmp_path / STORE_NAME).read_bytes().index(middle) // PAGE_BYTES)
    with Store(tmp_path) as store:
        delete_old_runs(store, RetentionSettings(keep_runs=1), 0)
        assert [run["id"] for run in store.list_runs(9)] == ["new"]
        assert not store.sweep_indices("old")
        assert "is damaged" in store.db.damage


def test_a_retention_that_fails_shows_in_the_status(tmp_path):
    with Store(tmp_path, create=True) as store:
        add_run(store, "old")
        add_run(store, "new")
        store.db.execute("CREATE TRIGGER broken BEFORE DELETE ON runs BEGIN SELECT missing(); END")
        settings = SETTINGS.model_copy(update={"retention": RetentionSettings(keep_runs=1)})
        Scheduler(service := Service(settings, store, LiveStatus(), Control()), Control()).tick()
        assert "old runs cannot be deleted" in service.status().fault


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
@pytest.mark.parametrize(("version", "left"), [(2, ""), (2, "-wal"), (3, "-wal -shm")])
def test_a_store_that_cannot_be_written_is_read_whole(tmp_path, version, left):
    (folder := tmp_path / "data").mkdir()
    with closing(sqlite3.connect(shutil.copy(FIXTURES / f"v{version}.db", tmp_path / "live.db"))) as db:
        db.executescript("PRAGMA journal_mode = WAL; INSERT INTO memory VALUES ('newest', '7')")
        if not left:
            db.execute("PRAGMA wal_checkpoint")
        for suffix in ("", *left.split()):
            Path(shutil.copy(tmp_path / f"live.db{suffix}", folder / f"{STORE_NAME}{suffix}")).chmod(0o444)
    folder.chmod(0o555)
    assert run_as_user("touch", folder / "proof").returncode
    quietzone(folder, "backup", "--out", tmp_path / STORE_NAME)
    with Store(tmp_path) as backup:
        assert (backup.recall("newest"), len(backup.sweeps("horn"))) == (7, 8)
    if left == "-wal":
        quietzone(folder, "export", "horn", "--raw", "--out", tmp_path / "horn.npz")
        quietzone(folder, "report", "horn", "--out", tmp_path / "report")
        assert (tmp_path / "horn.npz").exists() and list((tmp_path / "report").glob("*.html"))


def test_the_status_is_answered_while_an_order_waits_for_another_programs_lock(tmp_path):
    from controller.web.events import EventStream

    with Store(tmp_path, create=True) as store, closing(sqlite3.connect(store.db.path)) as other:
        service = Service(SETTINGS, store, LiveStatus(), Control())
        other.execute("BEGIN EXCLUSIVE")
        waiting, answered, in_time = threading.Event(), threading.Event(), []

        def hold(sql):
            if sql.startswith("BEGIN") and not waiting.is_set():
                waiting.set()
                in_time.append(answered.wait(5))

        store.db._db.set_trace_callback(hold)
        (order := threading.Thread(target=lambda: send(service, id="r", action="resume"))).start()
        assert waiting.wait(5)
        assert send(service, id="s", action="status")["status"]["state"] == "idle"
        assert EventStream(service).status().state == "idle"
        answered.set()
        order.join()
        assert in_time == [True]
        assert "another program has locked" in service.status().fault
        assert send(service, id="p", action="pause")["ok"]
        other.rollback()
        Scheduler(service, Control()).tick()
        assert service.status().fault is None
        assert store.recall("paused") and store.seen_order("p")
