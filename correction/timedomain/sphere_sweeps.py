"""The sweeps of a sphere around one frequency, made ready for a gate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band, best_scan, cut_band, whole_band
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Caveat
from correction.model.scan import Scan
from correction.model.sphere import Sphere
from correction.timedomain.arrivals import delay_profile, sort_arrivals
from correction.timedomain.direct_path import fit_leakage
from correction.timedomain.impulse_response import DirectPath, describe, peak_delay_s, require_points
from correction.timedomain.interference import MIN_ANGLES, repair
from correction.timedomain.raw_field import raw_field

BLOCK_SAMPLES = 1 << 17
SAMPLED_POINTS = 256  # the strongest this many, and as many at random, stand for the sphere
ON_SAMPLE = 1e-6  # of the frequency
MAX_ECHO_POWER = 2.0  # of the direct path's: several echoes may come at once
WHOLE_THETA_DEG, WHOLE_PHIS = 150.0, 4
MIN_LIKENESS = 0.9  # of the two spheres that a frequency is interpolated between


@dataclass(frozen=True, eq=False)
class Sweeps:
    """`band.s21` has a row for each polarisation, θ and φ, in that order, in units of `scale`.

    Bursts are repaired and leakage is subtracted. `directions[row]` is a unit vector.
    """

    band: Band
    scale: float
    directions: NDArray[np.float64]
    sampled: NDArray[np.intp]
    direct: DirectPath

    @property
    def sample(self) -> Band:
        return rows_of(self.band, self.sampled)


def rows_of(band: Band, rows: slice | NDArray[np.intp], turn_deg: float = 360.0) -> Band:
    """The tools for a cut read its angles only to learn how far the antenna has turned."""
    s21 = band.s21[rows]
    return replace(band, angles_deg=np.linspace(0, turn_deg, len(s21), endpoint=False), s21=s21)


def blocks(rows: int, width: int) -> Iterator[slice]:
    size = max(1, BLOCK_SAMPLES // width)
    return (slice(first, first + size) for first in range(0, rows, size))


def choose_band(
    spheres: Sphere | Sequence[Sphere], frequency_hz: float, bandwidth_hz: float | None = None, *, whole: bool = False
) -> tuple[Sphere, Band]:
    """Return the sphere with most room around the frequency, and its band, whose one row holds each sample's index."""
    spheres = [spheres] if isinstance(spheres, Sphere) else spheres
    if not (isinstance(spheres, Sequence) and spheres and all(isinstance(each, Sphere) for each in spheres)):
        raise InputError("expected a Sphere, or a list of at least one")
    # A cut's rules for bands hold here too, so they are run on sweeps that say where each sample came from.
    axes = [
        Scan(each.frequency_hz, np.zeros(1), np.array([np.arange(len(each.frequency_hz)) + 1j * (number + 1)]))
        for number, each in enumerate(spheres)
    ]
    axis = best_scan(axes, frequency_hz)
    band = cut_band(axis, frequency_hz, bandwidth_hz)
    if whole and bandwidth_hz is None and band.bandwidth_hz > 0:
        band = whole_band(axis, frequency_hz)
    return spheres[round(band.s21[0, 0].imag) - 1], band


def _filled(sphere: Sphere, axis: Band, part: slice = slice(None)) -> Band:
    index = np.rint(axis.s21[0, part].real).astype(int)
    s21 = np.array([each[..., index[0] : index[-1] + 1] for each in (sphere.s21_theta, sphere.s21_phi)])
    return rows_of(replace(axis, offset_hz=axis.offset_hz[part], s21=s21.reshape(-1, len(index))), slice(None))


def as_measured(sphere: Sphere, axis: Band) -> NDArray[np.complex128]:
    """Return S21 [polarisation, θ, φ] at the band's centre, echoes and all."""
    nearest, at = int(np.abs(axis.offset_hz).argmin()), format_hz(axis.centre_hz)
    shape = (2, len(sphere.theta_deg), len(sphere.phi_deg))
    if abs(axis.offset_hz[nearest]) <= ON_SAMPLE * axis.centre_hz or axis.points == 1:
        field = _filled(sphere, axis, slice(nearest, nearest + 1)).s21[:, 0]
    else:
        above = int(np.searchsorted(axis.offset_hz, 0).clip(1, axis.points - 1))
        pair = _filled(sphere, axis, slice(above - 1, above + 1))
        low, high = pair.s21.T / (np.abs(pair.s21).max() or 1)
        if abs(np.vdot(low, high)) < MIN_LIKENESS * np.linalg.norm(low) * np.linalg.norm(high):
            raise InputError(
                f"the sphere has no sample at {at}, and those beside it differ too much; "
                f"choose {format_hz(axis.centre_hz + axis.offset_hz[nearest])}, or measure at {at}"
            )
        field = raw_field(pair)
    if not field.any():
        raise InputError(f"the sphere holds only zeros at {at}; measure it again")
    return field.reshape(shape)


def prepare(sphere: Sphere, axis: Band) -> Sweeps:
    """As `isolate` does for a cut, from both polarisations of the whole sphere at once."""
    require_points(axis)
    band = _filled(sphere, axis)
    s21, shape = band.s21, (2, len(sphere.theta_deg), len(sphere.phi_deg))
    scale = max(float(np.abs(s21[rows]).max()) for rows in blocks(*s21.shape))
    if not scale:
        raise InputError(f"the sphere holds only zeros around {format_hz(axis.centre_hz)}; measure it again")
    s21 /= scale  # so that no power overflows
    band = replace(band, unit=scale)
    _repair(s21.reshape(*shape, -1))

    polarisation, row, column = np.indices(shape).reshape(3, -1)
    theta, phi = np.radians(sphere.theta_deg)[row], np.radians(sphere.phi_deg)[column]
    directions = np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    # Leakage may differ between two ports, and changes sign where θ was measured past 180°.
    groups = np.unique(2 * polarisation + _far_side(sphere.phi_deg)[column], return_inverse=True)[1]
    counts = np.bincount(groups)
    means = ((groups == np.arange(len(counts))[:, None]) / counts[:, None]).astype(np.complex128) @ s21
    spread = np.random.default_rng(0).permutation(len(s21))[: 2 * SAMPLED_POINTS]
    survey = rows_of(band, spread, _turn_deg(sphere))
    if counts.min() > 1:
        survey.s21[:] += means[np.linalg.norm(means, axis=1).argmax()] - means[groups[spread]]
    profile = delay_profile(survey)
    found = sort_arrivals(survey, profile)
    direct = describe(survey, profile, found)
    if direct.leakage_delay_s is not None:
        for group, mean in enumerate(means):
            lone = replace(survey, s21=mean[None])
            leakage = fit_leakage(lone, delay_profile(lone), direct.leakage_delay_s, direct.delay_s)
            np.subtract(s21, leakage, out=s21, where=(groups == group)[:, None])
    profile = delay_profile(rows_of(band, spread))
    near = np.flatnonzero(np.abs(profile.lag_s(np.arange(len(profile.still)), found.direct)) <= band.cell_s / 3)
    direct = replace(direct, delay_s=peak_delay_s(band, profile, int(near[profile.total[near].argmax()])))
    if np.ptp(sphere.theta_deg) >= WHOLE_THETA_DEG and len(sphere.phi_deg) >= WHOLE_PHIS:
        direct = replace(direct, warnings=direct.warnings + _outshone(profile.total.max(), profile.total[near].max()))

    parts = s21.view(np.float64)
    power = np.einsum("ij,ij->i", parts, parts)
    sampled = np.union1d(spread[:SAMPLED_POINTS], np.argsort(-power)[:SAMPLED_POINTS])
    return Sweeps(band, scale, directions, sampled[power[sampled] > 1e-20 * power.max()], direct)


def _outshone(strongest: float, direct: float) -> tuple[Caveat, ...]:
    """Over a whole sphere the beam sweeps every path alike, so the shortest one must be about the strongest."""
    if strongest <= MAX_ECHO_POWER * direct:
        return ()
    message = (
        f"Over the whole sphere, another arrival is {10 * np.log10(strongest / direct):.0f} dB stronger than the one "
        "taken for the direct path, which may be an echo. Clear the line of sight and aim the probe. If the data "
        "use exp(−iωt), conjugate them."
    )
    return (Caveat("direct_path_outshone", message),)


def _far_side(phi_deg: NDArray[np.float64]) -> NDArray[np.bool_]:
    return (phi_deg >= 180) if len(phi_deg) > 1 else np.zeros(1, bool)


def _repair(grid: NDArray[np.complex128]) -> None:
    """Repair bursts in place, along rings of φ, or along θ where there are only a few cuts."""
    rings = grid.shape[2] >= min(MIN_ANGLES, grid.shape[1])
    for component in grid if rings else grid.swapaxes(1, 2):
        for line in component:
            line[:] = repair(np.ascontiguousarray(line))[0]


def _turn_deg(sphere: Sphere) -> float:
    """Return the longest arc through which the probe's direction moves."""
    phi_deg, theta_deg = sphere.phi_deg, sphere.theta_deg
    around_deg = 360 - np.diff(phi_deg, append=phi_deg[0] + 360).max()
    over_deg = np.ptp(theta_deg) * (2 if around_deg >= 180 else 1)
    return float(max(over_deg, around_deg * np.sin(np.radians(theta_deg)).max(), 1))
