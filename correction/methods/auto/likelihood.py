"""The statistical model of the sweeps, and its fit by maximum likelihood. docs/theory/auto.md gives the reasons.

Each sweep is `response × (a direct path + later copies of it) + noise`. The response is the same at every angle.
The direct path is a Gaussian process along `x`, which runs from -1 to 1 over the band. Delays are in cells of 1/B.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from correction.timedomain.impulse_response import hann

WIDTHS = np.array([0.0, 0.15, 0.3, 0.6])  # RMS lengths of the direct path's pulse, of which it is a mixture
SHAPES = 3  # smooth sweeps that the fit may shape freely, as a pattern that changes over the band needs
SHAPE_DEGREE = 5
ECHO_STEP = 0.5
EARLY = 3.0  # what comes less than this before the direct path is not a late echo that has wrapped round
SMOOTHING = 0.05  # of the echoes' log power: with few unlike sweeps, a free profile breaks up into spikes
ECHO_COST = 1.0  # of an echo's power, squared: else the fit may call the direct path an echo of something fainter
LOADING = 1e-5
POLE_UNIT, RESPONSE_UNIT, SHAPE_UNIT = 0.03, 0.01, 0.03  # they make all parameters about as stiff, for a quick fit
MAX_LOG, MAX_POLE_LOG = 30.0, 2.5
ITERATIONS = 100


class Assumption(NamedTuple):
    """What the sweeps cannot settle by themselves."""

    first_echo: float  # the soonest that an echo may come
    degree: int  # of the response's logarithm


@dataclass(frozen=True, eq=False)
class Parameters:
    main_pole: complex | None  # if it is fitted
    response: NDArray[np.complex128]
    shapes: NDArray[np.complex128]
    widths: NDArray[np.float64]  # this and the rest are powers
    poles: NDArray[np.float64]
    noise: float
    echoes: NDArray[np.float64]


class Model:
    """The covariance of sweeps on the even grid `x`, from which the main pole, `poles[0]`, has been divided."""

    def __init__(self, x: NDArray, poles: NDArray, assumption: Assumption, *, poles_measured: bool) -> None:
        self.x, self.poles, self.assumption = x, poles, assumption
        self._free_pole = len(poles) > 0 and not poles_measured
        bins, step = len(x), x[1] - x[0]
        self.lags = np.arange(assumption.first_echo, max(2 / step - EARLY, assumption.first_echo + 1), ECHO_STEP)
        apart = step * np.arange(1 - bins, bins)
        self._steering = np.exp(-1j * np.pi * np.outer(apart, self.lags))
        self._gaussians = _gaussians(apart)
        self._apart = np.subtract.outer(np.arange(bins), np.arange(bins)) + bins - 1
        self._polynomials = legvander(x, assumption.degree)[:, 1:].astype(np.complex128)
        self._terms, self._fractions = self._shape_terms(x), self._pole_terms(x)
        self._noise = np.abs(self._fractions[:, 0]) ** 2 if len(poles) else np.ones(bins)  # the division shaped it
        sizes = [2, 2 * assumption.degree, 2 * SHAPES * self._terms.shape[1], len(WIDTHS), len(poles), 1]
        self._ends = [int(end) for end in np.cumsum(sizes)]

    def fit(self, observed: NDArray[np.complex128]) -> Parameters:
        from scipy.optimize import minimize

        options = {"maxiter": ITERATIONS, "maxfun": 2 * ITERATIONS}
        return self.unpack(minimize(self.cost, self.start(observed), (observed,), "L-BFGS-B", True, options=options).x)

    def unpack(self, vector: NDArray[np.float64]) -> Parameters:
        move, response, shapes, widths, poles, noise = self._ends
        powers = np.exp(np.clip(vector, -MAX_LOG, MAX_LOG))
        pole = None
        if self._free_pole:
            first, widening = self.poles[0], np.clip(POLE_UNIT * vector[1], -MAX_POLE_LOG, MAX_POLE_LOG)
            pole = complex(first.real + first.imag * POLE_UNIT * vector[0], first.imag * np.exp(widening))
        return Parameters(
            pole,
            RESPONSE_UNIT * vector[move:response].view(np.complex128),
            SHAPE_UNIT * vector[response:shapes].view(np.complex128).reshape(-1, SHAPES),
            powers[shapes:widths],
            powers[widths:poles],
            powers[poles],
            powers[noise:],
        )

    def start(self, observed: NDArray[np.complex128]) -> NDArray[np.float64]:
        """Return a first guess from the Hann-windowed delay profile."""
        window = hann(len(self.x) + 2)[1:-1]
        correlation = self._diagonal_sums(observed * np.outer(window, window)) / window.sum() ** 2
        direct, profile = correlation.sum().real + 1e-12, np.abs(correlation @ self._steering.conj()) + 1e-12
        shapes = 0.1 * np.eye(self._terms.shape[1], SHAPES, -1, np.complex128) / SHAPE_UNIT
        powers = [
            direct * 0.1 ** np.arange(len(WIDTHS)),
            direct * np.full(len(self.poles), 0.01),
            [0.3 * np.quantile(profile, 0.1) * len(self.x)],
            0.3 * profile / direct * np.minimum(self.lags / 2, 1) ** 8,  # the window's main lobe is no echo
        ]
        return np.concatenate([np.zeros(self._ends[1]), shapes.view(np.float64).ravel(), *map(np.log, powers)])

    def response(self, found: Parameters, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        return self._retuned(found, x, np.exp(legvander(x, self.assumption.degree)[:, 1:] @ found.response))

    def direct(self, found: Parameters, x: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the direct path's covariance between two sets of frequencies, without the response."""
        left, right = (_columns(found, self._shape_terms(at), self._pole_terms(at)) for at in (x, other))
        return np.asarray(_gaussians(np.subtract.outer(x, other)) @ found.widths + left @ right.conj().T)

    def covariance(self, found: Parameters) -> NDArray[np.complex128]:
        return self._parts(found)[0]

    def cost(self, vector: NDArray[np.float64], observed: NDArray[np.complex128]) -> tuple[float, NDArray[np.float64]]:
        """Return the negative log-likelihood of the observed covariance, and its gradient."""
        from scipy.linalg.lapack import zpotrf, zpotri

        found = self.unpack(vector)
        covariance, outer, direct, room, columns = self._parts(found)
        factor, failed = zpotrf(covariance, lower=True)
        if failed or not np.isfinite(factor.diagonal()).all():
            return 1e12, np.zeros(len(vector))  # a step too far, which the line search takes back
        inverse = zpotri(factor, lower=True)[0]
        inverse += inverse.conj().T
        inverse.flat[:: len(self.x) + 1] /= 2
        ratio, rough = inverse @ observed, np.diff(np.log(found.echoes))
        cost = 2 * np.log(factor.diagonal().real).sum() + np.trace(ratio).real + SMOOTHING * rough @ rough / 2
        cost += ECHO_COST * found.echoes @ found.echoes

        slope = (inverse - ratio @ inverse).conj()  # of the cost, against each element of the covariance
        by_noise = found.noise * slope.diagonal().real * self._noise
        by_log = 2 * ((slope * covariance).sum(axis=1) - by_noise)  # of the response
        by_pole = [0.0, 0.0]
        if found.main_pole is not None:
            along = POLE_UNIT * by_log @ (1 / (self.x - found.main_pole))
            by_pole = [along.real * self.poles[0].imag, -along.imag * found.main_pole.imag]
        slope *= outer
        by_direct = slope * room
        by_columns = by_direct @ columns.conj()
        by_echoes = found.echoes * (self._diagonal_sums(slope * direct) @ self._steering).real
        by_echoes += 2 * ECHO_COST * found.echoes**2
        by_echoes[:-1] -= SMOOTHING * rough
        by_echoes[1:] += SMOOTHING * rough
        gradient = [
            by_pole,
            (RESPONSE_UNIT * by_log @ self._polynomials).conj().view(np.float64),
            (2 * SHAPE_UNIT * self._terms.T @ by_columns[:, :SHAPES]).conj().view(np.float64).ravel(),
            found.widths * (np.bincount(self._apart.ravel(), by_direct.real.ravel()) @ self._gaussians),
            (by_columns * columns)[:, SHAPES:].sum(axis=0).real,
            [by_noise.sum()],
            by_echoes,
        ]
        return float(cost), np.concatenate(gradient)

    def _parts(self, found: Parameters) -> tuple[NDArray, NDArray, NDArray, NDArray, NDArray]:
        response = self._retuned(found, self.x, np.exp(self._polynomials @ found.response))
        columns = _columns(found, self._terms, self._fractions)
        direct = columns @ columns.conj().T + (self._gaussians @ found.widths)[self._apart]
        room = (1 + self._steering @ found.echoes)[self._apart]
        outer = np.outer(response, response.conj())
        covariance = outer * direct * room
        covariance.flat[:: len(self.x) + 1] += LOADING * np.abs(response) ** 2 + found.noise * self._noise
        return covariance, outer, direct, room, columns

    def _retuned(self, found: Parameters, x: NDArray, response: NDArray) -> NDArray[np.complex128]:
        return response if found.main_pole is None else response * (x - self.poles[0]) / (x - found.main_pole)

    def _pole_terms(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        """A part that skips the main resonance, and a part for each other one: their patterns differ."""
        at = np.append(self.x, x)[:, None]
        terms = np.hstack([at - self.poles[:1], 1 / (at - self.poles[1:])])
        return np.asarray(terms[len(self.x) :] / np.sqrt(np.mean(np.abs(terms[: len(self.x)]) ** 2, axis=0)))

    def _shape_terms(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        polynomials = legvander(x, SHAPE_DEGREE) * 0.5 ** np.arange(SHAPE_DEGREE + 1)
        return np.hstack([polynomials, self._pole_terms(x)[:, 1:]])

    def _diagonal_sums(self, matrix: NDArray[np.complex128]) -> NDArray[np.complex128]:
        apart, flat = self._apart.ravel(), matrix.ravel()
        return np.asarray(np.bincount(apart, flat.real) + 1j * np.bincount(apart, flat.imag))


def _gaussians(apart: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.exp(-0.5 * (np.pi * apart[..., None] * WIDTHS) ** 2))


def _columns(found: Parameters, terms: NDArray, fractions: NDArray) -> NDArray[np.complex128]:
    return np.hstack([terms @ found.shapes, fractions * np.sqrt(found.poles)])
