"""A chamber's cut with no header. Each row is a polarisation's name, a counter, an angle and a level in dB."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.model.errors import InputError

_ROW = re.compile(r"(co|cross)[ -]?pol\.?\t\d+(?:\t(.*))?")


def recognises(head: str) -> bool:
    first = _ROW.fullmatch(head.lstrip().partition("\n")[0])
    return first is not None and len((first[2] or "").split()) == 2


def read(file: BinaryIO) -> Iterator[Held]:
    traces: dict[str, Block] = {}
    for line, text in grid.filled_lines(file):
        if not (row := _ROW.fullmatch(text)):
            raise InputError(f"line {line} needs Co-pol. or Cross-pol., a counter, an angle and a level; {grid.AGAIN}")
        if row[2]:  # empty rows pad each trace to a fixed length
            traces.setdefault(row[1], Block(line, 2)).add(row[2], line)
    first, *others = traces.values()
    angles_deg = first.columns()[0]
    for other in others:
        if not np.array_equal(other.columns()[0], angles_deg):
            raise InputError(f"line {other.line}: this polarisation has other angles; give each at every angle")
    levels_db = {name: trace.columns()[1] for name, trace in traces.items()}
    if not any((each < 0).any() for each in levels_db.values()):
        raise InputError("no level is below 0, so they may be dB or linear; save them under angle_deg,level_db")
    fields = {name: grid.from_db(each, traces[name].lines) for name, each in levels_db.items()}
    yield Held(grid.lone_cut(None, angles_deg, first.lines, fields), first.line, "")
