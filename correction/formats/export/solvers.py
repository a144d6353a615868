"""Far fields for solvers: CST's .ffs and HFSS's .ffd. Both hold r·E in peak volts, for 1 W offered to the antenna."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats.patterns.cst_ffs import FREE_SPACE_OHM
from correction.model import sphere_coverage
from correction.model.errors import InputError
from correction.model.sphere_pattern import SpherePattern

MAX_STEPS = 720  # from pole to pole

_FFS_HEAD = """// CST Farfield Source File

// Version:
3.0

// Data Type
Farfield

// #Frequencies
{count}

// Position
0.000000e+00 0.000000e+00 0.000000e+00

// zAxis
0.000000e+00 0.000000e+00 1.000000e+00

// xAxis
1.000000e+00 0.000000e+00 0.000000e+00

// Radiated/Accepted/Stimulated Power , Frequency
"""


def write_ffs(file: BinaryIO, patterns: Sequence[SpherePattern]) -> None:
    theta_deg, phi_deg = even_axes_deg(patterns[0])
    file.write(_FFS_HEAD.format(count=len(patterns)).encode())
    for pattern in patterns:
        # The mismatch is not measured apart, so the whole loss stands between the accepted and the radiated power.
        powers_w = ((pattern.efficiency_percent or 100) / 100, 1, 1)
        file.write("".join(f"{each:.11e}\n" for each in (*powers_w, pattern.frequency_hz)).encode() + b"\n")
    angles_deg = np.column_stack([each.ravel() for each in np.meshgrid(phi_deg, theta_deg, indexing="ij")])
    for pattern in patterns:
        file.write(f"\n// >> Total #phi samples, total #theta samples\n{len(phi_deg)} {len(theta_deg)}\n\n".encode())
        file.write(b"// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n")
        rows = np.hstack([angles_deg, _volts(pattern).transpose(1, 0, 2).reshape(-1, 4)])
        np.savetxt(file, rows, fmt=["%11.6f"] * 2 + ["% .9e"] * 4)


def write_ffd(file: BinaryIO, patterns: Sequence[SpherePattern]) -> None:
    theta_deg, phi_deg = even_axes_deg(patterns[0])
    file.write(f"0 180 {len(theta_deg)}\n0 360 {len(phi_deg)}\nFrequencies {len(patterns)}\n".encode())
    for pattern in patterns:
        file.write(f"Frequency {pattern.frequency_hz:.11e}\n".encode())
        np.savetxt(file, _volts(pattern).reshape(-1, 4), fmt="%.9e")


def even_axes_deg(pattern: SpherePattern) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Solvers need even steps from pole to pole, and from φ = 0° to 360°."""
    if pattern.peak_directivity_dbi is None:
        raise InputError("a solver needs a full grid, and these are a few cuts; save them as .csv, .npz or .mat")
    thetas = min(round(180 / np.median(np.diff(pattern.theta_deg))), MAX_STEPS)
    phis = min(round(360 / np.median(sphere_coverage.phi_gaps_deg(pattern.phi_deg))), 2 * MAX_STEPS)
    return np.linspace(0, 180, thetas + 1), np.linspace(0, 360, phis + 1)


def notes(pattern: SpherePattern) -> dict[str, str]:
    theta_deg, phi_deg = even_axes_deg(pattern)
    scale = "the directivity, as if the antenna had no loss" if pattern.peak_gain_dbi is None else "the realised gain"
    told = {"fields": f"r E in peak volts for 1 W; they give {scale}"}
    if not (_same(theta_deg, pattern.theta_deg) and _same(phi_deg[:-1], pattern.phi_deg)):
        told["grid"] = "interpolated to even steps, and zero wherever a cap was not scanned"
    return told


def _volts(pattern: SpherePattern) -> NDArray[np.float64]:
    """Return `[theta, phi, part]`, with the real and imaginary parts of E_θ and then of E_φ."""
    theta_deg, phi_deg = even_axes_deg(pattern)
    peak_dbi = pattern.peak_directivity_dbi if pattern.peak_gain_dbi is None else pattern.peak_gain_dbi
    assert peak_dbi is not None
    scale = np.sqrt(10 ** (peak_dbi / 10) * FREE_SPACE_OHM / (2 * np.pi)) / pattern.magnitude.max()
    parts = [pattern.e_theta.real, pattern.e_theta.imag, pattern.e_phi.real, pattern.e_phi.imag]
    volts = scale * np.stack(parts, axis=-1)
    volts = np.concatenate([volts, volts[:, :1]], axis=1)
    closed_deg = np.r_[pattern.phi_deg, pattern.phi_deg[0] + 360]
    if not (_same(phi_deg, closed_deg) and _same(theta_deg, pattern.theta_deg)):
        from scipy.interpolate import CubicSpline

        volts = CubicSpline(closed_deg, volts, axis=1, bc_type="periodic")(phi_deg)
        volts = CubicSpline(pattern.theta_deg, volts)(theta_deg)
        north, south = sphere_coverage.reaches_poles(pattern.theta_deg)
        volts[(not north) & (theta_deg < pattern.theta_deg[0] - sphere_coverage.SLACK_DEG)] = 0
        volts[(not south) & (theta_deg > pattern.theta_deg[-1] + sphere_coverage.SLACK_DEG)] = 0
    return volts


def _same(first_deg: NDArray[np.float64], second_deg: NDArray[np.float64]) -> bool:
    return first_deg.shape == second_deg.shape and np.allclose(first_deg, second_deg, rtol=0, atol=1e-5)
