"""Measure one row while its tower turns.

A row is a chain of turns from one sweep at rest to the next. Its planned sweeps are stored in the order of their
indices, so that a run can be left at any moment, and a sweep vouches for those before it, as in a stepped run.
"""

import logging
import time
from collections import deque
from dataclasses import dataclass, field
from functools import partial

from controller.acquisition.instruments import Instruments
from controller.acquisition.reflection import ReflectionOutcome
from controller.acquisition.row_sweeps import MAX_GAP, RowSweeps
from controller.acquisition.scanner import Scanner
from controller.acquisition.time_left import TimeLeft
from controller.acquisition.turning_pace import Pace
from controller.acquisition.turning_sweeper import Turn, TurningSweeper
from controller.planning.plan import Plan
from controller.planning.turning import Row
from controller.planning.validation import require_room
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.store import MovingSweep, Store, StoredSweep
from firmware_host import Waiter

log = logging.getLogger(__name__)

ROUNDS_BEYOND = 3  # an angle's sweep is worked out once so many rounds lie past it
RUN_IN_SPACINGS = 3
PLAY_DEG = 3.0  # allowed for in the gears of a tower whose `backlash_deg` is not set


@dataclass
class Leg:
    """The planned points that one turn is to pass. Only the writer's thread changes it while the tower turns."""

    sweeps: RowSweeps
    next: int
    end: int
    has_hole: bool = False  # at `next`
    rounds_deg: deque[float] = field(default_factory=lambda: deque(maxlen=ROUNDS_BEYOND))


class RowScanner(Scanner):
    def __init__(
        self, run_id: str, instruments: Instruments, store: Store, live: LiveStatus, settings: Settings, waiter: Waiter
    ) -> None:
        super().__init__(run_id, instruments, store, live, settings)
        self._turning_sweeper = TurningSweeper(instruments, self.sweeper, waiter)
        self._waiter = waiter
        self._pace = Pace()
        self._time_left = TimeLeft(0.0, 0, 1)
        self._drift: StoredSweep | None = None
        self._reflection_tried = False

    def _row_sweeps(self, plan: Plan, row: Row) -> RowSweeps:
        return RowSweeps.stored(self._store, self._run_id, plan, row)

    def _measure_row(self, plan: Plan, sweeps: RowSweeps, index: int) -> None:
        assert plan.turning
        row = sweeps.row
        if index == row.first:
            index = self._step_to(plan, sweeps, index)
        elif index in row.indices:
            self._back_up(plan, sweeps, index)
        self._pace.recover()
        while index in row.indices:
            if speed_deg_per_s := self._speed_deg_per_s(plan, row):
                halts = [each for each in plan.turning.check_indices if index <= each < row.indices.stop]
                ends_at_rest = row.to_deg == sweeps.position_deg(row.indices[-1])
                leg = Leg(sweeps, index, min(halts, default=row.indices.stop - ends_at_rest))
                index = self._measure_leg(plan, leg, speed_deg_per_s)
            else:
                index = self._step_to(plan, sweeps, index)

    def _speed_deg_per_s(self, plan: Plan, row: Row, share: float = 1.0) -> float | None:
        with self._instruments.tower(row.tower) as tower:
            if tower.check_turn():  # a rotator is judged anew whenever its link is opened
                return None
            return self._pace.speed_deg_per_s(plan, tower, self._turning_sweeper.round_s(plan), share)

    def _back_up(self, plan: Plan, sweeps: RowSweeps, index: int) -> None:
        """Far enough for the sway to end and a few rounds to pass before the last angle that is stored."""
        assert plan.turning
        row, at_deg = sweeps.row, sweeps.position_deg(index - 1)
        if index - 1 not in sweeps.at_rest:
            sway_deg = plan.turning.speed_deg_per_s * self._settings.towers[row.tower].settle_s
            run_in_deg = sway_deg + RUN_IN_SPACINGS * plan.turning.spacing_deg
            at_deg -= row.direction * min(run_in_deg, abs(at_deg - row.from_deg))
        self._rest_at(plan, row, index, at_deg)  # the sweep sets the VNA up, which is too slow for a turning tower

    def _rest_at(self, plan: Plan, row: Row, index: int, at_deg: float) -> StoredSweep:
        self._take_up_play(plan, row, index, at_deg)
        if (stop := plan.stop(index).with_position(row.tower, at_deg)) == plan.stop(index):
            self._look_again(plan, index)
        self.sweeper.start_move(stop)
        return self._take(plan, index)

    def _take_up_play(self, plan: Plan, row: Row, index: int, at_deg: float) -> None:
        """A stepped cut reaches each angle from below, whatever the play in the gears. So must one that goes back."""
        tower, below_deg = self._instruments.towers[row.tower], max(at_deg - PLAY_DEG, row.from_deg)
        if plan.route or tower.settings.backlash_deg or below_deg >= at_deg:
            return
        if (now_deg := tower.position_deg) is not None and now_deg > at_deg + tower.resolution_deg:
            self.sweeper.come_to_rest(plan.stop(index).with_position(row.tower, below_deg))

    def _step_to(self, plan: Plan, sweeps: RowSweeps, index: int) -> int:
        """Returns the next index."""
        outcome = self._reflect_once(plan, index)
        sweeps.add_still(sweep := self._rest_at(plan, sweeps.row, index, sweeps.position_deg(index)))
        self._store_planned(plan, sweep, outcome)
        self._tell_progress(plan, index + 1)
        return index + 1

    def _reflect_once(self, plan: Plan, index: int) -> ReflectionOutcome | None:
        tried, self._reflection_tried = self._reflection_tried, True
        return None if tried else self._reflect(plan, plan.stop(index))

    def _measure_leg(self, plan: Plan, leg: Leg, speed_deg_per_s: float) -> int:
        """Returns the next index. The leg ends at rest: at `leg.end`, at the drift check, or at its first hole."""
        sweeps, row, first = leg.sweeps, leg.sweeps.row, leg.next
        to_drift = leg.end not in row.indices
        to_deg = row.to_deg if to_drift else sweeps.position_deg(leg.end)
        turn = Turn(row, self._store.next_pass(self._run_id), to_deg, speed_deg_per_s)
        self._turning_sweeper.sweep_turn(plan, turn, partial(self._keep_round, plan, leg), lambda: not leg.has_hole)
        if not leg.has_hole:
            still = self._rest_at(plan, row, 0 if to_drift else leg.end, to_deg)
            sweeps.add_still(still, to_deg if to_drift else None)
            previews = self._previews(leg, to_deg)
            with self._store.transaction():
                for sweep in previews + ([] if leg.has_hole or to_drift else [still]):
                    self._store_planned(plan, sweep)
            if not leg.has_hole:
                self._drift = still if to_drift else None
                self._pace.recover()
                self._tell_progress(plan, done := leg.end + (not to_drift))
                return done
            sweeps.drop_last_still(leg.end)
        log.info("run %s: the moving sweeps leave a hole at index %d, so the tower goes back", self._run_id, leg.next)
        if (self._speed_deg_per_s(plan, row) or 0.0) > 0.9 * speed_deg_per_s:  # so the VNA's pace was not the cause
            self._pace.note_hole(leg.next - first)
        return self._step_to(plan, sweeps, leg.next)

    def _keep_round(self, plan: Plan, leg: Leg, moving: list[MovingSweep]) -> None:
        """In the writer's thread."""
        known = len(leg.sweeps.usable)
        leg.sweeps.add_moving(moving)
        if newest := leg.sweeps.usable[known:]:
            leg.rounds_deg.append(newest[0].middle_deg)
        passed_deg = leg.rounds_deg[0] if len(leg.rounds_deg) == ROUNDS_BEYOND else None
        previews = self._previews(leg, passed_deg) if passed_deg is not None else []
        if not newest and leg.next < leg.end and plan.turning:  # with no usable round, waiting would never end
            beyond_deg = abs(leg.sweeps.position_deg(moving[0].index) - leg.sweeps.position_deg(leg.next))
            if moving[0].index > leg.next and beyond_deg > MAX_GAP * plan.turning.spacing_deg + plan.step_deg:
                previews += self._previews(leg, leg.sweeps.position_deg(leg.next))
        with self._store.transaction():
            for each in moving:
                self._store.add_moving_sweep(self._run_id, each)
            for sweep in previews:
                self._store.add_sweep(self._run_id, sweep)
        self._live.last_sweep_at = time.monotonic()
        if previews:
            self._tell_progress(plan, leg.next)
        require_room(self._store, self._settings)

    def _previews(self, leg: Leg, passed_deg: float) -> list[StoredSweep]:
        """Of the leg's angles up to that position, or up to the first hole."""
        previews, direction = [], leg.sweeps.row.direction
        while leg.next < leg.end and not leg.has_hole:
            if direction * (leg.sweeps.position_deg(leg.next) - passed_deg) > 0:
                break
            if sweep := leg.sweeps.preview(leg.next):
                previews.append(sweep)
                leg.next += 1
            else:
                leg.has_hole = True
        return previews

    def _tell_progress(self, plan: Plan, done: int) -> None:
        self._live.fault = None
        self.set_progress(done, plan.count, self._time_left.left_s(plan.count - done))
