"""How far the pattern may be from the truth, judged from the scan itself."""

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto.boundary import Boundary, gate
from correction.methods.auto.paths import Paths
from correction.pattern import FLOOR_DB

RIVAL_LENGTHS = np.array([0.6, 1.6])
CORE_LENGTH = np.array([0.25])
# The shares that make the band hold about 95 % of the truth in simulated rooms.
RIVAL_SHARE, CORE_SHARE, REBOUND_SHARE, LEAK_SHARE = 0.7, 0.08, 0.8, 0.8
DRIFT = 0.004  # of the level, 0.035 dB: no single scan shows it
SIGMAS = 1.96


def disagreement(paths: Paths, boundary: Boundary, level: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return at each angle the mean square by which a shorter and a longer gate change the pattern's shape."""
    return _change(paths, gate(paths.lag_ns, boundary.length_ns * RIVAL_LENGTHS), level)


def _change(paths: Paths, gates: NDArray[np.float64], level: NDArray[np.float64]) -> NDArray[np.float64]:
    rivals = np.abs(paths.amplitude @ gates.T)
    rivals *= level @ rivals / np.sum(rivals**2, axis=0)
    return np.asarray(np.mean((rivals - level[:, None]) ** 2, axis=1))


def variance(paths: Paths, boundary: Boundary, field: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return the variance of the peak-normalised magnitude: from the choice of gate, leaking echoes and noise."""
    peak = np.abs(field).max()
    level = np.abs(field) / peak
    missed = np.abs(paths.response(boundary.share) - boundary.share) ** 2
    local = np.abs(paths.amplitude) ** 2
    leaked = local @ (missed * paths.power / np.maximum(local.mean(axis=0), 1e-200)) / peak**2
    noise = np.sort(paths.power)[len(paths.power) // 10] * np.sum(boundary.share**2) / peak**2
    total = (
        RIVAL_SHARE**2 * disagreement(paths, boundary, level)
        + CORE_SHARE**2 * _change(paths, gate(paths.lag_ns, boundary.length_ns * CORE_LENGTH), level)
        + REBOUND_SHARE**2 * _change(paths, (boundary.share * (1 - boundary.rebound))[None, :], level)
        + (LEAK_SHARE**2 * leaked + noise) / 2  # half of a complex error lies along the field
    )
    return np.asarray((total + total.mean()) / 2)  # one angle's own figure may be small by chance


def bounds_db(
    level: NDArray[np.float64], variance: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the 95 % band. An error at the peak rescales every angle, and no truth lies above 0 dB."""
    margin = SIGMAS * np.sqrt(variance + level**2 * (variance[level.argmax()] / 2 + DRIFT**2))
    low_db, high_db = 20 * np.log10(np.clip([level - margin, level + margin], 10 ** (FLOOR_DB / 20), 1))
    return low_db, high_db
