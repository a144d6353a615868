"""A known antenna's simulated complex far field, and its values at the angles of a scan."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.errors import InputError, format_hz, positive, real_vector
from correction.model.solver_grid import SAME_ANGLE_DEG, FarField, apart_deg

Complex = NDArray[np.complex128]
COMPONENTS = ("theta", "phi")
SAME_FREQUENCY = 1e-3
MAX_GAP_DEG = 30.0
_PRINCIPAL_CUTS = ("theta=90", "phi=0", "phi=90")
_ALIASES = {"horizontal": "theta=90", "vertical": "phi=0", "xy": "theta=90", "xz": "phi=0", "yz": "phi=90"}


@dataclass(frozen=True, eq=False)
class SolverField:
    """A known antenna's complex far field from a solver, at any scale and phase. It serves as `known_free`.

    `load_solver_field` reads one from a file, and `from_json` makes one from arrays.

    Attributes
    ----------
    fields : tuple
        Eθ and Eφ on a grid of θ and φ, at each frequency.
    cut : str
        For a scan of one cut: the plane that the tower turns in, like "theta=90" or "phi=0".
    polarisation : {"theta", "phi"}
        For a scan of one cut: the component that the probe receives.

    Examples
    --------
    >>> table = {"frequency_hz": 4e9, "theta_deg": [90], "phi_deg": np.arange(0, 360, 10)}
    >>> table |= {"e_theta_re": np.ones(36), "e_theta_im": np.zeros(36)}
    >>> table |= {"e_phi_re": np.zeros(36), "e_phi_im": np.zeros(36)}
    >>> list(correction.SolverField.from_json([table]).cuts_at(4e9, [0, 5]))
    [('theta=90', 'theta')]
    """

    fields: tuple[FarField, ...]
    cut: str | None = None
    polarisation: str | None = None

    def __post_init__(self) -> None:
        if not self.fields or not all(field.has_phase for field in self.fields):
            raise InputError("deconvolution needs the phase; export both E-theta and E-phi as complex values")
        if self.polarisation not in (None, *COMPONENTS):
            raise InputError(f"the known antenna's polarisation must be theta or phi, not {self.polarisation!r:.40}")
        if self.cut is not None:
            _plane(self.cut)

    def to_json(self) -> list[dict[str, Any]]:
        """Return one table for each frequency, as an order carries it: to a peak of 1, with φ changing fastest."""
        tables = []
        for field in self.fields:
            table: dict[str, Any] = {"frequency_hz": field.frequency_hz} if field.frequency_hz else {}
            table |= {"theta_deg": field.theta_deg.tolist(), "phi_deg": field.phi_deg.tolist()}
            for name, values in zip(COMPONENTS, np.round(_both(field), 6).reshape(2, -1), strict=True):
                table |= {f"e_{name}_re": values.real.tolist(), f"e_{name}_im": values.imag.tolist()}
            tables.append(table)
        return tables

    @classmethod
    def from_json(
        cls, tables: Iterable[Mapping[str, Any]], cut: str | None = None, polarisation: str | None = None
    ) -> "SolverField":
        """Read back what `to_json` gave. The values may be arrays."""
        try:
            return cls(tuple(map(_from_table, tables)), cut, polarisation)
        except KeyError as error:
            raise InputError(f"a table of the field lacks {error}; add it") from None

    def cuts_at(self, frequency_hz: float, angles_deg: ArrayLike) -> dict[tuple[str, str], Complex]:
        """Return the field at a scan's angles, for each cut and polarisation that may be the one meant."""
        found, problem = {}, f"it has no cut {self.cut or ' or '.join(_PRINCIPAL_CUTS)}; export a whole turn in it"
        for field in self._at(frequency_hz):
            for cut in [self.cut] if self.cut else _likely_cuts(field):
                if (turn := _turn(field, *_plane(cut))) is None:
                    continue
                if (gap := _gap(turn[0])) is not None:
                    problem = f"its cut {cut} {gap}"
                    continue
                both = _resampled(*turn, np.asarray(angles_deg, float))
                power = np.mean(np.abs(both) ** 2, axis=1)
                problem = f"its field is zero all along the cut {cut}; choose another cut or polarisation"
                for name, values, own in zip(COMPONENTS, both, power, strict=True):
                    if own > 1e-12 and (name == self.polarisation if self.polarisation else own > power.max() / 10):
                        found[cut, name] = values
        if not found:
            raise InputError(problem)
        return found

    def sphere_at(self, frequency_hz: float, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complex:
        """Return the field on a sphere's grid, indexed [polarisation, θ, φ]."""
        if self.cut or self.polarisation:
            raise InputError("a sphere uses the whole field; leave out the known antenna's cut and polarisation")
        field = max(self._at(frequency_hz), key=lambda each: each.theta_deg.size * each.phi_deg.size)
        theta, phi, both = np.asarray(theta_deg, float), np.asarray(phi_deg, float), _both(field)
        # One angle goes all the way round, and the other gets its far half from (−θ, φ + 180°).
        if _gap(field.phi_deg) is None:
            near, far = (_resampled(field.phi_deg, both, phi + turn).swapaxes(1, 2) for turn in (0, 180))
            around_deg, wanted_deg = np.append(field.theta_deg, -field.theta_deg), theta
        elif _gap(field.theta_deg) is None:
            near, far = (_resampled(field.theta_deg, both.swapaxes(1, 2), s * theta).swapaxes(1, 2) for s in (1, -1))
            around_deg, wanted_deg = np.append(field.phi_deg, field.phi_deg + 180), phi
        else:
            around_deg = np.zeros(1)
        if _gap(around_deg) is not None:
            raise InputError(f"it does not cover the sphere; export all of it, in steps of {MAX_GAP_DEG:g}° or less")
        values = _resampled(around_deg, np.concatenate([near, -far], axis=2), wanted_deg)
        return values.swapaxes(1, 2) if wanted_deg is theta else values

    def _at(self, frequency_hz: float) -> list[FarField]:
        off = [abs((field.frequency_hz or frequency_hz) / frequency_hz - 1) for field in self.fields]
        if min(off) > SAME_FREQUENCY:
            nearest_hz = self.fields[int(np.argmin(off))].frequency_hz or 0
            raise InputError(
                f"it has no field at {format_hz(frequency_hz)}, and the nearest is at {format_hz(nearest_hz)}; "
                "simulate the antenna at the frequency of the pattern"
            )
        return [field for field, each in zip(self.fields, off, strict=True) if each == min(off)]


def _from_table(table: Mapping[str, Any]) -> FarField:
    theta_deg, phi_deg = (real_vector(table[key], key) for key in ("theta_deg", "phi_deg"))
    components = {}
    for name in COMPONENTS:
        real, imaginary = (real_vector(np.ravel(table[key]), key) for key in (f"e_{name}_re", f"e_{name}_im"))
        if not len(real) == len(imaginary) == (count := len(theta_deg) * len(phi_deg)):
            raise InputError(f"e_{name}_re and e_{name}_im need {count} values each: every phi_deg at every theta_deg")
        components[name] = (real + 1j * imaginary).reshape(len(theta_deg), len(phi_deg))
    if not any(values.any() for values in components.values()):
        raise InputError("the field is zero at every angle; export a port that is driven")
    stated_hz = table.get("frequency_hz")
    return FarField(None if stated_hz is None else positive(stated_hz, "frequency_hz"), theta_deg, phi_deg, components)


def _both(field: FarField) -> Complex:
    both = np.array([field.components[name] for name in COMPONENTS])
    return np.asarray(both / (np.abs(both).max() or 1))


def _plane(cut: str) -> tuple[str, float]:
    text = str(cut).lower().replace(" ", "")
    if not (named := re.fullmatch(r"(theta|phi)=(-?\d{1,3}(?:\.\d+)?)(?:deg|°)?", _ALIASES.get(text, text))):
        raise InputError(f"cannot read the known antenna's cut {cut!r:.40}; write it like theta=90 or phi=0")
    return named[1], float(named[2])


def _likely_cuts(field: FarField) -> tuple[str, ...]:
    if len(field.theta_deg) == 1:
        return (f"theta={field.theta_deg[0]:g}",)
    if (apart_deg(2 * field.phi_deg, 2 * field.phi_deg[0]) < SAME_ANGLE_DEG).all():
        return (f"phi={field.phi_deg[0] % 180:g}",)
    return _PRINCIPAL_CUTS


def _turn(field: FarField, fixed: str, at_deg: float) -> tuple[NDArray[np.float64], Complex] | None:
    """Return a cut's angles and both components. At (−θ, φ + 180°), the same direction, they change their sign."""
    if fixed == "phi":
        held_deg, both = field.phi_deg, _both(field).swapaxes(1, 2)
        halves = (at_deg, field.theta_deg, 1), (at_deg + 180, -field.theta_deg, -1)
    else:
        held_deg, both = field.theta_deg, _both(field)
        halves = (at_deg, field.phi_deg, 1), (-at_deg, field.phi_deg + 180, -1)
    parts = [
        (along_deg, sign * both[:, index])
        for half_deg, along_deg, sign in halves
        for index in np.flatnonzero(apart_deg(held_deg, half_deg) < SAME_ANGLE_DEG)[:1]
    ]
    return (np.concatenate([each[0] for each in parts]), np.hstack([each[1] for each in parts])) if parts else None


def _gap(angles_deg: NDArray[np.float64]) -> str | None:
    """Say what keeps these angles from being a whole turn."""
    around_deg = np.sort(angles_deg % 360)
    gaps_deg = np.diff(around_deg, append=around_deg[0] + 360)
    if gaps_deg.max() <= MAX_GAP_DEG + SAME_ANGLE_DEG:
        return None
    return (
        f"has a gap of {gaps_deg.max():g}° after {around_deg[gaps_deg.argmax()]:g}°; "
        f"export a whole turn, in steps of {MAX_GAP_DEG:g}° or less"
    )


def _resampled(angles_deg: NDArray[np.float64], values: Complex, wanted_deg: NDArray[np.float64]) -> Complex:
    """Interpolate the last axis round a turn. A spline of the fifth degree adds next to no angular modes."""
    from scipy.interpolate import make_interp_spline

    around_deg, first = np.unique(np.round(angles_deg, 4) % 360, return_index=True)
    closed = values[..., np.append(first, first[0])]
    knots_deg, at_deg = np.append(around_deg, around_deg[0] + 360), (wanted_deg - around_deg[0]) % 360 + around_deg[0]
    real, imaginary = (
        make_interp_spline(knots_deg, part, k=5, bc_type="periodic", axis=-1)(at_deg)
        for part in (closed.real, closed.imag)
    )
    return np.asarray(real + 1j * imaginary)
