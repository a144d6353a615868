"""The scan loop: move, settle, sweep, store."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from controller.board import Board
from controller.intake import require_room
from controller.messages import Progress
from controller.plan import Plan
from controller.rig import Rig
from controller.settings import Settings
from controller.slip import Slipped, steps_apart, steps_turned
from controller.store import Store, StoredSweep
from firmware_host import Band, InstrumentError, Sweep

POSSIBLE_SLIP_STEPS = 0.05
SURE_SLIP_STEPS = 0.2


class Scanner:
    """Measures what one run still lacks. It can be left at any moment, and a new one carries on."""

    def __init__(self, run_id: str, rig: Rig, store: Store, board: Board, settings: Settings) -> None:
        self._run_id = run_id
        self._rig = rig
        self._store = store
        self._board = board
        self._settings = settings
        self._downward = False
        self._first = next(iter(store.sweeps(run_id, limit=1)), None)
        self._calibration: str | None = run.facts.get("vna_calibration") if (run := store.run(run_id)) else None

    def survey(self, plan: Plan) -> None:
        """One wide sweep at the first angle."""
        self._start_move(plan.positions_deg[0])
        self._store.add_sweep(self._run_id, self.take(plan, plan.survey_bands), "survey")

    def measure(self, plan: Plan, refine: Callable[[Plan], Plan | None]) -> None:
        """`refine` may add angles after each pass. Raises Slipped if the stored sweeps prove not to hold."""
        stored = self._store.sweep_indices(self._run_id)
        if stored and self._rig.homed_anew:
            self._check_last_angle(plan, max(stored))
        self._rig.homed_anew = False
        self._measure_missing(plan)
        while longer := refine(plan):
            self._store.set_plan(self._run_id, (plan := longer).model_dump())
            self._measure_missing(plan)
        again = self.take(plan, plan.bands)
        self._check_count(again)
        with self._store.transaction():
            self._store.add_sweep(self._run_id, again, "drift")
            self._store.move_run(self._run_id, "scanning", "correcting")

    def measure_still(self, plan: Plan) -> None:
        """One sweep of each band, with the towers left alone."""
        sweeps = []
        for band in () if self._first else plan.bands:
            with self._rig.vna() as vna:
                vna.acquire(band, plan.stimulus)
                sweeps.append(vna.read())
        if sweeps:
            self._check(sweeps, plan)
        with self._store.transaction():
            if sweeps:
                self._store.add_sweep(self._run_id, StoredSweep(0, 1, 0.0, sweeps))
                self._store.add_facts(self._run_id, _vna_facts(sweeps, plan))
            self._store.move_run(self._run_id, "scanning", "correcting")

    def _measure_missing(self, plan: Plan) -> None:
        """Leaves the tower on its way to the drift check."""
        count, stored = len(plan.positions_deg), self._store.sweep_indices(self._run_id)
        missing = [index for index in range(count) if index not in stored]
        stops_deg = [plan.positions_deg[index] for index in missing]
        stops_deg.append(plan.drift_position_deg(self._rig.towers["tower"].travel_deg[1]))
        left_s = plan.duration_s(self._settings, len(stored), self._rig.towers["tower"].position_deg)
        self.post(len(stored), count, left_s)
        self._start_move(stops_deg[0])
        started_at = 0.0
        for taken, index in enumerate(missing):
            sweep = replace(self.take(plan, plan.bands, stops_deg[taken + 1]), index=index, count=count)
            with self._store.transaction():
                self._store.add_sweep(self._run_id, sweep)
                if self._first is None:
                    self._store.add_facts(self._run_id, _vna_facts(sweep.bands, plan))
            self._first = self._first or sweep
            require_room(self._store, self._settings)
            if taken:
                left_s = (time.monotonic() - started_at) / taken * (len(missing) - taken)
            else:
                started_at = time.monotonic()  # the way to the first angle says nothing of the pace
            self._board.fault = None
            self.post(len(stored) + taken + 1, count, left_s)

    def _check_last_angle(self, plan: Plan, index: int) -> None:
        """Homing has wiped out any slip of the old count, so the sweeps themselves must show that there was none."""
        near = self._store.sweeps(self._run_id, first=max(index - 1, 0))
        self._start_move(plan.positions_deg[index])
        if steps_turned(self.take(plan, plan.bands).bands, near[-1], near[0]) > SURE_SLIP_STEPS:
            raise Slipped(f"{near[-1].angle_deg:g}° no longer looks as it did before the interruption")

    def _check_count(self, again: StoredSweep) -> None:
        """A stepper does not feel a jam. If the first angle looks different now, the home switch settles it."""
        near = self._store.sweeps(self._run_id, limit=2)
        if steps_apart(again.bands, near[0], near[-1]) > POSSIBLE_SLIP_STEPS:
            with self._rig.tower() as tower:
                if tower.can_home:
                    self._rig.homed_anew = True
                    if abs(lost_deg := tower.lost_steps_deg()) > tower.settings.slip_tolerance_deg:
                        raise Slipped(f"the tower lost {abs(lost_deg):.2g}° during the scan")

    def _start_move(self, position_deg: float) -> None:
        with self._rig.tower() as tower:
            tower.start_move(position_deg)

    def take(self, plan: Plan, bands: list[Band], onward_deg: float | None = None) -> StoredSweep:
        """Sweep where the tower is heading. It moves on while the last band is read out."""
        with self._rig.tower() as tower:
            position_deg = tower.finish_move()
        # Starting with the band that is already set saves one change of set-up for each angle.
        way = -1 if self._downward else 1
        self._downward = not self._downward
        sweeps = []
        for number, band in enumerate(bands[::way], start=1):
            with self._rig.vna() as vna:
                vna.acquire(band, plan.stimulus)
            if number == len(bands):
                for name in self._rig.towers:
                    with self._rig.tower(name) as each:
                        each.confirm()
                if onward_deg is not None:
                    self._start_move(onward_deg)
            with self._rig.vna() as vna:
                sweeps.append(vna.read())
        self._check(sweeps := sweeps[::way], plan)
        return StoredSweep(0, 1, _angle_deg(position_deg - plan.zero_deg, tower.resolution_deg), sweeps)

    def _check(self, sweeps: Sequence[Sweep], plan: Plan) -> None:
        with self._rig.vna():
            if not all(np.isfinite(sweep.s21).all() for sweep in sweeps):
                raise InstrumentError("the VNA returned values that are not numbers; check it for an overload")
            for sweep, other in zip(sweeps, self._first.bands if self._first else (), strict=False):
                if not np.array_equal(sweep.frequency_hz, other.frequency_hz):
                    raise InstrumentError("the VNA's frequency axis changed within the run; let nobody else use it")
        before, self._calibration = self._calibration, str(_vna_facts(sweeps, plan)["vna_calibration"])
        if self._first and before not in (None, self._calibration):
            raise Slipped("the VNA's calibration was switched during the scan, as a reboot does")

    def post(self, done: int, count: int, left_s: float) -> None:
        self._board.progress = Progress(run=self._run_id, done=done, count=count, time_left_s=round(left_s, 1))
        self._board.announce()


def _vna_facts(sweeps: Sequence[Sweep], plan: Plan) -> dict[str, object]:
    states = {sweep.calibrated for sweep in sweeps}
    return {
        "vna_calibration": "partly on"
        if len(states) > 1
        else {True: "on", False: "off", None: "unknown"}[states.pop()],
        "if_bandwidth_hz": sweeps[0].if_bandwidth_hz,
        "power_dbm": sweeps[0].power_dbm,
        "averages": plan.stimulus.averages,
    }


def _angle_deg(position_deg: float, resolution_deg: float) -> float:
    angle_deg = round(position_deg % 360, 4)
    # The motor step nearest to 0 may lie just below it, and a full turn starts at 0.
    return 0.0 if min(angle_deg, 360 - angle_deg) <= resolution_deg / 2 else angle_deg
