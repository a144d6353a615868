"""The scan loop: move, settle, sweep, store."""

import time
from collections.abc import Sequence
from itertools import pairwise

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

    def survey(self, plan: Plan) -> None:
        """One wide sweep at the first angle."""
        self._start_move(plan.positions_deg[0])
        self._store.add_sweep(
            self._run_id, StoredSweep(0, 1, *self._take(plan, plan.survey_bands, None, None)), "survey"
        )

    def measure(self, plan: Plan) -> None:
        """Raises Slipped if the stored sweeps prove not to be at their angles."""
        count = len(plan.positions_deg)
        stored = self._store.sweep_indices(self._run_id)
        stops = [(index, at_deg) for index, at_deg in enumerate(plan.positions_deg) if index not in stored]
        stops.append((0, self._first_angle_again_deg(plan)))
        first = next(iter(self._store.sweeps(self._run_id, limit=1)), None)
        each_s = plan.duration_s(self._settings) / count
        self._post(len(stored), count, len(stops) * each_s)
        if stored and self._rig.homed_anew:
            self._check_last_angle(plan, max(stored))
        self._rig.homed_anew = False
        self._start_move(stops[0][1])
        started_at = 0.0
        for taken, ((index, _), (_, onward_deg)) in enumerate(pairwise(stops)):
            sweep = StoredSweep(index, count, *self._take(plan, plan.bands, onward_deg, first))
            first = first or sweep
            self._store.add_sweep(self._run_id, sweep)
            require_room(self._store, self._settings)
            if taken:
                each_s = (time.monotonic() - started_at) / taken
            else:
                started_at = time.monotonic()  # the way to the first angle says nothing of the pace
            self._board.fault = None
            self._post(len(stored) + taken + 1, count, (len(stops) - taken - 1) * each_s)
        again = StoredSweep(0, count, *self._take(plan, plan.bands, None, first))
        self._check_count(again)
        with self._store.transaction():
            self._store.add_sweep(self._run_id, again, "drift")
            self._store.move_run(self._run_id, "scanning", "correcting")

    def _check_last_angle(self, plan: Plan, index: int) -> None:
        """Homing has wiped out any slip of the old count, so the sweeps themselves must show that there was none."""
        near = self._store.sweeps(self._run_id, first=max(index - 1, 0))
        self._start_move(plan.positions_deg[index])
        _, bands = self._take(plan, plan.bands, None, near[-1])
        if steps_turned(bands, near[-1], near[0]) > SURE_SLIP_STEPS:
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

    def _first_angle_again_deg(self, plan: Plan) -> float:
        """Going on round is shorter than going back, where the cable allows it."""
        first_deg, last_deg = plan.positions_deg[0], plan.positions_deg[-1]
        onward = first_deg + 360 <= self._settings.tower.max_deg and last_deg - first_deg >= 180
        return first_deg + 360 if onward else first_deg

    def _start_move(self, position_deg: float) -> None:
        with self._rig.tower() as tower:
            tower.start_move(position_deg)

    def _take(
        self, plan: Plan, bands: list[Band], onward_deg: float | None, like: StoredSweep | None
    ) -> tuple[float, list[Sweep]]:
        """Sweep where the tower is heading. It moves on while the last band is read out."""
        with self._rig.tower() as tower:
            position_deg = tower.finish_move()
        # Starting with the band that is already set saves one change of set-up for each angle.
        way = -1 if self._downward else 1
        self._downward = not self._downward
        sweeps = []
        for number, band in enumerate(bands[::way], start=1):
            with self._rig.vna() as vna:
                vna.acquire(band)
            if number == len(bands):
                with self._rig.tower() as tower:
                    tower.confirm()
                    if onward_deg is not None:
                        tower.start_move(onward_deg)
            with self._rig.vna() as vna:
                sweeps.append(vna.read())
        with self._rig.vna():
            _check(sweeps[::way], like.bands if like else sweeps[::way])
        return _angle_deg(position_deg - plan.zero_deg, tower.resolution_deg), sweeps[::way]

    def _post(self, done: int, count: int, left_s: float) -> None:
        self._board.progress = Progress(run=self._run_id, done=done, count=count, time_left_s=round(left_s, 1))
        self._board.announce()


def _angle_deg(position_deg: float, resolution_deg: float) -> float:
    angle_deg = round(position_deg % 360, 4)
    # The motor step nearest to 0 may lie just below it, and a full turn starts at 0.
    return 0.0 if min(angle_deg, 360 - angle_deg) <= resolution_deg / 2 else angle_deg


def _check(sweeps: Sequence[Sweep], earlier: Sequence[Sweep]) -> None:
    for sweep, other in zip(sweeps, earlier, strict=True):
        if not np.isfinite(sweep.s21).all():
            raise InstrumentError("the VNA returned values that are not numbers; check it for an overload")
        if not np.array_equal(sweep.frequency_hz, other.frequency_hz):
            raise InstrumentError("the VNA's frequency axis changed within the run; let nobody else use it meanwhile")
