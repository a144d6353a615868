"""The command that corrects a whole band."""

from pathlib import Path
from typing import Annotated, BinaryIO

import numpy as np
import typer

import correction
from controller.cli import options as opt
from controller.cli.inputs import Input, ScanOptions, read_scan, with_scan_options
from controller.cli.output import emit_json
from controller.errors import Refusal
from controller.units import show_hz
from correction.formats.access import writing


@with_scan_options
def correct_band(
    source: Input,
    bandwidth: opt.Bandwidth = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the corrected scan: .npz or .csv.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a map of angle and frequency: .png.")] = None,
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Remove the room at every frequency of a recorded scan."""
    _check_output("--out", out, (".npz", ".csv"), source)
    _check_output("--plot", plot, (".png",), source)
    band = correction.correct_band(read_scan(source, reading), bandwidth_hz=bandwidth)
    if out:
        with writing(out) as file:
            (_write_npz if out.suffix.lower() == ".npz" else _write_csv)(file, band)
    if plot:
        from correction.report.band_map import band_map_png

        with writing(plot) as file:
            file.write(band_map_png(band))
    if as_json:
        emit_json(band.to_json())
        return
    runs = np.flatnonzero(np.diff(np.r_[False, band.valid, False])).reshape(-1, 2)
    hz = band.frequency_hz
    valid = ", ".join(f"from {show_hz(hz[start])} to {show_hz(hz[stop - 1])}" for start, stop in runs)
    print(f"{len(band.angles_deg)} angles, {len(hz)} frequencies, valid {valid or 'nowhere'}")
    for warning in band.warnings:
        print(f"  warning ({warning.code}): {warning.message}")
    for path in filter(None, (out, plot)):
        print(f"Saved {path}")


def _check_output(option: str, path: Path | None, suffixes: tuple[str, ...], source: Path) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise Refusal(f"{option}: cannot write {path}; end its name with {' or '.join(suffixes)}")
    if path.exists() and source.exists() and path.samefile(source):
        raise Refusal(f"{option}: {path} is the input; choose a new file")


def _write_npz(file: BinaryIO, band: correction.CorrectedBand) -> None:
    np.savez(file, frequency_hz=band.frequency_hz, angle_deg=band.angles_deg, s21=band.s21, valid=band.valid)


def _write_csv(file: BinaryIO, band: correction.CorrectedBand) -> None:
    file.write(b"angle_deg,frequency_hz,s21_re,s21_im,valid\n")
    for angle_deg, sweep in zip(band.angles_deg, band.s21, strict=True):
        rows = np.column_stack([np.full(len(sweep), angle_deg), band.frequency_hz, sweep.real, sweep.imag, band.valid])
        np.savetxt(file, rows, fmt="%.15g", delimiter=",")
