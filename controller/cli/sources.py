"""Find what a word on the command line names: a stored run, a saved result, a recorded scan or a reference."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import correction
from controller.cli.inputs import ScanOptions, read_cut, read_sphere
from controller.cli.output import printable, tell
from controller.errors import Refusal, shorten, suggest
from controller.results.sources import Source, facts_of, stored_source
from correction import Reference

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

    return store or (load_settings(config, need_instruments=False).data_dir if config else None)


def find_source(
    word: str,
    folder: Path | None,
    options: ScanOptions | None = None,
    cut: str | None = None,
    polarisation: str | None = None,
) -> Source:
    if source := find_run(word, folder):
        return _noting_unused_reflection(source, options)
    if not exists(word):
        fix = "no run has that id either" if folder else "for a stored run, add --config or --store"
        raise Refusal(f"{word}: no such file; {fix}")
    path = Path(word)
    about = {"name": path.stem, "read from": path.name}
    if (kind := correction.file_kind(path)) == "sphere":
        return Source(word, about, spheres=[read_sphere(path, options)])
    if kind == "captures":
        return _noting_unused_reflection(Source(word, about, captures=correction.load_captures(path)), options)
    if kind != "result":
        found = read_cut(path, options, *((cut, polarisation) if kind == "pattern" else ()))
        return Source(word, about, levels=found) if isinstance(found, Reference) else Source(word, about, scans=[found])
    result = correction.load_result(path).document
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


def find_reference(
    word: str, cut: str | None, polarisation: str | None, options: ScanOptions | None = None
) -> Reference | None:
    """None if the word names no pattern file."""
    if not (exists(word) and correction.file_kind(word) == "pattern"):
        return None
    units = {name: (options or {}).get(name) for name in ("frequency_unit", "angle_unit")}
    return correction.load_reference(
        word, cut=cut, polarisation=polarisation, **units, on_note=lambda note: tell(printable(f"{word}: {note}"))
    )


def exists(text: str) -> bool:
    try:
        return bool(text) and Path(text).exists()
    except (OSError, ValueError):  # a list of files may be too long for one name
        return False
