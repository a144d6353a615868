"""The one thread that owns the hardware: it takes runs from the store, and sees each to its end."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass

from controller import __version__
from controller.acquisition.alignment import Aligner
from controller.acquisition.instruments import Instruments, NeedsPerson
from controller.acquisition.manual_commands import run_manual_commands
from controller.acquisition.manual_scanner import ManualScanner
from controller.acquisition.slip import Slipped, Unproven
from controller.acquisition.turning_scanner import TurningScanner
from controller.errors import Refusal
from controller.messages.orders import AlignOrder, Measurement
from controller.messages.orders.parsing import parse_order
from controller.messages.published import Progress
from controller.planning.auto_step import refined
from controller.planning.capabilities import Capabilities
from controller.planning.plan import Plan, check_allowed
from controller.planning.validation import plan_order, require_room
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control, Interrupted
from controller.store import Run, Store, StoreDamaged, StoreError
from correction import InputError
from firmware_host import InstrumentError, OutOfRange

log = logging.getLogger(__name__)

QUIET_RETRIES = 3  # a run's first few failures in a row are not yet a fault
MAX_SLIPS = 2
MAX_RESTARTS = 10  # for any reason, since a mere doubt says nothing against the tower


@dataclass
class FailureStreak:
    """Failures in a row, with no sweep stored between them."""

    mark: tuple[str, int] | None  # the run, and how many sweeps it had
    since: float
    count: int = 0
    told: str = ""
    prompt_id: str | None = None  # of the last prompt before the last failure


class Engine:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        live: LiveStatus,
        control: Control,
        instruments: Instruments,
        judge_step: Callable[[str], float],
    ) -> None:
        """`judge_step` gives a run's shortfall of angles. The engine itself corrects nothing."""
        self._judge_step = judge_step
        self._settings = settings
        self._store = store
        self._live = live
        self._control = control
        self._instruments = instruments
        self._streak: FailureStreak | None = None
        self._check_at = 0.0
        self._slips: Counter[int] = Counter()  # by the run's number
        self.instruments_tried = threading.Event()  # set once the instruments have been tried

    def run(self) -> None:
        try:
            while True:
                self._control.clear_signals()
                if self._control.stopping:
                    return
                with suppress(Interrupted):  # a pause or an abort, not an error
                    self._step()
        finally:
            self._control.clear_signals()
            self._instruments.close()
            run_manual_commands(
                self._control, self._instruments, self._store, self._settings
            )  # refuses those that still wait

    def _step(self) -> None:
        run = None
        try:
            if run_manual_commands(self._control, self._instruments, self._store, self._settings):
                self._control.retry_at = self._check_at = 0.0
            self._store_aborts()
            run = self._store.oldest_run("scanning") or self._store.oldest_run("queued")
            if run is None or self._control.paused:
                self._live.progress = self._progress(run) if run and run.state == "scanning" else None
                self._live.announce()
                run = None
            if (wait_s := self._control.retry_at - time.monotonic()) > 0:
                self._control.rest(wait_s)
            elif run:
                self._work(run)
            else:
                self._idle()
        except (InstrumentError, StoreError, NeedsPerson) as error:
            self._instruments.halt()
            self._back_off(run, error)
        except Exception as error:
            if run is None:
                raise
            # A restart would meet the same run, and the same bug, for ever.
            log.exception("run %s met a bug", run.id)
            self._instruments.close()
            self._fail(run, f"the kit met a bug ({error!r:.200}); its log has the details")
        finally:
            self.instruments_tried.set()

    def _store_aborts(self) -> None:
        for run_id in tuple(self._control.aborted):
            try:
                self._store.end_run(run_id, "aborted")
            except StoreError:
                self._control.rest(self._settings.recovery.retry_s)
                raise
            self._control.aborted.discard(run_id)

    def _back_off(self, run: Run | None, error: Exception) -> None:
        recovery, now, progress = self._settings.recovery, time.monotonic(), self._live.progress
        mark = (run.id, progress.done) if run and progress and progress.run == run.id else None
        if self._streak is None or self._streak.mark != mark:
            self._streak = FailureStreak(mark, now)
        streak = self._streak
        if streak.told != str(error):
            log.warning("%s", error)
        streak.count, streak.told = streak.count + 1, str(error)
        self._control.retry_at = now + min(recovery.retry_s * 2 ** min(streak.count - 1, 20), recovery.max_retry_s)
        retrying = mark and isinstance(error, InstrumentError)
        if streak.prompt_id != self._live.prompts.last_shown_id:  # the time since was a person's, not the failure's
            streak.prompt_id, retrying = self._live.prompts.last_shown_id, False
        if not retrying:
            streak.since = now  # a full disk or an absent person is waited for
        if not retrying or streak.count > QUIET_RETRIES:
            self._live.fault = str(error)
        if run and now - streak.since > recovery.give_up_s:
            try:
                self._fail(run, f"{error} Gave up after {streak.count} tries; `resume` with this run finishes it.")
            except StoreError as unstored:
                self._live.fault = f"{error} The run cannot be ended either: {unstored}"
        self._live.announce()

    def _connect(self) -> Capabilities:
        capabilities = self._instruments.connect()
        self._store.remember("abilities", asdict(capabilities))
        return capabilities

    def _idle(self) -> None:
        if self._streak or time.monotonic() >= self._check_at:
            self._instruments.check()
            self._connect()
            self._instruments.require_positions()
            require_room(self._store, self._settings)
            if self._live.fault:
                log.info("the fault has cleared")
            self._live.fault = self._streak = None
            self._check_at = time.monotonic() + self._settings.recovery.check_s
            self._live.announce()
        self.instruments_tried.set()
        self._control.rest(self._check_at - time.monotonic())

    def _progress(self, run: Run) -> Progress:
        plan, done = Plan.model_validate(run.plan), len(self._store.sweep_indices(run.id))
        left_s = round(plan.duration_s(self._settings, done), 1)
        return Progress(run=run.id, done=done, count=plan.count, time_left_s=left_s)

    def _work(self, run: Run) -> None:
        order = parse_order(run.order)
        assert isinstance(order, Measurement)
        self._check_at = 0.0
        if run.state == "queued":
            self._live.progress = None
            if order.expired and not run.facts.keys() - {"labels"}:
                self._fail(run, "expires_at: the order expired while it waited; send it again with a new id")
                return
            self._connect()  # a queue waits for absent instruments, and loses nothing
            self._live.fault = self._streak = None
            self._instruments.homed_anew = True  # a reopened run's zero may have been set anew since its last sweep
        self._live.progress = self._progress(run)  # before the state changes, so that no abort can miss it
        if not self._store.move_run(run.id, run.state, "scanning"):
            return
        self._live.announce()
        try:
            self._measure(run, order)
            self._live.fault = self._streak = None
        except (Slipped, Unproven) as slip:
            self._start_over(run, slip)
        except (Refusal, OutOfRange, InputError) as error:
            self._instruments.halt()
            self._fail(run, str(error))
        except StoreDamaged as error:  # no later try would read it, and the queue would wait for ever
            self._instruments.halt()
            self._store.db.note_damage(str(error))
            self._fail(run, str(error))
        except Interrupted:  # a pause or an abort, not an error
            self._instruments.halt()
        self._live.announce()

    def _measure(self, run: Run, order: Measurement) -> None:
        capabilities = self._connect()
        self.instruments_tried.set()
        require_room(self._store, self._settings)
        parts = run.id, self._instruments, self._store, self._live, self._settings
        by_hand = order.action == "cuts" or any(tower.is_manual for tower in self._settings.towers.values())
        scanner = (ManualScanner if by_hand else TurningScanner)(*parts, self._control)
        if begun := bool(self._store.sweep_indices(run.id)):
            check_allowed(plan := Plan.model_validate(run.plan), self._settings, capabilities)
        else:  # planned again, since the instruments may not have answered when the order came
            plan = plan_order(order, self._settings, self._store, capabilities, before=run.number)
        log.info("run %s: %s", run.id, "carrying on" if begun else "starting")
        if plan.still:
            self._note(run, order, plan)
            scanner.measure_still(plan)
            return
        self._instruments.find_positions()
        if isinstance(order, AlignOrder):
            self._instruments.park_others(("tower", "probe_tower"))
            self._store.end_run(run.id, "done", alignment=Aligner(order, plan, self._instruments, scanner).align())
            return
        self._instruments.park_others(plan.stop(0).positions_deg)
        if plan.survey_bands:
            scanner.survey(plan)
            plan = plan_order(order, self._settings, self._store, capabilities, before=run.number)
        self._note(run, order, plan)

        def refine(so_far: Plan) -> Plan | None:
            if order.step_deg != "auto":
                return None
            return refined(so_far, lambda: self._judge_step(run.id), order, self._settings, capabilities)

        scanner.measure(plan, refine)

    def _note(self, run: Run, order: Measurement, plan: Plan) -> None:
        facts: dict[str, object] = {name: health.detail for name, health in self._live.instruments.items()}
        facts |= {"kit": self._settings.kit, "version": __version__} | ({"note": order.note} if order.note else {})
        if self._settings.simulated:
            facts["simulated"] = "Simulated instruments and room, not a measurement"
        if plan.route:
            facts |= plan.route.model_dump(include={"radius_m", "boresight"}, exclude_none=True)
        elif range_m := getattr(order, "range_m", None) or self._settings.range_m:
            facts["range_m"] = range_m
        with self._store.transaction():
            self._store.set_plan(run.id, plan.model_dump())
            self._store.add_facts(run.id, facts)

    def _start_over(self, run: Run, slip: Slipped | Unproven) -> None:
        first = slip.first if isinstance(slip, Unproven) else 0
        log.warning("run %s: %s; its sweeps are withdrawn from index %d on", run.id, slip, first)
        self._slips[run.number] += isinstance(slip, Slipped)
        restarts = run.facts.get("restarts", 0) + 1
        with self._store.transaction():
            self._store.withdraw_sweeps(run.id, first)
            self._store.add_facts(run.id, {"restarts": restarts})
            if isinstance(slip, Unproven) and restarts > MAX_RESTARTS:
                self._fail(run, f"{slip}, in {restarts} tries. Mend what interrupts it, then `resume` this run.")
            elif isinstance(slip, Slipped) and (self._slips[run.number] > MAX_SLIPS or restarts > MAX_RESTARTS):
                self._fail(run, f"{slip}, in {restarts} tries. Free the tower and its cable, or lower its speed.")

    def _fail(self, run: Run, why: str) -> None:
        log.error("run %s failed: %s", run.id, why)
        self._store.end_run(run.id, "failed", error=why)
        self._live.announce()
