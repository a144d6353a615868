"""The scan loop of a run that is measured while a tower turns.

A row is a chain of turns from one sweep at rest to the next. Its planned sweeps are stored in the order of their
indices, so that a run can be left at any moment, and a sweep vouches for those before it, as in a stepped run.
"""

import logging
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from controller.acquisition.instruments import Instruments
from controller.acquisition.reflection import ReflectionOutcome
from controller.acquisition.row_sweeps import NEAR, RowSweeps
from controller.acquisition.scanner import Scanner
from controller.acquisition.time_left import TimeLeft
from controller.acquisition.turning_checks import (
    ALIASING,
    LAG_UNKNOWN,
    mean_power,
    plainly_enough,
    row_warnings,
    run_timing,
    steepest_indices,
)
from controller.acquisition.turning_pace import Pace
from controller.acquisition.turning_proof import moving_slips_deg
from controller.acquisition.turning_sweeper import Turn, TurningSweeper
from controller.errors import Refusal
from controller.planning.plan import Plan
from controller.planning.turning import Row
from controller.planning.validation import require_room
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.store import MovingSweep, Store, StoredSweep
from correction import TurnTiming
from firmware_host import Waiter

log = logging.getLogger(__name__)

ROUNDS_BEYOND = 3  # an angle's sweep is worked out once so many rounds lie past it
RUN_IN_SPACINGS = 3
MAX_STILL_PROOFS = 3
WEAK_ROW = 0.01  # of the strongest row's power


@dataclass
class Leg:
    """The planned points that one turn is to pass. Only the writer's thread changes it while the tower turns."""

    sweeps: RowSweeps
    next: int
    end: int
    has_hole: bool = False  # at `next`
    rounds_deg: deque[float] = field(default_factory=lambda: deque(maxlen=ROUNDS_BEYOND))


class TurningScanner(Scanner):
    """With a plan that steps, it is a plain Scanner."""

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

    def _measure_missing(self, plan: Plan) -> int:
        if not (turning := plan.turning):
            return super()._measure_missing(plan)
        with self._instruments.tower(turning.rows[0].tower) as tower:
            if refusal := tower.turn_refusal:
                raise Refusal(f"motion: {refusal} Order the run anew, with step")
        stored = self._store.sweep_indices(self._run_id)
        done = min(set(range(plan.count + 1)) - stored)
        if len(stored) > done:  # a damaged store has lost some
            return super()._measure_missing(plan)
        left_s = plan.duration_s(self._settings, done, self._instruments.towers["tower"].position_deg)
        self._time_left = TimeLeft(left_s, plan.count - done, turning.rows[0].count)
        self.set_progress(done, plan.count, left_s)
        checked: list[RowSweeps] = []
        for row in turning.rows:
            has_checks = any(index in row.indices for index in turning.check_indices)
            if has_checks or done < row.indices.stop:
                sweeps = self._row_sweeps(plan, row) if done > row.first else RowSweeps(plan, row)
                self._measure_row(plan, sweeps, max(done, row.first))
                checked += [sweeps] if has_checks else []
        repeated = self._strong_early_index(plan) if plan.route else 0
        drift_stop = plan.drift_stop(self._instruments.towers["tower"].travel_deg[1], repeated)
        self.sweeper.start_move(drift_stop)
        if self._measure_more(plan, checked):
            self._drift = None
            self.sweeper.start_move(drift_stop)
        return repeated

    def _repeat(self, plan: Plan, index: int) -> StoredSweep:
        return self._drift or super()._repeat(plan, index)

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
            return self._pace.speed_deg_per_s(plan, tower, self._turning_sweeper.round_s, share)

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
        if (stop := plan.stop(index).with_position(row.tower, at_deg)) == plan.stop(index):
            self._look_again(plan, index)
        self.sweeper.start_move(stop)
        return self._take(plan, index)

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
            if moving[0].index > leg.next and beyond_deg > NEAR * plan.turning.spacing_deg + plan.step_deg:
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

    def _measure_more(self, plan: Plan, checked: list[RowSweeps]) -> bool:
        """Whether the data asked for more. The rows with still checks speak for the others, unless they alias."""
        assert plan.turning
        if not (doubted := [each for each in checked if not plainly_enough(each, plan.turning.check_indices)]):
            return False
        rows = self._strong_rows(plan.turning.rows)
        doubted, timing = [each for each in doubted if each.row in rows], run_timing(checked)
        codes = {code for each in doubted for code in row_warnings(each, timing)}
        if lag_unknown := LAG_UNKNOWN in codes and not self._store.count_sweeps(self._run_id, "still"):
            for sweeps in checked:
                self._add_stills(plan, sweeps, steepest_indices(sweeps))
            timing = run_timing(checked)
            codes = {code for each in doubted for code in row_warnings(each, timing)}
        if not codes & ALIASING:
            return lag_unknown
        for row in rows:
            self._waiter.sleep(0)  # a pause or an abort need not wait for all the rows to be judged
            sweeps = next((each for each in checked if each.row == row), None) or self._row_sweeps(plan, row)
            if row_warnings(sweeps, timing) & ALIASING:
                self._mend_row(plan, sweeps, timing)
        return True

    def _strong_rows(self, rows: list[Row]) -> list[Row]:
        """What aliases in a sphere's weak rows does no harm to its pattern."""
        powers = [mean_power(self._store.sweeps(self._run_id, first=row.first, limit=row.count)) for row in rows]
        return [row for row, power in zip(rows, powers, strict=True) if power >= WEAK_ROW * max(powers)]

    def _mend_row(self, plan: Plan, sweeps: RowSweeps, timing: TurnTiming) -> None:
        """One more turn at half the speed, and if the row still aliases, every angle at rest."""
        row = sweeps.row
        log.info("run %s: the moving sweeps from index %d on are too few, so it measures more", self._run_id, row.first)
        if speed_deg_per_s := self._speed_deg_per_s(plan, row, share=0.5):
            self.set_progress(plan.count, plan.count, abs(row.to_deg - row.from_deg) / speed_deg_per_s)
            self._rest_at(plan, row, row.first, row.from_deg)
            turn = Turn(row, self._store.next_pass(self._run_id), row.to_deg, speed_deg_per_s)
            keep = partial(self._keep_round, plan, Leg(sweeps, row.first, row.first))
            self._turning_sweeper.sweep_turn(plan, turn, keep, lambda: True)
            if not row_warnings(sweeps, timing) & ALIASING:
                return
        self._add_stills(plan, sweeps, [index for index in row.indices if index not in sweeps.at_rest])

    def _add_stills(self, plan: Plan, sweeps: RowSweeps, indices: Sequence[int]) -> None:
        step_s = self._settings.towers[sweeps.row.tower].move_time_s(plan.step_deg) + plan.sweep_s
        for taken, index in enumerate(indices):
            self.set_progress(plan.count, plan.count, (len(indices) - taken) * step_s)
            sweeps.add_still(sweep := self._rest_at(plan, sweeps.row, index, sweeps.position_deg(index)))
            self._store.add_sweep(self._run_id, sweep, "still")
            self._live.last_sweep_at, self._live.fault = time.monotonic(), None
            require_room(self._store, self._settings)

    def _check_stored(self, plan: Plan, last: int) -> None:
        if plan.turning:  # nothing will vouch for the raw sweeps that came after the last planned one
            self._store.withdraw_sweeps(self._run_id, plan.count)
        super()._check_stored(plan, last)

    def _indices_to_prove(self, plan: Plan, last: int) -> set[int]:
        """A moving sweep may fail by the lag alone, so the newest sweeps at rest are tried too."""
        if not plan.turning:
            return super()._indices_to_prove(plan, last)
        row = plan.turning.row_of(last)
        at_rest = sorted(index for index in self._row_sweeps(plan, row).at_rest if index <= last)
        return super()._indices_to_prove(plan, last) | set(at_rest[-MAX_STILL_PROOFS:])

    def _unproven_towers(self, plan: Plan, earlier: StoredSweep, doubted: list[str]) -> list[str]:
        """A resampled sweep is too rough for a proof, so the last raw sweep that went into it stands in."""
        if not (earlier.resampled and plan.turning):
            return super()._unproven_towers(plan, earlier, doubted)
        sweeps = self._row_sweeps(plan, row := plan.turning.row_of(earlier.index))
        reach_deg = row.direction * sweeps.position_deg(earlier.index) + NEAR * plan.turning.spacing_deg
        within = [each for each in sweeps.usable if row.direction * each.middle_deg <= reach_deg]
        if not within or row.direction * (within[-1].middle_deg - sweeps.position_deg(earlier.index)) < 0:
            return doubted

        def sweep_at(positions_deg: dict[str, float]) -> StoredSweep:
            stop = plan.stop(earlier.index)
            for name, position_deg in positions_deg.items():
                low_deg, high_deg = self._instruments.towers[name].travel_deg
                stop = stop.with_position(name, min(max(position_deg, low_deg), high_deg))
            self.sweeper.start_move(stop)
            return self._take(plan, earlier.index)

        at_deg = plan.stop(earlier.index).positions_deg | {row.tower: float(within[-1].positions_deg.max())}
        turns_deg = {name: self._test_turn_deg(name, at_deg[name]) for name in doubted}
        slips_deg = moving_slips_deg(sweeps, within[-1], at_deg, turns_deg, sweep_at)
        return [name for name in doubted if not slips_deg[name] <= self._allowed_slip_deg(name)]
