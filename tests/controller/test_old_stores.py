"""Every store that a version has written must open, whole, in all later ones."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from controller.results.cuts import compute_result
from controller.store import STORE_NAME, Store
from controller.store.database import MIGRATIONS

FIXTURES = Path(__file__).parent / "stores"


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_simulated_kits_store_opens_and_corrects_again(version, tmp_path):
    shutil.copy(FIXTURES / f"v{version}.db", tmp_path / STORE_NAME)
    with Store(tmp_path) as store:
        runs = {run["id"]: (run["state"], run["sweeps"]) for run in store.list_runs(10)}
        held = {"site": ("done", 8), "horn": ("done", 8), "waiting": ("queued", 0), "night": ("scheduled", 0)}
        assert runs == held | ({"ball": ("done", 16), "captured": ("done", 3)} if version >= 2 else {})
        assert store.seen_order("horn")
        assert store.recall("paused")
        for run_id in (run_id for run_id, (state, _) in runs.items() if state == "done"):
            stored, again = store.result(run_id), compute_result(store, store.run(run_id))
            kind = "spheres" if "spheres" in stored else "patterns"
            levels = [10 ** (np.array(result[kind][0]["level_db"]) / 20) for result in (stored, again)]
            assert np.allclose(*levels, rtol=1e-3, atol=1e-3 if kind == "spheres" else 0)
