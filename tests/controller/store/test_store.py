import sqlite3

import numpy as np
import pytest

from controller.messages.published import SweepMessage, fit_result
from controller.store import STORE_NAME, Store, StoredSweep, StoreError
from controller.store.records import to_scans
from correction import Reflection
from firmware_host import Sweep

UNEVEN = Sweep(np.array([1e9, 1.0045e9, 1.01e9]), np.array([1 / 3 + 2j, -1e-9j, 0]))
EVEN = Sweep(np.array([2e9, 3e9]), np.array([1j, 2.0]))


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, create=True) as store:
        store.add_run({"id": "a", "action": "scan"}, None)
        yield store


def test_a_sweep_survives_the_store_and_its_message_exactly(store):
    store.add_sweep("a", StoredSweep(0, 1, 4.99, [UNEVEN, EVEN]))
    sent = SweepMessage.of("a", store.sweeps("a")[0]).model_dump_json(exclude_none=True)
    sweep = SweepMessage.model_validate_json(sent).to_sweep()
    assert sweep.angle_deg == 4.99
    for got, band in zip(sweep.bands, [UNEVEN, EVEN], strict=True):
        assert np.array_equal(got.frequency_hz, band.frequency_hz)
        assert np.array_equal(got.s21, band.s21)


def test_each_bands_reflection_reaches_its_scan_and_a_backup(store, tmp_path):
    reflections = [Reflection(UNEVEN.frequency_hz, UNEVEN.s21 / 3), Reflection(EVEN.frequency_hz, EVEN.s21 / 7, False)]
    store.add_sweep("a", StoredSweep(0, 2, 0.0, [UNEVEN, EVEN]))
    assert not store.has_reflection("a")
    store.add_sweep("a", StoredSweep(1, 2, 90.0, [UNEVEN, EVEN], reflections=reflections))
    (tmp_path / "backup").mkdir()
    store.db.copy_to(tmp_path / "backup" / STORE_NAME)
    with Store(tmp_path / "backup") as backup:
        for scan, stored in zip(to_scans(backup.sweeps("a")), reflections, strict=True):
            assert np.array_equal(scan.reflection.frequency_hz, stored.frequency_hz)
            assert np.array_equal(scan.reflection.s11, stored.s11)
            assert scan.reflection.calibrated == stored.calibrated
    assert store.has_reflection("a")
    store.withdraw_sweeps("a")
    assert not store.has_reflection("a")


def test_a_sweep_and_its_message_are_committed_together(store):
    store.db.execute("CREATE TRIGGER broken BEFORE INSERT ON outbox BEGIN SELECT missing(); END")
    with pytest.raises(StoreError):
        store.add_sweep("a", StoredSweep(0, 1, 0.0, [EVEN]))
    assert store.sweeps("a") == []


def test_a_run_ends_once(store):
    store.end_run("a", "aborted")
    store.add_sweep("a", StoredSweep(0, 1, 0.0, [EVEN]))
    store.end_run("a", "done")
    assert (store.result("a")["state"], store.unsent()) == ("aborted", 1)


def test_a_newer_store_is_refused(tmp_path):
    sqlite3.connect(tmp_path / STORE_NAME).execute("PRAGMA user_version = 999").connection.close()
    with pytest.raises(StoreError, match="newer quietzone"):
        Store(tmp_path)


def test_a_result_too_large_for_the_broker_says_so():
    result = {"run": "a", "state": "done", "patterns": [{"level_db": [0.0] * 100, "raw_db": [0.0] * 1000}]}
    assert b"shortened" not in fit_result(result, 10_000)
    assert b"level_db" in fit_result(result, 1000)
    assert b"raw_db" not in fit_result(result, 1000)
    assert b"max_message_bytes" in fit_result(result, 300)
