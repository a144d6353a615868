"""Columns whose cells are complex, as MATLAB, NumPy and spreadsheets write them: 1+2i, (1+2j), 1,5-2i."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from correction.formats.delimited import Table, split_cells
from correction.formats.text import is_number, plain
from correction.model.errors import InputError

_ROWS_SAMPLED = 20  # a spreadsheet leaves out an imaginary part of 0, so the first row may not tell
_SIGN = re.compile(r"(?<![eEdD+-])\s*(?=[+-])")  # where a sign starts a term, and not an exponent


def split_complex(cell: str) -> tuple[str, str] | None:
    """Return the real and imaginary parts as text, or None if the cell is not a number with an i or j."""
    cell = plain(cell)
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    if len(cell) > 200 or not cell.endswith(tuple("ijIJ")):
        return None
    terms = [term for term in _SIGN.split(cell[:-1].rstrip(" *")) if term.strip()]
    if not 1 <= len(terms) <= 2:
        return None
    real, imaginary = (re.sub(r"^([+-])\s+", r"\1", term).replace("+-", "-") for term in ["0", *terms][-2:])
    imaginary += "1" * (imaginary in ("+", "-"))
    return (real, imaginary) if is_number(real) and is_number(imaginary) else None


def complex_columns(table: Table) -> set[int]:
    """Return the columns that hold a complex cell in the first rows. The rows can still be read."""
    first = list(islice(table.body, _ROWS_SAMPLED))
    table.body = chain(first, table.body)
    return {at for _, row in first for at, cell in enumerate(split_cells(row, table.separator)) if split_complex(cell)}


@dataclass
class _Parts(Table):
    index: int = 0

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        written = Table(self.columns[:-2], self.separator, self.header_line, self.preamble, self.body)
        for line, cells in written.rows():
            cell = cells[self.index]
            if not ((parts := split_complex(cell)) or is_number(cell)):
                raise InputError(
                    f"line {line} needs a complex number in {self.columns[self.index].label}, "
                    f"not {cell.strip()[:40]!r}; write it like 0.01-0.02i"
                )
            yield line, [*cells[: len(written.columns)], *(parts or (cell, "0"))]


def with_parts(table: Table, index: int) -> Table:
    """Return the table with two more columns: the real and the imaginary part of this one."""
    columns = [*table.columns, *[table.columns[index]] * 2]
    return _Parts(columns, table.separator, table.header_line, table.preamble, table.body, index)
