"""The thread that goes by the calendar: it starts scheduled runs, and applies the retention rule."""

import threading
import time
from datetime import datetime

from controller.messages.orders import Measurement
from controller.messages.orders.parsing import parse_order
from controller.retention import delete_old_runs
from controller.service import Service
from controller.state.requests import Control
from controller.store import ENDED, Run, StoreError

TICK_S = 1.0  # the date can jump, so no wait is worked out from it
RETENTION_S = 10.0
MAX_LATE_S = 3600.0  # a nightly scan that a power cut delayed does not run at noon


class Scheduler:
    def __init__(self, service: Service, control: Control) -> None:
        self._service = service
        self._store = service.store
        self._control = control
        self._stop = threading.Event()

    def run(self) -> None:
        retention_at = 0.0
        while not self._stop.wait(TICK_S):
            try:
                self.start_what_is_due(time.time())
                if time.monotonic() >= retention_at:
                    retention_at = time.monotonic() + RETENTION_S
                    delete_old_runs(self._store, self._service.settings.retention, time.time())
            except StoreError:
                continue  # the engine reports the disk

    def stop(self) -> None:
        self._stop.set()

    def start_what_is_due(self, now: float) -> None:
        for run_id in self._store.run_ids("scheduled"):
            with self._store.transaction():
                run = self._store.run(run_id)
                changed = run and run.state == "scheduled" and self._start(run, now)
            if changed:
                self._control.wake()
                self._service.live.announce()

    def _start(self, run: Run, now: float) -> bool:
        order = parse_order(run.order)
        assert isinstance(order, Measurement)
        late_s = now - (order.start_at or datetime.fromisoformat(run.created_at)).timestamp()
        if late_s < 0:
            return False
        if order.repeat_s is None:
            return self._store.move_run(run.id, "scheduled", "queued")
        made = run.facts.get("made", 0)
        if order.expired or made == order.repeat_count:
            self._store.end_run(run.id, "done", repeats=made)
            return True
        # A run is named by its place in the series, so no jump of the clock can make it twice.
        place, late_s = divmod(late_s, order.repeat_s)
        run_id = f"{run.id}-{place + 1:.0f}"
        previous = self._store.run(run.facts.get("last", ""))
        if late_s > MAX_LATE_S or self._store.seen_order(run_id) or (previous and previous.state not in ENDED):
            return False
        once = {key: value for key, value in run.order.items() if key not in ("start_at", "repeat_s", "repeat_count")}
        self._store.add_run(once | {"id": run_id}, run.plan)
        self._store.note_order(run_id, f"from {run.id}", {})
        self._store.add_facts(run.id, {"made": made + 1, "last": run_id})
        return True
