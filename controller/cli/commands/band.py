"""The command that corrects a whole band."""

from pathlib import Path
from typing import Annotated

import typer

import correction
from controller.cli import options as opt
from controller.cli.inputs import Inputs, ScanOptions, name_of, one_source, read_scan, with_scan_options
from controller.cli.output import emit_json
from controller.errors import Refusal
from controller.units import show_hz


@with_scan_options
def correct_band(
    inputs: Inputs,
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
    source = one_source(inputs)
    for each in inputs:
        _check_output("--out", out, tuple(f".{each}" for each in correction.list_formats("band")), each)
        _check_output("--plot", plot, (".png",), each)
        _check_output("--figures", figures, (".csv", ".png"), each)
    paths = [path for path in (out, plot, figures) if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise Refusal(f"--figures: {figures} is named twice; give each output its own file")
    scan = read_scan(source, reading)
    band = correction.correct_band(scan, bandwidth_hz=bandwidth, range_m=range_m)
    if out:
        over = f" over {show_hz(bandwidth)}" if bandwidth else ""
        about = {
            "read from": name_of(source),
            "method": f"auto{over}, at every frequency; trust only those marked valid",
        }
        paths += correction.save_band(band, out, reflection=scan.reflection, about=about)[1:]
    if plot:
        correction.plot_band(band, plot)
    if figures:
        correction.save_band_figures(band, figures)
    if as_json:
        emit_json(band.to_json())
        return
    print(correction.summarise(band))
    for path in paths:
        print(f"Saved {path}")


def _check_output(option: str, path: Path | None, suffixes: tuple[str, ...], source: Path) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise Refusal(f"{option}: cannot write {path}; end its name with {' or '.join(suffixes)}")
    if path.exists() and source.exists() and path.samefile(source):
        raise Refusal(f"{option}: {path} is the input; choose a new file")
