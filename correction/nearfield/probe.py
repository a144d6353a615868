"""The probe of a near-field scan, and what it receives from each spherical wave."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre

from correction.model.errors import InputError, format_hz, positive
from correction.model.pattern import Caveat
from correction.model.solver_grid import FarField
from correction.model.sphere import Sphere
from correction.nearfield import mode_limit
from correction.nearfield import spherical_waves as waves
from correction.nearfield.grid import Grid
from correction.nearfield.spherical_waves import Complex

SAME_FREQUENCY = 0.005
MAX_DEGREES = 60
HIGHER_ORDERS_DB = -25.0
MIN_AXIAL_RATIO_DB = 10.0
_AXIS_WARNED_DB, _AXIS_REFUSED_DB = -3.0, -10.0
_LEAST_SHARE = 1e-9  # a short radius magnifies the high degrees, and with them a file's rounding


@dataclass(frozen=True, eq=False)
class ProbeModes:
    """A probe at one frequency: `coefficients[hand, order, degree]` for the orders +1 and −1.

    It is turned to lie along x, and scaled to a field of 1 on its axis.
    """

    coefficients: Complex
    warnings: tuple[Caveat, ...] = ()

    @property
    def ka(self) -> float:
        """Roughly the wavenumber times its reach from its origin: 0 for a dipole."""
        power = waves.degree_power(self.coefficients)
        return float(np.searchsorted(np.cumsum(power), 0.9 * power.sum()))

    def response(self, kr: float, degrees: int) -> Complex:
        """Return [degree, hand received, hand radiated]: from far-field coefficients to those of the samples.

        This is Hansen's probe response constant over its far-field limit. The translation along the axis is the
        overlap of the two patterns with Σ (l + ½) h_l(kr) P_l(cos θ), in which only |n − ν| ≤ l ≤ n + ν count.
        """
        own = self.coefficients.shape[2]
        cos, weights = legendre.leggauss(degrees + own + 1)
        tables = waves.basis(np.arccos(cos), np.array([1, -1]), max(degrees, own))
        n, ell = np.arange(1, degrees + 1)[:, None], np.arange(degrees + own + 1)
        polynomials = legendre.legvander(cos, ell[-1]) * weights[:, None]
        radial = (ell + 0.5) * _hankel_over_limit(kr, len(ell))
        result = np.zeros((degrees, 2, 2), complex)
        for nu in range(1, own + 1):
            overlaps = (tables[:, :degrees] * tables[:, nu - 1, None]) @ polynomials
            # The other terms are 0 but for rounding, which a huge h_l would magnify.
            same, opposite = (overlaps * ((abs(n - nu) <= ell) & (ell <= n + nu))) @ radial
            result += np.array([[same, opposite], [opposite, same]]).T * self.coefficients[:, :, nu - 1].T
        result /= np.sqrt((n + 0.5) / 2)[..., None]
        return result


@dataclass(frozen=True, eq=False)
class Probe:
    """An ideal electric dipole, or the probe whose far fields are `patterns`.

    In those it looks along +z with any linear polarisation, and their origin is the point that `radius_m` runs to.
    """

    name: str = "ideal dipole"
    patterns: tuple[FarField, ...] = ()
    _expanded: dict[int, ProbeModes] = field(default_factory=dict, init=False, repr=False)

    def require(self, frequency_hz: float) -> None:
        """Raise InputError unless the probe can serve at this frequency."""
        self.at(frequency_hz)

    def at(self, frequency_hz: float) -> ProbeModes:
        frequency_hz = positive(frequency_hz, "frequency_hz")
        if not self.patterns:
            return ProbeModes(np.array([[[1], [-1]], [[-1], [1]]], complex) / math.sqrt(3))
        held_hz = np.array([each.frequency_hz or frequency_hz for each in self.patterns])
        index = int(np.abs(held_hz - frequency_hz).argmin())
        try:
            if abs(held_hz[index] / frequency_hz - 1) > SAME_FREQUENCY:
                raise InputError(f"the nearest in its file is {format_hz(held_hz[index])}; export this frequency too")
            if (held_hz == held_hz[index]).sum() > 1:
                raise InputError("its file holds several patterns at that frequency; keep one")
            if index not in self._expanded:
                self._expanded[index] = expand_probe(self.patterns[index])
        except InputError as error:
            raise InputError(f"the probe {self.name} cannot serve at {format_hz(frequency_hz)}: {error}") from None
        return self._expanded[index]


def whole_sphere(pattern: FarField) -> tuple[Grid, Sphere]:
    if not pattern.has_phase:
        raise InputError("it has no phase; export complex E-theta and E-phi, such as a .ffs, .ffd or .ffe file")
    along_phi, theta, phi = (
        each.ravel() for each in np.meshgrid([0, 1], pattern.theta_deg, pattern.phi_deg, indexing="ij")
    )
    values = np.stack([pattern.components["theta"], pattern.components["phi"]]).reshape(-1, 1)
    whole = "export the whole sphere, θ from 0° to 180° and φ all the way round, in steps of about 5°"
    try:
        sphere = Sphere.from_points([1.0], theta, phi, along_phi, values)
        grid = Grid.checked(sphere.theta_deg, sphere.phi_deg)
    except InputError:
        raise InputError(f"its angles do not fill a sphere; {whole}") from None
    if any(grid.open_ends):
        raise InputError(f"its θ runs only from {grid.theta_deg[0]:g}° to {grid.theta_deg[-1]:g}°; {whole}")
    return grid, sphere


def expand_probe(pattern: FarField) -> ProbeModes:
    grid, sphere = whole_sphere(pattern)
    e_theta, e_phi = sphere.s21_theta[..., 0], sphere.s21_phi[..., 0]
    peak = np.hypot(np.abs(e_theta), np.abs(e_phi)).max()
    expansion = waves.expand(grid, e_theta / peak, e_phi / peak, min(grid.most_degrees, MAX_DEGREES))
    degrees, middle = mode_limit.from_data(expansion, _LEAST_SHARE), expansion.coefficients.shape[1] // 2
    first = expansion.coefficients[:, [middle + 1, middle - 1], :degrees]

    plus, minus = np.diagonal(first @ np.sqrt(np.arange(degrees) + 1.5))  # the two hands on the axis
    axis_db = _db(abs(plus) ** 2 + abs(minus) ** 2)
    off_axis = f"along +z its field is {-axis_db:.0f} dB below its peak"
    if axis_db < _AXIS_REFUSED_DB:
        raise InputError(f"{off_axis}; turn the model to look along +z and export it again")
    major, minor = abs(plus) + abs(minus), abs(abs(plus) - abs(minus))
    if (ratio_db := -2 * _db(minor / major)) < MIN_AXIAL_RATIO_DB:
        raise InputError(f"its axial ratio along +z is {abs(ratio_db):.1f} dB; use a linearly polarised probe")
    turn = np.exp(0.5j * np.angle(minus / plus) * np.array([1, -1]))  # about z, until the major axis is x
    coefficients = first * turn[:, None] * math.sqrt(2) / (plus * turn[0] + minus * turn[1])

    warnings, power = [], waves.degree_power(expansion.coefficients)
    if (higher_db := _db(1 - expansion.order_power[1] / expansion.order_power.sum())) > HIGHER_ORDERS_DB:
        message = (
            f"The probe is not first-order: {higher_db:.0f} dB of its power is in orders other than ±1, which are not "
            "corrected. Centre the model on the z axis, or use a rotationally symmetric probe or a larger radius."
        )
        warnings.append(Caveat("probe_not_first_order", message))
    if axis_db < _AXIS_WARNED_DB:
        message = f"The probe's file may point the wrong way: {off_axis}. Turn the model to look along +z."
        warnings.append(Caveat("probe_off_axis", message))
    if power[-2:].sum() + expansion.unexplained > 1e-3 * power.sum():
        message = (
            "The probe's pattern is noisy, or varies too fast for its file's step. Export it in finer steps, with "
            "the origin near its aperture."
        )
        warnings.append(Caveat("probe_too_coarse", message))
    return ProbeModes(coefficients, tuple(warnings))


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))


def _hankel_over_limit(kr: float, count: int) -> Complex:
    """h_l(kr) of the second kind over j^(l+1) e^(−jkr)/kr, for l from 0. It stops growing short of overflow."""
    ratios = [1 + 0j, 1 - 1j / kr]
    for ell in range(1, count - 1):
        ratios.append(ratios[-1] if abs(ratios[-1]) > 1e100 else ratios[-2] - 1j * (2 * ell + 1) / kr * ratios[-1])
    return np.array(ratios)
