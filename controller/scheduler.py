"""The thread that goes by the calendar: it starts scheduled runs, and deletes old ones if told to."""

import logging
import threading
import time
from datetime import UTC, datetime

from controller.messages.orders import Measurement
from controller.messages.orders.parsing import parse_order
from controller.service import Service
from controller.state.requests import Control
from controller.store import ENDED, Run, StoreError

log = logging.getLogger(__name__)

TICK_S = 1.0  # the date can jump, so no wait is worked out from it
TIDY_S = 10.0
MAX_LATE_S = 3600.0  # a nightly scan that a power cut delayed does not run at noon


class Scheduler:
    def __init__(self, service: Service, control: Control) -> None:
        self._service = service
        self._store = service.store
        self._control = control
        self._stop = threading.Event()

    def run(self) -> None:
        tidy_at = 0.0
        while not self._stop.wait(TICK_S):
            try:
                self.start_what_is_due(time.time())
                if time.monotonic() >= tidy_at:
                    tidy_at = time.monotonic() + TIDY_S
                    self.delete_old_runs(time.time())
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

    def delete_old_runs(self, now: float) -> None:
        rule = self._service.settings.retention
        if rule.keep_days or rule.keep_runs:
            oldest = datetime.fromtimestamp(max(now - rule.keep_days * 86_400, 0) if rule.keep_days else 0, UTC)
            for run_id in self._store.delete_runs(oldest.isoformat(timespec="seconds"), rule.keep_runs or -1):
                log.info("run %s: deleted by the retention rule", run_id)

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
