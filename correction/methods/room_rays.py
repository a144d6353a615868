"""Deconvolution over true rotations, for a room that is no convolution in θ and φ.

With f± = Eθ ± jEφ, a pattern is a sum of q[h, n, m] Dⁿ(m, h) over Wigner's rotation matrices. A ray that leaves in
the room's direction G samples it at R·G, and D(R·G) = D(R) D(G). So the room and the probe together are one set of
weights p[h, n, μ], and a scan is Σ q[h, n, m] Dⁿ(m, μ)(R) p[h, n, μ]: the transmission formula for a probe of any
order. The known antenna's scan is linear in p, and once p is known, the other scan is linear in q.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
RAYS_PER_DEGREE = 1.5  # over half a turn, for each degree n of the known antenna
ROUNDS, ALTERNATIVE_ROUNDS = 14, 4
MODEL_ERROR = 1e-4  # of the scan's power: what plane waves cannot explain
PRUNED = 1e-6  # of the strongest ray's power
OFF_LEVEL = 0.05  # the power first expected of a ray out of the horizontal plane, against one in it
CROSSED = 0.3  # and of a polarisation that the probe does not have


@dataclass(frozen=True, eq=False)
class Room:
    """`amplitude[probe's polarisation, kind, ray]`; the kinds are those of `_ray_weights`. Ray 0 is the direct path."""

    azimuth: NDArray[np.float64]
    elevation: NDArray[np.float64]
    amplitude: Complex
    curved_at: int
    misfit: float  # the share of the known antenna's scan that the rays do not explain

    def weights(self, degree: int) -> Complex:
        rays = _ray_weights(self.azimuth, self.elevation, degree, self.curved_at)
        return np.asarray(self.amplitude.reshape(2, -1) @ rays.reshape(len(rays), -1).T)


@lru_cache(maxsize=64)
def _generator(n: int) -> Complex:
    """Return the eigenvectors of Jy, whose eigenvalues are −n … n."""
    m = np.arange(-n, n)
    raising = np.diag(np.sqrt(n * (n + 1) - m * (m + 1)), -1)
    return np.asarray(np.linalg.eigh((raising - raising.T) / 2j)[1], np.complex128)


def _spin(n: int, radians: NDArray[np.float64]) -> Complex:
    return np.exp(-1j * np.outer(np.arange(-n, n + 1), radians))


def _turned(n: int, radians: NDArray[np.float64], vectors: Complex) -> Complex:
    """Return dⁿ(angle) times a vector [μ, angle] for each angle. dⁿ is exp(−j angle Jy)."""
    return _generator(n) @ (_spin(n, radians) * (_generator(n).conj().T @ vectors))


def _ray_weights(azimuth: NDArray, elevation: NDArray, degree: int, curved_at: int) -> Complex:
    """Return p[(h, n, μ), kind, ray] for horizontal and upright polarisation, flat and then curved.

    An echo comes from further off than the direct path. To first order that adds a term in n(n + 1).
    """
    parts = []
    for h in (1, -1):
        for n in range(1, degree + 1):
            mu = np.arange(-n, n + 1)[:, None]
            raised = 1j ** (mu - h) * _turned(n, elevation, (mu == h) + 0j)  # about x, which is y turned about z
            kinds = np.array([1, -1j * h]) / 2
            kinds = np.append(kinds, kinds * n * (n + 1) / curved_at**2)
            parts.append(_turned(n, azimuth, raised)[:, None] * kinds[:, None])
    return np.concatenate(parts)


def _rows(m: int, theta: NDArray[np.float64], degree: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Return dⁿ(m, μ) as [θ, (h, n, μ)], and where each (h, n) starts."""
    parts = [_turned(n, -theta, (np.arange(-n, n + 1)[:, None] == m) + 0j).real.T for n in range(1, degree + 1)] * 2
    return np.concatenate(parts, axis=1), np.cumsum([0] + [part.shape[1] for part in parts[:-1]])


def _direct(degree: int) -> Complex:
    return _ray_weights(np.zeros(1), np.zeros(1), degree, 1)[:, :2, 0].T


def _orders(field: Complex, degree: int) -> dict[int, Complex]:
    """Return the factor [polarisation, θ] of each exp(−jmφ)."""
    factors, most = np.fft.ifft(field, axis=2), min(degree, (field.shape[2] - 1) // 2)
    return {m: factors[..., m] for m in range(-most, most + 1)}


def _operator(rows: NDArray[np.float64], starts: NDArray[np.intp], weights: Complex) -> Complex:
    """From q[h, n] of one order to its scan [(polarisation, θ)]."""
    return np.add.reduceat(rows * weights[:, None], starts, axis=2).reshape(-1, len(starts))


def _solve(operator: Complex, scan: Complex, loading: float) -> Complex:
    gram = operator.conj().T @ operator
    ridge = loading * gram.diagonal().real.max() * np.eye(len(gram))
    return np.asarray(np.linalg.solve(gram + ridge, operator.conj().T @ scan.ravel()), np.complex128)


def fit_room(known: Complex, free: Complex, degree: int, noise: float) -> tuple[Room, Room]:
    """Find few rays that turn the known antenna's free pattern into its scan. `noise` is one sample's power.

    One antenna cannot show every weight of a room, so the rest follows from the rays being few: sparse Bayesian
    learning (Tipping, Journal of Machine Learning Research 1, 2001). The second room is an alternative that also
    explains the scan, with many rays and no liking for level ones. Where the two differ, the known antenna
    does not determine the room.
    """
    theta, direct = np.linspace(0, np.pi, known.shape[1]), _direct(degree)
    scans, patterns = _orders(known, degree), _orders(free, degree)
    size = direct.shape[1]
    gram, projection = np.zeros((size, size), complex), np.zeros((size, 2), complex)
    for m, scan in scans.items():
        rows, starts = _rows(m, theta, degree)
        modes = _solve(_operator(rows, starts, direct), patterns[m], 1e-9)
        design = rows * np.repeat(modes, np.diff(starts, append=size))
        gram += design.conj().T @ design
        projection += design.conj().T @ scan.T
    total = np.sum(np.abs(known) ** 2) / known.shape[2]
    power, shapes = np.linalg.eigh(gram)
    kept = power > 1e-7 * power.max()
    shapes, size_of = shapes[:, kept].conj().T, np.sqrt(power[kept])[:, None]
    seen = shapes @ projection / size_of
    variance = noise / known.shape[2] + MODEL_ERROR * total / seen.size

    azimuth, elevation = _directions(degree)
    atoms = size_of * shapes @ _ray_weights(azimuth, elevation, degree, degree).reshape(size, -1)
    gain = np.sum(np.abs(known) ** 2) / np.sum(np.abs(free) ** 2)

    def fit(off_level: float, rounds: int) -> Room:
        amplitude = np.zeros((2, atoms.shape[1]), complex)
        for polarisation in range(2):
            kinds = np.roll([1, CROSSED], polarisation)
            prior = np.outer(np.append(kinds, 0.1 * kinds), np.where(elevation == 0, 1, off_level))
            prior /= prior.sum()
            prior[polarisation, 0] = 1
            amplitude[polarisation] = _sparse(atoms, seen[:, polarisation], gain * prior.ravel(), variance, rounds)
        left = total - np.sum(np.abs(seen) ** 2) + np.sum(np.abs(seen - atoms @ amplitude.T) ** 2)
        amplitude = amplitude.reshape(2, 4, -1)
        used = amplitude.any(axis=(0, 1)) | (np.arange(len(azimuth)) == 0)
        return Room(azimuth[used], elevation[used], amplitude[..., used], degree, max(float(left / total), 0.0))

    return fit(OFF_LEVEL, ROUNDS), fit(1.0, ALTERNATIVE_ROUNDS)


def _directions(degree: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Rings of even elevation. Upright walls keep a ray level, so the level ring is first, and the finest."""
    half = max(round(RAYS_PER_DEGREE * degree / 2), 5)
    rings = [np.linspace(0, 2 * np.pi, 8 * half, endpoint=False) + 0j]
    for elevation in np.pi / 2 * np.delete(np.arange(-half, half + 1), half) / half:
        count = max(2 * round(2 * half * np.cos(elevation)), 1)
        rings.append(np.linspace(0, 2 * np.pi, count, endpoint=False) + 1j * elevation)
    both = np.concatenate(rings, dtype=np.complex128)
    return both.real, both.imag


def _sparse(atoms: Complex, seen: Complex, power: NDArray[np.float64], variance: float, rounds: int) -> Complex:
    covariance: NDArray
    found: NDArray
    amplitude, live = np.zeros(len(power), complex), np.arange(len(power))
    for _ in range(rounds):
        some = atoms[:, live]
        if len(live) > len(seen):
            filters = np.linalg.inv((some * power) @ some.conj().T + variance * np.eye(len(seen))) @ some
            found, determined = power * (seen @ filters.conj()), power * np.sum(some.conj() * filters, axis=0).real
        else:
            covariance = np.linalg.inv(some.conj().T @ some / variance + np.diag(1 / power))
            found, determined = covariance @ (seen @ some.conj()) / variance, 1 - covariance.diagonal().real / power
        amplitude[:] = 0
        amplitude[live] = found
        power = np.abs(found) ** 2 / np.maximum(determined, 1e-12)
        kept = power > PRUNED * power.max()
        live, power = live[kept], power[kept]
        if not live.size:
            break
    return amplitude


def remove_room(measured: Complex, room: Room, degree: int, loading: float) -> tuple[Complex, float]:
    """Return the pattern in free space, and the share of the scan that it does not explain.

    The roll keeps the orders m apart, so each is one small regularised solve.
    """
    theta, direct, weights = np.linspace(0, np.pi, measured.shape[1]), _direct(degree), room.weights(degree)
    factors, explained = np.zeros_like(measured), np.zeros_like(measured)
    for m, scan in _orders(measured, degree).items():
        rows, starts = _rows(m, theta, degree)
        operator = _operator(rows, starts, weights)
        modes = _solve(operator, scan, loading)
        explained[..., m] = (operator @ modes).reshape(2, -1)
        factors[..., m] = (_operator(rows, starts, direct) @ modes).reshape(2, -1)
    left = np.linalg.norm(measured - np.fft.fft(explained, axis=2)) / np.linalg.norm(measured)
    return np.fft.fft(factors, axis=2), float(left**2)
