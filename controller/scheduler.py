"""The thread that goes by the calendar: it starts scheduled runs, and applies the retention rule."""

import itertools
import logging
import threading
import time
from collections.abc import Callable
from datetime import datetime

from controller.messages.orders import Measurement
from controller.messages.orders.parsing import parse_order
from controller.retention import delete_old_runs
from controller.service import Service
from controller.state.requests import Control
from controller.store import ENDED, Run, StoreDamaged, StoreError

log = logging.getLogger(__name__)

TICK_S = 1.0  # the date can jump, so no wait is worked out from it
RETENTION_S = 10.0
RETENTION_SLICE_S = 1.0  # so that a long deletion delays no schedule
MAX_LATE_S = 3600.0  # a nightly scan that a power cut delayed does not run at noon


class Scheduler:
    def __init__(self, service: Service, control: Control) -> None:
        self._service = service
        self._store = service.store
        self._control = control
        self._stop = threading.Event()
        self._retention_at = 0.0

    def run(self) -> None:
        while not self._stop.wait(TICK_S):
            self.tick()

    def stop(self) -> None:
        self._stop.set()

    def tick(self) -> None:
        self._attempt("store_write", "the kit's state cannot be saved", self._service.save_pending)
        self._attempt("schedule", "a scheduled run cannot start", lambda: self.start_what_is_due(time.time()))
        if time.monotonic() >= self._retention_at:
            self._retention_at = time.monotonic() + RETENTION_S
            self._attempt("retention", "old runs cannot be deleted", self._apply_retention)

    def _attempt(self, fault: str, consequence: str, job: Callable[[], None]) -> None:
        """Each job fails alone, and shows in the status until it works again."""
        live = self._service.live
        try:
            job()
        except StoreError as error:
            live.show_fault(fault, f"{consequence}: {error}")
        except Exception as error:
            if live.show_fault(fault, f"{consequence}: the kit met a bug ({error!r:.200}); its log has the details"):
                log.exception("the scheduler met a bug")
        else:
            live.clear_fault(fault)

    def _apply_retention(self) -> None:
        if not delete_old_runs(self._store, self._service.settings.retention, time.time(), RETENTION_SLICE_S):
            self._retention_at = 0.0

    def start_what_is_due(self, now: float) -> None:
        for run_id in self._store.run_ids("scheduled"):
            try:
                with self._store.transaction():
                    run = self._store.run(run_id)
                    changed = run and run.state == "scheduled" and self._start(run, now)
            except StoreDamaged as error:
                self._store.end_run(run_id, "failed", error=str(error))
                changed = True
            except StoreError:
                raise
            except Exception as error:  # it would come again at every tick, ahead of the other schedules
                log.exception("schedule %s met a bug", run_id)
                self._store.end_run(
                    run_id, "failed", error=f"the schedule cannot go on ({error!r:.200}); order it again"
                )
                changed = True
            if changed:
                self._control.wake()
                self._service.live.announce()

    def _start(self, run: Run, now: float) -> bool:
        order = parse_order(run.order)
        assert isinstance(order, Measurement)
        late_s = now - (order.start_at or datetime.fromisoformat(run.created_at)).timestamp()
        made = run.facts.get("made", 0)
        if late_s < 0 and order.start_at and not made:  # a series that has begun goes on if the date steps back
            return False
        if order.repeat_s is None:
            return self._store.move_run(run.id, "scheduled", "queued")
        if order.expired or made == order.repeat_count:
            self._store.end_run(run.id, "done", repeats=made)
            return True
        intervals, late_s = divmod(late_s, order.repeat_s)
        place, last = int(intervals) + 1, run.facts.get("last", "")
        last_number = int(last.rpartition("-")[2] or 0)
        # A step back over the start of an interval must not run it twice.
        if late_s > MAX_LATE_S or (made and run.facts.get("place", last_number) - place in (0, 1)):
            return False
        if (previous := self._store.run(last)) and previous.state not in ENDED:
            return False
        # A run is named by its place in the series. If the date has stepped back, it takes the next free number.
        numbers = itertools.chain([place] if place > 0 else [], itertools.count(last_number + 1))
        run_id = next(name for number in numbers if not self._store.seen_order(name := f"{run.id}-{number}"))
        once = {key: value for key, value in run.order.items() if key not in ("start_at", "repeat_s", "repeat_count")}
        self._store.add_run(once | run.facts.get("labels", {}) | {"id": run_id}, run.plan)
        self._store.note_order(run_id, f"from {run.id}", {})
        self._store.add_facts(run.id, {"made": made + 1, "last": run_id, "place": place})
        return True
