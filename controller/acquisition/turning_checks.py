"""Ask a row's sweeps whether they are enough, and where more would help most."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.acquisition.row_sweeps import RowSweeps
from controller.store import StoredSweep
from correction import MovingSweeps, Scan, TurnTiming, check_turn, find_turn_timing, preview_sweep

LAG_UNKNOWN = "lag_unknown"
ALIASING = frozenset({"angles_alias", "moving_sweeps_disagree"})
EXTRA_STILLS = 2
MAX_ROUNDS = 96  # are judged at once, as the daemon's memory would grow with their square
STRONG_ARRIVAL = 0.1  # of the strongest one's power; weaker echoes are removed anyway
AGREES = 10 ** (-22 / 10)  # of the row's mean power, across the gap that a stop leaves in the moving sweeps
STEEP = 0.25  # of the row's mean squared slope
NUDGE_DEG = 0.25


def plainly_enough(checked: Sequence[RowSweeps], check_indices: Sequence[int]) -> bool:
    """A screen of a few milliseconds, which spares most runs the wait for `row_warnings`.

    The sweeps at rest must agree with the moving ones with no lag taken out, and one must lie where a lag would show.
    """
    found = []
    for sweeps in checked:
        at_deg = [sweeps.position_deg(index) for index in check_indices if index in sweeps.row.indices]
        for passes, still in sweeps.bands():
            if not (passes and still):
                return False
            found.append(_compare(passes, still, at_deg))
    return all(agrees for agrees, _ in found) and any(steep for _, steep in found)


def _compare(passes: list[MovingSweeps], still: Scan, at_deg: list[float]) -> tuple[bool, bool]:
    """Whether the strong arrivals agree at all of these angles, and whether they change fast at any."""
    checks = [int(np.abs(still.angle_deg - each).argmin()) for each in at_deg]
    here, nudged = (
        np.array([preview_sweep(passes, None, still.angle_deg[each] + by_deg) for each in checks])
        for by_deg in (0.0, NUDGE_DEG)
    )
    profile = _delay_powers(np.concatenate([each.s21 for each in passes])).mean(axis=0)
    strong = profile >= STRONG_ARRIVAL * profile.max()

    def power(s21: NDArray[np.complex128]) -> NDArray[np.float64]:
        return np.asarray(_delay_powers(s21)[:, strong].sum(axis=1))

    change = sum(power(np.diff(each.s21, axis=0)).sum() for each in passes)
    travel = sum(np.sum(np.diff(each.angle_deg[:, 0]) ** 2) for each in passes)
    agrees = power(here - still.s21[checks]).max() <= AGREES * profile[strong].sum()
    return bool(agrees), bool(power(nudged - here).max() * travel >= STEEP * change * NUDGE_DEG**2)


def _delay_powers(s21: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.abs(np.fft.ifft(s21 * np.hanning(s21.shape[1] + 2)[1:-1])) ** 2


def mean_power(sweeps: Sequence[StoredSweep]) -> float:
    return float(np.mean([np.mean(np.abs(band.s21) ** 2) for each in sweeps for band in each.bands]))


def run_timing(checked: Sequence[RowSweeps]) -> TurnTiming:
    return find_turn_timing([band for each in checked for bands, _ in each.arcs(MAX_ROUNDS) for band in bands])


def row_warnings(sweeps: RowSweeps, timing: TurnTiming) -> set[str]:
    """The codes of the warnings that the row's resampling would give."""
    if sweeps.at_rest.issuperset(sweeps.row.indices):
        return set()
    return {
        warning.code
        for bands, wanted_deg in sweeps.arcs(MAX_ROUNDS)
        for passes, still in bands
        if passes
        for warning in check_turn(passes, still, wanted_deg, timing=timing)
    }


def steepest_indices(sweeps: RowSweeps) -> list[int]:
    """A lag shows best where the sweep changes fastest with angle. One from each part of the row."""
    indices = [index for index in sweeps.row.indices if index not in sweeps.at_rest]
    placed = sorted((each for each in sweeps.usable if each.moving.band == 0), key=lambda each: each.middle_deg)
    if len(placed) < 3 or len(indices) < EXTRA_STILLS:
        return []
    middles_deg, s21 = np.array([each.middle_deg for each in placed]), np.array([e.moving.sweep.s21 for e in placed])
    slopes = np.linalg.norm(s21[2:] - s21[:-2], axis=1) / np.maximum(middles_deg[2:] - middles_deg[:-2], 1e-3)
    return [
        int(part[np.argmax(np.interp(list(map(sweeps.position_deg, part)), middles_deg[1:-1], slopes))])
        for part in np.array_split(indices, EXTRA_STILLS)
    ]
