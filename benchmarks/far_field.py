"""The spherical transform: its memory on a fine grid, and its speed against one dense least-squares fit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import special

from benchmarks import Figure, best_times_s, peak_bytes
from correction.model.band import SPEED_OF_LIGHT_M_PER_S
from correction.model.sphere_pattern import SpherePattern
from correction.nearfield.transform import to_far_field
from tests.support import near_fields

YAGI = Path(__file__).resolve().parents[2] / "shared/data/simulated/near-field/yagi-1.7GHz.npz"


def dense_fit(pattern: SpherePattern, modes: int) -> NDArray[np.complex128]:
    """Return the far field as [component, θ, φ], from every TE and TM mode in one matrix."""
    kr = 2 * np.pi * pattern.frequency_hz * pattern.radius_m / SPEED_OF_LIGHT_M_PER_S
    theta, phi = np.radians(pattern.theta_deg).clip(1e-6, np.pi - 1e-6)[:, None], np.radians(pattern.phi_deg)
    columns, radial = [], []
    for n in range(1, modes + 1):
        h, slope = (special.spherical_jn(n, kr, d) - 1j * special.spherical_yn(n, kr, d) for d in (False, True))
        limit = 1j**n * np.exp(-1j * kr) / kr
        for m in range(-n, n + 1):
            here, above, below = (_legendre(n, abs(m), theta + step) for step in (0, 5e-7, -5e-7))
            along, across = (
                each * np.exp(1j * m * phi) for each in ((above - below) / 1e-6, 1j * m * here / np.sin(theta))
            )
            columns += [np.ravel([across, -along]), np.ravel([along, across])]
            radial += [h / (1j * limit), (h / kr + slope) / limit]
    matrix, samples = np.array(columns).T, np.array([pattern.e_theta, pattern.e_phi])
    return (matrix @ (np.linalg.lstsq(matrix, samples.ravel())[0] / radial)).reshape(samples.shape)


def _legendre(n: int, m: int, theta: NDArray[np.float64]) -> NDArray[np.float64]:
    """P_n^m(cos θ), scaled to about 1, in a form that keeps its digits at the poles."""
    scale = np.sqrt(special.poch(n - m + 1, 2 * m)) / (2**m * special.factorial(m))
    return scale * np.sin(theta) ** m * special.eval_jacobi(n - m, m, m, np.cos(theta)) / special.comb(n, m)


def main() -> Iterator[Figure]:
    source = near_fields.antenna(2.1)
    for name, stop_deg in (("3° sphere", 180), ("3° sphere cut at 120°", 120)):
        fine = near_fields.measure(source, *near_fields.axes(3, stop_deg), 1.7)
        used = peak_bytes(lambda fine=fine: to_far_field(fine, modes=50))
        yield Figure(f"{name}, 50 modes: peak memory", used / 1e6, at_most=300, unit="MB")

    if YAGI.exists():
        name, held = "shared 5° sphere", np.load(YAGI)
        grid = held["theta_deg"], held["phi_deg"], held["s21_theta"][..., 0], held["s21_phi"][..., 0]
        near = SpherePattern(float(held["frequency_hz"][0]), "none", 0.0, *grid, float(held["radius_m"]))
    else:
        name, near = "5° sphere of dipoles", near_fields.measure(near_fields.antenna(0.2), *near_fields.axes(5), 0.25)
    far = to_far_field(near)
    ours_s, dense_s = best_times_s(lambda: to_far_field(near), lambda: dense_fit(near, far.modes), rounds=3)
    yield Figure(f"{name}, {far.modes} modes: speed over a dense fit", dense_s / ours_s, at_least=20)
    ours = np.array([far.e_theta, far.e_phi])
    apart = np.abs(dense_fit(near, far.modes) - ours).max() / np.abs(ours).max()
    yield Figure(f"{name}: greatest difference from that fit", 20 * np.log10(apart), at_most=-80, unit="dB")
