"""One Touchstone file for each angle, in a folder or a zip."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from correction.analysis.about import About, as_lines
from correction.formats import reflections
from correction.formats.access import replacing, writing
from correction.model.errors import InputError
from correction.model.reflection import Reflection
from correction.model.scan import Scan

_OPTIONS = "# Hz S RI R 50\n"


def write_scan(path: Path, scan: Scan, about: About) -> None:
    if len(np.unique(scan.angle_deg)) < len(scan.angle_deg):
        raise InputError("the scan holds an angle twice, and two files cannot share a name; save it as .npz")
    if path.suffix.lower() == ".zip":
        with writing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in _files(scan, about):
                archive.writestr(name, content)
    else:
        _write_folder(path, _files(scan, about))


def one_port(reflection: Reflection, about: About) -> bytes:
    samples = zip(reflection.frequency_hz.tolist(), reflection.s11.tolist(), strict=True)
    rows = "".join(f"{f!r} {s11.real!r} {s11.imag!r}\n" for f, s11 in samples)
    head = f"! {reflections.comment(reflection)}\n{_comments(about)}{_OPTIONS}"
    return (head + rows).encode("ascii", "backslashreplace")


def _comments(about: About) -> str:
    # Readers give some comments a meaning ("! Port Impedance…"), so none starts with a user's words.
    return "".join(f"! quietzone | {line}\n" for line in as_lines(about))


def _files(scan: Scan, about: About) -> Iterator[tuple[str, bytes]]:
    head = f"{_comments(about)}! Only S21 was measured; S11, S12 and S22 are written as 0.\n{_OPTIONS}"
    starts = [f"{f!r} 0 0" for f in scan.frequency_hz.tolist()]
    if scan.reflection and reflections.shares_frequencies(scan.reflection, scan.frequency_hz):
        head = f"! {reflections.comment(scan.reflection)}\n{_comments(about)}"
        head += f"! S11 is the same in every file. S12 and S22 were not measured, and are written as 0.\n{_OPTIONS}"
        pairs = zip(scan.frequency_hz.tolist(), scan.reflection.s11.tolist(), strict=True)
        starts = [f"{f!r} {s11.real!r} {s11.imag!r}" for f, s11 in pairs]
    elif scan.reflection:
        yield reflections.FILE_NAME, one_port(scan.reflection, about)
    for angle_deg, sweep in zip(scan.angle_deg.tolist(), scan.s21, strict=True):
        samples = zip(starts, sweep.tolist(), strict=True)
        rows = "".join(f"{start} {s21.real!r} {s21.imag!r} 0 0 0 0\n" for start, s21 in samples)
        digits = np.format_float_positional(abs(angle_deg), trim="-", pad_left=3).replace(" ", "0")
        name = f"angle_{'-' if angle_deg < 0 else ''}{digits}deg.s2p"
        yield name, (head + rows).encode("ascii", "backslashreplace")


def _write_folder(path: Path, files: Iterator[tuple[str, bytes]]) -> None:
    """All or nothing: old files beside new ones, or half of the new, would pass for a whole scan."""
    with replacing(path) as partial:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(f"{path}: Touchstone files need a new or empty folder; choose another, or a .zip")
        partial.mkdir(parents=True)
        for name, content in files:
            (partial / name).write_bytes(content)
