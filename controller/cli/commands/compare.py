"""The command that overlays runs and references."""

from pathlib import Path
from typing import Annotated, Any

import typer

import correction
from controller.cli import options as opt
from controller.cli.frequencies import shared_hz, source_span, span_of, with_units
from controller.cli.inputs import ScanOptions, for_another_antenna, with_scan_options
from controller.cli.output import emit_json, tell
from controller.cli.sources import KitConfig, StoreFolder, exists, find_reference, find_run, find_source, store_folder
from controller.errors import Refusal
from controller.results.sources import Source
from controller.units import show_hz
from correction import MIN_BAND_POINTS, Comparison, InputError, Pattern, Reference

PICTURES = (".png", ".svg", ".pdf")
MAX_PLOTTED = 12


@with_scan_options
def compare(
    words: Annotated[
        list[str], typer.Argument(metavar="FIRST OTHER...", help="Stored runs, saved results, scans or references.")
    ],
    freq: opt.FileFrequencies = None,
    config: KitConfig = None,
    store: StoreFolder = None,
    method: opt.AnyMethod = None,
    bandwidth: opt.Bandwidth = None,
    cut: opt.Cut = None,
    polarisation: opt.Polarisation = None,
    mirror: opt.Mirror = False,
    fit_reference: opt.FitReference = False,
    within: Annotated[float | None, typer.Option(metavar="DEG", help="Only angles this near to the peak.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the overlay: .png, .svg or .pdf.")] = None,
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Overlay patterns, and measure how far each is from the first."""
    if len(set(words)) < max(len(words), 2):
        raise Refusal("name at least two different runs or files, each once")
    if out and out.suffix.lower() not in PICTURES:
        raise Refusal(f"--out: cannot write {out}; end its name with {', '.join(PICTURES)}")
    opt.require_new("--out", out, [Path(word) for word in words if exists(word)])
    folder = store_folder(config, store)
    found = {
        word: find_run(word, folder)
        or find_reference(word, cut, polarisation, reading)
        or _cuts_or_source(find_source(word, folder, reading if word == words[0] else for_another_antenna(reading)))
        for word in words
    }
    rows, about = [], {word: each.about for word, each in found.items() if isinstance(each, Source)}
    spans = (source_span(each) if isinstance(each, Source) else span_of(each) for each in found.values())
    for frequency_hz in with_units(freq, next(filter(None, spans), None)) if freq else shared_hz(list(found.values())):
        curves: dict[str, Pattern | Reference] = {}
        for word, each in found.items():
            if isinstance(each, Reference):
                curves[word] = each.mirrored() if mirror else each
                continue
            curves[word] = pattern = each.patterns([frequency_hz] if frequency_hz else None, method, bandwidth)[0]
            about[word] = {"method": pattern.method} | about[word]
            for warning in pattern.warnings:
                tell(f"warning ({warning.code}) for {word} at {show_hz(frequency_hz)}: {warning.message}")
        rows.append({word: _compare(curves, words[0], word, frequency_hz, within, fit_reference) for word in words[1:]})
    if out:
        correction.plot_comparison(words[0], rows[:MAX_PLOTTED], out, about=about)
    _show(words[0], rows, out, as_json)


def _cuts_or_source(source: Source) -> Source | Reference:
    """A file with too few frequencies to correct, such as a corrected export, is compared as it stands."""
    if source.levels:
        return source.levels
    if source.result or len(source.scans) != 1 or len(source.scans[0].frequency_hz) >= MIN_BAND_POINTS:
        return source
    tell(f"{source.name} has too few frequencies to correct, so it is compared as it stands, like a reference.")
    return Reference.from_scan(source.scans[0])


def _compare(
    curves: dict[str, Pattern | Reference], first: str, other: str, at_hz: float, within_deg: float | None, fit: bool
) -> Comparison:
    try:
        return correction.compare(curves[first], curves[other], at_hz or None, within_deg=within_deg, fit=fit)
    except InputError as error:
        raise Refusal(f"{first} against {other}: {error}") from None


def _show(first: str, rows: list[dict[str, Comparison]], out: Path | None, as_json: bool) -> None:
    told: list[dict[str, Any]] = [
        {"name": first, "other": word} | each.to_json() for row in rows for word, each in row.items()
    ]
    if as_json:
        emit_json({"comparisons": told} | ({"plot": str(out)} if out else {}))
        return
    for each in told:
        turned = f", turned by {each['turn_deg']:+g}°" if "turn_deg" in each else ""
        at = f"{show_hz(each['frequency_hz'])}: " if each["frequency_hz"] else ""
        print(f"{at}{first} against {each['other']}{turned}")
        print(
            f"  RMS error {each['error_db']:.1f} dB, mean error {each['mean_error_db']:.2f} dB, stray signal up to "
            f"{each['max_stray_db']:.1f} dB (at {each['max_stray_at_deg']:g}°), over {len(each['angles_deg'])} angles"
        )
    if out:
        print(f"Saved {out}" + (f", with the first {MAX_PLOTTED} frequencies" if len(rows) > MAX_PLOTTED else ""))
