"""A measured sphere: S21 against direction, polarisation and frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.errors import InputError, format_hz, positive, real_vector
from correction.model.reflection import Reflection, as_reflection
from correction.model.scan import MAX_SAMPLES, sorted_valid

DIGITS = 6  # of a degree, within which two angles are one


@dataclass(frozen=True, eq=False)
class Sphere:
    """Measured S21 against direction, polarisation and frequency.

    The axes are sorted, and samples at one φ, such as 0° and 360°, are averaged. A few cuts or a cap are spheres too.

    Parameters
    ----------
    frequency_hz : array, shape (points,)
        The frequencies, in Hz.
    theta_deg, phi_deg : array
        The grid, in degrees. θ lies within 0° to 180°, and φ is wrapped into [0°, 360°).
    s21_theta, s21_phi : complex array, shape (thetas, phis, points)
        What the probe receives along θ̂ and along φ̂, as linear ratios. Time goes as e^(+jωt).
    radius_m : float, optional
        The distance from the axes' crossing to the probe, in metres.
    reflection : Reflection or complex array, optional
        The turning antenna's own reflection, as in a `Scan`.

    Examples
    --------
    >>> field = np.full((3, 2, 1), 0.01 + 0j)
    >>> correction.Sphere([2.4e9], [0, 90, 180], [0, -90], field, 0 * field, radius_m=1.0).phi_deg.tolist()
    [0.0, 270.0]
    """

    frequency_hz: NDArray[np.float64]
    theta_deg: NDArray[np.float64]
    phi_deg: NDArray[np.float64]
    s21_theta: NDArray[np.complex128]
    s21_phi: NDArray[np.complex128]
    radius_m: float | None = None
    reflection: Reflection | None = None
    valid: NDArray[np.bool_] | None = None

    def __post_init__(self) -> None:
        frequency_hz, theta_deg, phi_deg = (
            real_vector(getattr(self, name), name) for name in ("frequency_hz", "theta_deg", "phi_deg")
        )
        object.__setattr__(self, "reflection", as_reflection(self.reflection, frequency_hz))
        object.__setattr__(self, "valid", sorted_valid(self.valid, frequency_hz))
        shape = (len(theta_deg), len(phi_deg), len(frequency_hz))
        if 2 * np.prod(shape, dtype=float) > MAX_SAMPLES:
            raise InputError(
                f"a sphere of {shape} is over the limit of {MAX_SAMPLES:,} samples; keep fewer frequencies"
            )
        theta_deg = np.round(theta_deg, DIGITS)
        if theta_deg.min() < 0 or theta_deg.max() > 180:
            raise InputError("theta_deg must lie within 0 to 180; for other angles, use Sphere.from_points")
        if frequency_hz.min() <= 0 or len(np.unique(frequency_hz)) < shape[2] or len(np.unique(theta_deg)) < shape[0]:
            raise InputError("frequency_hz must be above 0, and neither it nor theta_deg may hold a value twice")
        rows, points = np.argsort(theta_deg), np.argsort(frequency_hz)
        phi_deg, columns, counts = np.unique(_wrapped(phi_deg), return_inverse=True, return_counts=True)
        arrays: dict[str, NDArray] = {
            "frequency_hz": frequency_hz[points],
            "theta_deg": theta_deg[rows],
            "phi_deg": phi_deg,
        }
        for name in ("s21_theta", "s21_phi"):
            given = _samples(self, name, shape)[np.ix_(rows, np.argsort(columns, kind="stable"), points)]
            if counts.max() > 1:
                given = np.asarray(
                    np.add.reduceat(given, np.cumsum(counts) - counts, axis=1) / counts[:, None], complex
                )
            arrays[name] = given
        if not (arrays["s21_theta"].any() or arrays["s21_phi"].any()):
            raise InputError("s21_theta and s21_phi hold only zeros; check how they were saved")
        for name in arrays:
            arrays[name].flags.writeable = False
            object.__setattr__(self, name, arrays[name])
        if self.radius_m is not None:
            object.__setattr__(self, "radius_m", positive(self.radius_m, "radius_m"))

    @classmethod
    def from_points(
        cls,
        frequency_hz: ArrayLike,
        theta_deg: ArrayLike,
        phi_deg: ArrayLike,
        along_phi: ArrayLike,
        s21: ArrayLike,
        radius_m: float | None = None,
    ) -> "Sphere":
        """Arrange one sweep for each point on their grid.

        Parameters
        ----------
        frequency_hz : array, shape (points,)
            The frequencies, in Hz.
        theta_deg, phi_deg : array, shape (sweeps,)
            Each sweep's direction, in degrees. θ may go all the way round: (−θ, φ + 180°) is the same direction, with
            both components reversed.
        along_phi : bool array, shape (sweeps,)
            True where the probe lay along φ̂, and false where it lay along θ̂.
        s21 : complex array, shape (sweeps, points)
            The transmission as a linear ratio.
        radius_m : float, optional
            The distance from the axes' crossing to the probe, in metres.

        Returns
        -------
        Sphere

        Examples
        --------
        >>> sphere = correction.Sphere.from_points([2.4e9], [90, 90], [0, 0], [False, True], [[0.01 + 0j], [0.002j]])
        >>> sphere.s21_phi.shape
        (1, 1, 1)
        """
        theta, phi = _wrapped(real_vector(theta_deg, "theta_deg")), real_vector(phi_deg, "phi_deg")
        component, sweeps = np.asarray(along_phi, dtype=bool).astype(int), np.asarray(s21)
        if sweeps.ndim != 2 or not theta.shape == phi.shape == component.shape == sweeps.shape[:1]:
            raise InputError("give one theta_deg, phi_deg, along_phi and sweep for each point")
        over = theta > 180
        theta, phi = np.where(over, 360 - theta, theta).round(DIGITS), _wrapped(phi + 180 * over)
        (thetas, row), (phis, column) = (np.unique(each, return_inverse=True) for each in (theta, phi))
        if len(thetas) * len(phis) > len(theta):
            raise InputError("the points do not fill a grid of theta and phi in two polarisations; measure the rest")
        total = np.zeros((2, len(thetas), len(phis), sweeps.shape[1]), complex)
        count = np.zeros(total.shape[:3])
        np.add.at(total, (component, row, column), np.where(over, -1, 1)[:, None] * sweeps)
        np.add.at(count, (component, row, column), 1)
        opposite = np.searchsorted(phis, _wrapped(phis + 180)).clip(max=len(phis) - 1)
        for which, pole, at in np.argwhere(
            (count == 0) & (thetas % 180 == 0)[:, None] & (phis[opposite] == _wrapped(phis + 180))
        ):
            total[which, pole, at], count[which, pole, at] = (
                -total[which, pole, opposite[at]],
                count[which, pole, opposite[at]],
            )
        if not count.all():
            which, pole, at = np.argwhere(count == 0)[0]
            raise InputError(f"θ = {thetas[pole]:g}°, φ = {phis[at]:g}° has no sweep along {'θφ'[which]}; measure it")
        total /= count[..., None]
        return cls(np.asarray(frequency_hz), thetas, phis, total[0], total[1], radius_m)


def _wrapped(angles_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.round(angles_deg % 360, DIGITS) % 360)


def _samples(sphere: Sphere, name: str, shape: tuple[int, int, int]) -> NDArray[np.complex128]:
    values = np.asarray(getattr(sphere, name))
    values = values[..., None] if values.ndim == 2 else values
    if values.shape != shape:
        raise InputError(f"{name} has shape {values.shape}, but theta, phi and frequency call for {shape}; reorder it")
    if values.dtype.kind != "c" and (values.dtype.kind not in "iuf" or values.any()):
        raise InputError(f"{name} must be complex: polarisation and far field both need the phase")
    if not (finite := np.isfinite(values)).all():
        row, column, point = np.argwhere(~finite)[0]
        raise InputError(
            f"{name} is NaN or infinite at θ = {sphere.theta_deg[row]:g}°, φ = {sphere.phi_deg[column]:g}°, "
            f"{format_hz(sphere.frequency_hz[point])}; measure that point again"
        )
    return values.astype(np.complex128, copy=False)
