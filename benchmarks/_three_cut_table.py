"""`python -m benchmarks._three_cut_table` finds the errors that `efficiency_from_cuts` states."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks import _random_antennas as antennas
from correction.analysis.three_cuts import every_degree, peaks_on_axis, sphere_mean

FITTED = (antennas.dipole, antennas.patch, antennas.yagi, antennas.modes)
EDGES_DBI = (-np.inf, 3, 6, 9, np.inf)
STEPS_DEG = (5, 10, 15)
POINTS = 3000


class Trial(NamedTuple):
    angles_deg: NDArray[np.float64]
    power: NDArray[np.float64]  # [plane, angle], over the sphere's true mean
    directivity_dbi: float
    aligned: bool

    @property
    def fine(self) -> NDArray[np.float64]:
        return np.array([every_degree(self.angles_deg, cut) for cut in self.power])


def trials(families: Sequence[Callable], each: int, seed: int) -> Iterator[Trial]:
    """Every second antenna is aligned by eye, and the others lie at random. The truth is from a Fibonacci lattice."""
    rng, number = np.random.default_rng(seed), np.arange(POINTS) + 0.5
    height, around = 1 - 2 * number / POINTS, number * np.pi * (3 - np.sqrt(5))
    lattice = np.column_stack(
        [np.sqrt(1 - height**2) * np.cos(around), np.sqrt(1 - height**2) * np.sin(around), height]
    )
    for family, index in product(families, range(each)):
        power = antennas.turned(family(rng), rng, aligned=index % 2 == 0)
        angles_deg = np.arange(0.0, 360, STEPS_DEG[index % 3])
        s, c = np.sin(np.radians(angles_deg)), np.cos(np.radians(angles_deg))
        cuts = np.array([power(np.column_stack(way)) for way in ((s, 0 * s, c), (0 * s, s, c), (c, s, 0 * s))])
        everywhere = power(lattice)
        peak = max(everywhere.max(), cuts.max())
        yield Trial(angles_deg, cuts / everywhere.mean(), 10 * np.log10(peak / everywhere.mean()), index % 2 == 0)


def print_table() -> None:
    rows = []
    for trial in trials(FITTED, 2000, seed=1):
        mean = sphere_mean(power := trial.fine)
        found_dbi = 10 * np.log10(power.max() / mean)
        rows.append((peaks_on_axis(power), found_dbi, abs(10 * np.log10(mean)), trial.directivity_dbi - found_dbi))
    on_axis, found_dbi, error_db, above_db = np.array(rows).T
    for kind, (low, high) in product((True, False), pairwise(EDGES_DBI)):
        chosen = (on_axis == kind) & (found_dbi > low) & (found_dbi <= high)
        # Each family is narrower than the antennas in use, so the limits are set where 98 % of these lie.
        limits = np.ceil(10 * np.quantile([error_db[chosen], above_db[chosen]], 0.98, axis=1)) / 10
        print(f"on axis: {kind}, up to {high} dBi, {chosen.sum()} antennas: {limits[0]} dB, {max(limits)} dB")


if __name__ == "__main__":
    print_table()
