"""Many simulated kits in one process, and a check of an archive against their stores."""

import sqlite3
import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace
from unittest.mock import patch

from controller.daemon import Daemon
from controller.results.corrector import Corrector
from controller.results.cuts import compute_result
from controller.settings import load_settings
from controller.simulation import simulate
from controller.store import ENDED, STORE_NAME
from tests.support.kits import edit_settings

RUN_COLUMNS = "action, state, created_at, ended_at, facts, order_json, plan, result"
SWEEP_COLUMNS = (
    "kind, sweep_index, sweep_count, angle_deg, taken_at, points, frequency_hz, s21, pose, capture, reflection,"
    " resampled, pass_number, band, tower, timing, motion"
)


class SharedCorrector(Corrector):
    """Kits that share a machine take turns in this process, where each Pi would start a worker of its own."""

    turn = threading.Lock()

    def _start_worker(self):
        pass

    def _correct(self, run_id):
        with self.turn:
            return {"state": "done", **compute_result(self._store, self._store.run(run_id))}


@contextmanager
def fleet_kit(folder, name, port, *, speed=200, settings=None, **parts):
    (folder / name / "kit.toml").unlink(missing_ok=True)  # of an earlier start
    with simulate(folder / name, broker=("127.0.0.1", port), speed=speed, **parts) as sim:
        edit_settings(sim.config, kit=name, **settings or {})
        loaded = load_settings(sim.config)
        daemon = Daemon(loaded, sim.kit.pin_factory)
        with patch("controller.daemon.Corrector", SharedCorrector):
            daemon.__enter__()
        try:
            yield SimpleNamespace(config=sim.config, folder=loaded.data_dir, service=daemon.service)
        finally:
            daemon.__exit__()


def ended_runs(folder):
    """Each ended run's row and its sweeps' rows, read with none of the product's code."""
    if not (folder / STORE_NAME).exists():
        return {}
    with closing(sqlite3.connect(folder / STORE_NAME, timeout=30)) as db:
        db.execute("BEGIN")
        if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'runs'").fetchall():
            return {}
        runs = db.execute(f"SELECT id, {RUN_COLUMNS} FROM runs WHERE state IN (?, ?, ?)", ENDED).fetchall()
        sweeps = f"SELECT {SWEEP_COLUMNS} FROM sweeps WHERE run = ? ORDER BY number"
        return {run: (row, db.execute(sweeps, [run]).fetchall()) for run, *row in runs}
