"""CST's far-field source (.ffs): powers and frequencies first, then a block of complex fields for each."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.formats.text import parse_numbers
from correction.model.errors import InputError

FREE_SPACE_OHM = 376.730313


def recognises(head: str) -> bool:
    return re.search(r"^\W*//\s*(cst farfield source|>> total #phi samples)", head, re.M) is not None


def read(file: BinaryIO) -> Iterator[Held]:
    comment, promised, line = "", None, 1
    stated: list[tuple[int, float]] = []  # for each frequency: radiated, accepted and stimulated power, then itself
    blocks: list[tuple[Block, int]] = []
    for line, text in grid.filled_lines(file):
        if text.startswith("//"):
            comment = text
        elif "samples" in comment:
            phis, thetas = (grid.count_of(each, line) for each in grid.row_of(text, line, 2))
            blocks.append((Block(line, 6), phis * thetas))
            comment = ""
        elif blocks:
            blocks[-1][0].add(text, line)
        elif "data type" in comment and text != "farfield":
            raise InputError(f"line {line}: the data type is {text[:20]!r}; export it as a far field")
        elif "frequencies" in comment:
            promised = grid.count_of(grid.row_of(text, line, 1)[0], line)
        elif "power" in comment or "frequency" in comment:
            stated += [(line, value) for value in parse_numbers(text, line)]
    if not blocks or len(blocks) != (promised or len(blocks)):
        raise InputError(f"line {line}: it ends after {len(blocks)} of {promised or 1} far fields; {grid.AGAIN}")
    if len(stated) != 4 * len(blocks):
        raise InputError(
            f"line {blocks[0][0].line}: three powers and a frequency must come first for each far field; "
            "export it again as version 3.0"
        )
    for index, (block, rows) in enumerate(blocks):
        (_, radiated_w), (at, frequency_hz) = stated[4 * index], stated[4 * index + 3]
        phi_deg, theta_deg, *parts = block.columns(rows)
        lines = block.lines
        fields = grid.theta_and_phi(parts, lines)
        field = grid.gridded(grid.checked_hz(frequency_hz, at), theta_deg, phi_deg, lines, fields)
        if 1e-30 < radiated_w < 1e30:  # -1 stands for unknown
            # D = 4π U / P, with U = |rE|² / 2η for peak fields.
            to_dbi_db = float(10 * np.log10(2 * np.pi / (FREE_SPACE_OHM * radiated_w)))
            field = replace(field, to_dbi_db=to_dbi_db, quantity="directivity")
        yield Held(field, block.line)
