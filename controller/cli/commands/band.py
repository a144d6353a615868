"""The command that corrects a whole band."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import correction
from controller.cli import options as opt
from controller.cli.inputs import Input, ScanOptions, read_scan, with_scan_options
from controller.cli.output import describe_figures, emit_json
from controller.errors import Refusal
from controller.units import show_hz
from correction.formats.access import writing
from correction.formats.export.about import About, with_product
from correction.formats.export.band import BAND_WRITERS, figures_csv
from correction.formats.export.registry import save_reflection_beside

MAX_SHOWN = 9


@with_scan_options
def correct_band(
    source: Input,
    bandwidth: opt.Bandwidth = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the corrected scan: .npz or .csv.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a map of angle and frequency: .png.")] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the beam figures against frequency: .csv or .png.")
    ] = None,
    as_json: opt.AsJson = False,
    range_m: opt.Range = None,
    *,
    reading: ScanOptions,
) -> None:
    """Remove the room at every frequency of a recorded scan."""
    _check_output("--out", out, tuple(BAND_WRITERS), source)
    _check_output("--plot", plot, (".png",), source)
    _check_output("--figures", figures, (".csv", ".png"), source)
    paths = [path for path in (out, plot, figures) if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise Refusal(f"--figures: {figures} is named twice; give each output its own file")
    scan = read_scan(source, reading)
    band = correction.correct_band(scan, bandwidth_hz=bandwidth, range_m=range_m)
    if out:
        with writing(out) as file:
            BAND_WRITERS[out.suffix.lower()](file, band, about := _about(source, bandwidth, band), scan.reflection)
        if out.suffix.lower() == ".csv":
            paths += save_reflection_beside(out, scan.reflection, band.frequency_hz, about)
    if plot:
        from correction.report.band_map import band_map_png

        with writing(plot) as file:
            file.write(band_map_png(band))
    if figures:
        content = _figures_file(figures, band)
        with writing(figures) as file:
            file.write(content)
    if as_json:
        emit_json(band.to_json())
        return
    runs = np.flatnonzero(np.diff(np.r_[False, band.valid, False])).reshape(-1, 2)
    hz = band.frequency_hz
    valid = ", ".join(f"from {show_hz(hz[start])} to {show_hz(hz[stop - 1])}" for start, stop in runs)
    print(f"{len(band.angles_deg)} angles, {len(hz)} frequencies, valid {valid or 'nowhere'}")
    for warning in band.warnings:
        print(f"  warning ({warning.code}): {warning.message}")
    rows = band.figures
    for index in np.linspace(0, len(rows) - 1, min(len(rows), MAX_SHOWN)).round().astype(int):
        if lines := describe_figures(rows[index]):
            print(f"{show_hz(rows[index]['frequency_hz'])}:", *lines, sep="\n")
    for path in paths:
        print(f"Saved {path}")


def _figures_file(path: Path, band: correction.CorrectedBand) -> bytes:
    if not any(len(row) > 1 for row in band.figures):
        raise Refusal("--figures: no valid frequency has a beam figure; run without it to see the warnings")
    if path.suffix.lower() == ".png":
        from correction.report.figure_plots import figures_png

        return figures_png(band.figures) or b""
    return figures_csv(band.figures)


def _check_output(option: str, path: Path | None, suffixes: tuple[str, ...], source: Path) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise Refusal(f"{option}: cannot write {path}; end its name with {' or '.join(suffixes)}")
    if path.exists() and source.exists() and path.samefile(source):
        raise Refusal(f"{option}: {path} is the input; choose a new file")


def _about(source: Path, bandwidth_hz: float | None, band: correction.CorrectedBand) -> About:
    over = f" over {show_hz(bandwidth_hz)}" if bandwidth_hz else ""
    told = {"read from": source.name, "method": f"auto{over}, at every frequency; trust only those marked valid"}
    return with_product(told | {f"warning {each.code}": each.message for each in band.warnings})
