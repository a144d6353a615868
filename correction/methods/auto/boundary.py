"""Decide where the direct path ends and the echoes begin."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto.paths import Paths

USUAL_LENGTH_NS = 0.58  # of a small antenna's pulse, after its peak
LENGTH_PER_RISE = 0.77
RISE_DEPTH = 0.01  # the rise is timed from 20 dB below the peak
QUIET_LEAD_NS, QUIET_LEAD_CELLS = 6.0, 4.0  # so far before the peak there is only noise
LENGTH_SPREAD = 0.22  # the standard deviation of the length's logarithm, before the profile is seen
VALLEY_PULL = 2.2
DEEPEST_VALLEY = 1e-5  # of the direct path's power: a deeper one is no better
REBOUND_RISE = 1.5
CANDIDATES = np.geomspace(0.3, 3, 25)
EARLY_REACH = 2.0  # no echo comes early, so that side is wider
EARLY_ORDER, LATE_ORDER = 4, 16


@dataclass(frozen=True, eq=False)
class Boundary:
    length_ns: float
    share: NDArray[np.float64]  # of each lag that belongs to the direct path
    rebound: NDArray[np.float64]  # the share of each lag that is a new arrival, not the direct path's fading


def gate(lag_ns: NDArray[np.float64], length_ns: float | NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a flat-topped gate, or a row for each length, that is half closed at that length."""
    lag = lag_ns / np.asarray(length_ns)[..., None]
    late = lag > 0  # the power of a zero or a negative number is many times slower
    reach = np.maximum(np.abs(lag), 1e-9)
    return np.asarray(1 / (1 + np.where(late, reach**LATE_ORDER, (reach / EARLY_REACH) ** EARLY_ORDER)))


def find_boundary(paths: Paths) -> Boundary:
    """Average gates of many lengths, favouring those that close where little power arrives.

    An average, unlike a choice, cannot jump when the scan changes a little.
    """
    lengths_ns = CANDIDATES * np.hypot(USUAL_LENGTH_NS, LENGTH_PER_RISE * _rise_ns(paths))
    gates = gate(paths.lag_ns, lengths_ns)
    floor = DEEPEST_VALLEY * gates[0] @ paths.power
    cut = np.interp(lengths_ns, paths.lag_ns, np.log(paths.power + floor)) + np.log(CANDIDATES)
    score = -0.5 * (np.log(CANDIDATES) / LENGTH_SPREAD) ** 2 - VALLEY_PULL * cut
    weight = np.exp(score - score.max())
    weight /= weight.sum()
    return Boundary(float(np.exp(weight @ np.log(lengths_ns))), weight @ gates, _rebound(paths))


def _rebound(paths: Paths) -> NDArray[np.float64]:
    """One antenna's pulse only fades, so power that rises again after the peak is likely an echo."""
    peak = int(np.argmax(paths.power * (np.abs(paths.lag_ns) <= paths.cell_ns / 2)))
    rebound = np.zeros(len(paths.power))
    rebound[peak:] = np.maximum(1 - REBOUND_RISE * np.minimum.accumulate(paths.power[peak:]) / paths.power[peak:], 0)
    return rebound


def _rise_ns(paths: Paths) -> float:
    """The pulse's leading edge holds no echo, so it shows how long the antenna's own response is."""
    early = (paths.lag_ns <= 0) & (paths.lag_ns > -max(QUIET_LEAD_NS, QUIET_LEAD_CELLS * paths.cell_ns))
    edge = np.minimum.accumulate(paths.power[early][::-1])
    depth = -np.log(np.maximum(edge - edge[-1], 1e-12 * edge[0]))
    return float(np.interp(depth[0] - np.log(RISE_DEPTH), depth, -paths.lag_ns[early][::-1]))
