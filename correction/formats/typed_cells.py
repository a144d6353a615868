"""Numbers as people type them into cells: with a unit, as in `-3.5 dB`, or negative in brackets, as in `(3.5)`."""

import re

from correction.formats.labels import FREQUENCY_UNITS, UNIT_SPELLINGS
from correction.formats.text import is_number, plain
from correction.model.errors import InputError

_WITH_UNIT = re.compile(r"(.*[\d.,)]) ?([a-z°]+)")


def number_and_unit(cell: str) -> tuple[str, str] | None:
    """Return the number as text and its unit, which may be empty, or None if the cell holds no number."""
    if is_number(cell):
        return cell, ""
    text, unit = plain(cell).lower(), ""
    if len(text) > 80:
        return None
    negative = text.startswith("(") and text.endswith(")")
    text = text[1:-1].strip() if negative else text
    if (found := _WITH_UNIT.fullmatch(text)) and found[2] in UNIT_SPELLINGS:
        text, unit = found[1], UNIT_SPELLINGS[found[2]]
    if not negative and text.startswith("(") and text.endswith(")"):
        negative, text = True, text[1:-1].strip()
    text = "-" * negative + text
    return (text, unit) if is_number(text) else None


def unit_of(cell: str) -> str:
    return (number_and_unit(cell) or ("", ""))[1]


def in_unit(cell: str, unit: str, line: int, label: str) -> tuple[str, float]:
    """Return the bare number, and the factor that takes it to the column's unit. Other text is left as it is."""
    number, own = number_and_unit(cell) or (cell, "")
    if own in ("", unit):
        return number, 1.0
    if own in FREQUENCY_UNITS and unit in FREQUENCY_UNITS:
        return number, FREQUENCY_UNITS[own] / FREQUENCY_UNITS[unit]
    raise InputError(
        f"line {line}: {cell.strip()[:40]!r} is not in the unit of {label[:60]}; "
        "give the whole column one unit, and state it in the title"
    )
