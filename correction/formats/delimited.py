"""Tables of numbers as spreadsheets and instruments write them: find the header, then read columns."""

import csv
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from correction.formats.labels import FREQUENCY_UNITS, UNIT_SPELLINGS, Column, split_label
from correction.formats.text import MAX_LINE_CHARACTERS, is_number, parse_number, plain
from correction.formats.typed_cells import in_unit, number_and_unit, unit_of
from correction.model.errors import InputError
from correction.model.scan import MAX_SAMPLES

MAX_HEAD_LINES = 500
MAX_HEAD_CHARACTERS = 60_000
COMMENT_MARKS = ("#", "!", "%", "//")

_SEPARATORS = ",;\t| "
_CELLS_AT_ONCE = 40_000


@dataclass
class Table:
    """A table whose header has been read. Its rows can be read once, by `rows` or by `numbers`."""

    columns: list[Column]
    separator: str
    header_line: int
    preamble: list[tuple[int, str]]  # the numbered lines above the header
    body: Iterator[tuple[int, str]]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and cells, leaving out blank rows, comments and a repeated header."""
        labels, separator = [column.label for column in self.columns], self.separator
        width, padding = len(labels), f'{separator} \t\xa0"'
        for line, text in self.body:
            start = text.lstrip(padding)
            if not start or (not start[0].isdigit() and _is_aside(start, separator)):
                continue
            if '"' in text:
                text = self._with_quotes_closed(text, line)
            cells = split_cells(text, separator)
            if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
                raise InputError(f"line {line} has {len(cells)} cells and the header {width}; mend or remove it")
            if cells[0] != labels[0] or [cell.strip() for cell in cells[:width]] != labels:
                yield line, cells

    def _with_quotes_closed(self, text: str, line: int) -> str:
        """Join the lines of a note that has line breaks. One that would swallow a row is an open quote."""
        opens = re.compile(rf'(?:^|{re.escape(self.separator)}) *"(?:[^"]|"")*+$')
        while text.count('"') % 2 and opens.search(text):
            more = next(self.body, (0, None))[1]
            swallows = more and _has_numbers(more.partition('"')[0], self.separator)
            if more is None or swallows or len(text) > MAX_LINE_CHARACTERS:
                raise InputError(f"line {line} opens a quote and does not close it; mend it")
            text = f"{text} {more}"
        return text

    def numbers(
        self, wanted: Sequence[int], *, max_rows: int = MAX_SAMPLES, finite: bool = True
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """Return the columns at these indices, one to a row of the array, and each sample's line number."""
        values, lines, marks = array("d"), array("q"), [_Marks() for _ in wanted]
        rows = self.rows()
        while chunk := list(islice(rows, max(1, _CELLS_AT_ONCE // len(self.columns)))):
            at = [line for line, _ in chunk]
            lines.extend(at)
            if len(lines) > max_rows:
                raise InputError(f"it is over the limit of {max_rows:,} rows; split it")
            block = np.empty((len(chunk), len(wanted)))
            for place, index in enumerate(wanted):
                cells = [row[index] for _, row in chunk]
                block[:, place] = _parse(cells, at, self.columns[index], marks[place])
            values.frombytes(block.tobytes())
        if not lines:
            raise InputError("it has a header and no rows; save it again")
        _refuse_thousands(marks)
        table = np.frombuffer(values).reshape(-1, len(wanted))
        if finite and not (good := np.isfinite(table)).all():
            row, place = divmod(int(good.argmin()), len(wanted))
            label = self.columns[wanted[place]].label
            raise InputError(f"line {lines[row]}: {label} is NaN or infinite; give a number there")
        return table.T, np.frombuffer(lines, np.int64)


def find_table(lines: Iterable[tuple[int, str]], is_header: Callable[[list[Column]], bool] | None = None) -> Table:
    """Find the header: the first line that `is_header` accepts, or else the first line of names above numbers."""
    lines = iter(lines)
    head, characters = [], 0
    for numbered in islice(lines, MAX_HEAD_LINES):
        head.append(numbered)
        if (characters := characters + len(numbered[1])) > MAX_HEAD_CHARACTERS and len(head) > 3:
            break
    stated = [found[1] for _, text in head[:5] if (found := re.match(r'"?sep=(.)', text, re.I))]
    fallback = with_units = None
    for table, above_numbers in _candidates(head, lines, stated[0] if stated else _SEPARATORS):
        if is_header(table.columns) if is_header else above_numbers:
            return table
        if above_numbers and not fallback:
            fallback = table
        if not with_units and sum(bool(column.unit) for column in table.columns) >= 2:
            with_units = table  # a header above a broken row, which reading it will name
    if found_table := fallback or with_units:
        return found_table
    raise InputError(_why_no_table(head))


def _why_no_table(head: list[tuple[int, str]]) -> str:
    """Say what the text looks like, and what it lacks."""
    filled = [(line, text.strip()) for line, text in head if text.strip()]
    if not filled:
        return "it holds only blank lines; save it again"
    start = filled[0][1]
    if start.startswith("<"):
        return "it looks like a web page or XML, not a table; download the raw file, or export the data as CSV"
    if start.startswith("version https://git-lfs"):
        return "it is a Git LFS pointer, not the data; fetch the file with `git lfs pull`"
    counts = [
        (line, max(sum(map(is_number, split_cells(text, mark))) for mark in _SEPARATORS))
        for line, text in filled
        if not _is_comment(text)
    ]
    widths = [count for _, count in counts if count]
    if not widths:
        return f"it looks like text with no rows of numbers, and starts {start[:40]!r}; give the file with the data"
    width = max(set(widths), key=widths.count)
    line = next(line for line, count in counts if count == width)
    if width == 1:
        return f"it looks like one column of numbers from line {line}; add a column of their angles or frequencies"
    examples = {
        2: "angle_deg,level_db for a pattern or freq_hz,s21_db for a sweep",
        3: "freq_hz,s21_re,s21_im for a sweep or freq_hz,angle_deg,level_db for a pattern",
        4: "angle_deg,freq_hz,s21_re,s21_im for a scan",
    }
    example = examples.get(width, "angle_deg,2.4GHz,2.5GHz,… for a pattern with a column for each frequency")
    return (
        f"it looks like {width} columns of numbers from line {line}, but no line names the columns; "
        f"add a header above them, such as {example}"
    )


def _candidates(
    head: list[tuple[int, str]], rest: Iterator[tuple[int, str]], separators: str
) -> Iterator[tuple[Table, bool]]:
    """Yield each line that could be the header, and whether numbers follow it."""
    filled = [index for index, (_, text) in enumerate(head) if re.search(r"\w", text)]
    for place, index in enumerate(filled):
        line, text = head[index]
        below = (head[at] for at in filled[place + 1 :] if not _is_comment(head[at][1]))
        first, second = next(below, (0, "")), next(below, (0, ""))
        # A comment is a header only right above the rows, where numpy.savetxt puts it.
        if _is_comment(text) and first[0] != head[filled[min(place + 1, len(filled) - 1)]][0]:
            continue
        text = text.lstrip("#!%/ ")
        separator = max(separators, key=lambda mark: _fit(text, first[1], mark))
        labels = _labels(text, separator)
        if sum(map(bool, labels)) < 2 or all(map(_is_value, filter(None, labels))):
            continue
        if _is_comment(head[index][1]) and first[1] and not _has_numbers(first[1], separator):
            continue
        start = index + 1
        if units := _units(first[1], separator, len(labels)):
            labels = [f"{label} ({unit})" if unit else label for label, unit in zip(labels, units, strict=True)]
            start, first = head.index(first) + 1, second
        table = Table(
            with_cell_units(labels, split_cells(first[1], separator)),
            separator,
            line,
            head[:index],
            chain(head[start:], rest),
        )
        yield table, _has_numbers(first[1], separator) and not any(map(_is_value, labels))


def with_cell_units(labels: list[str], cells: list[str]) -> list[Column]:
    """A column whose title has no unit takes that of its first cell."""
    columns = [*map(split_label, labels)]
    for index, (column, cell) in enumerate(zip(columns, cells, strict=False)):
        if column.label and not column.unit and (unit := unit_of(cell)):
            columns[index] = split_label(f"{column.label} ({unit})")
    return columns


def _fit(header: str, row: str, separator: str) -> tuple[bool, bool, int]:
    """Rank a separator. Spaces come last, since names hold them; and tabs that only pad make no cells."""
    names = sum(map(bool, _labels(header, separator)))
    cells = sum(bool(cell.strip()) for cell in split_cells(row, separator))
    return names > 1 and (cells > 1 or not row), separator != " ", names


def _labels(text: str, separator: str) -> list[str]:
    if separator == " " and '"' not in text:
        return re.findall(r"\S+(?:\s[(\[][^\s()\[\]]*[)\]])?", text)
    labels = [cell.strip() for cell in split_cells(text, separator)]
    while labels and not labels[-1]:
        labels.pop()
    return labels


def _units(text: str, separator: str, width: int) -> list[str]:
    """Return the cells of a row that only gives units, or nothing."""
    cells = [cell.strip(" ()[]-") for cell in split_cells(text, separator)]
    known = [cell.lower() in UNIT_SPELLINGS for cell in cells if cell]
    return (cells + [""] * width)[:width] if known and all(known) else []


def _has_numbers(text: str, separator: str) -> bool:
    return sum(bool(number_and_unit(cell)) for cell in split_cells(text, separator)) >= 2


def _is_value(label: str) -> bool:
    """A frequency with its unit may title a column."""
    found = number_and_unit(label)
    return found is not None and found[1] not in FREQUENCY_UNITS


def _is_comment(text: str) -> bool:
    return text.lstrip(' \t"').startswith(COMMENT_MARKS)


def _is_aside(start: str, separator: str) -> bool:
    """Tell a comment or a rule from a row, which may start with a spreadsheet's #N/A."""
    if start.startswith(COMMENT_MARKS):
        return not re.match(r"#(N/A|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-\d])", start)
    return not start.strip(f"-=_` \t{separator}")


def split_cells(text: str, separator: str) -> list[str]:
    if '"' not in text:
        return text.split(None if separator == " " else separator)
    try:
        return next(csv.reader([text.strip(" ")], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):
        return [text]


@dataclass
class _Marks:
    """What a column has shown of its decimal mark. 2,450 and 2.450 may each be thousands."""

    sure: str = ""
    doubtful: tuple[tuple[str, int, str], ...] = ()  # a mark, with the first line and cell that leave it open


_DOUBTFUL = {mark: re.compile(rf"^ *[+−-]?[1-9]\d{{0,2}}[{mark}]\d{{3}} *$", re.M) for mark in ",."}
_SURE = {
    mark: re.compile(rf"^(?! *[+−-]?[1-9]\d{{0,2}}[{mark}]\d{{3}} *$)[^{mark}\n]*[{mark}][^,.\n]*$", re.M)
    for mark in ",."
}


def _parse(cells: list[str], lines: list[int], column: Column, marks: _Marks) -> list[float]:
    text = "\n".join(cells)
    if "_" not in text:  # float() reads 1_0 as ten
        with suppress(ValueError):
            values = list(map(float, text.replace(",", ".").split("\n") if "," in text else cells))
            _note_marks(text, lines, marks)
            return values
    bare = [in_unit(cell, column.unit, line, column.label) for cell, line in zip(cells, lines, strict=True)]
    _note_marks("\n".join(cell for cell, _ in bare), lines, marks)
    return [parse_number(cell, line, column.label) * scale for (cell, scale), line in zip(bare, lines, strict=True)]


def _note_marks(text: str, lines: list[int], marks: _Marks) -> None:
    for mark in ",.":
        if mark in text and mark not in marks.sure:
            if _SURE[mark].search(text):
                marks.sure += mark
            elif all(mark != seen[0] for seen in marks.doubtful) and (found := _DOUBTFUL[mark].search(text)):
                marks.doubtful += ((mark, lines[text.count("\n", 0, found.start())], found[0].strip()),)


def _refuse_thousands(columns: list[_Marks]) -> None:
    anywhere = set("".join(column.sure for column in columns))
    for column in columns:
        for mark, line, cell in column.doubtful:
            if mark not in column.sure and (anywhere != {","} if mark == "," else "," in anywhere):
                raise InputError(
                    f"line {line}: {cell} may be {cell.replace(mark, '')} or {float(plain(cell).replace(',', '.')):g}; "
                    "save the numbers with no thousands separator, and one kind of decimal mark"
                )
