"""Hands runs to a worker process: measured runs to be corrected, and running scans to have their step judged."""

import json
import logging
import os
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.child_process import crash_reason, start_module
from controller.errors import Refusal
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.store import Store, StoreDamaged, StoreError
from firmware_host import Waiter

log = logging.getLogger(__name__)

WORKER = "controller.results.worker"
TIMEOUT_S = 1800.0
POLL_S = 0.05
ATTEMPTS = 2
START_AHEAD_S = 20.0


class Corrector:
    """The thread that has measured runs corrected, oldest first, and stores their results."""

    def __init__(self, settings: Settings, store: Store, live: LiveStatus) -> None:
        self._settings = settings
        self._store = store
        self._live = live
        self._wake = threading.Event()
        self._stopping = False
        self._worker: subprocess.Popen[str] | None = None

    def run(self) -> None:
        with self._live.listening(self._wake):
            while not self._stopping:
                self._wake.clear()
                try:
                    worked = self._step()
                    self._live.clear_fault("correction")
                    if not worked:
                        self._wake.wait()
                except (StoreError, OSError) as error:
                    fix = "" if isinstance(error, StoreError) else "; check the kit's free memory"
                    self._live.show_fault("correction", f"results are waiting: {error}{fix}")
                    self._wake.wait(self._settings.recovery.max_retry_s)
        self._stop_worker()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        if worker := self._worker:
            worker.kill()

    def _step(self) -> bool:
        run_id = next(iter(self._store.run_ids("correcting")), None)
        if run_id is None:
            if (progress := self._live.progress) and progress.time_left_s < START_AHEAD_S:
                self._start_worker()  # it loads its libraries while the tower still turns
            elif progress is None:
                self._stop_worker()
            return False
        fields = self._correct(run_id)
        if not self._stopping:
            self._store.end_run(run_id, **fields)
            log.info("run %s: %s", run_id, fields.get("error", "done"))
            self._live.announce()
        return True

    def _correct(self, run_id: str) -> dict[str, Any]:
        why = "it was stopped"
        for _ in range(ATTEMPTS):
            if self._stopping:
                break
            worker = self._start_worker()
            try:
                answer, complaint = worker.communicate(run_id + "\n", timeout=TIMEOUT_S)
                if worker.returncode == 0:
                    return dict(json.loads(answer))
                why = _crash_reason(worker, complaint)
                log.warning("run %s: the correction crashed: %s", run_id, complaint or why)
            except StoreDamaged as error:
                self._store.db.note_damage(str(error))
                return {"state": "failed", "error": str(error)}
            except json.JSONDecodeError:
                why = "its answer could not be read"
                log.warning("run %s: the correction answered %.200r", run_id, answer)
            except subprocess.TimeoutExpired:  # it becomes the run's error
                why = f"it took over {TIMEOUT_S:.0f} s"
            finally:
                self._stop_worker()
        return {"state": "failed", "error": f"the correction failed: {why} (the sweeps are kept)"}

    def _start_worker(self) -> "subprocess.Popen[str]":
        if self._worker is None:
            self._worker = start_module(WORKER, self._store.folder)
        return self._worker

    def _stop_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            with worker:
                worker.kill()


def judge_step(data_dir: Path, waiter: Waiter, run_id: str) -> float:
    """A run's shortfall of angles so far. It waits through `waiter`, so that a pause or an abort ends it at once.

    It has a worker of its own, so that the towers never wait behind the correction of an earlier run.
    """
    deadline, why = time.monotonic() + TIMEOUT_S, f"it took over {TIMEOUT_S:.0f} s"
    with start_module(WORKER, data_dir, run_id) as worker:
        try:
            while worker.returncode is None and time.monotonic() < deadline:
                waiter.sleep(0)
                with suppress(subprocess.TimeoutExpired):  # it is still working
                    answer, complaint = worker.communicate(timeout=POLL_S)
                    if worker.returncode:
                        why = _crash_reason(worker, complaint)
                    elif "error" in (fields := json.loads(answer)):
                        raise Refusal(fields["error"])
                    else:
                        return float(fields["shortfall"])
        finally:
            worker.kill()
    raise Refusal(f"step_deg: the automatic step could not be judged: {why}; `resume` this run, or give a number")


def _crash_reason(worker: "subprocess.Popen[str]", complaint: str) -> str:
    if worker.returncode == os.EX_DATAERR:
        raise StoreDamaged(complaint.strip())
    if worker.returncode == os.EX_TEMPFAIL:
        raise StoreError(complaint.strip())
    return crash_reason(worker, complaint)
