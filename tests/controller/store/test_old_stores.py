"""Every store that a version has written must open, whole, in all later ones."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controller.results.cuts import compute_result
from controller.store import STORE_NAME, Store
from controller.store.records import to_spheres
from controller.store.schema import MIGRATIONS
from correction import Reflection

FIXTURES = Path(__file__).parents[1] / "stores"


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_simulated_kits_store_opens_and_corrects_again(version, tmp_path):
    shutil.copy(FIXTURES / f"v{version}.db", tmp_path / STORE_NAME)
    with Store(tmp_path) as store:
        runs = {run["id"]: (run["state"], run["sweeps"]) for run in store.list_runs(10)}
        held = {"site": ("done", 8), "horn": ("done", 8), "waiting": ("queued", 0), "night": ("scheduled", 0)}
        held |= {"ball": ("done", 16), "captured": ("done", 3)} if version >= 2 else {}
        held |= {"turned": ("done", 24)} if version >= 4 else {}
        assert runs == held | ({"patch": ("done", 4)} if version >= 3 else {})
        assert [run_id for run_id in runs if store.has_reflection(run_id)] == ["patch"] * (version >= 3)
        assert store.seen_order("horn")
        assert store.recall("paused")
        for run_id in (run_id for run_id, (state, _) in runs.items() if state == "done"):
            stored, again = store.result(run_id), compute_result(store, store.run(run_id))
            kind = "spheres" if "spheres" in stored else "patterns"
            levels = [10 ** (np.array(result[kind][0]["level_db"]) / 20) for result in (stored, again)]
            assert np.allclose(*levels, rtol=1e-3, atol=1e-3 if kind == "spheres" else 0)
            matches = [result[kind][0].get("match", {}).get("return_loss_db", 0) for result in (stored, again)]
            assert matches[1] == pytest.approx(matches[0], abs=0.01)


def test_a_version_2_store_keeps_every_value_and_then_takes_a_reflection(tmp_path):
    shutil.copy(FIXTURES / "v2.db", path := tmp_path / STORE_NAME)
    with closing(sqlite3.connect(path)) as old:
        runs, sweeps = (old.execute(f"SELECT * FROM {table}").fetchall() for table in ("runs", "sweeps"))
    with Store(tmp_path) as store:
        assert [tuple(row) for row in store.db.execute("SELECT * FROM runs")] == runs
        assert [tuple(row) for row in store.db.execute("SELECT * FROM sweeps")] == [
            (*row, *[None] * 7) for row in sweeps
        ]
        first, *rest = store.sweeps("ball")
        reflection = Reflection(first.bands[0].frequency_hz, np.full(21, 0.1j))
        for sweep in (replace(first, reflections=[reflection]), *rest):
            store.add_sweep("waiting", sweep)
        (sphere,) = to_spheres(store.sweeps("waiting"), 1.7)
        assert np.array_equal(sphere.reflection.s11, reflection.s11)
