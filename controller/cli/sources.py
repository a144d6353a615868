"""Find what a word on the command line names: a stored run, a saved result, a recorded scan or a reference."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import correction
from controller.cli.inputs import ScanOptions, read_scan
from controller.errors import Refusal
from controller.units import show_hz
from correction import InputError, Pattern, Reference, Scan
from correction.captures import Captures
from correction.formats.access import reading
from correction.sphere.samples import Sphere

if TYPE_CHECKING:
    from controller.store import Store

MAX_RESULT_BYTES = 200_000_000

KitConfig = Annotated[
    Path | None,
    typer.Option("--config", metavar="KIT.toml", envvar="QUIETZONE_CONFIG", help="The kit that holds the runs."),
]
StoreFolder = Annotated[Path | None, typer.Option("--store", metavar="DIR", help="Or the folder of a store.")]


@dataclass(frozen=True)
class Source:
    """A run has a result and sweeps; a file has one or the other."""

    name: str
    about: dict[str, Any]
    result: dict[str, Any] | None = None
    scans: list[Scan] = field(default_factory=list)
    spheres: list[Sphere] = field(default_factory=list)
    captures: Captures | None = None

    def patterns(
        self, frequencies_hz: Sequence[float] | None, method: str | None = None, bandwidth_hz: float | None = None
    ) -> list[Pattern]:
        """Those of the result, unless a correction is asked for or the result lacks a frequency."""
        try:
            held = [Pattern.from_json(each) for each in (self.result or {}).get("patterns", ())]
            if not (wanted_hz := frequencies_hz or [each.frequency_hz for each in held]):
                state = f"is {self.result.get('state', 'empty')}, and " if self.result else ""
                raise InputError(f"it {state}has no pattern yet; give the frequency to correct it at, as --freq")
            return [self._pattern(held, each_hz, method, bandwidth_hz) for each_hz in wanted_hz]
        except InputError as error:
            raise Refusal(f"{self.name}: {error}") from None

    def _pattern(
        self, held: list[Pattern], frequency_hz: float, method: str | None, bandwidth_hz: float | None
    ) -> Pattern:
        found = next((each for each in held if math.isclose(each.frequency_hz, frequency_hz, rel_tol=1e-6)), None)
        if found and not (self.scans and (method not in (None, found.method) or bandwidth_hz)):
            return found
        if not self.scans:
            listed = ", ".join(show_hz(each.frequency_hz) for each in held) or "none"
            raise InputError(f"it has no pattern at {show_hz(frequency_hz)}; its frequencies are {listed}")
        method = method or correction.DEFAULT_METHOD
        return correction.correct(self.scans, frequency_hz, method=method, bandwidth_hz=bandwidth_hz)


def store_folder(config: Path | None, store: Path | None) -> Path | None:
    from controller.settings import load_settings

    return store or (load_settings(config).data_dir if config else None)


def find_source(word: str, folder: Path | None, options: ScanOptions | None = None) -> Source:
    if source := find_run(word, folder):
        return source
    if not exists(word):
        fix = "no run has that id either" if folder else "for a stored run, add --config or --store"
        raise Refusal(f"{word}: no such file; {fix}")
    path = Path(word)
    if not is_result(path):
        return Source(word, {"name": path.stem, "read from": path.name}, scans=[read_scan(path, options)])
    result = _saved_result(path)
    return Source(word, {"name": path.stem, "read from": path.name} | _facts(result), result)


def find_run(run_id: str, folder: Path | None) -> Source | None:
    from controller.store import Store

    if folder is None or not run_id.isascii():
        return None
    with Store(folder) as store:
        return stored_source(store, run_id)


def stored_source(store: "Store", run_id: str) -> Source | None:
    from controller.store.records import to_scans

    if (run := store.run(run_id)) is None:
        return None
    result = store.result(run_id) or {"state": run.state, "patterns": []}
    measured = store.run(result.get("source", run_id)) or run
    about = {"name": run.id, "state": run.state, "ordered at": run.created_at} | measured.facts | _facts(result)
    orders = {"order": measured} | ({} if run.id == measured.id else {"correction": run})
    for label, each in orders.items():
        about[label] = {key: value for key, value in each.order.items() if key not in ("reference", "mask", "note")}
    return Source(run_id, about, result, to_scans(store.sweeps(measured.id)))


def find_reference(word: str, cut: str | None, polarisation: str | None) -> Reference | None:
    """None if the word names no pattern file."""
    from correction.formats.describe import holds_pattern

    if not (exists(word) and not is_result(Path(word)) and holds_pattern(Path(word))):
        return None
    return correction.load_reference(word, cut=cut, polarisation=polarisation)


def exists(text: str) -> bool:
    try:
        return bool(text) and Path(text).exists()
    except (OSError, ValueError):  # a list of files may be too long for one name
        return False


def is_result(path: Path) -> bool:
    if path.is_dir():
        return False
    with reading(path) as file:
        return path.suffix.lower() == ".json" or file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n\t")[:1] == b"{"


def _saved_result(path: Path) -> dict[str, Any]:
    with reading(path, MAX_RESULT_BYTES) as file:
        try:
            result = json.load(file)
        except (ValueError, RecursionError):
            raise InputError("not JSON; save a result with --json") from None
        if not (isinstance(result, dict) and isinstance(result.get("patterns"), list)):
            raise InputError("not a result, which has a list of patterns; save one with --json")
    return result


def _facts(result: dict[str, Any]) -> dict[str, Any]:
    measurement = result.get("measurement")
    told = {key: result[key] for key in ("run", "calibration", "known", "known_free") if key in result}
    return told | (measurement if isinstance(measurement, dict) else {})
