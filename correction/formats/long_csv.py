"""Scans and references as CSV, one sample a row."""

import codecs
import csv
import io
from array import array
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.errors import InputError, format_hz
from correction.reference import Reference
from correction.scan import MAX_SAMPLES, Scan

SCAN_COLUMNS = ("angle_deg", "frequency_hz", "s21_re", "s21_im")
REFERENCE_COLUMNS = ("frequency_hz", "angle_deg", "level_db")
MAX_LINE_CHARACTERS = 10_000
MAX_REFERENCE_FREQUENCIES = 10_000
_MAX_HEAD_LINES = 100
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def recognises(head: bytes) -> bool:
    return head.startswith(_UTF16_MARKS) or b"\0" not in head


def read_scan(file: BinaryIO) -> Scan:
    angle, frequency, real, imaginary = _columns(file, SCAN_COLUMNS)
    angles_deg, row = np.unique(angle, return_inverse=True)
    frequencies_hz, column = np.unique(frequency, return_inverse=True)
    cells = row * len(frequencies_hz) + column
    order = np.argsort(cells, kind="stable")
    if (repeated := np.diff(cells[order]) == 0).any():
        index = order[repeated.argmax()]
        raise InputError(f"angle {angle[index]:g}° has {format_hz(frequency[index])} twice; keep one of the rows")
    if (counts := np.bincount(row)).min() < len(frequencies_hz):
        short = counts.argmin()
        lacking_hz = np.setdiff1d(frequencies_hz, frequency[row == short])[0]
        raise InputError(
            f"angle {angles_deg[short]:g}° has no whole sweep: it lacks {format_hz(lacking_hz)}; "
            "every angle needs the same frequencies"
        )
    return Scan(frequencies_hz, angles_deg, (real + 1j * imaginary)[order].reshape(len(angles_deg), -1))


def write_scan(scan: Scan, file: BinaryIO) -> None:
    if len(np.unique(scan.angle_deg)) < len(scan.angle_deg):
        raise InputError("the scan holds an angle twice, which CSV cannot keep apart; save it as .npz")
    file.write(",".join(SCAN_COLUMNS).encode() + b"\n")
    frequencies_hz = scan.frequency_hz.tolist()
    for angle, sweep in zip(scan.angle_deg.tolist(), scan.s21, strict=True):
        samples = zip(frequencies_hz, sweep.tolist(), strict=True)
        file.write("".join(f"{angle!r},{f!r},{s21.real!r},{s21.imag!r}\n" for f, s21 in samples).encode())


def read_reference(file: BinaryIO) -> Reference:
    frequency, angle, level = _columns(file, REFERENCE_COLUMNS)
    order = np.argsort(frequency, kind="stable")
    frequencies_hz, first = np.unique(frequency[order], return_index=True)
    if len(frequencies_hz) > MAX_REFERENCE_FREQUENCIES:
        raise InputError(f"it is over the limit of {MAX_REFERENCE_FREQUENCIES:,} frequencies; keep those you need")
    cuts = []
    for frequency_hz, rows in zip(frequencies_hz, np.split(order, first[1:]), strict=True):
        if len(np.unique(angle[rows])) < len(rows):
            raise InputError(f"it holds an angle twice at {format_hz(frequency_hz)}; keep one cut for each frequency")
        cuts.append({"frequency_hz": frequency_hz, "angles_deg": angle[rows], "level_db": level[rows]})
    return Reference.from_json(cuts)


def _columns(file: BinaryIO, names: tuple[str, ...]) -> NDArray[np.float64]:
    """Return the named columns, whatever their order and letter case."""
    rows = _rows(file)
    header = [cell.strip().lower() for cell in next(rows, (0, []))[1]]
    for name in names:
        if header.count(name) != 1:
            raise InputError(f"the first line must name the column {name} once; expected {','.join(names)}")
    wanted = [header.index(name) for name in names]
    values, lines = array("d"), array("q")
    for line, cells in rows:
        if len(cells) != len(header):
            raise InputError(f"line {line} has {len(cells)} cells and the header {len(header)}; mend or remove it")
        try:
            values.extend([float(cells[index]) for index in wanted])
        except ValueError:
            name, cell = next((header[index], cells[index]) for index in wanted if not _is_number(cells[index]))
            raise InputError(
                f"line {line} needs a number in {name}, not {cell[:40]!r}; "
                "write it like -1234.5, with a decimal point and no unit"
            ) from None
        lines.append(line)
        if len(lines) > MAX_SAMPLES:
            raise InputError(f"it is over the limit of {MAX_SAMPLES:,} rows; split it")
    if not lines:
        raise InputError("it has a header and no rows; save it again")
    table = np.frombuffer(values).reshape(-1, len(names))
    if not (finite := np.isfinite(table)).all():
        row, column = divmod(int(finite.argmin()), len(names))
        raise InputError(f"line {lines[row]}: {names[column]} is NaN or infinite; give a number there")
    return table.T


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _rows(file: BinaryIO) -> Iterator[tuple[int, list[str]]]:
    encoding = "utf-16" if file.read(2) in _UTF16_MARKS else "utf-8-sig"
    file.seek(0)
    with io.TextIOWrapper(file, encoding, errors="replace", newline="") as text:
        lines, head = _lines(text), []
        for line in lines:
            head.append(line)
            if line.strip() or len(head) == _MAX_HEAD_LINES:
                break
        # Only the header decides, since the rows may hold decimal commas.
        reader = csv.reader(chain(head, lines), delimiter=max(",;\t", key=lambda mark: _names(head, mark)))
        try:
            for cells in reader:
                if "".join(cells).strip():
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} is not CSV ({error}); mend it") from None


def _names(head: list[str], delimiter: str) -> int:
    """Count the cells that this delimiter finds in the header; tabs that only pad make none."""
    return sum(bool(cell.strip()) for cell in "".join(head[-1:]).split(delimiter))


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    while line := text.readline(MAX_LINE_CHARACTERS + 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(f"a line is over the limit of {MAX_LINE_CHARACTERS:,} characters; give one sample a row")
        yield line
