"""Spherical waves (Hansen, Spherical Near-Field Antenna Measurements, 1988), in circular components.

A tangential field is held as (E_θ ∓ jE_φ)/√2, the hands h = +1 and −1. Each is a sum of Wigner's d^n_mh(θ) e^(jmφ),
so an FFT over φ leaves one small real problem in θ for each order m. Coefficients are indexed [hand, order, degree]:
hands +1 then −1, orders −M to M, degrees 1 to N. Their squares sum to the power.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.nearfield.grid import Grid

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

_BLOCK = 1_000_000  # values of the basis held at a time
_ROUNDS = 12
_LEAST_NOISE = 1e-10  # of the strongest degree: bounds the condition number where the grid has holes


@dataclass(frozen=True, eq=False)
class Expansion:
    coefficients: Complex
    level: Real  # mean power of a coefficient in each degree, noise included
    noise: float  # the power that noise puts in one coefficient
    order_power: Real  # in each |m|; the last also holds all that lies beyond it
    unexplained: float  # power in the samples that no mode fits


def basis(theta_rad: Real, orders: NDArray[np.int64], degrees: int) -> Real:
    """Return d^n_m1(θ) as [order, degree, θ], orthonormal in cos θ, and 0 where n < |m|.

    Each order's overall sign is dropped. The other hand follows from d^n_m,−1 = d^n_−m,1, negated for m = 0.
    """
    m, first = orders[:, None], np.maximum(np.abs(orders), 1)
    scale = np.array([math.sqrt(math.comb(2 * abs(each), abs(each) + 1) or 2) for each in orders.tolist()])
    seed = scale[:, None] * np.cos(theta_rad / 2) ** np.abs(m + 1) * np.sin(theta_rad / 2) ** np.abs(m - 1)
    n = np.arange(1, degrees + 1)
    root = np.sqrt(np.maximum(n**2 - m**2, 0) * (n**2 - 1.0)) / n
    table, cos = np.zeros((degrees + 1, *seed.shape)), np.cos(theta_rad)
    for degree in range(int(first.min()), degrees + 1):
        if (below := degree - 1) > 0:
            step = (2 * below + 1) * (cos - m / (below * degree)) * table[below]
            step -= root[:, below - 1, None] * table[below - 1]
            table[degree] = step / np.maximum(root[:, below, None], 1e-9)  # 0 / 0 until an order starts
        table[degree, first == degree] = seed[first == degree]
    return np.ascontiguousarray((table[1:] * np.sqrt(n + 0.5)[:, None, None]).transpose(1, 0, 2))


def counts(orders: int, degrees: int) -> NDArray[np.int64]:
    """The number of coefficients in each degree."""
    return 2 * (2 * np.minimum(np.arange(1, degrees + 1), orders) + 1)


def degree_power(coefficients: Complex) -> Real:
    return np.asarray((np.abs(coefficients) ** 2).sum(axis=(0, 1)))


def expand(grid: Grid, e_theta: Complex, e_phi: Complex, degrees: int) -> Expansion:
    """Fit the modes up to `degrees`, and as many orders as the grid holds, by least squares weighted by area."""
    top = min(degrees, grid.orders)
    orders, weights = np.arange(-top, top + 1), grid.weights
    hands = np.stack([e_theta - 1j * e_phi, e_theta + 1j * e_phi]) / math.sqrt(2)
    series, beyond = _over_phi(grid, hands, orders)
    power = (np.abs(series) ** 2).sum(axis=0).T @ weights
    order_power = np.bincount(np.abs(orders), power).astype(np.float64)
    order_power[-1] += (outside := float(beyond @ weights))

    seen = float(power.sum())
    if grid.has_holes:  # noise is to be learnt, and every sample has as much of it
        weights = np.full(len(weights), weights.mean())
    series[1, :, top] *= -1  # see `basis`
    columns = _as_columns(series.transpose(0, 2, 1))
    grams, sides = [], []
    for block, table in _blocks(np.radians(grid.theta_deg), orders, degrees):
        weighted = table * weights
        grams.append(weighted @ table.transpose(0, 2, 1))
        sides.append(weighted @ columns[block])
    system = _Normal(grams, sides, float((np.abs(series) ** 2).sum(axis=(0, 2)) @ weights))
    count = counts(top, degrees)
    if grid.has_holes:
        solved, level, noise = _infer(system, count, 2 * len(orders) * len(weights), seen, weights.sum() / 2)
    else:
        ridge = 1e-13 * np.eye(degrees)  # for the rows of zeros where n < |m|
        solved = np.concatenate([np.linalg.solve(gram + ridge, side) for gram, side in zip(grams, sides, strict=True)])
        level = (solved**2).sum(axis=(0, 2)) / count
        # In pairs, since a symmetric antenna may leave every other degree empty.
        noise = float(((level[1:] + level[:-1]) / 2)[(degrees - 1) // 2 :].min())
        # Noise also leaves a residual. A plateau without one is a far part of the antenna.
        if (spare := hands.size - count.sum()) > 0.4 * hands.size:
            noise = min(noise, 3 * (system.residual(solved) + outside) / spare)
    return Expansion(_as_hands(solved), level, noise, order_power, system.residual(solved) + outside)


def evaluate(coefficients: Complex, theta_deg: Real, phi_deg: Real) -> tuple[Complex, Complex]:
    """Return E_θ and E_φ on any grid."""
    top, degrees = coefficients.shape[1] // 2, coefficients.shape[2]
    orders, columns = np.arange(-top, top + 1), _as_columns(coefficients)
    blocks = _blocks(np.radians(theta_deg), orders, degrees)
    series = _as_hands(np.concatenate([table.transpose(0, 2, 1) @ columns[block] for block, table in blocks]))
    series[1, top] *= -1  # see `basis`
    plus, minus = series.transpose(0, 2, 1) @ np.exp(1j * np.outer(orders, np.radians(phi_deg))) / math.sqrt(2)
    return plus + minus, 1j * (plus - minus)


def _over_phi(grid: Grid, hands: Complex, orders: NDArray[np.int64]) -> tuple[Complex, Real]:
    """Return the Fourier series [hand, θ, order], and the power that it leaves at each θ."""
    phi_rad = np.radians(grid.phi_deg)
    if grid.phi_is_even:
        spectrum = np.fft.fft(hands, norm="forward")
        series = spectrum[..., orders] * np.exp(-1j * orders * phi_rad[0])
        spectrum[..., orders] = 0
        return series, (np.abs(spectrum) ** 2).sum(axis=(0, 2))
    gaps = grid.phi_gaps_deg
    share, waves = (gaps + np.roll(gaps, 1)) / 720, np.exp(1j * np.outer(orders, phi_rad))
    series = (hands * np.sqrt(share)) @ np.linalg.pinv(waves * np.sqrt(share))
    return series, (np.abs(hands - series @ waves) ** 2).sum(axis=0) @ share


def _blocks(theta_rad: Real, orders: NDArray[np.int64], degrees: int) -> Iterator[tuple[slice, Real]]:
    size = max(1, _BLOCK // (degrees * max(degrees, len(theta_rad))))
    for start in range(0, len(orders), size):
        block = slice(start, start + size)
        yield block, basis(theta_rad, orders[block], degrees)


def _as_columns(hands: Complex) -> Real:
    """Turn [hand, order, i] into [order, i, 4], four real columns that all share the basis of hand +1."""
    columns = np.ascontiguousarray(np.stack([hands[0], hands[1, ::-1]], axis=-1))
    return columns.view(np.float64)


def _as_hands(columns: Real) -> Complex:
    pairs = np.ascontiguousarray(columns).view(np.complex128)
    return np.stack([pairs[..., 0], pairs[::-1, :, 1]])


@dataclass(frozen=True, eq=False)
class _Normal:
    """The normal equations of every order, in blocks."""

    grams: list[Real]
    sides: list[Real]
    power: float

    def residual(self, solved: Real) -> float:
        parts = np.split(solved, np.cumsum([len(side) for side in self.sides])[:-1])
        fits = zip(self.grams, self.sides, parts, strict=True)
        return max(0.0, self.power - sum(float((part * (2 * side - gram @ part)).sum()) for gram, side, part in fits))

    def solve(self, ratio: Real) -> tuple[Real, Real]:
        """Given each degree's signal over noise, return the likeliest coefficients, and how many the data fix."""
        root, parts, fixed = np.sqrt(ratio)[:, None], [], np.zeros(len(ratio))
        for gram, side in zip(self.grams, self.sides, strict=True):
            inverse = np.linalg.inv(root * gram * root.T + np.eye(len(ratio)))
            parts.append(root * (inverse @ (root * side)))
            fixed += 2 * (1 - np.diagonal(inverse, axis1=1, axis2=2)).sum(axis=0)
        return np.concatenate(parts), fixed


def _infer(
    system: _Normal, count: NDArray[np.int64], samples: int, seen: float, covered: float
) -> tuple[Real, Real, float]:
    """Fit a grid with holes, where plain least squares would fill them with huge fields.

    Each degree is damped by its own signal over noise, both learnt from the data by MacKay's evidence rule.
    `seen` is the power through the share of the sphere that is `covered`.
    """
    level = np.full(len(count), seen / covered / count.sum())
    noise = float(level[0]) / 100
    for _ in range(_ROUNDS):
        solved, fixed = system.solve(level / noise)
        level = (solved**2).sum(axis=(0, 2)) / np.maximum(fixed, 1e-6)
        noise = max(system.residual(solved) / max(samples - fixed.sum(), 1), _LEAST_NOISE * float(level.max()))
    damping = noise
    # What was not measured may not be made much brighter than what was.
    while ((solved := system.solve(level / damping)[0]) ** 2).sum() > seen * (2 / covered - 0.9):
        damping *= 10
    return solved, level + noise, noise
