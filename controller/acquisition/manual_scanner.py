"""The scan loop of a kit that is turned by hand, in which the person may go back and redo an angle."""

import time
from dataclasses import replace

from controller.acquisition.instruments import Instruments
from controller.acquisition.manual_sweeper import GoBack, ManualSweeper, Question
from controller.acquisition.reflection import measure_reflections
from controller.acquisition.scanner import Scanner
from controller.acquisition.sweeper import vna_facts
from controller.planning.plan import Plan
from controller.planning.validation import require_room
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.store import Store, StoredSweep
from firmware_host import Waiter

REDO = "redo"  # the store's key for the sweeps that are still to be redone, so that a restart does not forget them
UNCHANGED = "The last turn did not change the sweep. If you forgot to turn, go back."
AGAIN = "Measure this angle again."
CHECK = "The kit repeats an earlier sweep, to check that its motor kept count."
DRIFT = "Last, the kit checks for drift. Go back the way that you came, so that the cable unwinds."


class ManualScanner(Scanner):
    sweeper: ManualSweeper

    def __init__(
        self, run_id: str, instruments: Instruments, store: Store, live: LiveStatus, settings: Settings, waiter: Waiter
    ) -> None:
        super().__init__(run_id, instruments, store, live, settings)
        run = store.run(run_id)
        assert run
        self.sweeper = ManualSweeper(instruments, self.sweeper.first, run.facts.get("vna_calibration"), live, waiter)
        self._manual = [name for name, tower in settings.towers.items() if tower.is_manual]
        self._number, self._facts = run.number, run.facts
        number, indices = store.recall(REDO) or (None, [])
        self._redo = set(indices) if number == run.number else set[int]()
        self._hint: str | None = None
        self._last_kept = 0

    def _measure_missing(self, plan: Plan) -> int:
        stored = self._store.sweep_indices(self._run_id)
        self._redo &= stored
        while (index := min(self._redo or set(range(plan.count)) - stored, default=None)) is not None:
            self.set_progress(len(stored), plan.count, plan.duration_s(self._settings, len(stored)))
            if sweep := self._ask_for(plan, index, index, AGAIN if self._redo else ""):
                self._keep(plan, sweep)
                stored.add(index)
                self._look_again(plan, index)
        self.set_progress(plan.count, plan.count, plan.duration_s(self._settings, plan.count))
        return self._strong_early_index(plan) if plan.route or self._settings.scope else 0

    def _repeat(self, plan: Plan, index: int) -> StoredSweep:
        """Its prompt is the chance to redo the last angle."""
        while not (sweep := self._ask_for(plan, index, plan.count, DRIFT)):
            index = self._measure_missing(plan)
        return sweep

    def _ask_for(self, plan: Plan, index: int, place: int, lead: str) -> StoredSweep | None:
        """None if the person goes back from this `place` in the plan."""
        self.sweeper.question = Question(
            lead, self._hint, can_redo=place > 0, needs_tap=bool(self._redo), doubt_last=self._doubt_last
        )
        self._hint = None
        self.sweeper.start_move(plan.stop(index))
        try:
            return self._take(plan, index)
        except GoBack:  # an answer, not an error
            self._set_redo(self._last_setting(plan, place - 1))
            return None
        finally:
            self.sweeper.question = Question()

    def _doubt_last(self) -> None:
        """The result warns of that angle, unless it is redone."""
        facts = {"unchanged_sweeps": sorted({*(self._facts.get("unchanged_sweeps") or ()), self._last_kept})}
        self._facts = self._facts | facts
        self._store.add_facts(self._run_id, facts)

    def _last_setting(self, plan: Plan, last: int) -> set[int]:
        """The sweeps up to `last` for which the person left the towers alone. A motor may have taken many."""

        def setting(index: int) -> list[object]:
            stop = plan.stop(index)
            return [stop.placing, *(stop.positions_deg.get(name) for name in self._manual)]

        first = last
        while first and setting(first - 1) == setting(last):
            first -= 1
        return set(range(first, last + 1))

    def _set_redo(self, indices: set[int]) -> None:
        self._store.remember(REDO, [self._number, sorted(indices)])
        self._redo = indices

    def _keep(self, plan: Plan, sweep: StoredSweep) -> None:
        store, index = self._store, sweep.index
        replaced = store.sweeps(self._run_id, first=index, limit=1) if index in self._redo else []
        facts = {
            name: sorted(set(self._facts.get(name) or ()) - {index} | ({index} if applies else set())) or None
            for name, applies in (
                ("unchanged_sweeps", self.sweeper.unchanged),
                ("unsettled_sweeps", self.sweeper.unsettled),
            )
        }
        self._facts = self._facts | facts
        outcome = self._reflect(plan, plan.stop(index)) if not index else None
        if replaced and replaced[0].reflections and self._settings.vna and (port := self._settings.vna.antenna_port):
            outcome = measure_reflections(self._instruments, plan, port)
        with store.transaction():
            if replaced:
                self._facts["superseded_sweeps"] = self._facts.get("superseded_sweeps", 0) + 1
                store.supersede_sweep(self._run_id, index)
                store.add_facts(self._run_id, {"superseded_sweeps": self._facts["superseded_sweeps"]})
                self._set_redo(self._redo - {index})
            store.add_sweep(self._run_id, replace(sweep, reflections=outcome.reflections if outcome else ()))
            store.add_facts(self._run_id, facts | (outcome.facts if outcome else {}))
            if self.sweeper.first is None:
                store.add_facts(self._run_id, vna_facts(sweep.bands, plan))
        self._live.last_sweep_at, self._live.fault = time.monotonic(), None
        self.sweeper.first, self._last_kept = self.sweeper.first or sweep, index
        self._hint = UNCHANGED if self.sweeper.unchanged else None
        require_room(store, self._settings)

    def _check_stored(self, plan: Plan, last: int) -> None:
        """A scale loses no count, so only motors need the proof."""
        if plan.stop(last).positions_deg.keys() - self._manual:
            self.sweeper.question = Question(CHECK, needs_tap=True)
            super()._check_stored(plan, last)

    def _unproven_towers(self, plan: Plan, earlier: StoredSweep, doubted: list[str]) -> list[str]:
        return super()._unproven_towers(plan, earlier, [name for name in doubted if name not in self._manual])
