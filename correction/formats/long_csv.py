"""Scans as CSV with one sample a row, and single sweeps as instruments export them."""

import io
import re
from collections import deque
from collections.abc import Iterator, Set
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats import roles, text
from correction.formats.access import naming
from correction.formats.complex_cells import complex_columns, with_parts
from correction.formats.delimited import MAX_HEAD_LINES, Table, find_table, split_cells
from correction.formats.labels import Column, split_label
from correction.formats.recording import Choices, Progress, Recording
from correction.formats.reflections import reflection_names
from correction.model.errors import InputError, format_hz
from correction.model.scan import MAX_SAMPLES

BAND_COLUMNS = ("angle_deg", "frequency_hz", "s21_re", "s21_im", "valid")  # those of a corrected band
_LINES_A_REPORT = 20_000

Lines = Iterator[tuple[int, str]]

recognises = text.is_text


def read(file: BinaryIO, choices: Choices) -> Recording:
    _check_length(file)
    recording, columns, used = _read_trace(file, choices, set())
    if recording.problem or choices.reflection is not None:
        return recording
    named = {role: name for role, name in (choices.variables or {}).items() if role in ("frequency", "angle")}
    owners = [roles.role_of(column)[1] for at, column in enumerate(columns) if at not in used]
    for name in filter(owners.__contains__, reflection_names(recording.parameter)):
        try:
            found = _read_trace(file, replace(choices, parameter=name, variables=named, progress=None), used)[0]
        except InputError as error:  # the scan serves without it
            recording.facts["reflection_note"] = f"{name} is left out: {error}"
            continue
        recording.port_reflections[name] = found.values
        read_now = found.facts["columns"].values()
        recording.facts["ignored"] = [label for label in recording.facts.get("ignored", ()) if label not in read_now]
    if not recording.facts.get("ignored"):
        recording.facts.pop("ignored", None)
    return recording


def _check_length(file: BinaryIO) -> None:
    """Count the lines that start with a number. That takes a second, where reading up to the limit takes a minute."""
    rows, size = 0, file.seek(0, io.SEEK_END)
    file.seek(0)
    while size > 2 * MAX_SAMPLES and (chunk := file.read(1 << 20)):
        codes = np.frombuffer(chunk, np.uint8)
        first = codes[1:][codes[:-1] == ord("\n")]
        rows += int(np.count_nonzero((first >= ord("-")) & (first <= ord("9"))))
        if rows > MAX_SAMPLES + MAX_HEAD_LINES:
            raise InputError(f"it is over the limit of {MAX_SAMPLES:,} rows; split it")
    file.seek(0)


def _read_trace(file: BinaryIO, choices: Choices, taken: Set[int]) -> tuple[Recording, list[Column], set[int]]:
    """Also return the header, and which columns hold the trace. `taken` are the transmission's, for a reflection."""
    whole, last = text.ends_whole(file), deque[tuple[int, str]](maxlen=text.ENDING_CELLS)
    table = _open(_watched(file, last, choices.progress), choices)
    last_column, complex_at = len(table.columns) - 1, complex_columns(table)
    with naming(f"line {table.header_line}"):
        found, angles, parameter = roles.find_roles(table.columns, choices, "column", complex_at)
    header, used = table.columns, {index for role, index in found.items() if role != "frequency"}
    if taken and (used & taken or not found.keys() & {"s21", "im", "phase"}):
        raise InputError("it has no phase of its own; save its real and imaginary parts")
    if (complex_column := found.pop("s21", None)) is not None:
        table = with_parts(table, complex_column)
        found |= {"re": last_column + 1, "im": last_column + 2}
    wanted = [*found.values(), *angles]
    is_band = tuple(column.label for column in header[: len(BAND_COLUMNS)]) == BAND_COLUMNS
    numbers, lines = table.numbers(wanted + [len(BAND_COLUMNS) - 1] * is_band)
    if not whole and lines[-1] == last[-1][0]:
        if last_column == complex_column:
            raise InputError(
                f"line {lines[-1]} has no imaginary part, so the file seems cut short; "
                "copy it again, or if it is whole, end that line with Enter"
            )
        if last_column in wanted:
            text.check_last_number([split_cells(row, table.separator)[-1] for _, row in last if row.strip()], lines[-1])
    columns = [(table.columns[index], values) for index, values in zip(wanted, numbers, strict=False)]
    parts = dict(zip(found, columns, strict=False))
    labels = {role: column.label for role, (column, _) in parts.items()}
    labels |= {"valid": "valid"} if is_band else {}
    angle = np.broadcast_to(0.0, len(lines))
    with naming(f"line {table.header_line}"):
        frequency, unit = roles.frequencies_hz(*parts["frequency"], choices)
        values, form = roles.combine(parts, choices)
        if angles:
            column, angle = roles.turning(columns[len(found) :], choices)
            labels["angle"] = column.label
    valid = numbers[-1] != 0 if is_band else None
    angle, frequency = angle.copy(), np.ascontiguousarray(frequency)
    del numbers, columns, parts  # sorting a large table needs their room
    angles_deg, frequencies_hz, order = _grid(angle, frequency, lines, bool(angles))
    facts = {"format": "CSV", "columns": labels, "units": {"frequency": unit, "values": form}}
    if ignored := [column.label for column in table.columns if column.label and column.label not in labels.values()]:
        facts["ignored"] = ignored
    problem = roles.problem_with(values, parameter, choices)
    sweeps = values[order].reshape(len(angles_deg), -1)
    recording = Recording(frequencies_hz, sweeps, parameter, facts, angles_deg if angles else None, problem)
    recording.valid = None if valid is None else valid[order].reshape(sweeps.shape).all(axis=0)
    return recording, header, used


def names_a_trace(head: bytes) -> bool:
    """Whether a table's header names a frequency and an S-parameter, and not a level or a field."""
    try:
        columns = _open(enumerate(text.decode(head).split("\n"), 1), Choices()).columns
    except InputError:
        return False
    found = [roles.role_of(column) for column in columns]
    bare = any(column.name in ("re", "real", "phase") for column in columns)
    bare = bare and not any(re.search("gain|directivity", column.name) for column in columns)
    return ("frequency", "") in found and (bare or any(parameter for _, parameter in found))


def _open(lines: Lines, choices: Choices) -> Table:
    named = {name.lower() for name in (choices.variables or {}).values()}

    def is_header(columns: list[Column]) -> bool:
        found = {roles.role_of(column)[0] for column in columns}
        ours = "frequency" in found and len(found - {"", "angle"}) > 1
        return ours or bool(named and named <= {column.label.lower() for column in columns})

    return find_table(_without_blocks(lines), is_header)


def _watched(file: BinaryIO, last: deque[tuple[int, str]], progress: Progress | None) -> Lines:
    size = file.seek(0, io.SEEK_END)
    for numbered in text.numbered_lines(file):
        if progress and numbered[0] % _LINES_A_REPORT == 0:
            progress(file.tell(), size)
        last.append(numbered)
        yield numbered


def _without_blocks(lines: Lines) -> Lines:
    """Take away Keysight's BEGIN and END, and give a FieldFox export the header that its comments describe."""
    stated: dict[str, str] = {}
    for line, row in lines:
        if found := re.match(r'"?! ?(DATA UNIT|FREQ UNIT|DATA) (.*)', row, re.I):
            stated[found[1].upper()] = found[2].strip(' \t,;"')
        if re.fullmatch(r'"?(?:BEGIN\b.*|(?i:begin( ch\w+)?)[\s,;"]*)', row):
            yield from _block(lines, line, stated)
        else:
            yield line, row
        if line > MAX_HEAD_LINES:
            break
    yield from lines


def _block(lines: Lines, start: int, stated: dict[str, str]) -> Lines:
    line = start
    for line, row in lines:
        if re.match(r'[\s"]*END[\s"]*($|[,;\t])', row, re.I):
            break
        if "DATA" in stated and row.strip(" \t,;"):
            names = re.split(r"[,;\t]", stated.pop("DATA"))
            units = [stated.get("FREQ UNIT", "")] + [stated.get("DATA UNIT", "")] * len(names)
            labels = [
                name if split_label(name).unit else f"{name} ({unit})" for name, unit in zip(names, units, strict=False)
            ]
            yield start, next((mark for mark in ";\t" if mark in row), ",").join(labels)
        yield line, row
    else:
        raise InputError(f"it ends at line {line} with no END, so it is cut short; copy it again")
    for line, row in lines:
        if row.strip(' \t,;"')[:1] not in ("", "!"):
            raise InputError(f"line {line} follows END; save one channel in a file")


def _grid(
    angle: NDArray[np.float64], frequency: NDArray[np.float64], lines: NDArray[np.int64], has_angles: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.intp]]:
    """Return the two axes, and the order that sorts the rows by angle and then by frequency."""
    angles_deg, frequencies_hz = np.unique(angle), np.unique(frequency)
    row = np.searchsorted(angles_deg, angle).astype(np.int32)
    cells = row.astype(np.int64) * len(frequencies_hz)
    cells += np.searchsorted(frequencies_hz, frequency)
    order = np.argsort(cells, kind="stable")
    cells.sort()
    if (repeated := cells[1:] == cells[:-1]).any():
        first, second = order[repeated.argmax() :][:2]
        fix = "keep one of the rows" if has_angles else "if a column holds angles, name it with --variable angle=NAME"
        raise InputError(
            f"lines {lines[first]} and {lines[second]}: {f'angle {angle[first]:g}°' if has_angles else 'it'} "
            f"has {format_hz(frequency[first])} twice; {fix}"
        )
    if (counts := np.bincount(row)).min() < len(frequencies_hz):
        short = row == counts.argmin()
        lacking_hz = np.setdiff1d(frequencies_hz, frequency[short])[0]
        cut = ", so the file may be cut short" if short[-1] else ""
        raise InputError(
            f"angle {angle[short][0]:g}° has no whole sweep: it ends at line {lines[short][-1]} and lacks "
            f"{format_hz(lacking_hz)}{cut}; every angle needs the same frequencies"
        )
    return angles_deg, frequencies_hz, order
