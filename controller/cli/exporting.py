"""The command that writes a run for other programs."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import correction
from controller.cli import options as opt
from controller.cli.inputs import ScanOptions, with_scan_options
from controller.cli.output import emit_json, tell
from controller.cli.sources import KitConfig, StoreFolder, exists, find_source, store_folder
from controller.errors import Refusal
from controller.units import show_hz
from correction.formats.export.spheres import ARRAYS, SOLVERS, sphere_format_of
from correction.formats.export.table import WRITERS, format_of


@with_scan_options
def export(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A stored run, a saved result, or a recording.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Its suffix names the format; a folder gets Touchstone.")],
    config: KitConfig = None,
    store: StoreFolder = None,
    kind: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help=f"{', '.join([*WRITERS, *SOLVERS])}.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw/--corrected", help="As measured, or with the room removed.")] = False,
    freq: opt.AnyFrequencies = None,
    method: opt.AnyMethod = None,
    bandwidth: opt.Bandwidth = None,
    vertical: Annotated[str | None, typer.Option(metavar="RUN", help="For MSI/Planet: the vertical cut.")] = None,
    name: Annotated[str | None, typer.Option(help="The antenna's name in the file.")] = None,
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Write a run as CSV, NPZ, MATLAB, Touchstone, MSI/Planet, CST .ffs, HFSS .ffd, PNG, SVG or PDF."""
    folder = store_folder(config, store)
    opt.require_new("--out", out, [Path(word) for word in (run, vertical) if word and exists(word)])
    if raw and (method or bandwidth):
        raise Refusal("--raw corrects nothing; leave out --method and --bandwidth")
    source = find_source(run, folder, reading)
    about = source.about | ({"name": name} if name else {})
    if raw and not (source.scans or source.spheres or source.captures):
        raise Refusal(f"{run} holds no sweeps; name the stored run or the recorded scan, or leave out --raw")
    if source.is_sphere and vertical:
        raise Refusal(f"--vertical: {run} is a sphere, which needs no second cut; leave it out")
    kind = sphere_format_of(out, kind) if source.is_sphere else format_of(out, kind)
    if raw and source.captures and kind in ARRAYS:
        paths = correction.save_captures(
            source.captures, out, format=kind, about=about | {"method": "none: raw captures"}
        )
    elif raw and source.spheres and kind in ARRAYS and not freq:
        paths = correction.save_sphere(source.spheres, out, format=kind, about=about | {"method": "none: raw sweeps"})
    elif source.is_sphere:
        if raw:
            freq = freq or [each["frequency_hz"] for each in (source.result or {}).get("spheres", ())]
        spheres = (replace(source, result=None) if raw else source).sphere_patterns(
            freq, "none" if raw else method, bandwidth
        )
        paths = correction.save_sphere_patterns(spheres, out, format=kind, about=about)
        for sphere in spheres:
            for warning in sphere.warnings:
                tell(f"warning at {show_hz(sphere.frequency_hz)} ({warning.code}): {warning.message}")
        if kind in SOLVERS and spheres[0].modes is None:
            tell("This is the field at the probe. If that was the near field, use `quietzone far-field --export`.")
    elif raw and source.scans and WRITERS[kind].scan and not (freq or vertical):
        paths = correction.save_scan(source.scans, out, format=kind, about=about | {"method": "none: raw sweeps"})
    else:
        method = "none" if raw else method
        patterns = source.patterns(freq, method, bandwidth)
        frequencies_hz = [each.frequency_hz for each in patterns]
        upright = (
            find_source(vertical, folder, reading).patterns(frequencies_hz, method, bandwidth) if vertical else None
        )
        paths = correction.save_patterns(patterns, out, format=kind, about=about, vertical=upright)
        if kind == "msi" and not upright:
            tell("There is no vertical cut, which planning tools need; add it with --vertical RUN.")
    if as_json:
        emit_json({"format": kind, "files": [str(path) for path in paths]})
    else:
        print(*(f"Saved {path}" for path in paths), sep="\n")
