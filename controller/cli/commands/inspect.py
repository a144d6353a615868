"""The command that shows what a file holds, and how it was understood."""

from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.inputs import ScanOptions, name_of, one_source, progress_bar, short_list, with_scan_options
from controller.cli.output import emit_json, printable
from controller.units import show_hz
from correction import describe_file

MAX_LISTED = 4  # skipped files of one kind


@with_scan_options
def inspect(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A sweep, scan, sphere, captures or pattern.")
    ],
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Say what a file or folder holds, and how it was understood."""
    source = one_source(inputs)
    label = source if isinstance(source, Path) else Path(name_of(source))
    with progress_bar(label) as progress:
        found = describe_file(source, **reading, progress=progress)
    if as_json:
        emit_json(found)
        return
    print(printable(f"{label}: {'' if found['kind'] == 'captures' else 'a '}{found.pop('kind')}"))
    skipped = found.pop("skipped", ())
    for key, value in found.items():
        print(printable(f"  {key.removesuffix('_hz').replace('_', ' '):16} {_shown(key, value)}"))
    by_kind: dict[str, list[dict[str, str]]] = {}
    for each in skipped:
        by_kind.setdefault(Path(each["file"]).suffix.lower(), []).append(each)
    for suffix, files in by_kind.items():
        many = f"{len(files)} {suffix or 'other'} files, such as " if len(files) > MAX_LISTED else ""
        for each in files[:1] if many else files:
            print(printable(f"  {'skipped':16} {many}{each['file']}: {each['reason']}"))


def _shown(key: str, value: Any) -> str:
    if key == "files":
        return short_list([f"{each['file']} at {each['angle_deg']:g}°" for each in value])
    if isinstance(value, dict):
        return "; ".join(f"{name.removesuffix('_hz')}: {_shown(name, each)}" for name, each in value.items())
    if isinstance(value, list) and key.startswith("first_s"):
        return f"{complex(*value):.6g}"
    if isinstance(value, list):
        return short_list([_shown(key, each) for each in value])
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return show_hz(value) if key.endswith("_hz") else f"{value:.6g}"
    return str(value)
