"""The scan loop: move, settle, sweep, store."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.acquisition.instruments import Instruments
from controller.acquisition.reflection import ReflectionOutcome, measure_reflections
from controller.acquisition.slip import Slipped, most_unlike, steps_apart, steps_turned
from controller.acquisition.sweeper import Sweeper, vna_facts
from controller.messages.published import Progress
from controller.planning.plan import Plan
from controller.planning.travel import Stop
from controller.planning.validation import require_room
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.store import Store, StoredSweep
from controller.store.records import Pose

POSSIBLE_SLIP_STEPS = 0.05
SURE_SLIP_STEPS = 0.2
EARLY_SHARE = 0.1  # of the sweeps, among which one is chosen to show the drift


class Scanner:
    """Measures what one run still lacks. It can be left at any moment, and a new one carries on."""

    def __init__(
        self, run_id: str, instruments: Instruments, store: Store, live: LiveStatus, settings: Settings
    ) -> None:
        self._run_id = run_id
        self._instruments = instruments
        self._store = store
        self._live = live
        self._settings = settings
        calibration = run.facts.get("vna_calibration") if (run := store.run(run_id)) else None
        self._measures_reflection = run is not None and run.order["action"] in ("scan", "calibrate", "sphere")
        self.sweeper = Sweeper(instruments, next(iter(store.sweeps(run_id, limit=1)), None), calibration)

    def survey(self, plan: Plan) -> None:
        """One wide sweep at the first angle."""
        self.sweeper.start_move(plan.stop(0))
        bands, angles_deg = self.sweeper.take(plan, plan.survey_bands)
        self._store.add_sweep(self._run_id, StoredSweep(0, 1, angles_deg["tower"], bands), "survey")

    def measure(self, plan: Plan, refine: Callable[[Plan], Plan | None]) -> None:
        """`refine` may add angles after each pass. Raises Slipped if the stored sweeps prove not to hold."""
        stored = self._store.sweep_indices(self._run_id)
        if stored and self._instruments.homed_anew and not self._settings.scope:
            self._check_last_angle(plan, max(stored))
        self._instruments.homed_anew = False
        repeated = self._measure_missing(plan)
        while longer := refine(plan):
            self._store.set_plan(self._run_id, (plan := longer).model_dump())
            repeated = self._measure_missing(plan)
        again = self._take(plan, repeated)
        self._check_count(plan, again)
        with self._store.transaction():
            self._store.add_sweep(self._run_id, again, "drift")
            self._store.move_run(self._run_id, "scanning", "correcting")

    def measure_still(self, plan: Plan) -> None:
        sweeps = [] if self.sweeper.first else self.sweeper.take_still(plan)
        with self._store.transaction():
            if sweeps:
                self._store.add_sweep(self._run_id, StoredSweep(0, 1, 0.0, sweeps))
                self._store.add_facts(self._run_id, vna_facts(sweeps, plan))
            self._store.move_run(self._run_id, "scanning", "correcting")

    def set_progress(self, done: int, count: int, left_s: float) -> None:
        self._live.progress = Progress(run=self._run_id, done=done, count=count, time_left_s=round(left_s, 1))
        self._live.announce()

    def _measure_missing(self, plan: Plan) -> int:
        """Leaves the towers on their way to the drift check, and returns the index of the sweep that it repeats."""
        stored = self._store.sweep_indices(self._run_id)
        missing = [index for index in range(plan.count) if index not in stored]
        left_s = plan.duration_s(self._settings, len(stored), self._instruments.towers["tower"].position_deg)
        self.set_progress(len(stored), plan.count, left_s)
        repeated, started_at = 0, 0.0

        def heading(taken: int) -> Stop:
            nonlocal repeated
            if taken < len(missing):
                return plan.stop(missing[taken])
            repeated = self._strong_early_index(plan) if plan.route or self._settings.scope else 0
            return plan.drift_stop(self._instruments.towers["tower"].travel_deg[1], repeated)

        self.sweeper.start_move(heading(0))
        for taken, index in enumerate(missing):
            outcome = None if taken else self._reflect(plan, plan.stop(index))
            sweep = self._take(plan, index, heading(taken + 1))
            sweep = replace(sweep, reflections=outcome.reflections if outcome else ())
            with self._store.transaction():
                self._store.add_sweep(self._run_id, sweep)
                if outcome:
                    self._store.add_facts(self._run_id, outcome.facts)
                if self.sweeper.first is None:
                    self._store.add_facts(self._run_id, vna_facts(sweep.bands, plan))
            self.sweeper.first = self.sweeper.first or sweep
            require_room(self._store, self._settings)
            if taken:
                left_s = (time.monotonic() - started_at) / taken * (len(missing) - taken)
            else:
                started_at = time.monotonic()  # the way to the first angle says nothing of the pace
            self._live.fault = None
            self.set_progress(len(stored) + taken + 1, plan.count, left_s)
        return repeated

    def _reflect(self, plan: Plan, stop: Stop) -> ReflectionOutcome | None:
        """None if the run has its reflection, or needs none. Without the port, it might be the probe's."""
        port = self._settings.vna.antenna_port if self._settings.vna else None
        if port is None or not self._measures_reflection or self._store.has_reflection(self._run_id):
            return None
        self.sweeper.come_to_rest(stop)
        return measure_reflections(self._instruments, plan, port)

    def _take(self, plan: Plan, index: int, onward: Stop | None = None) -> StoredSweep:
        bands, angles_deg = self.sweeper.take(plan, plan.bands, onward)
        pose = None
        if route := plan.route:
            pose = Pose(*route.direction_deg(index), route.points[index][2], angles_deg["roll_tower"])
        return StoredSweep(index, plan.count, angles_deg["tower"], bands, pose=pose)

    def _strong_early_index(self, plan: Plan) -> int:
        """A sphere often starts in a null, where no drift can be read."""
        early = self._store.sweeps(self._run_id, limit=max(int(EARLY_SHARE * plan.count), 2))
        return max(early, key=lambda sweep: np.linalg.norm(sweep.bands[0].s21)).index if early else 0

    def _check_last_angle(self, plan: Plan, index: int) -> None:
        """Homing has wiped out any slip of the old count, so the sweeps themselves must show that there was none."""
        *before, last = self._store.sweeps(
            self._run_id, first=max(index - (2 * plan.route.row if plan.route else 1), 0)
        )
        neighbours = [each for each in before if last.pose is None or last.pose.is_beside(each.pose, plan.step_deg)]
        self.sweeper.start_move(plan.stop(index))
        if steps_turned(self._take(plan, index).bands, last, most_unlike(last, neighbours)) > SURE_SLIP_STEPS:
            raise Slipped(f"{last.angle_deg:g}° no longer looks as it did before the interruption")

    def _check_count(self, plan: Plan, again: StoredSweep) -> None:
        """A stepper does not feel a jam. If the first angle looks different now, the home switch settles it.

        One point of a sphere cannot vouch for three towers, nor one frequency for any, so then it is always asked.
        """
        if not (plan.route or self._settings.scope):
            near = self._store.sweeps(self._run_id, limit=2)
            if steps_apart(again.bands, near[0], near[-1]) <= POSSIBLE_SLIP_STEPS:
                return
        for name in plan.stop(0).positions_deg:
            with self._instruments.tower(name) as tower:
                if tower.can_home:
                    self._instruments.homed_anew = True
                    if abs(lost_deg := tower.lost_steps_deg()) > tower.settings.slip_tolerance_deg:
                        raise Slipped(f"the {name} lost {abs(lost_deg):.2g}° during the scan")
