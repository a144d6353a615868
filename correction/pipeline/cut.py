"""From a scan to a pattern."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from correction.analysis.alignment import best_turn_deg
from correction.analysis.match_figures import match_at
from correction.checks.drift import measure_drift, repeated_sweeps
from correction.checks.scan_quality import scan_warnings
from correction.checks.validity import validity_warnings
from correction.formats.calibration import Calibration
from correction.formats.networks import as_scan
from correction.methods import DEFAULT_METHOD, METHODS, check_options
from correction.methods.protocol import MethodOptions, Options
from correction.model.band import bandwidth_for_aperture_hz, best_scan, covers, cut_band, whole_band
from correction.model.errors import InputError, positive
from correction.model.pattern import Pattern, normalised_db, pattern_error_db
from correction.model.reference import Reference
from correction.model.scan import Scan
from correction.model.solver_field import SolverField
from correction.pipeline.finished import finished_pattern
from correction.timedomain.raw_field import raw_field


def correct(
    scan: Scan | Sequence[Scan] | Reference,
    frequency_hz: float | None = None,
    *,
    method: str = DEFAULT_METHOD,
    bandwidth_hz: float | None = None,
    aperture_m: float | None = None,
    calibration: Calibration | None = None,
    reference: Reference | None = None,
    fit_reference: bool = False,
    gate_ns: tuple[float, float] | None = None,
    range_m: float | None = None,
    echo_path_m: float | None = None,
    cable_delay_ns: float | None = None,
    known: Scan | Sequence[Scan] | None = None,
    known_free: Scan | Sequence[Scan] | SolverField | None = None,
    repeat: Scan | Sequence[Scan] | None = None,
    options: MethodOptions | None = None,
) -> Pattern:
    """Return the antenna's pattern at one frequency, with the room's echoes removed.

    Parameters
    ----------
    scan : Scan, sequence of Scan, or Reference
        The sweeps. A sequence is the separate bands of one run. A Reference, which `load_cut` gives for levels with no
        phase, is returned as it is, with the warning `not_corrected`.
    frequency_hz : float, optional
        The frequency of the pattern, in Hz. Only a Reference with a single cut needs none.
    method : str, optional
        A name from `METHODS`.
    options : MethodOptions, optional
        What that method needs besides the scan, such as a gate's bounds.
    bandwidth_hz : float, optional
        The width of the band to use, in Hz. By default it follows from `aperture_m`, or from the calibration if that
        fits, or else it is as wide as the sweep allows.
    aperture_m : float, optional
        The antenna's largest size, in metres.
    reference : Reference, optional
        A known pattern. The result then carries its error before and after correction.
    fit_reference : bool, optional
        First turn the reference to fit best, and say by how much.
    repeat : Scan or sequence of Scan, optional
        One angle, measured again after the scan. It gives the drift, as sweeps at both 0° and 360° do.
    calibration, gate_ns, range_m, echo_path_m, cable_delay_ns, known, known_free : optional
        The fields of `MethodOptions`, given one by one.

    Returns
    -------
    Pattern
        The levels at each angle, with any warnings.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9)
    >>> pattern.angles_deg[pattern.level_db.argmax()].item()
    0.0
    >>> options = correction.MethodOptions(gate_ns=(3, 11))
    >>> correction.correct(scan, 4e9, method="gate", options=options).method
    'gate'
    """
    keywords: dict[str, Any] = {"calibration": calibration, "gate_ns": gate_ns, "range_m": range_m, "known": known}
    keywords |= {"echo_path_m": echo_path_m, "cable_delay_ns": cable_delay_ns, "known_free": known_free}
    keywords |= {"bandwidth_hz": bandwidth_hz, "aperture_m": aperture_m, "repeat": repeat}
    keywords |= {"reference": reference, "fit_reference": fit_reference}
    if isinstance(scan, Reference) and frequency_hz is None:
        del keywords["reference"], keywords["fit_reference"]
        _refuse_corrections(method, keywords | {"options": options})
        return with_reference(finished_pattern(scan, None), reference, fit=fit_reference)
    return correct_frequencies(
        scan, [positive(frequency_hz, "frequency_hz")], method=method, options=options, **keywords
    )[0]


def correct_frequencies(
    scan: Scan | Sequence[Scan] | Reference,
    frequencies_hz: Iterable[float],
    *,
    method: str = DEFAULT_METHOD,
    options: MethodOptions | None = None,
    bandwidth_hz: float | None = None,
    aperture_m: float | None = None,
    reference: Reference | None = None,
    fit_reference: bool = False,
    repeat: Scan | Sequence[Scan] | None = None,
    **keywords: Any,
) -> list[Pattern]:
    """Return what `correct` gives at each frequency.

    It is much quicker than a loop, since the frequencies of one band share a fit.

    Parameters
    ----------
    scan : Scan, sequence of Scan, or Reference
        The sweeps. A sequence is the separate bands of one run. A Reference, which `load_cut` gives for levels with no
        phase, is returned as it is, with the warning `not_corrected`.
    frequencies_hz : iterable of float
        The frequencies of the patterns, in Hz.
    method, options, bandwidth_hz, aperture_m, reference, fit_reference, repeat : optional
        As in `correct`.
    **keywords : optional
        The fields of `MethodOptions`, given one by one.

    Returns
    -------
    list of Pattern
        One for each frequency, in the order given.

    Examples
    --------
    >>> [each.frequency_hz / 1e9 for each in correction.correct_frequencies(scan, [3.9e9, 4.1e9])]
    [3.9, 4.1]
    """
    given = _given_options(options, keywords)
    if isinstance(scan, Reference):
        _refuse_corrections(method, given | {"bandwidth_hz": bandwidth_hz, "aperture_m": aperture_m, "repeat": repeat})
    check_options(method, given.keys())
    if fit_reference and reference is None:
        raise InputError("fit_reference (--fit-reference) needs a reference; give one, or leave it out")
    options = Options(**{name: as_scan(value) for name, value in given.items()})
    if isinstance(frequencies_hz, str) or not isinstance(frequencies_hz, Iterable):
        raise InputError("frequencies_hz must be a list of numbers; for one frequency, use correct")
    wanted_hz = [positive(each, "frequency_hz") for each in frequencies_hz]
    if isinstance(scan, Reference):
        return [with_reference(finished_pattern(scan, each), reference, fit=fit_reference) for each in wanted_hz]
    scan = as_scan(scan)
    found = {
        each: pattern_at(scan, each, method, options, bandwidth_hz, aperture_m, repeat) for each in sorted(wanted_hz)
    }
    return [with_reference(found[each], reference, fit=fit_reference) for each in wanted_hz]


def _refuse_corrections(method: str, options: dict[str, Any]) -> None:
    asked = [name for name, value in options.items() if value is not None]
    if asked := asked + ([] if method in (DEFAULT_METHOD, "none") else [f"the method {method!r:.40}"]):
        raise InputError(
            f"levels with no phase cannot be corrected, only shown as they are; leave out {', '.join(asked)}"
        )


def _given_options(options: MethodOptions | None, keywords: dict[str, Any]) -> dict[str, Any]:
    """Join the options that came as an object with those that came as keywords."""
    if not isinstance(options, MethodOptions | None):
        raise InputError(f"options must be a MethodOptions, not a {type(options).__name__}")
    held = {each.name: getattr(options, each.name, None) for each in fields(MethodOptions)}
    for name, value in keywords.items():
        if name not in held:
            raise TypeError(f"there is no keyword {name!r}; a method's options are {', '.join(held)}")
        if value is not None and held[name] is not None:
            raise InputError(f"{name} is given both as a keyword and in options; give it once")
    return {name: value for name, value in (*held.items(), *keywords.items()) if value is not None}


def pattern_at(
    scan: Scan | Sequence[Scan],
    frequency_hz: float,
    method: str,
    options: Options,
    bandwidth_hz: float | None = None,
    aperture_m: float | None = None,
    repeat: Scan | Sequence[Scan] | None = None,
) -> Pattern:
    calibration, range_m = options.calibration, options.range_m
    scan = best_scan(scan, frequency_hz)
    aperture_m = None if aperture_m is None else positive(aperture_m, "aperture_m")
    if bandwidth_hz is not None:
        bandwidth_hz = positive(bandwidth_hz, "bandwidth_hz")
    elif aperture_m is not None:
        bandwidth_hz = bandwidth_for_aperture_hz(aperture_m)
    elif calibration and calibration.bandwidth_hz:
        bandwidth_hz = calibration.bandwidth_hz if covers(scan, frequency_hz, calibration.bandwidth_hz) else None

    band = cut_band(scan, frequency_hz, bandwidth_hz)
    whole = METHODS[method].chooses_band and bandwidth_hz is None and band.bandwidth_hz > 0
    given = whole_band(scan, frequency_hz) if whole else band
    if whole:  # sorting the angles copies the sweeps, and one copy serves both
        first = int(np.searchsorted(given.offset_hz, band.offset_hz[0]))
        band = replace(band, s21=given.s21[:, first : first + band.points])
    with np.errstate(all="ignore"):
        estimate = METHODS[method].estimate(given, options)
        level_db, raw_db = normalised_db(estimate.field), normalised_db(raw_field(band))
    if not (np.isfinite(level_db).all() and np.isfinite(raw_db).all()):
        raise InputError("s21 is zero or out of range at this frequency; check that it is a linear ratio")
    pair = repeated_sweeps(scan, None if repeat is None else best_scan(as_scan(repeat), frequency_hz))
    drift = measure_drift(band, pair, estimate) if pair else None
    warnings = estimate.warnings + scan_warnings(band, estimate, drift, range_m, aperture_m, corrected=method != "none")
    known = {
        name: best_scan(each, frequency_hz)
        for name in ("known", "known_free")
        if (each := getattr(options, name)) and not isinstance(each, SolverField)
    }
    return Pattern(
        frequency_hz=frequency_hz,
        method=method,
        bandwidth_hz=estimate.bandwidth_hz or band.bandwidth_hz,
        angles_deg=band.angles_deg,
        level_db=level_db,
        field=estimate.field,
        raw_db=raw_db,
        low_db=estimate.low_db,
        high_db=estimate.high_db,
        gate_start_ns=estimate.gate_start_ns,
        gate_stop_ns=estimate.gate_stop_ns,
        delay_ns=estimate.delay_ns,
        drift_db=drift.level_db if drift else None,
        drift_deg=drift.phase_deg if drift else None,
        warnings=warnings + validity_warnings(frequency_hz, scan=scan, **known),
        level_doubt_db=estimate.level_doubt_db,
        offset_m=estimate.offset_m,
        phase_centre_m=estimate.phase_centre_m,
        room_response=estimate.room_response,
        match=match_at(scan.reflection, frequency_hz),
    )


def with_reference(pattern: Pattern, reference: Reference | None, *, fit: bool = False) -> Pattern:
    """Return the pattern with its error before and after correction."""
    if reference is None:
        return pattern
    turn_deg = best_turn_deg(reference, pattern.frequency_hz, pattern.angles_deg, pattern.level_db) if fit else None
    turned = reference if turn_deg is None else reference.turned(turn_deg)
    reference_db = turned.level_db(pattern.frequency_hz, pattern.angles_deg)
    return replace(
        pattern,
        reference_db=reference_db,
        error_db=pattern_error_db(pattern.level_db, reference_db),
        raw_error_db=pattern_error_db(pattern.raw_db, reference_db),
        reference_turn_deg=turn_deg,
    )
