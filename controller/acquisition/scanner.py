"""The scan loop: move, settle, sweep, store."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.acquisition.instruments import Instruments
from controller.acquisition.reflection import ReflectionOutcome, measure_reflections
from controller.acquisition.second_look import look_again
from controller.acquisition.slip import Slipped, Unproven, closing_slip_deg, largest_turn_deg
from controller.acquisition.sweeper import Sweeper, vna_facts
from controller.messages.published import Progress
from controller.planning.first_look import note_look
from controller.planning.plan import Plan
from controller.planning.route import EARLY_SHARE
from controller.planning.sweep_time import note_point_time
from controller.planning.travel import Stop
from controller.planning.validation import require_room
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.store import Store, StoredSweep
from controller.store.records import Pose
from firmware_host.errors import SwitchFault

TEST_TURN_TOLERANCES = 4  # large enough to stand out of the noise, and small enough to change a sweep linearly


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
        self._measures_reflection = run is not None and run.order["action"] in ("scan", "calibrate", "sphere", "cuts")
        self.sweeper = Sweeper(instruments, next(iter(store.sweeps(run_id, limit=1)), None), calibration)

    def survey(self, plan: Plan) -> None:
        """One wide sweep at the first angle."""
        self.sweeper.start_move(plan.stop(0))
        bands, angles_deg = self.sweeper.take(plan, plan.survey_bands)
        with self._store.transaction():
            self._store.add_sweep(self._run_id, StoredSweep(0, 1, angles_deg["tower"], bands), "survey")
            note_look(self._store, self._run_id, bands)
            note_point_time(self._store, bands, plan.stimulus)
        self._live.last_sweep_at = time.monotonic()

    def measure(self, plan: Plan, refine: Callable[[Plan], Plan | None]) -> None:
        """`refine` may add angles after each pass. Raises Slipped or Unproven unless the stored sweeps hold."""
        stored = self._store.sweep_indices(self._run_id)
        if stored and self._instruments.homed_anew:
            self._check_stored(plan, max(stored))
        elif not stored and self._starts_at_switch(plan) and not self._instruments.at_home("tower"):
            self._instruments.home("tower")  # steps lost on the way back would turn the whole pattern
            self.sweeper.forget_move()
        self._instruments.homed_anew = False
        repeated = self._measure_missing(plan)
        while longer := refine(plan):
            self._store.set_plan(self._run_id, (plan := longer).model_dump())
            repeated = self._measure_missing(plan)
        again = self._repeat(plan, repeated)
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
        if sweeps:
            self._live.last_sweep_at = time.monotonic()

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
            self._look_again(plan, index)
            self._store_planned(plan, self._take(plan, index, heading(taken + 1)), outcome)
            if taken:
                left_s = (time.monotonic() - started_at) / taken * (len(missing) - taken)
            else:
                started_at = time.monotonic()  # the way to the first angle says nothing of the pace
            self._live.fault = None
            self.set_progress(len(stored) + taken + 1, plan.count, left_s)
        return repeated

    def _look_again(self, plan: Plan, index: int) -> None:
        look_again(plan, index, self._run_id, self._store, self._instruments, self.sweeper)

    def _store_planned(self, plan: Plan, sweep: StoredSweep, outcome: ReflectionOutcome | None = None) -> None:
        sweep = replace(sweep, reflections=outcome.reflections if outcome else ())
        with self._store.transaction():
            self._store.add_sweep(self._run_id, sweep)
            if outcome:
                self._store.add_facts(self._run_id, outcome.facts)
            if self.sweeper.first is None:
                self._store.add_facts(self._run_id, vna_facts(sweep.bands, plan))
        self._live.last_sweep_at = time.monotonic()
        self.sweeper.first = self.sweeper.first or sweep
        require_room(self._store, self._settings)

    def _repeat(self, plan: Plan, index: int) -> StoredSweep:
        """The drift check."""
        return self._take(plan, index)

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
            pose = Pose(*route.direction_deg(index), route.points[index][2], angles_deg.get("roll_tower", 0.0))
        return StoredSweep(index, plan.count, angles_deg["tower"], bands, pose=pose)

    def _strong_early_index(self, plan: Plan) -> int:
        """A sphere often starts in a null, where no drift can be read."""
        among = plan.route.drift_indices if plan.route else range(max(int(EARLY_SHARE * plan.count), 2))
        early = [e for e in self._store.sweeps(self._run_id, first=among.start, limit=len(among)) if not e.resampled]
        return max(early, key=lambda sweep: np.linalg.norm(sweep.bands[0].s21)).index if early else 0

    def _check_stored(self, plan: Plan, last: int) -> None:
        """Homing has wiped out any slip of the old count, so the sweeps themselves must show that there was none.

        A sweep vouches for those before it. A sphere's last point may be blind to a tower, so earlier ones are tried.
        """
        if self._settings.scope:
            raise Unproven("one frequency cannot show that the angles held through the interruption")
        doubted, kept = list(plan.stop(last).positions_deg), -1
        for index in sorted(self._indices_to_prove(plan, last), reverse=True):
            (earlier,) = self._store.sweeps(self._run_id, first=index, limit=1)
            if not (doubted := self._unproven_towers(plan, earlier, doubted)):
                kept = index
                break
        if kept < last:
            raise Unproven("the sweeps cannot show that the angles held through the interruption", kept + 1)

    def _indices_to_prove(self, plan: Plan, last: int) -> set[int]:
        row = plan.route.row if plan.route else 0
        return {max(last - row * eighths // 8, 0) for eighths in (0, 1, 2, 4, 5, 6, 8)}

    def _unproven_towers(self, plan: Plan, earlier: StoredSweep, doubted: list[str]) -> list[str]:
        """Those that may not stand as they did. A small turn shows how much a slip would change the sweep here."""
        stop = plan.stop(earlier.index)
        self.sweeper.start_move(stop)
        now, unproven = self._take(plan, earlier.index), []
        for name in doubted:
            turn_deg = self._test_turn_deg(name, stop.positions_deg[name])
            self.sweeper.start_move(stop.with_position(name, stop.positions_deg[name] + turn_deg))
            turned = self._take(plan, earlier.index)
            if not largest_turn_deg(now.bands, earlier.bands, turned.bands, turn_deg) <= self._allowed_slip_deg(name):
                unproven.append(name)
        return unproven

    def _allowed_slip_deg(self, name: str) -> float:
        tower = self._instruments.towers[name]
        return max(tower.settings.slip_tolerance_deg, tower.resolution_deg)

    def _test_turn_deg(self, name: str, at_deg: float) -> float:
        low_deg, high_deg = self._instruments.towers[name].travel_deg
        turn_deg = TEST_TURN_TOLERANCES * self._allowed_slip_deg(name)
        return turn_deg if at_deg + turn_deg <= high_deg else max(-turn_deg, low_deg - at_deg)

    def _starts_at_switch(self, plan: Plan) -> bool:
        """Whether homing brings a cut to its first angle, with no travel in which to lose steps."""
        tower = self._instruments.towers["tower"]
        if plan.route or self._settings.scope or not tower.settings.homing:
            return False
        return abs(plan.positions_deg[0] - tower.settings.min_deg) <= tower.resolution_deg

    def _check_count(self, plan: Plan, again: StoredSweep) -> None:
        """A stepper does not feel a jam, so the home switch is asked, unless the first angle proves the count.

        That angle must itself be sure. One point of a sphere cannot vouch for three towers, nor one frequency for any.
        """
        if self._starts_at_switch(plan):
            turn_deg = closing_slip_deg(plan.positions_deg, self._planned, again)
            if turn_deg <= self._settings.towers["tower"].slip_tolerance_deg:
                return
        self._ask_switches(plan)

    def _ask_switches(self, plan: Plan) -> None:
        for name in plan.stop(0).positions_deg:
            try:
                self._ask_switch(name)
            except SwitchFault as error:
                raise Slipped(f"the {name}'s home switch was not where its count said") from error

    def _planned(self, index: int) -> StoredSweep | None:
        return next(iter(self._store.sweeps(self._run_id, first=index, limit=1)), None)

    def _ask_switch(self, name: str) -> None:
        with self._instruments.tower(name) as tower:
            if tower.can_home and tower.settings.homing:
                self._instruments.homed_anew = True
                if abs(lost_deg := tower.lost_steps_deg()) > tower.settings.slip_tolerance_deg:
                    raise Slipped(f"the {name} lost {abs(lost_deg):.2g}° during the scan")
