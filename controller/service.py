"""The one service behind every door: it checks and queues orders, and reads the store."""

import hashlib
import json
import logging
import shutil
import threading
from collections.abc import Callable
from typing import Any

from controller import __version__, orders
from controller.board import Board
from controller.control import Control
from controller.errors import Refusal
from controller.intake import plan_order
from controller.messages import Status
from controller.plan import Abilities
from controller.settings import Settings
from controller.store import ENDED, Run, Store, StoreError

log = logging.getLogger(__name__)

Reply = dict[str, Any]


class Service:
    def __init__(self, settings: Settings, store: Store, board: Board, control: Control) -> None:
        self.settings = settings
        self.store = store
        self.board = board
        self._control = control
        self._lock = threading.Lock()
        self._handlers: dict[str, Callable[[Any], Reply]] = {
            "scan": self._measure,
            "calibrate": self._measure,
            "abort": self._abort,
            "result": self._result,
        }

    def submit(self, payload: bytes | bytearray) -> Reply:
        """Answer one order. Never raises."""
        order_id = None
        try:
            fields = orders.read_json(payload)
            order_id = orders.id_of(fields)
            order = orders.parse_order(fields)
            with self._lock:
                return {"id": order_id, "ok": True, **self._handlers[order.action](order)}
        except (Refusal, StoreError) as error:
            log.info("refused an order: %s", error)
            return {"id": order_id, "ok": False, "error": str(error)}
        except Exception:
            log.exception("an order met a bug")
            return {"id": order_id, "ok": False, "error": "the kit met a bug; its log has the details"}
        finally:
            self._control.wake()
            self.board.announce()

    def status(self) -> Status:
        board = self.board
        queue = self.store.run_ids("queued")
        busy = queue or self.store.run_ids("scanning") or self.store.run_ids("correcting")
        return Status(
            state="fault" if board.fault else "scanning" if busy else "idle",
            fault=board.fault,
            progress=board.progress if busy else None,
            queue=queue,
            instruments=board.instruments,
            free_disk_bytes=shutil.disk_usage(self.store.folder).free // 10**6 * 10**6,
            version=__version__,
        )

    def _measure(self, order: orders.Measurement) -> Reply:
        fields = order.model_dump(mode="json", exclude_defaults=True)
        digest = hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
        if seen := self.store.seen_order(order.id):
            if seen[0] != digest:
                raise Refusal(f"id: {order.id} was used for a different order; choose a new id")
            return seen[1] | {"duplicate": True}
        if len(self.store.run_ids("queued")) >= self.settings.limits.max_queue:
            raise Refusal(f"the queue is full ({self.settings.limits.max_queue} runs); wait, or abort some")
        abilities = Abilities(**self.store.recall("abilities") or {})
        plan = plan_order(order, self.settings, self.store, abilities)
        reply = {"sweeps": len(plan.positions_deg), "duration_s": round(plan.duration_s(self.settings), 1)}
        with self.store.transaction():
            self.store.add_run(order.model_dump(mode="json", exclude_none=True), plan.model_dump())
            self.store.note_order(order.id, digest, reply)
        return reply

    def _find(self, run_id: str) -> Run:
        run = self.store.run(run_id)
        if run is None:
            raise Refusal(f"run: this kit has no run named {run_id}; check the id")
        return run

    def _abort(self, order: orders.AbortOrder) -> Reply:
        run = self._find(order.run) if order.run else self.store.oldest_run("scanning")
        if run is None:
            raise Refusal("run: nothing is being measured; name a queued run to take it from the queue")
        if run.state in ENDED and run.state != "aborted":
            raise Refusal(f"run: {run.id} has ended already ({run.state}); there is nothing to abort")
        self.store.end_run(run.id, "aborted")
        if (progress := self.board.progress) and progress.run == run.id:
            self._control.interrupt()
        return {"run": run.id}

    def _result(self, order: orders.ResultOrder) -> Reply:
        run = self._find(order.run)
        if run.state not in ENDED:
            raise Refusal(f"run: {run.id} is still {run.state}; its result is published when it ends")
        self.store.send_result(run.id)
        return {"run": run.id}
