"""Commands on recorded scans. They need no kit."""

from pathlib import Path
from typing import Annotated, Any

import typer

import correction
from controller.cli import options as opt
from controller.cli.inputs import (
    Input,
    ScanOptions,
    for_another_antenna,
    read_scan,
    tell_missing_match,
    with_scan_options,
)
from controller.cli.option_groups import grouped
from controller.cli.output import emit_json, show_result
from controller.errors import Refusal


@with_scan_options
@grouped(truth=opt.read_reference)
def correct(
    source: Input,
    freq: opt.AnyFrequencies = None,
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
    fit_reference: opt.FitReference = False,
    mask: opt.MaskFile = None,
    out: opt.ReportFolder = None,
    as_json: opt.AsJson = False,
    *,
    truth: correction.Reference | None,
    reading: ScanOptions,
) -> None:
    """Remove the room from a recorded scan, or from an oscilloscope's captures of a cut."""
    scans = [] if correction.file_kind(source) == "captures" else [read_scan(source, reading)]
    limits = correction.load_mask(mask) if mask else None
    others = for_another_antenna(reading)
    in_room, in_free_space = (read_scan(path, others) if path else None for path in (known, known_free))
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
    if not scans:
        if given := [name for name, value in for_sweeps.items() if value is not None]:
            raise Refusal(f"captures are gated by their own steady window; leave out {' and '.join(given)}")
        patterns = [_captured_cut(source, freq or [], shared)]
    elif freq:
        patterns = correction.correct_frequencies(scans[0], freq, **shared, **for_sweeps)
        tell_missing_match(scans[0].reflection, patterns)
    else:
        raise Refusal("--freq is missing; give the frequency to correct the scan at, like --freq 2.45GHz")
    patterns = [correction.check_mask(each, limits) if limits else each for each in patterns]
    report = correction.write_report(out, patterns, scans, title=source.name) if out else None
    show_result({"patterns": [pattern.to_json() for pattern in patterns]}, report, as_json)


def _captured_cut(source: Path, frequencies_hz: list[float], options: dict[str, Any]) -> correction.Pattern:
    captures = correction.load_captures(source)
    if captures.is_sphere:
        raise Refusal(f"{source}: its captures cover a sphere; use `quietzone far-field` or `quietzone correct-sphere`")
    # Only the carrier is there, so the frequency farthest from it is the one to be refused.
    wanted_hz = max(frequencies_hz, key=lambda f_hz: abs(f_hz - captures.carrier_hz), default=None)
    pattern = correction.correct_captures(captures, wanted_hz, **options)
    assert isinstance(pattern, correction.Pattern)
    return pattern


@with_scan_options
def calibrate(
    source: Input,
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
    opt.require_new("--out", out, (source, reference))
    scan, known = read_scan(source, reading), opt.read_reference(reference, cut, polarisation, mirror)
    assert known
    site = correction.calibrate(
        scan, known, freq, bandwidth_hz=bandwidth, source=f"{source.name} against {reference.name}"
    )
    site.save(out)
    if as_json:
        emit_json(site.to_json())
    else:
        print(f"Gate: {site.gate_start_ns:.4g} to {site.gate_stop_ns:.4g} ns, saved in {out}")
