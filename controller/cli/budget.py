"""Combine repeated runs into an uncertainty budget."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

import correction
from controller.cli import options as opt
from controller.cli.inputs import ScanOptions, read_scan, with_scan_options
from controller.cli.output import emit_json
from controller.errors import Refusal
from controller.units import show_hz
from correction.formats import access
from correction.uncertainty import COVERAGE_FACTOR, POOLED_RANGE_DB

UNNAMED = "repeatability"
MAX_RESULT_BYTES = 50_000_000


@with_scan_options
def budget(
    groups: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME=]A,B,C...",
            help=f"Runs that vary one thing: scans, saved results (.json) or run ids. Unnamed ones are {UNNAMED}.",
        ),
    ],
    freq: Annotated[float, typer.Option("--freq", parser=opt.hertz, metavar="F", help="The frequency, like 4GHz.")],
    rectangular: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A group whose runs span the limits of an error.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="M", help="How scans are corrected.")] = correction.DEFAULT_METHOD,
    bandwidth: opt.Bandwidth = None,
    config: Annotated[
        Path | None, typer.Option(metavar="KIT.toml", envvar="QUIETZONE_CONFIG", help="The kit that holds the runs.")
    ] = None,
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Combine repeated runs into an uncertainty budget."""
    patterns = {
        name: [_pattern(item, freq, method, bandwidth, config, reading) for item in items]
        for name, items in _parse(groups).items()
    }
    result = correction.uncertainty_budget(patterns, rectangular=rectangular or ())
    if as_json:
        emit_json(result.to_json())
        return
    print(f"{show_hz(freq)}: RMS over the {result.pooled_angles} angles within {POOLED_RANGE_DB:g} dB of the peak")
    for each in result.components:
        print(f"  {each.standard_db:.3f} dB  {each.name} ({each.runs} runs, {each.distribution})")
    print(f"  {result.combined_db:.3f} dB  combined\n  {result.expanded_db:.3f} dB  expanded (k = {COVERAGE_FACTOR})")
    for warning in result.warnings:
        print(f"  warning ({warning.code}): {warning.message}")


def _parse(words: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for word in words:
        # A file's own name may hold "=" or ",".
        named = "=" in word and not _exists(word) and not _exists(word.split(",")[0])
        name, listed = word.split("=", 1) if named else (UNNAMED, word)
        for item in [listed] if _exists(listed) else listed.split(","):
            if not (name and item):
                raise Refusal(f"{word!r:.80} has an empty name or item; write a group as NAME=A,B,C")
            if item in groups.setdefault(name, []):
                raise Refusal(f"{name}: {item} is listed twice, which would understate the spread; list it once")
            groups[name].append(item)
    return groups


def _exists(text: str) -> bool:
    try:
        return bool(text) and Path(text).exists()
    except OSError:  # a list of files may be too long for one name
        return False


def _pattern(
    item: str, frequency_hz: float, method: str, bandwidth_hz: float | None, config: Path | None, reading: ScanOptions
) -> correction.Pattern:
    result = _stored_result(item, config) if config else None
    if result is None:
        if not _exists(item):
            fix = "no finished run has that id either" if config else "for a stored run, add --config"
            raise Refusal(f"{item}: no such file; {fix}")
        result = _saved_result(Path(item)) if item.lower().endswith(".json") else read_scan(item, reading)
    try:
        if isinstance(result, correction.Scan):
            return correction.correct(result, frequency_hz, method=method, bandwidth_hz=bandwidth_hz)
        return _pattern_in(result, frequency_hz)
    except correction.InputError as error:
        raise Refusal(f"{item}: {error}") from None


def _stored_result(run_id: str, config: Path) -> Any:
    from controller.settings import load_settings
    from controller.store import Store

    with Store(load_settings(config).data_dir) as store:
        return store.result(run_id)


def _saved_result(path: Path) -> Any:
    with access.reading(path, MAX_RESULT_BYTES) as file:
        try:
            return json.load(file)
        except (ValueError, RecursionError):
            raise correction.InputError("not JSON; save a result with --json") from None


def _pattern_in(result: Any, frequency_hz: float) -> correction.Pattern:
    if not (isinstance(result, dict) and isinstance(result.get("patterns"), list)):
        raise correction.InputError("not a result, which has a list of patterns; save one with --json")
    if result.get("state", "done") != "done":
        raise correction.InputError("the run failed or was aborted; leave it out")
    patterns = [correction.Pattern.from_json(each) for each in result["patterns"]]
    for pattern in patterns:
        if math.isclose(pattern.frequency_hz, frequency_hz, rel_tol=1e-6):
            return pattern
    held = ", ".join(show_hz(pattern.frequency_hz) for pattern in patterns) or "none"
    raise correction.InputError(f"it has no pattern at {show_hz(frequency_hz)}; its frequencies are {held}")
