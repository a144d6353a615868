"""The command that writes a run for other programs."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options as opt
from controller.cli.frequencies import chosen_hz, source_span, with_units
from controller.cli.inputs import ScanOptions, with_scan_options
from controller.cli.option_groups import grouped
from controller.cli.order_fields import Fields, labelling
from controller.cli.output import emit_json, tell
from controller.cli.sources import KitConfig, StoreFolder, exists, find_source, locate_run, store_folder
from controller.errors import Refusal, shorten
from controller.results.exports import export_source
from correction import list_formats

FORMATS = ", ".join(dict.fromkeys(list_formats("patterns") + list_formats("sphere_patterns")))


@with_scan_options
@grouped(labels=labelling)
def export(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A stored run, a saved result, or a recording.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Its suffix names the format; a folder gets Touchstone.")],
    config: KitConfig = None,
    store: StoreFolder = None,
    kind: Annotated[str | None, typer.Option("--format", metavar="NAME", help=f"{FORMATS}.")] = None,
    raw: Annotated[bool, typer.Option("--raw/--corrected", help="As measured, or with the room removed.")] = False,
    moving: Annotated[
        bool, typer.Option("--moving", help="A continuous run's sweeps as taken, with times and motion, as NPZ.")
    ] = False,
    freq: opt.FileFrequencies = None,
    method: opt.AnyMethod = None,
    bandwidth: opt.Bandwidth = None,
    vertical: Annotated[str | None, typer.Option(metavar="RUN", help="For MSI/Planet: the vertical cut.")] = None,
    cut: opt.Cut = None,
    polarisation: opt.Polarisation = None,
    name: Annotated[str | None, typer.Option(help="The antenna's name in the file.")] = None,
    as_json: opt.AsJson = False,
    *,
    labels: Fields,
    reading: ScanOptions,
) -> None:
    """Write a run as CSV, NPZ, MATLAB, Touchstone, MSI/Planet, CST .ffs, HFSS .ffd, PNG, SVG or a PDF report."""
    folder = store_folder(config, store)
    opt.require_new("--out", out, [Path(word) for word in (run, vertical) if word and exists(word)])
    if moving:
        if freq or method or bandwidth or vertical or kind not in (None, "npz"):
            raise Refusal("--moving writes every sweep as it was taken, as NPZ; give only the run and --out")
        _show("npz", [_export_moving(run, folder, out)], as_json)
        return
    if raw and (method or bandwidth):
        raise Refusal("--raw corrects nothing; leave out --method and --bandwidth")
    source = find_source(run, folder, reading, cut, polarisation)
    written = {key: text for key, text in (labels | {"antenna": labels["antenna"] or name}).items() if text}
    source = replace(source, labels=source.labels | written)
    if freq:
        freq = with_units(freq, source_span(source))
    elif source.scans and not (source.result or raw):
        freq = chosen_hz(None, source.scans[0])
    kind, paths, remarks = export_source(
        replace(source, about=source.about | {"name": name}) if name else source,
        out,
        kind=kind,
        raw=raw,
        frequencies_hz=freq,
        method=method,
        bandwidth_hz=bandwidth,
        vertical=find_source(vertical, folder, reading) if vertical else None,
    )
    for remark in remarks:
        tell(remark)
    _show(kind, paths, as_json)


def _export_moving(word: str, folder: Path | None, out: Path) -> Path:
    from controller.planning.validation import measured_run
    from controller.results.moving_export import export_moving
    from controller.store import Store

    if folder and word.isascii() and (place := locate_run(word, folder)):
        with Store(place[0]) as store:
            if run := store.run(place[1]):
                return export_moving(store, measured_run(store, run), out)
    raise Refusal(f"--moving: there is no stored run named {shorten(word)}; check the id, and --config or --store")


def _show(kind: str, paths: list[Path], as_json: bool) -> None:
    if as_json:
        emit_json({"format": kind, "files": [str(path) for path in paths]})
    else:
        print(*(f"Saved {path}" for path in paths), sep="\n")
