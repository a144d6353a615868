"""The command that shows what a file holds, and how it was understood."""

from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli import options as opt
from controller.cli.inputs import ScanOptions, progress_bar, short_list, with_scan_options
from controller.cli.output import emit_json, printable
from controller.units import show_hz
from correction import describe_file


@with_scan_options
def inspect(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A sweep, scan, sphere, captures or pattern.")],
    as_json: opt.AsJson = False,
    *,
    reading: ScanOptions,
) -> None:
    """Say what a file or folder holds, and how it was understood."""
    with progress_bar(source) as progress:
        found = describe_file(source, **reading, progress=progress)
    if as_json:
        emit_json(found)
        return
    print(printable(f"{source}: {'' if found['kind'] == 'captures' else 'a '}{found.pop('kind')}"))
    skipped = found.pop("skipped", ())
    for key, value in found.items():
        print(printable(f"  {key.removesuffix('_hz').replace('_', ' '):16} {_shown(key, value)}"))
    for each in skipped:
        print(printable(f"  {'skipped':16} {each['file']}: {each['reason']}"))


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
