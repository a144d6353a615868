"""The one service behind every interface: it checks and queues orders, and reads the store."""

import hashlib
import json
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext
from typing import Any

from controller import __version__
from controller.errors import Refusal, shorten, suggest
from controller.messages import orders
from controller.messages.orders import parsing
from controller.messages.published import Status
from controller.planning.capabilities import Capabilities
from controller.planning.deletion_validation import check_deletion
from controller.planning.validation import check_correction, describe_plan, measured_run, plan_order, require_room
from controller.rate_limit import RateLimit
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control, ManualCommand
from controller.store import ENDED, Run, Store, StoreDamaged, StoreError
from controller.store.deletion import delete_run
from controller.store.records import now_text
from controller.store.replication import inventory, read_pieces, store_id

log = logging.getLogger(__name__)

Reply = dict[str, Any]

MAX_MANUAL_COMMANDS = 100
MAX_UNSAVED = 1000
MAX_COPY_BYTES = 128_000  # of one reply to an archive, so that no order waits long behind it
MAX_UNSENT_FOR_RESENDING = 100_000
ORDERS_PER_S, ORDER_BURST = 100, 2000
NEVER_RETAINED = ("abort", "pause", "resume", "label", "delete")
STALE = "this order was retained by the broker, and is stale; publish it without retain"
NO_INSTRUMENTS = (
    "action: this kit has no instruments yet; on its first screen, choose Set up my kit or Try a simulated kit"
)
SIMULATED_NOTE = "Simulated instruments and room"
UNFINISHED = {"ok": False, "error": "this order came before, and had not finished; if need be, send it with a new id"}


class Service:
    def __init__(self, settings: Settings, store: Store, live: LiveStatus, control: Control) -> None:
        self.settings = settings
        self.store = store
        self.live = live
        self._control = control
        self._lock = threading.Lock()
        self._rate = RateLimit(ORDERS_PER_S, ORDER_BURST)
        room = min(settings.mqtt.max_message_bytes - 1000, MAX_COPY_BYTES)
        self._handlers: dict[str, Callable[[Any], Reply]] = {
            "scan": self._measure,
            "calibrate": self._measure,
            "sphere": self._measure,
            "cuts": self._measure,
            "survey": self._measure,
            "align": self._measure,
            "through": self._measure,
            "correct": self._correct,
            "label": self._label,
            "delete": self._delete,
            "abort": self._abort,
            "pause": self._pause,
            "resume": self._resume,
            "confirm": self._answer_prompt,
            "redo": self._answer_prompt,
            "auto_advance": self._auto_advance,
            "status": lambda _: {"status": self.status().model_dump(exclude_none=True)},
            "runs": lambda order: {"runs": store.list_runs(order.limit, order.before, order.search)},
            "result": self._result,
            "sweeps": self._sweeps,
            "inventory": lambda order: inventory(store, order.after, room),
            "pieces": lambda order: read_pieces(store, order.run, order.mark, order.names, order.offset, room),
        }
        self._unsaved: dict[str, Callable[[], object]] = {}  # writes that failed, by what they save
        store.db.serve(self._show_store_faults)
        self._save("store_id", lambda: store_id(store))  # now, so that a kit whose disk fills can still be archived
        self._save("broker", lambda: store.use_broker(settings.mqtt.enabled))
        try:
            control.paused = bool(store.recall("paused"))
            live.prompts.auto_advance = bool(store.recall("auto_advance"))
            if damage := store.recall("damage"):
                store.db.note_damage(damage)
        except StoreDamaged:  # it shows in the status
            control.paused = True

    def save_pending(self) -> None:
        """Try the writes that failed again, and see whether a lock has gone. Raises StoreError."""
        if self.store.db.locked or self._unsaved:
            with self.store.transaction():
                saving = self._unsaved.copy()
                for write in saving.values():
                    write()
            for name, write in saving.items():
                if self._unsaved.get(name) is write:
                    del self._unsaved[name]

    def _save(self, name: str, write: Callable[[], object]) -> None:
        """For a write that the kit must go on without. The scheduler tries it again, and shows why it fails."""
        try:
            write()
        except StoreError as error:
            log.warning("cannot save %s yet: %s", name, error)
            if len(self._unsaved) < MAX_UNSAVED or name == "paused":
                self._unsaved[name] = write

    def _show_store_faults(self) -> None:
        db = self.store.db
        if db.damage and self.live.show_fault("store", db.damage):
            self._unsaved["damage"] = lambda: self.store.remember("damage", db.damage)  # to outlast a restart
        if db.locked:
            self.live.show_fault("store_lock", db.locked)
        else:
            self.live.clear_fault("store_lock")

    def submit(self, payload: bytes | bytearray, *, retained: bool = False) -> Future[Reply]:
        """Answer one order: at once, or for a tower order when it is done. Never raises."""
        answer: Future[Reply] = Future()
        order_id = None
        try:
            fields = parsing.read_json(payload)
            order_id = parsing.id_of(fields)
            if fields.get("action") not in ("abort", "pause") and not self._rate.allows():
                raise Refusal(f"more than {ORDERS_PER_S} orders a second; wait, and send this one again")
            with nullcontext() if fields.get("action") == "status" else self._lock:  # it waits for no other order
                reply = self._take(parsing.parse_order(fields), retained, answer)
        except (Refusal, StoreError) as error:
            log.info("refused an order: %s", error)
            reply = {"ok": False, "error": str(error)}
        except Exception:
            log.exception("an order met a bug")
            reply = {"ok": False, "error": "the kit met a bug; its log has the details"}
        if reply is not None:
            answer.set_result({"id": order_id, "ok": True, **reply})
        self._control.wake()
        self.live.announce()
        return answer

    def earlier_import(self, run_id: str, digest: str) -> Reply | None:
        """The reply that the same import got before. Imports and orders share their ids."""
        if seen := self.store.seen_order(run_id):
            if seen[0] != digest:
                raise Refusal(f"id: {run_id} was used for a different order; choose a new id")
            return seen[1] | {"duplicate": True}
        if self.store.run(run_id):
            raise Refusal(f"id: this kit has a run named {run_id}; choose a new id")
        self._require_no_clash(orders.Order(id=run_id, action="import"))
        self._require_place()
        return None

    def add_import(self, run_id: str, digest: str, reply: Reply, write: Callable[[], None]) -> Reply:
        """`write` stores the run, all or nothing. The orders' lock is not held, so that a pause need not wait."""
        with self.store.transaction():
            if earlier := self.earlier_import(run_id, digest):
                return earlier
            write()
            self.store.note_order(run_id, digest, reply)
        self.live.announce()
        return reply

    @property
    def paused(self) -> bool:
        return self._control.paused

    def status(self) -> Status:
        live, store = self.live, self.store
        queue = store.run_ids("queued")
        measuring = store.run_ids("scanning")
        busy = queue or measuring or store.run_ids("correcting")
        progress = live.progress
        return Status(
            state="fault" if live.fault else "paused" if self._control.paused else "scanning" if busy else "idle",
            fault=live.fault_text,
            faults=live.faults or None,
            unsent=store.unsent(),
            progress=progress if progress and progress.run in measuring else None,
            prompt=prompt if (prompt := live.prompts.current) and prompt.run in measuring else None,
            queue=queue,
            scheduled=store.run_ids("scheduled"),
            instruments=live.instruments,
            free_disk_bytes=int(float(f"{store.free_bytes():.2g}")),  # or every sweep would change the status
            version=__version__,
        )

    def _take(self, order: orders.Order, retained: bool, answer: Future[Reply]) -> Reply | None:
        if isinstance(order, orders.Measurement | orders.TowerOrder | orders.LevelOrder):
            self._require_instruments()
        # These do no harm twice, so their ids are not kept and may be used again.
        harmless = isinstance(order, orders.Query) or getattr(order, "dry_run", False)
        harmless = harmless or (isinstance(order, orders.AbortOrder) and order.run)
        if harmless and retained:
            raise Refusal(STALE)
        if not harmless and (seen := self.store.seen_order(order.id)):
            if seen[0] != _digest(order):
                raise Refusal(f"id: {order.id} was used for a different order; choose a new id")
            waiting = any(command.order.id == order.id for command in tuple(self._control.manual_commands))
            return ({} if waiting else seen[1]) | {"duplicate": True}
        if retained and (isinstance(order, orders.TowerOrder) or order.action in NEVER_RETAINED):
            raise Refusal(STALE)  # refused when it was sent, it would strike at some later reconnect
        if not harmless:
            self._require_no_clash(order)
        if order.expired:
            raise Refusal(f"expires_at: it has passed, as the kit's clock says {now_text()}; send a later one")
        if isinstance(order, orders.TowerOrder | orders.LevelOrder):
            self._queue_manual_command(order, answer)
            return None
        if harmless:
            return self._handlers[order.action](order)
        if order.action in ("abort", "pause", "delete"):  # a full disk must not keep it from stopping or making room
            reply = self._handlers[order.action](order)
            self._try_to_note(order, reply)
            return reply
        with self.store.transaction():
            reply = self._handlers[order.action](order)
            self.store.note_order(order.id, _digest(order), reply)
        return reply

    def _require_instruments(self) -> None:
        if not self.settings.has_instruments:
            raise Refusal(NO_INSTRUMENTS)

    def _require_no_clash(self, order: orders.Order) -> None:
        """A schedule skips any run whose name is taken."""
        stem, _, number = order.id.rpartition("-")
        series = self.store.run(stem) if number.isdigit() else None
        if series and series.state == "scheduled" and "repeat_s" in series.order:
            raise Refusal(f"id: {order.id} is kept for a run of the schedule {stem}; choose a new id")
        if getattr(order, "repeat_s", None) and (taken := self.store.numbered_order(order.id)):
            raise Refusal(f"id: its runs would be named like {taken}, which is taken; choose a new id")

    def _try_to_note(self, order: orders.Order, reply: Reply) -> None:
        self._save(f"order {order.id}", lambda: self.store.note_order(order.id, _digest(order), reply))

    def _queue_manual_command(self, order: orders.TowerOrder | orders.LevelOrder, answer: Future[Reply]) -> None:
        moves = isinstance(order, orders.TowerOrder)
        if isinstance(order, orders.TowerOrder) and order.tower not in self.settings.towers:
            raise Refusal(
                f"tower: this kit has no {shorten(order.tower)}; {suggest(order.tower, self.settings.towers)}"
            )
        if (self.store.run_ids("scanning") or self.store.run_ids("queued")) and self.status().state == "scanning":
            raise Refusal("action: the kit is scanning; pause or abort first")
        if len(self._control.manual_commands) >= MAX_MANUAL_COMMANDS or self._control.stopping:
            raise Refusal("action: the towers cannot take more orders now; wait, and send it again")
        if moves:
            self.store.note_order(order.id, _digest(order), UNFINISHED)

        def finish(outcome: Future[Reply]) -> None:
            if moves:
                self._try_to_note(order, outcome.result())
            answer.set_result({"id": order.id, **outcome.result()})

        command = ManualCommand(order, Future())
        command.outcome.add_done_callback(finish)
        self._control.manual_commands.append(command)

    def _require_place(self) -> None:
        waiting = sum(len(self.store.run_ids(state)) for state in ("queued", "scheduled", "correcting"))
        if waiting >= self.settings.limits.max_queue:
            raise Refusal(f"the queue is full ({self.settings.limits.max_queue} runs); wait, or abort some")
        require_room(self.store, self.settings)

    def _measure(self, order: orders.Measurement) -> Reply:
        capabilities = Capabilities.of(self.store.recall("abilities"))
        plan = plan_order(order, self.settings, self.store, capabilities)
        at_deg = health.position_deg if (health := self.live.instruments.get("tower")) else None
        told = describe_plan(order, plan, self.settings, None if at_deg is None else at_deg + plan.zero_deg)
        if order.dry_run:
            return told
        self._require_place()
        later = order.repeat_s or (order.start_at and order.start_at.timestamp() > time.time())
        fields = order.model_dump(mode="json", exclude_none=True)
        if self.settings.simulated and not order.note:
            fields["note"] = SIMULATED_NOTE
        self.store.add_run(fields, plan.model_dump(), "scheduled" if later else "queued")
        return told

    def _correct(self, order: orders.CorrectOrder) -> Reply:
        self._require_place()
        source = measured_run(self.store, named := self._find(order.run))
        check_correction(order, self.store, source)
        fields = named.labels | order.model_dump(mode="json", exclude_none=True) | {"run": source.id}
        self.store.add_run(fields, None, "correcting")
        return {}

    def _label(self, order: orders.LabelOrder) -> Reply:
        self.store.set_labels(self._find(order.run).id, order.changes)
        return {"run": order.run}

    def _delete(self, order: orders.DeleteOrder) -> Reply:
        progress = self.live.progress
        losses = check_deletion(self.store, self._find(order.run), progress.run if progress else None)
        if not order.dry_run:
            if losses and not order.force:
                raise Refusal(f"force: add it to delete {order.run} all the same. {' '.join(losses)}")
            delete_run(self.store, order.run)
            log.info("run %s: deleted by the order %s", order.run, order.id)
        return {"run": order.run, "losses": losses}

    def _find(self, run_id: str) -> Run:
        run = self.store.run(run_id)
        if run is None:
            raise Refusal(f"run: this kit has no run named {run_id}; the action `runs` lists them")
        return run

    def _abort(self, order: orders.AbortOrder) -> Reply:
        if order.run is None and any(
            isinstance(each.order, orders.TowerOrder) for each in tuple(self._control.manual_commands)
        ):
            self._control.interrupt()
            return {}
        run = (
            self._find(order.run)
            if order.run
            else next(filter(None, map(self.store.oldest_run, ("scanning", "queued", "correcting"))), None)
        )
        if run is None:
            raise Refusal("run: the kit is doing nothing; name a schedule to end it")
        if run.state in ENDED and run.state != "aborted":
            raise Refusal(f"run: {run.id} has ended already ({run.state}); there is nothing to abort")
        try:
            self.store.end_run(run.id, "aborted")
        except StoreError as error:
            log.warning("run %s: cannot save its abort yet: %s", run.id, error)
            self._control.aborted.add(run.id)
        if (progress := self.live.progress) and progress.run == run.id:
            self._control.interrupt()
        log.info("run %s: aborted", run.id)
        return {"run": run.id}

    def _pause(self, _: orders.PauseOrder) -> Reply:
        self._control.paused = True
        self._control.interrupt()
        self._save("paused", lambda: self.store.remember("paused", self._control.paused))
        return {}

    def _resume(self, order: orders.ResumeOrder) -> Reply:
        if order.run:
            run = self._find(order.run)
            if run.state == "done" or run.plan is None or "repeat_s" in run.order or run.is_imported:
                raise Refusal(f"run: {run.id} has no angles left to measure; order a new scan")
            if run.state in ENDED:
                self._require_instruments()
                self._require_place()
                self.store.reopen_run(run.id)
        self.store.remember("paused", False)
        self._control.paused, self._control.retry_at = False, 0.0
        return {"run": order.run} if order.run else {}

    def _answer_prompt(self, order: orders.ConfirmOrder | orders.RedoOrder) -> Reply:
        self.live.prompts.answer(order.prompt, order.action)
        return {}

    def _auto_advance(self, order: orders.AutoAdvanceOrder) -> Reply:
        self.store.remember("auto_advance", order.enabled)
        self.live.prompts.auto_advance = order.enabled
        return {}

    def _result(self, order: orders.ResultOrder) -> Reply:
        run = self._find(order.run)
        if run.state not in ENDED:
            raise Refusal(f"run: {run.id} is still {run.state}; its result is published when it ends")
        self._require_outbox()
        self.store.send_result(run.id)
        return {"run": run.id}

    def _sweeps(self, order: orders.SweepsOrder) -> Reply:
        stored = self.store.sweep_indices(self._find(order.run).id)
        self._require_outbox()
        self.store.send_sweeps(order.run, order.indices)
        return {"run": order.run, "sweeps": len(stored if order.indices is None else stored & set(order.indices))}

    def _require_outbox(self) -> None:
        if not self.settings.mqtt.enabled:
            raise Refusal("action: this kit has no broker to send that to; GET /api/runs/{id}, or its /download")
        if self.store.unsent() > MAX_UNSENT_FOR_RESENDING:
            raise Refusal("the kit has too many messages still to send; ask again later")


def _digest(order: orders.Order) -> str:
    """Of what the sender wrote, so that a new version's defaults cannot change it."""
    fields = order.model_dump(mode="json", exclude_unset=True)
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
