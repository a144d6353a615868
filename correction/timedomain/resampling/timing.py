"""Find the lag, the backlash and the speed error that make held-out sweeps agree with the moving ones."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from correction.model.motion import MovingSweeps, TurnTiming
from correction.timedomain.resampling.held_out import POINTS, HeldOut, Residuals, no_burst
from correction.timedomain.resampling.samples import speed_deg_per_s

# Each triple is for the lag, the backlash and the speed error. The lag is in degrees at the run's usual speed.
PRIOR = np.array([1.5, 1.0, 0.02])  # the size of each, if it is there
LOG_ODDS = np.log([3.0, 1.0, 0.003])  # that it is there
NUDGE = np.array([0.02, 0.02, 1e-4])
SEARCH = {0: 1.5 * np.arange(-6, 7), 2: 0.01 * np.arange(-6, 7)}
MIN_SIGMAS = np.array([2.0, 2.0, 6.0])
VAGUE_DEG, VAGUE_SIGMAS = 0.4, 4.0  # so vague an estimate may rest on the slope of noise
MIN_SPEED_ERROR_WITH_LAG = 0.012  # a smaller pair cancels in mid-turn, and so can fit any fault at the two ends
SEARCH_COST = 6.0  # of starting anywhere but at no error
SURE_DEG, CLOSER_POINTS = 0.2, 400  # more doubt gets a second fit, on so many frequencies in all
CONCLUSIVE_DEG = 0.3  # a second fit that is less sure may have taken drift for a change with angle
SEARCH_TURNS, MAX_STEPS = 3, 6
INDEPENDENT_POINTS = 8  # what the model gets wrong, it gets wrong at neighbouring frequencies too
NOISES = 2.0  # in a residual: the sweep's own, and as much from its neighbours
LEAST_DOUBT_DEG = 0.06  # of one sweep's angle: speed ripple and sway are in no record
GAIN_DOUBT = 0.008  # drift between a held-out sweep and its neighbours


def find_timing(turns: Sequence[HeldOut]) -> TurnTiming:
    passes = [each for turn in turns for each in turn.passes]
    if not passes:
        return TurnTiming()
    tested = [turn for turn in turns if turn]
    problem = _Problem(tested, passes)
    # Between opposite passes all three look alike, so only still sweeps can show more than the lag.
    anchored = any(each.still for each in turns)
    free = np.array([True, anchored and any(each.motion.direction < 0 for each in passes), anchored])
    timing = _choose(problem, start := problem.search(free), free)
    # A speed error leaves a hole at the end of a pass, and more frequencies do not lessen that doubt.
    if timing.doubt_deg > SURE_DEG and not timing.speed_error and 0 < len(tested) <= CLOSER_POINTS // (2 * POINTS):
        # Where the sweeps change little with angle, noise hides a lag from a few frequencies, but not from all.
        closer = [turn.against_noise(CLOSER_POINTS // len(tested)) for turn in tested]
        if (second := _choose(_Problem(closer, passes), start, free)).doubt_deg <= CONCLUSIVE_DEG:
            return second
    return timing


def _choose(problem: "_Problem", start: NDArray[np.float64], free: NDArray[np.bool_]) -> TurnTiming:
    """Weigh each choice of the errors that are there by its evidence in the linearised problem."""
    found, normal, pull = problem.refine(start, free)
    choices = []
    for chosen in sorted({tuple(free & each) for each in itertools.product((False, True), repeat=3)}):
        mean, covariance = _posterior(normal, pull, mask := np.array(chosen))
        occam = np.linalg.slogdet(covariance[mask][:, mask])[1] / 2 + (LOG_ODDS - np.log(PRIOR))[mask].sum()
        vague = covariance.diagonal() * problem.moments.diagonal() > VAGUE_DEG**2
        clear = bool(np.all(mean**2 >= np.maximum(vague * VAGUE_SIGMAS, MIN_SIGMAS) ** 2 * covariance.diagonal()))
        if clear and mask[0] and mask[2] and abs(mean[2]) < MIN_SPEED_ERROR_WITH_LAG:
            continue
        choices.append((mean @ pull / 2 + occam, clear, mask, mean, covariance))
    _, _, mask, mean, _ = max((each for each in choices if each[1]), key=lambda each: each[0])
    found = problem.refine(mean, mask)[0] if mask.any() and problem.size_deg(mean - found) > 0.2 else mean

    weights = np.exp(np.array([each[0] for each in choices]) - max(each[0] for each in choices))
    spreads = [covariance + np.outer(other - mean, other - mean) for *_, other, covariance in choices]
    doubt_deg = np.sqrt(np.sum(np.average(spreads, axis=0, weights=weights) * problem.moments))
    return problem.timing(found, float(doubt_deg))


class _Problem:
    def __init__(self, turns: Sequence[HeldOut], passes: Sequence[MovingSweeps]) -> None:
        self._turns = turns
        self._speed = max(float(np.median([speed_deg_per_s(each) for each in passes])), 1e-6)
        effects = []  # of each parameter on each sweep's angle
        for each in passes:
            velocity, since_s = each.motion.direction * speed_deg_per_s(each), each.time_s[:, 0] - each.motion.time_s[0]
            effects += [(-velocity / self._speed, velocity < 0, velocity * time_s) for time_s in since_s]
        self.moments = np.transpose(effects) @ np.array(effects) / len(effects)

    def timing(self, values: NDArray[np.float64], doubt_deg: float = 0.0) -> TurnTiming:
        return TurnTiming(float(values[0]) / self._speed, float(values[1]), float(values[2]), doubt_deg)

    def size_deg(self, values: NDArray[np.float64]) -> float:
        return float(np.sqrt(max(values @ self.moments @ values, 0)))

    def search(self, free: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Try each large error alone, since the steps of `refine` find only the nearest minimum."""

        def cost(values: NDArray[np.float64]) -> float:
            total = SEARCH_COST * bool(values.any()) + np.sum(np.abs(values / PRIOR)) - LOG_ODDS[2] * bool(values[2])
            for turn in self._turns[:: -(-len(self._turns) // SEARCH_TURNS)] if self._turns else ():
                found = turn.residuals(self.timing(values))
                power = np.abs(found.residual) ** 2
                power = np.mean(power * no_burst(power), axis=1) + found.variance.mean(axis=1)
                total += INDEPENDENT_POINTS * np.log(power + GAIN_DOUBT**2).sum()
            return float(total)

        starts = [value * np.eye(3)[which] for which, values in SEARCH.items() if free[which] for value in values]
        return min(starts, key=cost)

    def refine(self, values: NDArray[np.float64], free: NDArray[np.bool_]) -> tuple[NDArray, NDArray, NDArray]:
        """Take Gauss–Newton steps. Return the result, and the last normal equations, without the prior."""
        for _ in range(MAX_STEPS):
            normal, pull = np.zeros((3, 3)), np.zeros(3)
            for turn in self._turns:
                found = turn.residuals(self.timing(values))
                changes = np.zeros((*found.residual.shape, 3), complex)
                for which in np.flatnonzero(free):
                    nudged = turn.residuals(self.timing(values + NUDGE * np.eye(3)[which]))
                    changes[..., which] = (found.residual - nudged.residual) / NUDGE[which]
                for row, change in enumerate(changes):
                    products = _weighted_products(Residuals(*(each[row] for each in found)), change)
                    normal += products[:3, :3]
                    pull += products[:3, 3] + products[:3, :3] @ values
            step = _posterior(normal, pull, free)[0] - values
            values = values + step * min(1, 2 / max(self.size_deg(step), 1e-9))
            if self.size_deg(step) < 0.1:
                break
        return values, normal, pull


def _weighted_products(found: Residuals, change: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return the products of one sweep's three changes and its residual, weighted by the inverse of its covariance.

    Besides noise, a sweep has an angle error and a complex gain of its own, which its points share.
    """
    doubt_deg = np.hypot(found.doubt_deg.mean(), LEAST_DOUBT_DEG)
    shared = np.column_stack([found.slope * doubt_deg, np.outer(found.predicted, [GAIN_DOUBT, 1j * GAIN_DOUBT])])
    columns = np.column_stack([change, found.residual, shared]) / np.sqrt(found.variance)[:, None]
    columns = columns[no_burst(np.abs(columns[:, 3]) ** 2)]
    products, count = (columns.conj().T @ columns).real, len(columns)
    unexplained = products[3, 3] - products[3, 4:] @ np.linalg.lstsq(products[4:, 4:], products[4:, 3])[0]
    unexplained = max(unexplained / max(count - 1.5, 1), 0.5)
    beyond_noise = max(unexplained - NOISES * np.mean(found.noise / found.variance), 0)
    products *= 2 / (unexplained + beyond_noise * max(count / INDEPENDENT_POINTS - 1, 0))
    return np.asarray(
        products[:4, :4] - products[:4, 4:] @ np.linalg.solve(products[4:, 4:] + np.eye(3), products[4:, :4])
    )


def _posterior(normal: NDArray, pull: NDArray, free: NDArray[np.bool_]) -> tuple[NDArray, NDArray]:
    prior = np.diag(PRIOR * free)
    covariance = prior @ np.linalg.inv(prior @ normal @ prior + np.eye(3)) @ prior
    return covariance @ pull, covariance
