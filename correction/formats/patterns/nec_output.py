"""The printed output of NEC-2 and nec2c: a table under RADIATION PATTERNS for each RP card and frequency."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.formats.text import is_number, parse_number
from correction.model.errors import InputError

_TABLE = re.compile(r"-\s+radiation patterns\s+-")
_FREQUENCY = re.compile(r"frequency\s*[:=]\s*(\S+)\s*mhz")
_RP_CARD = re.compile(r"card no\W+\d+\s+rp\s+\d+\s+(\d{1,7})\s+(\d{1,7})")
_SENSE = re.compile(r"linear|right|left")
_BARE_ROW = re.compile(r"\s*(?:[-\d.]+ +){7}(?:linear|right|left)(?: +[-+\d.e]+){4} *$", re.M)
_WIDTH = 11  # theta, phi, three gains, axial ratio, tilt, and the magnitude and phase of two fields


def recognises(head: str) -> bool:
    return "numerical electromagnetics code" in head or bool(_TABLE.search(head) or _BARE_ROW.match(head))


def read(file: BinaryIO) -> Iterator[Held]:
    frequency_hz, block, quantity, promised = None, None, "gain", None
    line, ended_at, tables = 1, 0, 0
    for line, text in grid.filled_lines(file):
        if not tables and _BARE_ROW.match(text):  # rows copied out of the output, so NEC's default of power gain holds
            block, tables = Block(line, _WIDTH), 1
        if block is not None:
            if grid.is_row(text):
                block.add(_numbers(text), line)
                continue
            if len(block):
                if "card" not in text and _is_like_row(text):
                    raise InputError(f"line {line} is a broken row of the pattern; run NEC again")
                yield _held(frequency_hz, block, quantity, None)
                block, ended_at = None, line
            elif "directive" in text:
                quantity = "directivity"
        elif ended_at:
            if grid.is_row(text) and _is_like_row(text):
                raise InputError(f"line {ended_at} is a broken row of the pattern; run NEC again")
            ended_at = 0
        if found := _FREQUENCY.match(text):
            frequency_hz = grid.checked_hz(parse_number(found[1], line, "FREQUENCY") * 1e6, line)
        elif found := _RP_CARD.search(text):
            promised = max(int(found[1]), 1) * max(int(found[2]), 1)
        elif _TABLE.search(text):
            block, quantity, tables = Block(line, _WIDTH), "gain", tables + 1
    if block is not None:
        yield _held(frequency_hz, block, quantity, promised)  # NEC prints more after a table, so this may be cut short
    elif not tables:
        raise InputError(f"line {line}: it ends with no RADIATION PATTERNS table; add an RP card and run NEC again")


def _numbers(text: str) -> str:
    """Drop the polarisation's sense, and part the numbers that Fortran runs together."""
    return re.sub(r"(?<=\d)-", " -", _SENSE.sub(" ", text))


def _is_like_row(text: str) -> bool:
    return sum(map(is_number, _numbers(text).split())) >= _WIDTH - 2


def _held(frequency_hz: float | None, block: Block, quantity: str, promised: int | None) -> Held:
    columns, lines = block.columns(promised), block.lines
    fields = {
        name: grid.from_linear(columns[index], lines, is_power=False) * grid.phasor(columns[index + 1], lines)
        for name, index in (("theta", 7), ("phi", 9))
    }
    gains = {"total": grid.from_db(columns[4], lines)}
    return Held(grid.gridded(frequency_hz, columns[0], columns[1], lines, fields, gains, quantity), block.line)
