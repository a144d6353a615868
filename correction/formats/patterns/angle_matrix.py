"""A chamber's sphere as matrices: one for each polarisation and frequency, with one angle across and the other down."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats.labels import FREQUENCY_UNITS
from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.formats.patterns.titles import polarisation_of
from correction.formats.text import is_number, parse_number
from correction.model.errors import InputError, format_hz

_ANGLE = r"(theta|phi) angle +\((?:deg\w*|°)\)"
_ACROSS = re.compile(rf"(?<![\d.])([\d.]+) *[,;\t] *{_ANGLE} *([,;\t])(?= *-?\d)")
_DOWN = re.compile(rf"{_ANGLE} *[,;\t][a-z ]*\(dbm?\)")
_LISTED = re.compile(r"^freq\w* *([,;\t]) *phi *\1 *e[ _]?(total|theta|phi)\W+db *=", re.M)
_SECTION = re.compile(r"(\w+) *[,;\t] *frequency +\(([kmg]?hz)\)")


@dataclass(frozen=True)
class _Matrix:
    polarisation: str
    across: str
    across_angles: list[float]
    rows: Block


def recognises(head: str) -> bool:
    return _DOWN.search(head) is not None and _ACROSS.search(head) is not None


def read(file: BinaryIO) -> Iterator[Held]:
    found: dict[float, list[_Matrix]] = defaultdict(list)
    polarisation, unit, separator, matrix = None, "", ",", None
    for line, text in grid.filled_lines(file):
        if section := _SECTION.fullmatch(text):
            polarisation, unit, matrix = polarisation_of(section[1]), section[2], None
        elif top := _ACROSS.match(text):
            if polarisation is None:
                raise InputError(
                    f"line {line}: this matrix has no known polarisation; put 'Total,Frequency (MHz)' above it"
                )
            separator = top[3]
            across_angles = [parse_number(cell, line) for cell in text[top.end() :].split(separator)]
            matrix = _Matrix(polarisation, top[2], across_angles, Block(line, len(across_angles) + 1))
            found[grid.checked_hz(parse_number(top[1], line) * FREQUENCY_UNITS[unit], line)].append(matrix)
        elif matrix and is_number(text.partition(separator)[0]):
            matrix.rows.add(text.replace(separator, " "), line)
        elif matrix and not _DOWN.match(text):
            raise InputError(f"line {line} is neither a row of levels in dB nor a matrix's title; remove it")
    yield from _with_notes([_held(*each) for each in found.items()])


def recognises_listed(head: str) -> bool:
    return _LISTED.search(head) is not None


def read_listed(file: BinaryIO) -> Iterator[Held]:
    """Read rows of frequency, phi and levels, under a title like `Frequency,Phi,E Total. dB=` that lists theta."""
    found: dict[float, dict[int, _Matrix]] = defaultdict(dict)
    top, top_line, across = None, 0, []
    for line, text in grid.filled_lines(file):
        if title := _LISTED.match(text):
            top, top_line = title, line
            across = [parse_number(cell, line) for cell in text[top.end() :].split(top[1])]
        elif top and top[1] in text:  # a lone number stands between matrices
            first, _, rest = text.partition(top[1])
            if not (frequency_hz := parse_number(first, line)) >= 1e6:
                raise InputError(f"line {line}: the frequency {first[:30]} has no unit; write it in Hz")
            matrices = found[grid.checked_hz(frequency_hz, line)]
            if top_line not in matrices:
                matrices[top_line] = _Matrix(top[2], "theta", across, Block(line, len(across) + 1))
            matrices[top_line].rows.add(rest.replace(top[1], " "), line)
    in_radians = max(map(abs, across), default=0) < 6.3
    note = f"the angles have no unit, and are taken as {'radians' if in_radians else 'degrees'} from their range"
    unit_deg = 180 / np.pi if in_radians else 1
    yield from _with_notes([_held(hz, list(each.values()), unit_deg) for hz, each in found.items()], note)


def _with_notes(patterns: list[Held], *notes: str) -> list[Held]:
    partial_hz = [held.field.frequency_hz or 0 for held in patterns if "total" not in held.field.polarisations]
    if partial_hz:
        listed = ", ".join(map(format_hz, partial_hz[:5])) + ", …" * (len(partial_hz) > 5)
        notes += (f"at {listed} it holds only part of the field, and no total",)
    return [replace(held, notes=notes) for held in patterns]


def _held(frequency_hz: float, matrices: list[_Matrix], unit_deg: float = 1) -> Held:
    first = matrices[0]
    down_angles, width = first.rows.columns()[0], len(first.across_angles)
    lines = np.tile(first.rows.lines, width)
    fields: dict[str, NDArray] = {}
    for matrix in matrices:
        columns = matrix.rows.columns()
        is_alike = (matrix.across, matrix.across_angles) == (first.across, first.across_angles)
        if matrix.polarisation in fields or not is_alike or not np.array_equal(columns[0], down_angles):
            raise InputError(
                f"line {matrix.rows.line}: this matrix repeats a polarisation of its frequency, or has other angles; "
                f"{grid.AGAIN}"
            )
        fields[matrix.polarisation] = grid.from_db(columns[1:].ravel(), np.tile(matrix.rows.lines, width))
    across, down = np.repeat(first.across_angles, len(down_angles)), np.tile(down_angles, width)
    theta, phi = (across, down) if first.across == "theta" else (down, across)
    return Held(grid.gridded(frequency_hz, theta * unit_deg, phi * unit_deg, lines, fields), first.rows.line)
