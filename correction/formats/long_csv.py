"""Scans as CSV with one sample a row, and single sweeps as instruments export them."""

import io
import re
from collections import deque
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats import gaps, roles, text
from correction.formats.access import naming
from correction.formats.complex_cells import complex_columns, with_parts
from correction.formats.delimited import MAX_HEAD_LINES, Table, find_table, split_cells
from correction.formats.labels import Column, split_label
from correction.formats.recording import Choices, Progress, Recording, is_reflection, stand_in_note
from correction.formats.reflections import reflection_names
from correction.formats.workbook import format_name
from correction.model.errors import InputError, format_hz
from correction.model.scan import MAX_SAMPLES

BAND_COLUMNS = ("angle_deg", "frequency_hz", "s21_re", "s21_im", "valid")  # those of a corrected band
_HEADLESS_LINES = 50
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
        for note in found.facts.get("notes", ()):
            recording.note("" if note in recording.facts.get("notes", ()) else note)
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
        equal = partial(_equal_columns, file, choices)
        found, angles, parameter = roles.find_roles(table.columns, choices, "column", complex_at, equal)
    if is_reflection(parameter) and not choices.parameter and _has_gain(table.columns):
        raise InputError(
            "it holds gain and a reflection but no transmission, so it is a finished pattern, not a scan; "
            "open it with load_reference or load_file"
        )
    header, used = table.columns, {index for role, index in found.items() if role != "frequency"}
    if taken and (used & taken or not found.keys() & {"s21", "im", "phase"}):
        raise InputError("it has no phase of its own; save its real and imaginary parts")
    if (complex_column := found.pop("s21", None)) is None:
        table = _WithGaps(table.columns, table.separator, table.header_line, table.preamble, table.body, table, used)
    else:
        table = with_parts(table, complex_column)
        found |= {"re": last_column + 1, "im": last_column + 2}
    wanted = [*found.values(), *angles]
    is_band = tuple(column.label for column in header[: len(BAND_COLUMNS)]) == BAND_COLUMNS
    asked = wanted + [len(BAND_COLUMNS) - 1] * is_band
    numbers, lines = table.numbers(asked, finite=False)
    missing, gap = _take_gaps(numbers, lines, [table.columns[at].label for at in asked], len(found))
    if gap and not whole and missing[-1]:
        raise InputError(f"line {lines[-1]} lacks a number, so the file seems cut short; copy it again")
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
    facts = {"format": format_name(file, "CSV"), "columns": labels, "units": {"frequency": unit, "values": form}}
    if ignored := [column.label for column in table.columns if column.label and column.label not in labels.values()]:
        facts["ignored"] = ignored
    problem = roles.problem_with(values, parameter, choices)
    sweeps = values[order].reshape(len(angles_deg), -1)
    recording = Recording(frequencies_hz, sweeps, parameter, facts, angles_deg if angles else None, problem)
    recording.note(stand_in_note(parameter, choices))
    if gap:
        if not gaps.can_bridge(missing := missing[order].reshape(sweeps.shape)):
            raise InputError(f"{gap}, and its sweep has too few others to bridge it; give a number there")
        gaps.bridge(sweeps, missing, frequencies_hz)
        more = f", as are {missing.sum() - 1} more in other sweeps" if missing.sum() > 1 else ""
        recording.note(f"{gap}, so it is bridged from the frequencies beside it{more}")
    if (angle[: len(frequencies_hz)] == angle[0]).all():  # in the other order, a cut takes no angle away
        recording.note(gaps.part_turn_note(angles_deg))
    recording.valid = None if valid is None else valid[order].reshape(sweeps.shape).all(axis=0)
    return recording, header, used


@dataclass
class _WithGaps(Table):
    """Reads an empty cell of the trace as NaN."""

    written: Table
    trace: Set[int]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, cells in self.written.rows():
            for at in self.trace:
                if cells[at].strip() in ("", "#N/A"):
                    cells[at] = "nan"
            yield line, cells


def _take_gaps(
    numbers: NDArray[np.float64], lines: NDArray[np.int64], labels: list[str], trace_end: int
) -> tuple[NDArray[np.bool_], str]:
    """Return the rows that lack a value of the trace, and where the first is. A typical number holds their place."""
    missing, gap = np.zeros(len(lines), bool), ""
    for at, (values, label) in enumerate(zip(numbers, labels, strict=True)):
        if (bad := ~np.isfinite(values)).any():
            where = f"line {lines[bad.argmax()]}: {label}"
            if not 0 < at < trace_end or np.isinf(values).any() or bad.all():
                raise InputError(f"{where} is NaN or infinite; give a number there")
            values[bad] = np.median(values[~bad])
            missing, gap = missing | bad, gap or f"{where} is empty or NaN"
    return missing, gap


def _equal_columns(file: BinaryIO, choices: Choices, first: int, second: int) -> bool:
    at = file.tell()  # the caller is still reading
    try:
        rows = _open(text.numbered_lines(file), choices).rows()
        return all(cells[first].strip() == cells[second].strip() for _, cells in rows)
    finally:
        file.seek(at)


def _has_gain(columns: list[Column]) -> bool:
    return any(re.search("gain|directivity", column.name) or column.unit in ("dbi", "dbd") for column in columns)


def names_a_trace(head: bytes) -> bool:
    """Whether a table's header names a frequency and an S-parameter, and not a level or a field."""
    try:
        columns = _open(enumerate(text.decode(head).split("\n"), 1), Choices()).columns
    except InputError:
        return False
    found = [roles.role_of(column) for column in columns]
    bare = any(column.name in ("re", "real", "phase") for column in columns)
    if _has_gain(columns):  # a return loss beside it does not make it a scan
        return ("frequency", "") in found and any(name and not is_reflection(name) for _, name in found)
    return ("frequency", "") in found and (bare or any(parameter for _, parameter in found))


def _open(lines: Lines, choices: Choices) -> Table:
    named = {name.lower() for name in (choices.variables or {}).values()}

    def is_header(columns: list[Column]) -> bool:
        found = {roles.role_of(column)[0] for column in columns}
        ours = "frequency" in found and len(found - {"", "angle"}) > 1
        return ours or bool(named and named <= {column.label.lower() for column in columns})

    lines = _without_blocks(lines)
    head = list(islice(lines, _HEADLESS_LINES))
    first, separator, width = _first_numbers(head)
    labels = [f"column{at + 1}" for at in range(width)]
    if named and named <= set(labels):
        return Table([*map(split_label, labels)], separator, head[first][0], head[:first], chain(head[first:], lines))
    try:
        return find_table(chain(head, lines), is_header)
    except InputError as error:
        if width < 3 or "names the columns" not in str(error):
            raise
        order = ["angle", "frequency", "re", "im"] if width == 4 else ["frequency", "re", "im"]
        options = " ".join(f"--variable {role}={label}" for role, label in zip(order, labels, strict=False))
        raise InputError(f"{error}; or for sweeps, say what each column holds, like {options}") from None


def _first_numbers(head: list[tuple[int, str]]) -> tuple[int, str, int]:
    """Return the place of the first row that is all numbers, its separator and its width, which is 0 for none."""
    for at, (_, row) in enumerate(head):
        for separator in ";\t, ":
            cells = split_cells(row.strip().rstrip(separator), separator)
            if len(cells) > 1 and all(map(text.is_number, cells)):
                return at, separator, len(cells)
    return 0, "", 0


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
