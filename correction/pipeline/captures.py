"""An oscilloscope's captures of a switched carrier, and the pattern that they give."""

from typing import Any

import numpy as np

from correction.checks.polarisation_balance import balance_warnings
from correction.methods.hardware_gate import gate_captures, ungated_s21
from correction.model.angles import fold
from correction.model.captures import Captures
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Pattern, normalised_db
from correction.model.reference import Reference
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern
from correction.pipeline.cut import with_reference

HARDWARE_GATE = "hardware-gate"
CAPTURE_METHODS = ("auto", HARDWARE_GATE, "none")


def correct_captures(
    captures: Captures,
    frequency_hz: float | None = None,
    *,
    method: str = "auto",
    reference: Reference | None = None,
    fit_reference: bool = False,
) -> Pattern | SpherePattern:
    """Return the pattern at the carrier, from the steady window before the first echo.

    Parameters
    ----------
    captures : Captures
        An oscilloscope's records of a cut or a sphere.
    frequency_hz : float, optional
        The frequency that you expect, in Hz. Captures of another carrier are refused.
    method : str, optional
        `auto` or `hardware-gate`, which are the same, or `none`, which keeps the echoes.
    reference, fit_reference : optional
        For a cut, as in `correct`.

    Returns
    -------
    Pattern or SpherePattern
        Whichever the captures cover.

    Examples
    --------
    >>> carrier = np.sin(2 * np.pi * 1e9 * 1e-10 * np.arange(1000))
    >>> captures = correction.Captures(1e9, 1e-10, [carrier, carrier / 2], [carrier, carrier], [0, 90])
    >>> correction.correct_captures(captures, method="none").level_db.round().tolist()
    [0.0, -6.0]
    """
    if not isinstance(captures, Captures):
        raise InputError("expected Captures; read a file with load_captures")
    if method not in CAPTURE_METHODS:
        raise InputError(f"method {method!r:.40} does not work on captures; choose from {', '.join(CAPTURE_METHODS)}")
    if (reference and captures.is_sphere) or (fit_reference and not reference):
        raise InputError("only a cut takes a reference, and fit_reference (--fit-reference) needs one")
    require_frequency(captures.carrier_hz, frequency_hz)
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
        return with_reference(cut, reference, fit=fit_reference)
    points = captures.angle_deg, captures.phi_deg, captures.along_phi
    sphere = Sphere.from_points([captures.carrier_hz], *points, field[:, None])
    made |= {"theta_deg": sphere.theta_deg, "phi_deg": sphere.phi_deg, "radius_m": captures.radius_m}
    both = np.array([sphere.s21_theta[..., 0], sphere.s21_phi[..., 0]])
    made["warnings"] = (*made.get("warnings", ()), *balance_warnings(sphere.theta_deg, sphere.phi_deg, both))
    return SpherePattern(e_theta=both[0], e_phi=both[1], **made).checked()


def require_frequency(held_hz: float, wanted_hz: float | None) -> None:
    if wanted_hz is not None and not abs(wanted_hz - held_hz) <= 1e-6 * held_hz:
        raise InputError(f"it holds only {format_hz(held_hz)}, not {format_hz(wanted_hz)}; leave out the frequency")
