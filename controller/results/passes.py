"""A run's stored moving sweeps, gathered into passes and rows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.planning.plan import Plan
from controller.planning.three_cuts import ThreeCutRoute
from controller.store import MovingSweep, StoredSweep


class BandSweeps(NamedTuple):
    frequency_hz: NDArray[np.float64]
    s21: NDArray[np.complex128]  # sweeps by points
    time_s: NDArray[np.float64]  # likewise
    doubt_s: NDArray[np.float64]  # of each sweep


class Pass(NamedTuple):
    """One unbroken turn, on a clock of its own that starts at 0."""

    number: int
    tower: str
    row: tuple[int, ...]  # the planned points that lie on the tower's circle
    readings: NDArray[np.float64]  # each is a time, an angle from the tower's zero, and the time's doubt
    bands: dict[int, BandSweeps]


def recorded_passes(moving: Sequence[MovingSweep], plan: Plan) -> list[Pass]:
    by_number = defaultdict(list)
    for sweep in moving:
        by_number[sweep.pass_number].append(sweep)
    rows = {tower: _rows(plan, tower) for tower in {sweep.tower for sweep in moving}}
    passes = []
    for number, sweeps in by_number.items():
        tower, readings = sweeps[0].tower, np.concatenate([np.asarray(sweep.readings) for sweep in sweeps])
        readings = readings[np.unique(readings[:, 0], return_index=True)[1]]
        start_s = readings[:, 0].min(initial=sweeps[0].time_s.min())
        bands = {
            band: _band_sweeps([sweep for sweep in sweeps if sweep.band == band], start_s)
            for band in sorted({sweep.band for sweep in sweeps})
        }
        row = rows[tower][sweeps[0].index]
        passes.append(Pass(number, tower, row, readings - [start_s, _zero_deg(plan, tower), 0], bands))
    return passes


def still_angle_deg(plan: Plan, tower: str, sweep: StoredSweep) -> float:
    """A stored angle wraps at 360°, and the motion does not, so the sweep's planned point tells which turn it is in."""
    planned_deg = plan.stop(sweep.index).positions_deg[tower] - _zero_deg(plan, tower)
    read_deg = sweep.pose.roll_deg if sweep.pose and tower == "roll_tower" else sweep.angle_deg
    return planned_deg + (read_deg - planned_deg + 180) % 360 - 180


def _zero_deg(plan: Plan, tower: str) -> float:
    """The position from which a stored sweep's angle of this tower is counted."""
    return plan.route.phi_zero_deg if plan.route and tower == "roll_tower" else plan.zero_deg


def _band_sweeps(sweeps: Sequence[MovingSweep], start_s: float) -> BandSweeps:
    s21, time_s = np.array([each.sweep.s21 for each in sweeps]), np.array([each.time_s for each in sweeps])
    return BandSweeps(sweeps[0].sweep.frequency_hz, s21, time_s - start_s, np.array([each.doubt_s for each in sweeps]))


def _rows(plan: Plan, tower: str) -> dict[int, tuple[int, ...]]:
    """For each planned point, those that differ from it in this tower's position alone."""
    alike = defaultdict(list)
    for index in range(plan.count):
        stop = plan.stop(index)
        mounting = plan.route.turns[index] if isinstance(plan.route, ThreeCutRoute) else None
        alike[mounting, stop.port, *(at for name, at in stop.positions_deg.items() if name != tower)].append(index)
    return {index: row for row in map(tuple, alike.values()) for index in row}
