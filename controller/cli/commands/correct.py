"""Commands on recorded scans. They need no kit."""

from pathlib import Path
from typing import Annotated, Any

import typer

import correction
from controller.cli import options as opt
from controller.cli.frequencies import chosen_hz, with_units
from controller.cli.inputs import (
    Inputs,
    ScanOptions,
    for_another_antenna,
    name_of,
    one_source,
    read_cut,
    read_scan,
    tell_missing_match,
    with_scan_options,
)
from controller.cli.known_field import read_known_field
from controller.cli.option_groups import grouped
from controller.cli.order_fields import Fields, labelling
from controller.cli.output import emit_json, show_result
from controller.errors import Refusal


@with_scan_options
@grouped(labels=labelling)
def correct(
    inputs: Inputs,
    freq: opt.FileFrequencies = None,
    bandwidth: opt.Bandwidth = None,
    aperture: opt.Aperture = None,
    method: opt.Method = correction.DEFAULT_METHOD,
    calibration: opt.CalibrationFile = None,
    gate: opt.Gate = None,
    range_m: opt.Range = None,
    echo_path: opt.EchoPath = None,
    cable_delay: opt.CableDelay = None,
    known: opt.Known = None,
    known_free: opt.KnownFree = None,
    known_cut: opt.KnownCut = None,
    known_polarisation: opt.KnownPolarisation = None,
    reference: opt.ReferenceFile = None,
    cut: opt.Cut = None,
    polarisation: opt.Polarisation = None,
    mirror: opt.Mirror = False,
    fit_reference: opt.FitReference = False,
    mask: opt.MaskFile = None,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    labels: Fields,
    reading: ScanOptions,
) -> None:
    """Remove the room from a recorded scan, or from captures of a cut. Levels with no phase are given as they are."""
    source = one_source(inputs)
    kind = correction.file_kind(source) if isinstance(source, Path) else "scan"
    own = kind == "pattern" and reference is None  # the choices are then the input's, not a reference's
    truth = None if own else opt.read_reference(reference, cut, polarisation, mirror)
    chooses = own or (
        kind == "pattern" and cut and len(correction.describe_file(source, **reading).get("cuts", ())) > 1
    )
    found = None if kind == "captures" else read_cut(source, reading, *((cut, polarisation) if chooses else ()))
    scans = [found] if isinstance(found, correction.Scan) else []
    limits = correction.load_mask(mask) if mask else None
    others = for_another_antenna(reading)
    in_room = read_scan(known, others) if known else None
    simulated = read_known_field(known_free, known_cut, known_polarisation)
    in_free_space = simulated or (read_scan(known_free, others) if known_free else None)
    shared: dict[str, Any] = {"method": method, "reference": truth, "fit_reference": fit_reference}
    for_sweeps: dict[str, Any] = {
        "bandwidth_hz": bandwidth,
        "aperture_m": aperture,
        "calibration": correction.load_calibration(calibration) if calibration else None,
        "gate_ns": gate,
        "range_m": range_m,
        "echo_path_m": echo_path,
        "cable_delay_ns": cable_delay,
        "known": in_room,
        "known_free": in_free_space,
    }
    if found is None:
        if given := [name for name, value in for_sweeps.items() if value is not None]:
            raise Refusal(f"captures are gated by their own steady window; leave out {' and '.join(given)}")
        patterns = [_captured_cut(inputs[0], freq or [], shared)]
    elif isinstance(found, correction.Reference):
        levels, wanted_hz = found.mirrored() if own and mirror else found, chosen_hz(freq, found)
        if not wanted_hz and truth and len(truth.frequencies_hz) > 1:
            raise Refusal(f"{name_of(source)} states no frequency, and the reference has several; give --freq")
        wanted_hz = wanted_hz or list(truth.frequencies_hz if truth else ())
        patterns = (
            correction.correct_frequencies(levels, wanted_hz, **shared, **for_sweeps)
            if wanted_hz
            else [correction.correct(levels, **shared, **for_sweeps)]
        )
    else:
        patterns = correction.correct_frequencies(found, chosen_hz(freq, found), **shared, **for_sweeps)
        tell_missing_match(found.reflection, patterns)
    patterns = [correction.check_mask(each, limits) if limits else each for each in patterns]
    report = None
    if out:
        from controller.results.reports import report_patterns

        report = report_patterns(out, patterns, scans, name_of(source), labels)
    show_result({"patterns": [pattern.to_json() for pattern in patterns]}, report, as_json)


def _captured_cut(source: Path, frequencies_hz: list[float], options: dict[str, Any]) -> correction.Pattern:
    captures = correction.load_captures(source)
    if captures.is_sphere:
        raise Refusal(f"{source}: its captures cover a sphere; use `quietzone far-field` or `quietzone correct-sphere`")
    frequencies_hz = with_units(frequencies_hz, (captures.carrier_hz, captures.carrier_hz))
    # Only the carrier is there, so the frequency farthest from it is the one to be refused.
    wanted_hz = max(frequencies_hz, key=lambda f_hz: abs(f_hz - captures.carrier_hz), default=None)
    pattern = correction.correct_captures(captures, wanted_hz, **options)
    assert isinstance(pattern, correction.Pattern)
    return pattern


@with_scan_options
def calibrate(
    inputs: Inputs,
    reference: Annotated[Path, typer.Option(metavar="FILE", help="The scanned antenna's known pattern.")],
    freq: opt.Frequencies,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to save the calibration.")],
    bandwidth: opt.Bandwidth = None,
    aperture: opt.Aperture = None,
    cut: opt.Cut = None,
    polarisation: opt.Polarisation = None,
    mirror: opt.Mirror = False,
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Find a site's time gate from the scan of a known antenna."""
    if aperture is not None and bandwidth is None:
        bandwidth = correction.bandwidth_for_aperture_hz(aperture)
    elif bandwidth is None or aperture is not None:
        raise Refusal("give either --bandwidth, or the antenna's size as --aperture")
    opt.require_new("--out", out, (*inputs, reference))
    source = one_source(inputs)
    scan, known = read_scan(source, reading), opt.read_reference(reference, cut, polarisation, mirror)
    assert known
    site = correction.calibrate(
        scan, known, freq, bandwidth_hz=bandwidth, source=f"{name_of(source)} against {reference.name}"
    )
    site.save(out)
    if as_json:
        emit_json(site.to_json())
    else:
        print(f"Gate: {site.gate_start_ns:.4g} to {site.gate_stop_ns:.4g} ns, saved in {out}")
