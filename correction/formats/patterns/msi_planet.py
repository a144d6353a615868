"""MSI/Planet (.msi, .pln): keyword lines, then a horizontal and a vertical cut as attenuation in dB."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from correction.formats.labels import DIPOLE_DBI, FREQUENCY_UNITS
from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.formats.text import parse_number
from correction.model.errors import InputError

_CUT = re.compile(r'^[ \t"]*(horizontal|vertical)[ \t,;"]+(\d{1,9})[ \t,;"]*$', re.M)
_KEY = re.compile(r"(frequency|gain)(?=[\s,;:=(\[]|$)(.*)")


def recognises(head: str) -> bool:
    """Comments may push the first cut past the head, so the keywords count too."""
    keys = set(re.findall(r"^(name|make|frequency|gain|tilt|comment)[ \t]", head, re.M))
    return _CUT.search(head) is not None or (len(keys) >= 3 and "comment" in keys)


def read(file: BinaryIO) -> Iterator[Held]:
    frequency_hz, gain_dbi, block, line = None, None, None, 1
    cuts: list[tuple[str, int, Block, float | None, float | None]] = []
    for line, text in grid.filled_lines(file):
        if found := _CUT.match(text):
            block = Block(line, 2)
            cuts.append((found[1], int(found[2]), block, frequency_hz, gain_dbi))
        elif block is not None and (grid.is_row(text) or len(block) < cuts[-1][1]) and not text.startswith("#"):
            block.add(text, line)
        elif found := _KEY.match(text):
            if found[1] == "frequency":
                frequency_hz = _frequency_hz(found[2], line)
            else:
                gain_dbi = _gain_dbi(found[2], line)
    if not cuts:
        raise InputError(f"line {line}: it ends before a line such as HORIZONTAL 360; {grid.AGAIN}")
    for name, count, block, frequency_hz, gain_dbi in cuts:
        if not count and not len(block):
            continue
        (angles_deg, loss_db), lines = block.columns(count), block.lines
        if loss_db.max() <= 0:
            loss_db = -loss_db  # some makers write levels
        grid.require(loss_db > -1, lines, "a loss is NaN or below 0; give every row in dB below the peak")
        levels = {"total": grid.from_db((gain_dbi or 0) - loss_db, lines)}
        gains = None if gain_dbi is None else levels
        yield Held(grid.lone_cut(frequency_hz, angles_deg, lines, levels, gains, "gain"), block.line, name)


def _value(text: str, units: str) -> tuple[str, str]:
    """Part a value from its unit, which some makers put first, in brackets."""
    unit = re.search(units, text)
    return re.sub(rf"{units}|[()\[\]]", " ", text).strip(" \t,;:="), unit[0] if unit else ""


def _frequency_hz(text: str, line: int) -> float | None:
    value, unit = _value(text, "[kmg]?hz")
    if not value or re.fullmatch(r"[\d.,]+\s*[-/]\s*[\d.,]+", value):
        return None  # a band is no one frequency
    return grid.checked_hz(parse_number(value, line, "FREQUENCY") * FREQUENCY_UNITS[unit or "mhz"], line)


def _gain_dbi(text: str, line: int) -> float | None:
    value, unit = _value(text, "db[id]?")
    if not value:
        return None
    gain = parse_number(value, line, "GAIN")
    if not abs(gain) < 300:
        raise InputError(f"line {line}: {gain:g} cannot be a gain; write it like GAIN 15.7 dBi")
    return gain if unit == "dbi" else gain + DIPOLE_DBI
