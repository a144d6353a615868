"""Find what a word on the command line names: a stored run, a saved result, a recorded scan or a reference."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import correction
from controller.cli.inputs import ScanOptions, read_scan, read_sphere
from controller.cli.output import tell
from controller.errors import Refusal, shorten, suggest
from controller.results.sources import Source, facts_of, stored_source
from correction import InputError, Reference
from correction.formats.access import reading
from correction.formats.spheres import kind_of

if TYPE_CHECKING:
    pass

MAX_RESULT_BYTES = 200_000_000

KitConfig = Annotated[
    Path | None,
    typer.Option("--config", metavar="KIT.toml", envvar="QUIETZONE_CONFIG", help="The kit that holds the runs."),
]
StoreFolder = Annotated[
    Path | None,
    typer.Option("--store", metavar="DIR", help="Or a store's folder; or an archive, with runs as KIT/RUN."),
]


def store_folder(config: Path | None, store: Path | None) -> Path | None:
    from controller.settings import load_settings

    return store or (load_settings(config).data_dir if config else None)


def find_source(word: str, folder: Path | None, options: ScanOptions | None = None) -> Source:
    if source := find_run(word, folder):
        return _noting_unused_reflection(source, options)
    if not exists(word):
        fix = "no run has that id either" if folder else "for a stored run, add --config or --store"
        raise Refusal(f"{word}: no such file; {fix}")
    path = Path(word)
    about = {"name": path.stem, "read from": path.name}
    if (kind := kind_of(path)) == "sphere":
        return Source(word, about, spheres=[read_sphere(path, options)])
    if kind == "captures":
        return _noting_unused_reflection(Source(word, about, captures=correction.load_captures(path)), options)
    if not is_result(path):
        return Source(word, about, scans=[read_scan(path, options)])
    result = _saved_result(path)
    return _noting_unused_reflection(Source(word, about | facts_of(result), result), options)


def _noting_unused_reflection(source: Source, options: ScanOptions | None) -> Source:
    if (options or {}).get("reflection"):
        tell(f"--reflection is for recorded sweeps, and is not used for {shorten(source.name)}.")
    return source


def find_run(run_id: str, folder: Path | None) -> Source | None:
    from controller.store import Store

    if folder is None or not run_id.isascii() or (place := locate_run(run_id, folder)) is None:
        return None
    with Store(place[0]) as store:
        source = stored_source(store, place[1])
    return source and replace(source, name=run_id)


def locate_run(word: str, folder: Path) -> tuple[Path, str] | None:
    """A store and a run's id. In an archive, which has a store for each kit, the word is `kit/run`."""
    from controller.fleet.archive import is_archive, kits_in

    if not is_archive(folder):
        return folder, word
    kit, _, run_id = word.partition("/")
    if run_id and kit in kits_in(folder):
        return folder / kit, run_id
    if exists(word):
        return None
    kits = kits_in(folder)
    fix = "it is empty" if not kits else suggest(kit, kits[:20]) if run_id else f"name a run as in {kits[0]}/RUN"
    raise Refusal(f"{shorten(word)} is no file, and names no kit in the archive {folder}; {fix}")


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
        if not (
            isinstance(result, dict) and (lists := [result[key] for key in ("patterns", "spheres") if key in result])
        ):
            raise InputError("not a result, which has a list of patterns or spheres; save one with --json")
        if not all(isinstance(each, list) for each in lists):
            raise InputError("not a result, whose patterns and spheres are lists; save one with --json")
    return result
