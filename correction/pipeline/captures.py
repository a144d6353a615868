"""An oscilloscope's captures of a switched carrier, and the pattern that they give."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.checks.polarisation_balance import balance_doubts
from correction.model.angles import fold
from correction.model.errors import InputError, positive, real_vector
from correction.model.pattern import Pattern, normalised_db, pattern_error_db
from correction.model.reference import Reference, best_turn_deg
from correction.model.scan import MAX_SAMPLES
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern

HARDWARE_GATE = "hardware-gate"
CAPTURE_METHODS = ("auto", HARDWARE_GATE, "none")


@dataclass(frozen=True, eq=False)
class Captures:
    """An oscilloscope's records of a switched carrier, for hardware gating.

    `signal[n]` and `reference[n]` are the two channels of one capture, a sample every `step_s`, at `angle_deg[n]`.
    On a sphere, `angle_deg` is θ and may go all the way round, and `along_phi[n]` tells the polarisation.
    """

    carrier_hz: float
    step_s: float
    signal: NDArray[np.float64]
    reference: NDArray[np.float64]
    angle_deg: NDArray[np.float64]
    phi_deg: NDArray[np.float64] | None = None
    along_phi: NDArray[np.bool_] | None = None
    radius_m: float | None = None

    def __post_init__(self) -> None:
        values: dict[str, object] = {name: positive(getattr(self, name), name) for name in ("carrier_hz", "step_s")}
        values["angle_deg"] = angle_deg = real_vector(self.angle_deg, "angle_deg")
        signal, reference = (_channel(getattr(self, name), name, len(angle_deg)) for name in ("signal", "reference"))
        if signal.shape != reference.shape:
            raise InputError("signal and reference differ in length; capture both channels together")
        values |= {"signal": signal, "reference": reference}
        if (self.phi_deg is None) != (self.along_phi is None):
            raise InputError("a sphere's captures need both phi_deg and along_phi, and a cut's need neither")
        if self.phi_deg is not None:
            phi_deg, along_phi = real_vector(self.phi_deg, "phi_deg"), np.asarray(self.along_phi)
            if not phi_deg.shape == along_phi.shape == angle_deg.shape:
                raise InputError("give one angle_deg, phi_deg and along_phi for each capture")
            if along_phi.dtype.kind not in "biuf" or not np.isin(along_phi, (0, 1)).all():
                raise InputError("along_phi must be true or false for each capture")
            values |= {"phi_deg": phi_deg, "along_phi": along_phi.astype(bool)}
        if self.radius_m is not None:
            values["radius_m"] = positive(self.radius_m, "radius_m")
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def is_sphere(self) -> bool:
        return self.phi_deg is not None


def correct_captures(
    captures: Captures, *, method: str = "auto", reference: Reference | None = None, fit_reference: bool = False
) -> Pattern | SpherePattern:
    """Return the pattern at the carrier, from the steady window before the first echo.

    The `method` none keeps the echoes. A cut takes `reference` and `fit_reference`, as in `correct`.
    """
    from correction.methods.hardware_gate import gate_captures, ungated_s21

    if not isinstance(captures, Captures):
        raise InputError("expected Captures; read a file with load_captures")
    if method not in CAPTURE_METHODS:
        raise InputError(f"method {method!r:.40} does not work on captures; choose from {', '.join(CAPTURE_METHODS)}")
    if (reference and captures.is_sphere) or (fit_reference and not reference):
        raise InputError("only a cut takes a reference, and fit_reference (--fit-reference) needs one")
    timing = captures.step_s, captures.carrier_hz
    made: dict[str, Any] = {"frequency_hz": captures.carrier_hz, "method": "none", "bandwidth_hz": 0.0}
    if method == "none":  # it must work where the gate refuses
        field = raw = np.array(
            [ungated_s21(*pair, *timing) for pair in zip(captures.signal, captures.reference, strict=True)]
        )
        if not raw.all():
            raise InputError(
                f"capture {np.abs(raw).argmin()} is silent in one channel; check the cables, and repeat it"
            )
    else:
        gated = gate_captures(captures.signal, captures.reference, *timing)
        field, raw = gated.field, gated.raw
        made |= {"method": HARDWARE_GATE, "gate_start_ns": gated.start_ns, "gate_stop_ns": gated.stop_ns}
        made["warnings"] = gated.warnings
    if captures.phi_deg is None or captures.along_phi is None:
        angles_deg, both = fold(captures.angle_deg, np.column_stack([field, raw]))
        level_db, raw_db = (normalised_db(each) for each in both.T)
        cut = Pattern(angles_deg=angles_deg, level_db=level_db, field=both[:, 0], raw_db=raw_db, **made)
        return _compared(cut, reference, fit_reference) if reference else cut
    points = captures.angle_deg, captures.phi_deg, captures.along_phi
    sphere = Sphere.from_points([captures.carrier_hz], *points, field[:, None])
    made |= {"theta_deg": sphere.theta_deg, "phi_deg": sphere.phi_deg, "radius_m": captures.radius_m}
    both = np.array([sphere.s21_theta[..., 0], sphere.s21_phi[..., 0]])
    made["warnings"] = (*made.get("warnings", ()), *balance_doubts(sphere.theta_deg, sphere.phi_deg, both))
    return SpherePattern(e_theta=both[0], e_phi=both[1], **made).checked()


def _compared(pattern: Pattern, reference: Reference, fit: bool) -> Pattern:
    at = pattern.frequency_hz, pattern.angles_deg
    turn_deg = best_turn_deg(reference, *at, pattern.level_db) if fit else None
    reference_db = (reference.turned(turn_deg) if turn_deg else reference).level_db(*at)
    error_db, raw_error_db = (pattern_error_db(each, reference_db) for each in (pattern.level_db, pattern.raw_db))
    return replace(
        pattern, reference_db=reference_db, error_db=error_db, raw_error_db=raw_error_db, reference_turn_deg=turn_deg
    )


def _channel(values: object, name: str, count: int) -> NDArray[np.float64]:
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"the captures in {name} differ in length; every one needs the same samples") from None
    if given.dtype.kind not in "iuf" or given.ndim != 2 or len(given) != count or not given.size:
        raise InputError(f"{name} must hold a row of real samples for each of the {count} angles; it is {given.shape}")
    if given.size > MAX_SAMPLES:
        raise InputError(f"{name} is over the limit of {MAX_SAMPLES:,} samples; keep shorter captures")
    if not (finite := np.isfinite(given).all(axis=1)).all():
        raise InputError(f"{name} holds NaN or infinity in capture {finite.argmin()}; measure that point again")
    samples = given.astype(np.float64)
    samples.flags.writeable = False
    return samples
