"""A pattern over the sphere, at one frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from correction.model import polarisation, sphere_coverage, sphere_cuts, sphere_warnings
from correction.model.beam_figures import beam_figures
from correction.model.errors import InputError, format_hz, real_vector
from correction.model.match import Match, gain_without_mismatch_dbi
from correction.model.pattern import (
    FLOOR_DB,
    POINTS,
    Caveat,
    Pattern,
    antenna_from_json,
    antenna_to_json,
    normalised_db,
)
from correction.model.room_response import RoomResponse

COMPONENTS = ("total", "co", "cross", "theta", "phi", "rhcp", "lhcp")
IN_PLANE_DB = 1.0  # a plane whose peak is this near the sphere's passes through the beam
FIELD_DIGITS = 7  # of the peak

_NUMBERS = (
    "frequency_hz",
    "bandwidth_hz",
    "radius_m",
    "gate_start_ns",
    "gate_stop_ns",
    "peak_gain_dbi",
    "drift_db",
    "drift_deg",
    "level_doubt_db",
)
_WORDS = ("method", "boresight", "probe", "gain_method")
_LEVELS = ("level_db", "directivity_dbi", "gain_dbi", "co_db", "cross_db", "rhcp_db", "lhcp_db", "axial_ratio_db")


class SphereGain(Protocol):
    """What `SpherePattern.with_gain` takes: a gain method's `GainOffset`."""

    def apply_to_sphere(self, pattern: "SpherePattern") -> "SpherePattern": ...


@dataclass(frozen=True, eq=False)
class SpherePattern:
    """A pattern over the sphere at one frequency, in both polarisations.

    Attributes
    ----------
    theta_deg, phi_deg : array
        The axes of a `Sphere`, in degrees.
    e_theta, e_phi : complex array, shape (thetas, phis)
        The corrected S21 along θ̂ and φ̂. After the transform they are the far field, scaled to the S21 that the same
        probe would receive at `radius_m` if Friis's equation held there.
    radius_m : float
        The distance from the axes' crossing to the probe, in metres.
    boresight : {"z", "x"}
        The axis about which Ludwig's third definition is taken.
    modes, probe : int, str
        The highest degree that the far-field transform kept, and the probe's name. Both are None before the transform.
    mode_power_db : array
        Item n − 1 is the share of the power in the modes of degree n, in dB.
    offset_m, phase_centre_m : tuple of float
        As in a `Pattern`, but (x, y, z) in metres from the axes' crossing.

    Notes
    -----
    The other attributes are as in a `Pattern`.

    Examples
    --------
    A short dipole along z:

    >>> theta_deg, phi_deg = np.arange(0, 181, 10.0), np.arange(0, 360, 10.0)
    >>> field = np.outer(np.sin(np.radians(theta_deg)), np.ones(36)) + 0j
    >>> dipole = correction.SpherePattern(2.4e9, "none", 0.0, theta_deg, phi_deg, field, 0 * field)
    >>> round(dipole.peak_directivity_dbi, 2)
    1.76
    """

    frequency_hz: float
    method: str
    bandwidth_hz: float
    theta_deg: NDArray[np.float64]
    phi_deg: NDArray[np.float64]
    e_theta: NDArray[np.complex128]
    e_phi: NDArray[np.complex128]
    radius_m: float | None = None
    boresight: str = "z"
    gate_start_ns: float | None = None
    gate_stop_ns: float | None = None
    modes: int | None = None
    mode_power_db: NDArray[np.float64] | None = None
    probe: str | None = None
    peak_gain_dbi: float | None = None
    gain_method: str | None = None
    drift_db: float | None = None
    drift_deg: float | None = None
    warnings: tuple[Caveat, ...] = ()
    match: Match | None = None
    offset_m: tuple[float, ...] | None = None
    phase_centre_m: tuple[float, ...] | None = None
    level_doubt_db: float | None = None
    room_response: RoomResponse | None = None

    def __post_init__(self) -> None:
        if self.boresight not in polarisation.REFERENCE_AXES:
            raise InputError(f"boresight must be z or x, got {self.boresight!r:.40}")

    @cached_property
    def magnitude(self) -> NDArray[np.float64]:
        """Of both polarisations together."""
        magnitude = np.hypot(np.abs(self.e_theta), np.abs(self.e_phi))
        if not 0 < magnitude.max() < np.inf:
            raise InputError(f"the field at {format_hz(self.frequency_hz)} is zero or out of range; check the S21")
        return np.asarray(magnitude)

    @cached_property
    def peak(self) -> tuple[int, int]:
        """The row and column of the strongest sample, the first if tied."""
        row, column = np.argwhere(self.magnitude >= self.magnitude.max() * (1 - 1e-12))[0]
        return int(row), int(column)

    @property
    def level_db(self) -> NDArray[np.float64]:
        """The total field. This and every other level is in dB below the total field's peak."""
        return normalised_db(self.magnitude)

    @cached_property
    def peak_directivity_dbi(self) -> float | None:
        """None for a few cuts. On a cap, what lies outside it counts as nothing."""
        if not (
            sphere_coverage.is_grid(self.theta_deg, self.phi_deg) or (self.modes and min(self.magnitude.shape) > 2)
        ):
            return None
        power = sphere_coverage.integrate(self.theta_deg, self.phi_deg, (self.magnitude / self.magnitude.max()) ** 2)
        return float(10 * np.log10(4 * np.pi / power))

    @property
    def directivity_dbi(self) -> NDArray[np.float64] | None:
        return None if self.peak_directivity_dbi is None else self.level_db + self.peak_directivity_dbi

    @property
    def gain_dbi(self) -> NDArray[np.float64] | None:
        """The realised gain of both polarisations together, once `with_gain` has set it."""
        return None if self.peak_gain_dbi is None else self.level_db + self.peak_gain_dbi

    @property
    def level_uncertainty_db(self) -> float | None:
        """How far the absolute level may be off, in dB. It is a plainer name for `level_doubt_db`."""
        return self.level_doubt_db

    @property
    def peak_gain_without_mismatch_dbi(self) -> float | None:
        """The realised gain plus the mismatch loss. It needs a calibrated match."""
        return gain_without_mismatch_dbi(self.peak_gain_dbi, self.match)

    @property
    def efficiency_percent(self) -> float | None:
        """Realised gain over directivity, so mismatch counts as a loss."""
        if self.peak_gain_dbi is None or self.peak_directivity_dbi is None:
            return None
        return float(100 * 10 ** ((self.peak_gain_dbi - self.peak_directivity_dbi) / 10))

    @cached_property
    def _ludwig(self) -> list[tuple[str, NDArray[np.complex128]]]:
        parts = polarisation.ludwig3(self.theta_deg, self.phi_deg, self.e_theta, self.e_phi, self.boresight)
        # Rounded, so that circular polarisation does not choose its axis by chance.
        return sorted(parts.items(), key=lambda part: -round(abs(part[1][self.peak]) / self.magnitude.max(), 2))

    @property
    def co_axis(self) -> str:
        """Of the two axes across the boresight, the one along which the peak is stronger."""
        return self._ludwig[0][0]

    def component(self, name: str) -> NDArray[np.complex128]:
        """One of COMPONENTS. `total` has the magnitude of both polarisations, and the co-polar phase."""
        if name not in COMPONENTS:
            raise InputError(f"there is no component {name!r:.40}; choose from {', '.join(COMPONENTS)}")
        if name == "total":
            return np.asarray(self.magnitude * np.exp(1j * np.angle(self.component("co"))))
        if name in ("co", "cross"):
            return self._ludwig[name == "cross"][1]
        if name in ("rhcp", "lhcp"):
            return polarisation.circular(self.e_theta, self.e_phi)[name == "lhcp"]
        return self.e_theta if name == "theta" else self.e_phi

    def relative_db(self, field: NDArray) -> NDArray[np.float64]:
        """Return a field's level in dB below the total field's peak."""
        return np.asarray(20 * np.log10(np.maximum(np.abs(field) / self.magnitude.max(), 10 ** (FLOOR_DB / 20))))

    @property
    def co_db(self) -> NDArray[np.float64]:
        return self.relative_db(self.component("co"))

    @property
    def cross_db(self) -> NDArray[np.float64]:
        return self.relative_db(self.component("cross"))

    @property
    def rhcp_db(self) -> NDArray[np.float64]:
        return self.relative_db(self.component("rhcp"))

    @property
    def lhcp_db(self) -> NDArray[np.float64]:
        return self.relative_db(self.component("lhcp"))

    @property
    def axial_ratio_db(self) -> NDArray[np.float64]:
        return polarisation.axial_ratio_db(self.e_theta, self.e_phi)

    @property
    def handedness(self) -> NDArray[np.str_]:
        """`right`, `left` or `linear` in each direction."""
        return polarisation.handedness(self.e_theta, self.e_phi)

    def levels(self) -> dict[str, NDArray[np.float64]]:
        """Every map in dB that the pattern has, by name."""
        return {name: values for name in _LEVELS if (values := getattr(self, name)) is not None}

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The numbers of a datasheet: those that this pattern has. docs/reports/sphere.md defines each."""
        peak = self.peak
        found = {
            "peak_theta_deg": self.theta_deg[peak[0]],
            "peak_phi_deg": self.phi_deg[peak[1]] if self.theta_deg[peak[0]] % 180 else self.phi_deg[0],
            "peak_directivity_dbi": self.peak_directivity_dbi,
            "efficiency_percent": self.efficiency_percent,
            "axial_ratio_db": self.axial_ratio_db[peak],
            "cross_polar_db": self.cross_db[peak] - self.co_db[peak],
        }
        for name in sphere_cuts.PLANES:
            cut = sphere_cuts.plane(self.theta_deg, self.phi_deg, self.magnitude, name)
            if cut is None or np.median(sphere_coverage.phi_gaps_deg(cut[0])) > sphere_coverage.MAX_GRID_STEP_DEG:
                continue  # the plane only crosses the cuts that were measured
            if (level_db := self.relative_db(cut[1])).max() >= -IN_PLANE_DB:
                found[f"beamwidth_{name}_deg"] = beam_figures(cut[0], level_db).get("beamwidth_deg")
        numbers = {name: round(float(value), 3) + 0.0 for name, value in found.items() if value is not None}
        return numbers | {"handedness": str(self.handedness[peak]), "co_axis": self.co_axis}

    def checked(self) -> "SpherePattern":
        """Return the pattern with the warnings about its directivity and efficiency brought up to date."""
        kept = (each for each in self.warnings if each.code not in sphere_warnings.CODES)
        return replace(self, warnings=tuple(dict.fromkeys((*kept, *sphere_warnings.figure_warnings(self)))))

    def with_gain(self, offset: SphereGain) -> "SpherePattern":
        """Return the pattern with its gain and efficiency, and with every warning about them."""
        return offset.apply_to_sphere(self)

    def cut(self, phi_deg: float, component: str = "total") -> Pattern:
        """Return the plane through the poles at one φ.

        Parameters
        ----------
        phi_deg : float
            One of the sphere's values of φ, in degrees.
        component : {"total", "co", "cross", "theta", "phi", "rhcp", "lhcp"}, optional
            The polarisation.

        Returns
        -------
        Pattern
            Its angle is θ, and 360° − θ on the side of φ + 180°.
        """
        at_deg, far_sign = real_vector([phi_deg], "phi_deg")[0], -1 if component in COMPONENTS[3:] else 1
        if not (
            found := sphere_cuts.meridian(self.theta_deg, self.phi_deg, self.component(component), at_deg, far_sign)
        ):
            held = ", ".join(f"{each:g}°" for each in self.phi_deg[:12])
            raise InputError(f"there is no cut at φ = {at_deg:g}°; choose from {held}")
        angles_deg, field = found
        if (below_db := float(self.relative_db(field).max())) <= FLOOR_DB:
            raise InputError(f"the cut at φ = {at_deg:g}° has no {component} field; choose another component")
        shared = ("gate_start_ns", "gate_stop_ns", "drift_db", "drift_deg", "gain_method", "warnings")
        # The cut's 0° is the sphere's z, and its 90° lies along φ.
        to_cut = np.array([[0, 0, 1], [np.cos(np.radians(at_deg)), np.sin(np.radians(at_deg)), 0]])
        points: dict[str, Any] = {
            key: tuple((to_cut @ point).tolist()) for key in POINTS if (point := getattr(self, key)) is not None
        }
        return Pattern(
            self.frequency_hz,
            self.method,
            self.bandwidth_hz,
            angles_deg,
            level_db=normalised_db(field),
            field=field,
            raw_db=normalised_db(field),
            peak_gain_dbi=None if self.peak_gain_dbi is None else self.peak_gain_dbi + below_db,
            match=self.match,
            level_doubt_db=self.level_doubt_db,
            **points,
            **{name: getattr(self, name) for name in shared},
        )

    def to_json(self) -> dict[str, Any]:
        """Return the pattern as plain JSON values, without the keys that it lacks. Maps are `[theta][phi]`."""
        data: dict[str, Any] = {key: float(value) for key in _NUMBERS if (value := getattr(self, key)) is not None}
        data |= {key: str(value) for key in _WORDS if (value := getattr(self, key)) is not None}
        data |= {} if self.modes is None else {"modes": int(self.modes)}
        data |= {"figures": dict(self.figures), "warnings": [asdict(each) for each in self.checked().warnings]}
        data |= antenna_to_json(self)
        data |= {"theta_deg": _rounded(self.theta_deg, 6), "phi_deg": _rounded(self.phi_deg, 6)}
        if self.mode_power_db is not None:
            data["mode_power_db"] = _rounded(np.maximum(self.mode_power_db, FLOOR_DB), 2)
        data |= {key: _rounded(values, 4 if key in _LEVELS[:3] else 2) for key, values in self.levels().items()}
        digits = FIELD_DIGITS - int(np.ceil(np.log10(self.magnitude.max())))
        for key, field in (("e_theta", self.e_theta), ("e_phi", self.e_phi)):
            data |= {f"{key}_re": _rounded(field.real, digits), f"{key}_im": _rounded(field.imag, digits)}
        return data

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "SpherePattern":
        """Read back what `to_json` gave."""
        try:
            values: dict[str, Any] = {key: real_vector(data[key], key) for key in ("theta_deg", "phi_deg")}
            for key, axis in values.items():
                if (np.diff(axis) <= 0).any() or axis[0] < 0 or axis[-1] > (180 if key == "theta_deg" else 360 - 1e-9):
                    raise InputError(f"{key} is out of order or out of range")
            shape = len(values["theta_deg"]), len(values["phi_deg"])
            for key in ("e_theta", "e_phi"):
                real, imaginary = (np.array(data[f"{key}_{part}"], dtype=float) for part in ("re", "im"))
                if not (real.shape == imaginary.shape == shape and np.isfinite([real, imaginary]).all()):
                    raise InputError(f"{key} needs a number for each theta and phi")
                values[key] = real + 1j * imaginary
            values |= {key: float(real_vector([data[key]], key)[0]) for key in _NUMBERS if key in data}
            values |= {key: str(data[key]) for key in _WORDS if key in data}
            values |= {"modes": int(data["modes"])} if "modes" in data else {}
            if "mode_power_db" in data:
                values["mode_power_db"] = real_vector(data["mode_power_db"], "mode_power_db")
            values |= antenna_from_json(data, axes=3)
            return cls(**values)
        except KeyError as error:
            raise InputError(f"not a whole spherical pattern: {error} is missing") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"not a spherical pattern: {error}") from None


def as_patterns(patterns: object) -> list[SpherePattern]:
    """Return one pattern or several as a list, each with all its warnings."""
    given: Sequence[Any] = patterns if isinstance(patterns, Sequence) else [patterns]
    if not (given and all(isinstance(each, SpherePattern) for each in given)):
        raise InputError("expected a SpherePattern, or a list of at least one; make one with correct_sphere")
    return [each.checked() for each in given]


def _rounded(values: NDArray, digits: int) -> Any:
    return (np.round(values, digits) + 0.0).tolist()
