"""Load and save through the table of formats. Content decides how a file is read, its suffix how it is written."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from correction.errors import InputError
from correction.formats import long_csv, npz
from correction.formats.access import reading, writing
from correction.reference import Reference
from correction.scan import Scan


@dataclass(frozen=True)
class Format:
    suffix: str
    recognises: Callable[[bytes], bool]
    read_scan: Callable[[BinaryIO], Scan] | None = None
    write_scan: Callable[[Scan, BinaryIO], None] | None = None
    read_reference: Callable[[BinaryIO], Reference] | None = None


# The first that recognises a file reads it, so CSV, which takes any text, comes last.
FORMATS = (
    Format(".npz", npz.recognises, npz.read_scan, npz.write_scan),
    Format(".csv", long_csv.recognises, long_csv.read_scan, long_csv.write_scan, long_csv.read_reference),
)


def load_scan(path: str | PathLike[str]) -> Scan:
    """Read a scan from a .npz or .csv file."""
    with reading(Path(path)) as file:
        if (found := _recognise(file)) and found.read_scan:
            return found.read_scan(file)
        raise InputError(f"not a scan; give {' or '.join(each.suffix for each in FORMATS if each.read_scan)}")


def load_reference(path: str | PathLike[str]) -> Reference:
    """Read a known antenna's patterns from a .csv file."""
    with reading(Path(path)) as file:
        if (found := _recognise(file)) and found.read_reference:
            return found.read_reference(file)
        raise InputError(f"not a reference; give {' or '.join(each.suffix for each in FORMATS if each.read_reference)}")


def save_scan(scan: Scan, path: str | PathLike[str]) -> None:
    """Write a scan, without loss, in the format that the suffix names."""
    path = Path(path)
    writers = {each.suffix: each.write_scan for each in FORMATS if each.write_scan}
    if (write := writers.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: cannot tell the format; end the name with {' or '.join(writers)}")
    with writing(path) as file:
        write(scan, file)


def _recognise(file: BinaryIO) -> Format | None:
    head = file.read(4096)
    file.seek(0)
    return next((each for each in FORMATS if each.recognises(head)), None)
