"""Combine repeated runs into an uncertainty budget."""

from typing import Annotated

import typer

import correction
from controller.cli import options as opt
from controller.cli.frequencies import source_span, with_units
from controller.cli.inputs import ScanOptions, with_scan_options
from controller.cli.output import emit_json
from controller.cli.sources import KitConfig, StoreFolder, exists, find_source, store_folder
from controller.errors import Refusal
from controller.results.sources import Source

UNNAMED = "repeatability"


@with_scan_options
def budget(
    groups: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME=]A,B,C...",
            help=f"Runs that vary one thing: scans, saved results (.json) or run ids. Unnamed ones are {UNNAMED}.",
        ),
    ],
    freq: Annotated[
        float, typer.Option("--freq", parser=opt.one_frequency, metavar="F", help="The frequency, like 4GHz.")
    ],
    rectangular: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A group whose runs span the limits of an error.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="M", help="How scans are corrected.")] = correction.DEFAULT_METHOD,
    bandwidth: opt.Bandwidth = None,
    config: KitConfig = None,
    store: StoreFolder = None,
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Combine repeated runs into an uncertainty budget."""
    folder = store_folder(config, store)
    patterns: dict[str, list[correction.Pattern]] = {}
    for name, items in _parse(groups).items():
        for item in items:
            source = find_source(item, folder, reading)
            freq = float(with_units([freq], source_span(source))[0])
            patterns.setdefault(name, []).append(_pattern(source, freq, method, bandwidth))
    result = correction.uncertainty_budget(patterns, rectangular=rectangular or ())
    if as_json:
        emit_json(result.to_json())
    else:
        print(correction.summarise(result))


def _parse(words: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for word in words:
        # A file's own name may hold "=" or ",".
        named = "=" in word and not exists(word) and not exists(word.split(",")[0])
        name, listed = word.split("=", 1) if named else (UNNAMED, word)
        for item in [listed] if exists(listed) else listed.split(","):
            if not (name and item):
                raise Refusal(f"{word!r:.80} has an empty name or item; write a group as NAME=A,B,C")
            if item in groups.setdefault(name, []):
                raise Refusal(f"{name}: {item} is listed twice, which would understate the spread; list it once")
            groups[name].append(item)
    return groups


def _pattern(source: Source, frequency_hz: float, method: str, bandwidth_hz: float | None) -> correction.Pattern:
    if source.result is None:
        return source.patterns([frequency_hz], method, bandwidth_hz)[0]
    if source.result.get("state", "done") != "done":
        raise Refusal(f"{source.name}: the run failed, was aborted or has not ended; leave it out")
    return source.patterns([frequency_hz])[0]
