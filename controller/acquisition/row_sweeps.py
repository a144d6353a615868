"""One row's sweeps so far, moving and at rest: where they leave holes, and a first estimate of each planned sweep."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.planning.plan import Plan
from controller.planning.turning import Row
from controller.store import MovingSweep, Store, StoredSweep
from controller.store.records import Pose
from correction import Motion, MovingSweeps, Scan, preview_sweep, uncovered_angles
from firmware_host import Sweep

# These are in the plan's spacing, the widest angle between two rounds at which nothing aliases.
MAX_GAP = 2.25  # at the widest spacing one round may be missing, but not two
SPARE_GAP = 1.25  # by which a gap may exceed the usual one
MAX_USUAL_GAP = 1.15
NEAR = 4.5

BandSweeps = tuple[list[MovingSweeps], Scan | None]


class PlacedSweep(NamedTuple):
    moving: MovingSweep
    positions_deg: NDArray[np.float64]  # the tower's, at each point
    middle_deg: float


class RowSweeps:
    """Every angle here is a position of the row's tower."""

    def __init__(self, plan: Plan, row: Row) -> None:
        assert plan.turning
        self.row = row
        self.usable: list[PlacedSweep] = []  # in the order of measuring
        self.at_rest: set[int] = set()  # the indices that have a still sweep
        self._plan, self._spacing_deg = plan, plan.turning.spacing_deg
        self._readings: dict[int, NDArray[np.float64]] = defaultdict(lambda: np.empty((0, 3)))  # of each pass
        self._still: list[tuple[float, Sequence[Sweep]]] = []

    @classmethod
    def stored(cls, store: Store, run_id: str, plan: Plan, row: Row) -> "RowSweeps":
        sweeps = cls(plan, row)
        sweeps.add_moving(store.moving_sweeps(run_id, row.indices))
        for kind in ("planned", "still"):
            for sweep in store.sweeps(run_id, kind, first=row.first, limit=row.count):
                if sweep.index in row.indices and not sweep.resampled:
                    sweeps.add_still(sweep)
        return sweeps

    def position_deg(self, index: int) -> float:
        return self._plan.stop(index).positions_deg[self.row.tower]

    def add_still(self, sweep: StoredSweep, near_deg: float | None = None) -> None:
        """`near_deg` is where it was taken, if not at its own planned point."""
        if near_deg is None:
            near_deg = self.position_deg(sweep.index)
            self.at_rest.add(sweep.index)
        self._still.append((self.read_deg(sweep, near_deg), sweep.bands))

    def read_deg(self, sweep: StoredSweep, near_deg: float) -> float:
        """Where the tower stood for a sweep at rest. A stored angle wraps, so it needs the position roughly."""
        route = self._plan.route
        if route and sweep.pose and self.row.tower == "roll_tower":
            read_deg = sweep.pose.roll_deg + route.phi_zero_deg
        else:
            read_deg = sweep.angle_deg + self._plan.zero_deg
        return float(near_deg + (read_deg - near_deg + 180) % 360 - 180)

    def drop_last_still(self, index: int) -> None:
        """It was not stored."""
        self._still.pop()
        self.at_rest.discard(index)

    def add_moving(self, sweeps: Sequence[MovingSweep]) -> None:
        assert self._plan.turning
        for each in sweeps:
            self._readings[each.pass_number] = np.vstack([self._readings[each.pass_number], each.readings])
        for each in sweeps:
            if self._plan.turning.counts(each.time_s, each.doubt_s, readings := self._readings[each.pass_number]):
                positions_deg = np.interp(each.time_s, *readings.T[:2])
                self.usable.append(PlacedSweep(each, positions_deg, float(positions_deg.mean())))

    def bands(self) -> list[BandSweeps]:
        return [self._band(band, self.usable, self._still) for band in range(len(self._plan.bands))]

    def arcs(self, most: int) -> list[tuple[list[BandSweeps], list[float]]]:
        """The row's sweeps and planned positions; or, past `most` rounds, those of an arc round each still check."""
        assert self._plan.turning
        row, wanted_deg = self.row, [self.position_deg(index) for index in self.row.indices]
        middles_deg = np.array([each.middle_deg for each in self.usable if each.moving.band == 0])
        if len(middles_deg) <= most:
            return [(self.bands(), wanted_deg)]
        checks = [index for index in self._plan.turning.check_indices if index in row.indices]
        arcs = []
        for at_deg in map(self.position_deg, checks or [row.first + row.count // 2]):
            reach_deg = np.sort(np.abs(middles_deg - at_deg))[most - 1]
            near = [each for each in self.usable if abs(each.middle_deg - at_deg) <= reach_deg]
            still = [each for each in self._still if abs(each[0] - at_deg) <= reach_deg]
            bands = [self._band(band, near, still) for band in range(len(self._plan.bands))]
            arcs.append((bands, [each for each in wanted_deg if abs(each - at_deg) <= 0.8 * reach_deg] or [at_deg]))
        return arcs

    def preview(self, index: int) -> StoredSweep | None:
        """None if the sweeps round that angle are too far apart."""
        plan, at_deg, bands = self._plan, self.position_deg(index), []
        near = [each for each in self.usable if abs(each.middle_deg - at_deg) <= NEAR * self._spacing_deg]
        still = [each for each in self._still if abs(each[0] - at_deg) <= NEAR * self._spacing_deg]
        for band in range(len(plan.bands)):
            passes, held = self._band(band, near, still)
            middles_deg = [each.middle_deg for each in near if each.moving.band == band] + [at for at, _ in still]
            if not passes or self._too_sparse(middles_deg):
                return None
            if len(uncovered_angles(passes, held, [at_deg], max_gap_deg=self._max_gap_deg(passes))):
                return None
            bands.append(Sweep(passes[0].frequency_hz, preview_sweep(passes, held, at_deg)))
        positions_deg, pose = plan.stop(index).positions_deg, None
        if route := plan.route:
            roll_deg = round(positions_deg["roll_tower"] - route.phi_zero_deg, 4) % 360
            pose = Pose(*route.direction_deg(index), route.points[index][2], roll_deg)
        angle_deg = round(positions_deg["tower"] - plan.zero_deg, 4) % 360
        return StoredSweep(index, plan.count, angle_deg, bands, pose=pose, resampled=True)

    def _max_gap_deg(self, passes: list[MovingSweeps]) -> float:
        gaps_deg = np.sort(np.abs(np.concatenate([np.diff(each.angle_deg[:, 0]) for each in passes])))
        usual_deg = gaps_deg[(len(gaps_deg) - 1) // 2] if len(gaps_deg) else self._spacing_deg
        return float(min(MAX_GAP * self._spacing_deg, SPARE_GAP * self._spacing_deg + usual_deg))

    def _too_sparse(self, middles_deg: list[float]) -> bool:
        """As when the VNA is slower than the plan expected."""
        gaps_deg = np.sort(np.diff(np.sort(middles_deg)))
        return not len(gaps_deg) or gaps_deg[(len(gaps_deg) - 1) // 2] > MAX_USUAL_GAP * self._spacing_deg

    def _band(self, band: int, placed: list[PlacedSweep], still: list[tuple[float, Sequence[Sweep]]]) -> BandSweeps:
        by_pass = defaultdict(list)
        for each in placed:
            if each.moving.band == band:
                by_pass[each.moving.pass_number].append(each.moving)
        passes = [
            MovingSweeps(
                sweeps[0].sweep.frequency_hz,
                np.array([each.sweep.s21 for each in sweeps]),
                np.array([each.time_s for each in sweeps]),
                Motion(*self._readings[number].T[:2]),
                np.array([each.doubt_s for each in sweeps]),
            )
            for number, sweeps in by_pass.items()
        ]
        if not still:
            return passes, None
        s21 = np.array([bands[band].s21 for _, bands in still])
        return passes, Scan(still[0][1][band].frequency_hz, np.array([at for at, _ in still]), s21)
