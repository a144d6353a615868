"""Excel workbooks (.xlsx). One sheet is turned into CSV, so that every reader of tables can read it."""

import csv
import io
import logging
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, BinaryIO

from correction.model.errors import InputError

MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 5_000_000
MAX_SHEETS = 100
_MAX_ROWS = 1_048_576  # Excel's own
_HEAD_ROWS = 500
_FIRST_MEMBERS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/")
_SAVE_AGAIN = "save it as .xlsx or CSV"


class _Sheet(io.BytesIO):
    """CSV that was made from a workbook."""


def format_name(file: BinaryIO, name: str) -> str:
    """Return the name of the format that was read, unless `as_csv` made the file."""
    return "Excel workbook" if isinstance(file, _Sheet) and name == "CSV" else name


def as_csv(file: BinaryIO) -> BinaryIO:
    """Return a workbook's table as CSV with a line for each of the sheet's rows, and any other file as it is."""
    head = file.read(128)
    file.seek(0)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"it looks like an old Excel file (.xls), or one with a password; {_SAVE_AGAIN}, with none")
    if head.startswith(b"PK\3\4") and b"opendocument.spreadsheet" in head:
        raise InputError(f"it looks like an OpenDocument spreadsheet (.ods); {_SAVE_AGAIN}")
    if not (head.startswith(b"PK\3\4") and head[30:].startswith(_FIRST_MEMBERS)):
        return file
    try:
        _check_size(file)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which hold no data
            file.seek(0)
            return _Sheet(_converted(file.read()))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"it looks like a workbook, but is damaged ({str(error)[:80]}); {_SAVE_AGAIN} again") from None


def _check_size(file: BinaryIO) -> None:
    """A member cannot be read past the size that it declares."""
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to over the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; save the sheet as CSV"
            )


@lru_cache(maxsize=1)  # a file is opened once to tell its kind, and again to load it
def _converted(data: bytes) -> bytes:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    try:
        return _written(_chosen_sheet(book).iter_rows(values_only=True))
    finally:
        book.close()


def _chosen_sheet(book: Any) -> Any:
    """Take the only sheet with a table, or of several the one that was open when the workbook was saved."""
    if len(book.worksheets) > MAX_SHEETS:
        raise InputError(f"the workbook is over the limit of {MAX_SHEETS} sheets; save the one you need as CSV")
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a wrong size, which would drop rows
    tables = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible" and _has_table(sheet)]
    if len(tables) == 1:
        return tables[0]
    if not tables:
        raise InputError(
            "no sheet of the workbook holds rows of numbers; if they are formulas, open it in a spreadsheet and save it"
        )
    names = ", ".join(repr(sheet.title[:31]) for sheet in tables[:8])
    if book.active not in tables:
        raise InputError(f"the sheets {names} each hold a table; save the workbook with the one you need open")
    logging.getLogger(__name__).warning(
        "of the sheets %s, %r is read; for another, save the workbook with that one open", names, book.active.title
    )
    return book.active


def _has_table(sheet: Any) -> bool:
    def is_numeric(cell: object) -> bool:
        return isinstance(cell, int | float) or (isinstance(cell, str) and cell.lstrip(" +-−(")[:1].isdigit())

    rows = islice(sheet.iter_rows(values_only=True, max_col=64), _HEAD_ROWS)
    return len(list(islice((row for row in rows if sum(map(is_numeric, row)) >= 2), 2))) == 2


def _written(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer, width, cells = csv.writer(text, lineterminator="\n"), 0, 0
    for number, row in enumerate(rows, 1):
        width = max(width, len(row))  # a sheet leaves out the empty cells that end a row
        cells += width if row else 0
        # Shared strings let a small file repeat a long text in every cell.
        if cells > MAX_CELLS or number > _MAX_ROWS or text.tell() > MAX_UNPACKED_BYTES:
            raise InputError(f"the sheet is over the limit of {MAX_CELLS:,} cells, or of its size; save it as CSV")
        spelled = ["" if cell is None else " ".join(str(cell)[:500].split()) for cell in row]
        writer.writerow(spelled + [""] * (width - len(row)) if any(spelled) else [])
    return text.getvalue().encode()
