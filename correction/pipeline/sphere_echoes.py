"""Remove the room from every point of a sphere. docs/theory/sphere-echoes.md explains the methods."""

from collections.abc import Sequence, Set
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from correction.analysis.match_figures import match_at
from correction.checks.drift import MAX_DIRECT_CHANGE, Drift, measure_drift
from correction.checks.polarisation_balance import balance_warnings
from correction.checks.validity import validity_warnings
from correction.methods import check_options, sphere_gate
from correction.methods.auto import sphere as auto_sphere
from correction.methods.auto.bands import narrowed
from correction.methods.known_field import free_sphere
from correction.methods.protocol import Estimate, MethodOptions
from correction.methods.sphere_deconvolution import Field, deconvolve
from correction.model.band import Band
from correction.model.errors import InputError, format_hz, positive
from correction.model.pattern import Caveat
from correction.model.scan import Scan
from correction.model.solver_field import SolverField
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern
from correction.timedomain.impulse_response import MIN_POINTS
from correction.timedomain.sphere_sweeps import Sweeps, as_measured, choose_band, prepare

SPHERE_METHODS = ("auto", "gate", "deconvolution", "none")
MAX_DRIFT_DEG = 5.0  # the transform and the axial ratio need the phase
ECHOES_REMAIN = ("no_direct_path", "echo_too_close", "echo_inside_gate")
MAX_RADIUS_CHANGE = 0.01
MAX_DISAGREEMENT = 10 ** (-22 / 20)  # between the two gates, of the RMS field

Spheres = Sphere | Sequence[Sphere]


def check_method(method: str, given: Set[str] = frozenset(), *, sphere: bool = False) -> None:
    """Find out, before measuring, whether a method and its options go together.

    Parameters
    ----------
    method : str
        The method's name.
    given : set of str, optional
        The names of the `MethodOptions` that will be given.
    sphere : bool, optional
        Whether it is for `correct_sphere`, and not for `correct`.

    Raises
    ------
    InputError
        If the method is unknown, cannot use an option, or lacks one that it needs.

    Examples
    --------
    >>> correction.check_method("gate", {"gate_ns"})
    """
    if sphere and method not in SPHERE_METHODS:
        raise InputError(f"there is no method {method!r:.40} for a sphere; choose from {', '.join(SPHERE_METHODS)}")
    if sphere and (unused := sorted(given - {"gate_ns", "known", "known_free", "range_m"})):
        raise InputError(f"a sphere cannot use {unused[0]}; leave it out")
    check_options(method, {*given, "gate_ns"} if sphere and method == "gate" else given)  # it finds its own bounds


def remove_echoes(
    sphere: Spheres,
    frequency_hz: float,
    *,
    method: str = "auto",
    bandwidth_hz: float | None = None,
    gate_ns: tuple[float, float] | None = None,
    known: Spheres | None = None,
    known_free: Spheres | SolverField | None = None,
    repeat: Sequence[ArrayLike] | None = None,
) -> SpherePattern:
    """Return the field on the sphere at one frequency, in level and phase, with the room's echoes removed.

    A sequence is the separate bands of one run. `gate` finds its bounds unless given `gate_ns`. `deconvolution`
    takes a known antenna's spheres in the room, `known`, and in free space, `known_free`. With too few frequencies
    to gate, `auto` gives way to `none`. `repeat` is two sweeps of one strong point, early and at the end.
    """
    given = {"gate_ns": gate_ns, "known": known, "known_free": known_free}
    check_method(method, {name for name, value in given.items() if value is not None}, sphere=True)
    gate_ns = MethodOptions(gate_ns=gate_ns).gate_ns
    frequency_hz = positive(frequency_hz, "frequency_hz")
    bandwidth_hz = None if bandwidth_hz is None else positive(bandwidth_hz, "bandwidth_hz")
    sphere, axis = choose_band(sphere, frequency_hz, bandwidth_hz, whole=method in ("auto", "gate"))
    pair = None if repeat is None else _pair(sphere, repeat)
    warnings: tuple[Caveat, ...] = ()
    if method == "auto" and len(sphere.frequency_hz) < MIN_POINTS:
        method, warnings = "none", _ungated(sphere)
    elif method == "gate":
        _require_band(sphere)

    sweeps, radius_m = None, sphere.radius_m
    with np.errstate(all="ignore"):
        if method == "none":
            estimate = Estimate(as_measured(sphere, axis))
        elif method == "deconvolution":
            assert known is not None and known_free is not None
            in_room, known_radius_m = _known(known, "known", sphere, frequency_hz)
            if radius_m and known_radius_m and abs(known_radius_m / radius_m - 1) > MAX_RADIUS_CHANGE:
                raise InputError(
                    f"known was measured at {known_radius_m:g} m and the sphere at {radius_m:g} m; "
                    "measure both with the towers in the same place"
                )
            grid, measured = (sphere.theta_deg, sphere.phi_deg), as_measured(sphere, axis)
            if isinstance(known_free, SolverField):
                free, doubt_db, warnings = free_sphere(known_free, frequency_hz, *grid, in_room)
                estimate = replace(deconvolve(*grid, measured, in_room, free), level_doubt_db=doubt_db)
            else:
                free, free_radius_m = _known(known_free, "known_free", sphere, frequency_hz)
                estimate = deconvolve(*grid, measured, in_room, free)
                radius_m = free_radius_m or radius_m  # the result is on known_free's terms
        else:
            sweeps = prepare(sphere, narrowed(axis) if axis.points > 1 else axis)
            estimate = auto_sphere.estimate(sweeps, sphere) if method == "auto" else _gate(sweeps, sphere, gate_ns)
        if not (np.isfinite(estimate.field).all() and estimate.field.any()):
            raise InputError("s21 is zero or out of range at this frequency; check that it is a linear ratio")
        drift = None if pair is None else _drift(pair, axis, sweeps, estimate)
    others = {
        name: choose_band(each, frequency_hz)[0]
        for name, each in (("known", known), ("known_free", known_free))
        if each and not isinstance(each, SolverField)
    }
    warnings += validity_warnings(frequency_hz, sphere=sphere, **others)
    e_theta, e_phi = field = estimate.field.reshape(2, len(sphere.theta_deg), len(sphere.phi_deg))
    if not any(each.code in ECHOES_REMAIN for each in estimate.warnings):  # they would be the likelier cause
        warnings += balance_warnings(sphere.theta_deg, sphere.phi_deg, field)
    return SpherePattern(
        frequency_hz=frequency_hz,
        method=method,
        bandwidth_hz=estimate.bandwidth_hz or 0.0,
        theta_deg=sphere.theta_deg,
        phi_deg=sphere.phi_deg,
        e_theta=e_theta,
        e_phi=e_phi,
        radius_m=radius_m,
        gate_start_ns=estimate.gate_start_ns,
        gate_stop_ns=estimate.gate_stop_ns,
        drift_db=drift.level_db if drift else None,
        drift_deg=drift.phase_deg if drift else None,
        warnings=warnings + estimate.warnings + (drift.warnings if drift else ()),
        level_doubt_db=estimate.level_doubt_db,
        offset_m=estimate.offset_m,
        phase_centre_m=estimate.phase_centre_m,
        room_response=estimate.room_response,
        match=match_at(sphere.reflection, frequency_hz),
    )


def gate_sphere_band(sphere: Sphere, *, gate_ns: tuple[float, float] | None = None) -> Sphere:
    """Gate a sphere at every point and every frequency.

    The result carries no warnings, so a gate that holds no direct path is refused.

    Parameters
    ----------
    sphere : Sphere
        One band, on evenly spaced frequencies.
    gate_ns : pair of float, optional
        The gate's start and stop, in ns. By default they are found from the data.

    Returns
    -------
    Sphere
        The gated sweeps. Its `valid` marks the frequencies that are far enough from the band's edges.

    Examples
    --------
    >>> theta_deg, phi_deg = np.arange(0, 181, 15), np.arange(0, 360, 30)
    >>> dipole = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((12, 1)) * scan.s21[0]
    >>> sphere = correction.Sphere(scan.frequency_hz, theta_deg, phi_deg, dipole, 0 * dipole, radius_m=2.0)
    >>> correction.gate_sphere_band(sphere, gate_ns=(2, 12)).valid[[0, 50]].tolist()
    [False, True]
    """
    if not isinstance(sphere, Sphere):
        raise InputError("expected one Sphere; gate separate bands one at a time")
    gate_ns = MethodOptions(gate_ns=gate_ns).gate_ns
    _require_band(sphere)
    axis = choose_band(sphere, float(sphere.frequency_hz[len(sphere.frequency_hz) // 2]), whole=True)[1]
    if axis.points < len(sphere.frequency_hz):
        raise InputError("the sphere's frequencies have gaps; gate its separate bands one at a time")
    with np.errstate(all="ignore"):
        sweeps = prepare(sphere, axis)
        gate = sphere_gate.place(sweeps, gate_ns)
        for warning in sweeps.direct.warnings + gate.warnings:
            if warning.code in ("no_direct_path", "direct_path_outside_gate", "direct_path_outshone"):
                raise InputError(warning.message)
        s21_theta, s21_phi = sphere_gate.whole(sweeps, gate).reshape(2, *sphere.s21_theta.shape)
    valid = gate.valid(axis, axis.offset_hz) & (True if sphere.valid is None else sphere.valid)
    return replace(sphere, s21_theta=s21_theta, s21_phi=s21_phi, valid=valid)


def _require_band(sphere: Sphere) -> None:
    if (count := len(sphere.frequency_hz)) < MIN_POINTS:
        raise InputError(
            f"a gate needs a band of at least {MIN_POINTS} frequencies, and the sphere has {count}; "
            "measure a band, or use the deconvolution or none method"
        )


def _ungated(sphere: Sphere) -> tuple[Caveat, ...]:
    if (count := len(sphere.frequency_hz)) == 1:
        return ()
    message = (
        f"{count} frequencies are too few to tell echoes from the direct path, so none were removed. "
        f"Outside an anechoic room, measure a band of at least {MIN_POINTS}."
    )
    return (Caveat("echoes_not_removed", message),)


def _gate(sweeps: Sweeps, sphere: Sphere, gate_ns: tuple[float, float] | None) -> Estimate:
    gate = sphere_gate.place(sweeps, gate_ns)
    field, warnings = sphere_gate.at_centre(sweeps, gate), sweeps.direct.warnings + gate.warnings
    if not any(each.code in ("no_direct_path", "possible_leakage", "direct_path_outside_gate") for each in warnings):
        if not gate.valid(sweeps.band, np.zeros(1))[0]:
            message = (
                f"A gate of {(gate.stop_s - gate.start_s) * 1e9:.3g} ns needs "
                f"{format_hz(2 / (gate.stop_s - gate.start_s))} of sweep on each side of the frequency, so echoes get "
                "through. Measure a wider sweep that is centred on it, or use the auto method."
            )
            warnings += (Caveat("near_band_edge", message),)
        # A Hann gate cannot see what it lets through, so the finer filter is asked.
        finer = auto_sphere.estimate(sweeps, sphere)
        warnings += tuple(each for each in finer.warnings if each.code == "echo_too_close")
        rest = field - finer.field * (np.vdot(finer.field, field) / np.vdot(finer.field, finer.field))
        if (share := np.linalg.norm(rest) / np.linalg.norm(field)) > MAX_DISAGREEMENT:
            message = (
                f"An echo of about {20 * np.log10(share):.0f} dB seems to pass this gate. "
                "Shorten the gate, widen the band, or use the auto method."
            )
            warnings += (Caveat("echo_inside_gate", message),)
    delay_ns = np.array([gate.delay_s * 1e9])
    return Estimate(
        field, warnings, gate.start_s * 1e9, gate.stop_s * 1e9, delay_ns, bandwidth_hz=sweeps.band.bandwidth_hz
    )


def _known(spheres: Spheres, name: str, like: Sphere, frequency_hz: float) -> tuple[Field, float | None]:
    try:
        sphere, axis = choose_band(spheres, frequency_hz)
        field = as_measured(sphere, axis)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for angle in ("theta_deg", "phi_deg"):
        own, wanted = getattr(sphere, angle), getattr(like, angle)
        if len(own) != len(wanted) or np.abs(own - wanted).max() > 0.1 * 180 / len(wanted):
            raise InputError(f"{name} has other {angle} than the sphere; deconvolution needs all three on one grid")
    return field, sphere.radius_m


def _pair(sphere: Sphere, repeat: Sequence[ArrayLike]) -> Scan:
    try:
        return Scan(sphere.frequency_hz, np.array([0.0, 180.0]), repeat)  # type: ignore[arg-type]
    except InputError:
        raise InputError(
            f"repeat must be two complex, finite sweeps of {len(sphere.frequency_hz)} points, neither all zeros; "
            "measure them with the sphere's set-up"
        ) from None


def _drift(pair: Scan, axis: Band, sweeps: Sweeps | None, estimate: Estimate) -> Drift:
    drift = None
    if sweeps is not None:
        # The repeated point is a strong one, so it serves as the scale of the room's power too.
        kept = np.isin(pair.frequency_hz - axis.centre_hz, sweeps.band.offset_hz)
        room_hz = min(-sweeps.band.offset_hz[0], sweeps.band.offset_hz[-1])
        if room_hz > 0 and np.count_nonzero(np.abs(sweeps.band.offset_hz) <= room_hz) >= MIN_POINTS:
            band = replace(sweeps.band, bandwidth_hz=2 * room_hz, s21=pair.s21[:, kept])
            drift = measure_drift(band, pair, estimate)
    if drift is None:
        first, last = pair.s21[:, np.rint(axis.s21[0].real).astype(int)]
        ratio = (np.vdot(first, last) + 1e-300) / (np.vdot(first, first) + 1e-300)
        drift = Drift(float(20 * np.log10(abs(ratio))), float(np.angle(ratio, deg=True)), ())
        changed = abs(abs(ratio) - 1) > MAX_DIRECT_CHANGE
    else:
        changed = any(each.code == "drift" for each in drift.warnings)
    if not changed and abs(drift.phase_deg) <= MAX_DRIFT_DEG:
        return drift
    message = (
        f"The signal changed by {drift.level_db:+.2f} dB and {drift.phase_deg:+.1f}° between the start and the end of "
        "the scan. Let the VNA warm up, and check the cables and that the tower does not slip."
    )
    others = tuple(each for each in drift.warnings if each.code != "drift")
    return replace(drift, warnings=(*others, Caveat("drift", message)))
