"""Text as people save it: any encoding, any line ending, and numbers as their locale writes them."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO

from correction.model.errors import InputError

HEAD_BYTES = 4096
MAX_LINE_CHARACTERS = 10_000
ENDING_CELLS = 30

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_LEGACY = "quietzone-legacy"
_SIGNS = str.maketrans(dict.fromkeys("−–‒‐‑", "-"))
_PLAIN = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ,.'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.A)
_MAX_NUMBER_CHARACTERS = 400


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252. Digits and signs are the same in every code page."""
    assert isinstance(error, UnicodeDecodeError)
    if error.encoding != "utf-8":
        return "\ufffd", error.end
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _as_legacy)


def encoding_of(head: bytes) -> str:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    # With no mark, UTF-16 shows as a zero beside nearly every character.
    even, odd = head[:HEAD_BYTES:2], head[1:HEAD_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 50:
            return encoding
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Return a file's text, or its head's, with every line ending as LF."""
    return re.sub(r"\r\n?", "\n", data.decode(encoding_of(data), _LEGACY).lstrip("\ufeff"))


def is_text(head: bytes) -> bool:
    return not re.search(r"[\0-\x08]", decode(head[:HEAD_BYTES]))


def numbered_lines(file: BinaryIO, max_characters: int = MAX_LINE_CHARACTERS) -> Iterator[tuple[int, str]]:
    """Yield every line from the file's start, counted from 1 and without its ending. The file stays open."""
    file.seek(0)
    encoding = encoding_of(file.read(HEAD_BYTES))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, _LEGACY)
    try:
        number = 0
        while line := text.readline(max_characters + 1):
            number += 1
            line = line.strip("\n\ufeff\x1a")  # DOS programs end a file with Ctrl-Z
            if len(line) > max_characters:
                raise InputError(
                    f"line {number} is over the limit of {max_characters:,} characters; give one sample a row"
                )
            yield number, line
    finally:
        with suppress(ValueError):  # the file may have been closed first
            text.detach()


def plain(text: str) -> str:
    """Return the text trimmed, with typographic minus signs, spaces and full-width letters as ASCII."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).translate(_SIGNS)
        text = re.sub("[\u200b-\u200f\ufeff]", "", text)
    return text.strip()


def with_point(cell: str) -> str | None:
    """Respell a number as Python reads it, or return None if it is not one. A lone comma is a decimal comma."""
    cell = plain(cell)
    if len(cell) > _MAX_NUMBER_CHARACTERS:
        return None
    if _PLAIN.fullmatch(cell):
        return cell.lower().replace(",", ".").replace("d", "e")
    if grouped := _GROUPED.fullmatch(cell):
        return cell.replace(grouped[1], "").replace(",", ".")
    return None


def is_number(cell: str) -> bool:
    return with_point(cell) is not None


def parse_number(cell: str, line: int, what: str = "") -> float:
    """Return the number, which may be NaN or infinite. `what` names its column in the message."""
    if (spelled := with_point(cell)) is None:
        raise InputError(
            f"line {line} needs a number{f' in {what}' if what else ''}, not {cell.strip()[:40]!r}; "
            "write it like -1234.5"
        )
    return float(spelled)


def parse_numbers(text: str, line: int) -> list[float]:
    """Return the numbers of a line that has white space between them."""
    cells = text.split()
    if "_" not in text:  # float() reads 1_0 as ten
        with suppress(ValueError):
            return list(map(float, cells))
    return [parse_number(cell, line) for cell in cells]


def ends_whole(file: BinaryIO) -> bool:
    """Whether something follows the file's last number, which shows that no digit of it was lost."""
    at = file.tell()
    file.seek(max(file.seek(0, io.SEEK_END) - 4, 0))
    last = file.read().replace(b"\0", b"")[-1:]
    file.seek(at)
    return not last or last not in b"0123456789.,"


def check_last_number(cells: Sequence[str], line: int) -> None:
    """Refuse a file's last number if it has lost digits or an exponent, judged by those above it."""
    spelled = [number for cell in cells[-ENDING_CELLS:] if (number := with_point(cell))]
    if len(spelled) < 5:
        return
    *above, last = (len(number.partition(".")[2]) for number in spelled)
    shorter = min(above) >= 3 and last < min(above) - (0 if min(above) == max(above) else 4)
    larger = all("e-" in number for number in spelled[-4:-1]) and abs(float(spelled[-1])) >= 1
    if shorter or larger:
        raise InputError(
            f"line {line} ends in {cells[-1].strip()!r}, so the file seems cut short; "
            "copy it again, or if it is whole, end that line with Enter"
        )
