"""The thread that hands measured runs to a worker process, oldest first, and stores their results."""

import json
import logging
import os
import subprocess
import sys
import threading
from typing import Any

from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.store import Store, StoreError

log = logging.getLogger(__name__)

TIMEOUT_S = 1800.0
ATTEMPTS = 2
START_AHEAD_S = 20.0


class Corrector:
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
                    if not self._step():
                        self._wake.wait()
                except (StoreError, OSError) as error:
                    log.warning("cannot store a result yet: %s", error)
                    self._wake.wait(self._settings.recovery.max_retry_s)
        self._stop_worker()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        if worker := self._worker:
            worker.kill()

    def _step(self) -> bool:
        run = self._store.oldest_run("correcting")
        if run is None:
            if (progress := self._live.progress) and progress.time_left_s < START_AHEAD_S:
                self._start_worker()  # it loads its libraries while the tower still turns
            elif progress is None:
                self._stop_worker()
            return False
        fields = self._correct(run.id)
        if not self._stopping:
            self._store.end_run(run.id, **fields)
            log.info("run %s: %s", run.id, fields.get("error", "done"))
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
                if worker.returncode == os.EX_TEMPFAIL:
                    raise StoreError(complaint.strip())
                why = complaint.strip().rpartition("\n")[2] or f"exit {worker.returncode}"
                log.warning("run %s: the correction crashed: %s", run_id, complaint or why)
            except subprocess.TimeoutExpired:
                why = f"it took over {TIMEOUT_S:.0f} s"
            finally:
                self._stop_worker()
        return {"state": "failed", "error": f"the correction failed: {why} (the sweeps are kept)"}

    def _start_worker(self) -> "subprocess.Popen[str]":
        if self._worker is None:
            # -P keeps a stray `controller` folder in the working directory from being imported.
            self._worker = subprocess.Popen(
                [sys.executable, "-P", "-m", "controller.results.worker", str(self._store.folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the daemon
            )
        return self._worker

    def _stop_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            with worker:
                worker.kill()
