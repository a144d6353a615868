"""The uncertainty budget of Bekasiewicz, Koziel and Czyż, Measurement 208, 112477, 2023, eq. (9)."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.model.angles import gaps_deg
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Caveat, Pattern

COVERAGE_FACTOR = 2
POOLED_RANGE_DB = 20.0  # deeper nulls swing by many dB, and would hide everything else
ANGLE_TOLERANCE_STEPS = 0.1


@dataclass(frozen=True)
class Component:
    name: str
    distribution: str
    runs: int
    standard_db: float


@dataclass(frozen=True, eq=False)
class Budget:
    """The uncertainty of one run's `level_db`. `per_angle_db` is the combined one before angles are pooled."""

    frequency_hz: float
    components: tuple[Component, ...]
    angles_deg: NDArray[np.float64]
    per_angle_db: NDArray[np.float64]
    pooled_angles: int
    warnings: tuple[Caveat, ...]

    @property
    def combined_db(self) -> float:
        return math.hypot(*(component.standard_db for component in self.components))

    @property
    def expanded_db(self) -> float:
        return COVERAGE_FACTOR * self.combined_db

    def to_json(self) -> dict[str, Any]:
        """Return it as plain JSON values."""
        return {
            "frequency_hz": self.frequency_hz,
            "components": [asdict(component) for component in self.components],
            "combined_db": self.combined_db,
            "expanded_db": self.expanded_db,
            "coverage_factor": COVERAGE_FACTOR,
            "pooled_range_db": POOLED_RANGE_DB,
            "pooled_angles": self.pooled_angles,
            "angles_deg": self.angles_deg.tolist(),
            "per_angle_db": np.round(self.per_angle_db, 6).tolist(),
            "warnings": [asdict(warning) for warning in self.warnings],
        }


def uncertainty_budget(groups: Mapping[str, Sequence[Pattern]], *, rectangular: Collection[str] = ()) -> Budget:
    """Combine groups of repeated runs, each of which varies one thing, by the root of the sum of squares.

    At each angle, a group's standard uncertainty is the sample standard deviation of its `level_db`. Angles are pooled
    by the RMS over those where the mean of all the runs is within 20 dB of its peak.

    Parameters
    ----------
    groups : mapping of str to sequence of Pattern
        For each thing that was varied, two or more runs at the same frequency and angles.
    rectangular : collection of str, optional
        The groups whose standard uncertainty is half their range over √3 instead.

    Returns
    -------
    Budget
        Each group's part, and their combination, in dB.

    Examples
    --------
    >>> runs = [correction.correct(scan, 4e9, bandwidth_hz=each) for each in (0.8e9, 1e9)]
    >>> correction.uncertainty_budget({"bandwidth": runs}).expanded_db < 0.5
    True
    """
    rectangular = {rectangular} if isinstance(rectangular, str) else set(rectangular)
    _check_groups(groups, rectangular)
    first = next(iter(groups.values()))[0]
    levels_db = {
        name: np.array([_aligned_db(run, first, f"{name}, run {number}") for number, run in enumerate(runs, 1)])
        for name, runs in groups.items()
    }
    mean_db = np.concatenate(list(levels_db.values())).mean(axis=0)
    pooled = mean_db >= mean_db.max() - POOLED_RANGE_DB
    components, variance = [], np.zeros(len(mean_db))
    for name, runs_db in levels_db.items():
        flat = name in rectangular
        spread_db = np.ptp(runs_db, axis=0) / (2 * math.sqrt(3)) if flat else runs_db.std(axis=0, ddof=1)
        standard_db = float(np.sqrt(np.mean(spread_db[pooled] ** 2)))
        components.append(Component(name, "rectangular" if flat else "normal", len(runs_db), standard_db))
        variance += spread_db**2
    warnings = tuple(
        Caveat(warning.code, f"{name}, run {number}: {warning.message}")
        for name, runs in groups.items()
        for number, run in enumerate(runs, 1)
        for warning in run.warnings
    )
    return Budget(
        first.frequency_hz, tuple(components), first.angles_deg, np.sqrt(variance), int(pooled.sum()), warnings
    )


def _check_groups(groups: Mapping[str, Sequence[Pattern]], rectangular: set[str]) -> None:
    if not (isinstance(groups, Mapping) and groups):
        raise InputError("a budget needs at least one named group of repeated runs")
    for name, runs in groups.items():
        if not (isinstance(runs, Sequence) and all(isinstance(run, Pattern) for run in runs)):
            raise InputError(f"{name}: expected a list of patterns, as `correct` returns them")
        if len(runs) < 2:
            raise InputError(f"{name}: a spread needs at least 2 runs, and there is {len(runs)}; repeat the scan")
        if len(methods := sorted({run.method for run in runs})) > 1:
            raise InputError(f"{name}: its runs mix the methods {' and '.join(methods)}; correct them all with one")
    if unknown := rectangular - set(groups):
        raise InputError(f"rectangular: there is no group {min(unknown)!r:.40}; choose from {', '.join(groups)}")


def _aligned_db(run: Pattern, first: Pattern, label: str) -> NDArray[np.float64]:
    """Return the run's levels at the first run's angles, which a tower reads back a little differently each time."""
    if not math.isclose(run.frequency_hz, first.frequency_hz, rel_tol=1e-6):
        raise InputError(
            f"{label} is at {format_hz(run.frequency_hz)} and the first at {format_hz(first.frequency_hz)}; "
            "make one budget for each frequency"
        )
    if len(run.angles_deg) == len(first.angles_deg):
        shift = -int(np.abs((run.angles_deg - first.angles_deg[0] + 180) % 360 - 180).argmin())
        off_deg = np.abs((np.roll(run.angles_deg, shift) - first.angles_deg + 180) % 360 - 180)
        if off_deg.max() <= ANGLE_TOLERANCE_STEPS * gaps_deg(first.angles_deg).min():
            return np.roll(run.level_db, shift)
    raise InputError(f"{label} has other angles than the first; measure every run at the same angles")
