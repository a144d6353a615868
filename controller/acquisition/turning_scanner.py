"""The scan loop of a run that is measured while a tower turns: its rows, more where they need it, and the proof."""

import logging
import time
from collections.abc import Sequence
from functools import partial

from controller.acquisition.row_scanner import Leg, RowScanner
from controller.acquisition.row_sweeps import NEAR, RowSweeps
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
from controller.acquisition.turning_proof import moving_slips_deg
from controller.acquisition.turning_sweeper import Turn
from controller.errors import Refusal
from controller.planning.plan import Plan
from controller.planning.turning import Row
from controller.planning.validation import require_room
from controller.store import StoredSweep
from correction import TurnTiming

log = logging.getLogger(__name__)

MAX_STILL_PROOFS = 3
WEAK_ROW = 0.01  # of the strongest row's power


class TurningScanner(RowScanner):
    """With a plan that steps, it is a plain Scanner."""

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

    def _measure_more(self, plan: Plan, checked: list[RowSweeps]) -> bool:
        """Whether the data asked for more. The rows with still checks speak for the others, unless they alias."""
        assert plan.turning
        if not checked or plainly_enough(checked, plan.turning.check_indices):
            return False
        rows = self._strong_rows(plan.turning.rows)
        doubted, timing = [each for each in checked if each.row in rows], run_timing(checked)
        codes = {code for each in doubted for code in row_warnings(each, timing)}
        if lag_unknown := LAG_UNKNOWN in codes and not self._store.count_sweeps(self._run_id, "still"):
            for sweeps in checked:
                self._add_stills(plan, sweeps, steepest_indices(sweeps))
            timing = run_timing(checked)
            codes = {code for each in doubted for code in row_warnings(each, timing)}
        if not codes & ALIASING:
            return lag_unknown
        self.sweeper.forget_move()
        self._ask_switches(plan)  # a slip looks the same, and more sweeps would not mend it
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
