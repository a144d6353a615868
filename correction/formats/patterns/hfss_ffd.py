"""HFSS far-field data (.ffd): the ranges of theta and phi, then complex fields with phi varying fastest."""

import re
from collections.abc import Iterator
from itertools import dropwhile
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.model.errors import InputError


def recognises(head: str) -> bool:
    """Two lines of three numbers, then a frequency or a row of four."""
    texts = [text for each in head.replace('"', " ").splitlines() if (text := each.strip(" \t,;"))]
    texts = list(dropwhile(lambda text: not grid.is_row(text), texts))
    try:
        for text in texts[:2]:
            _axis(text, 0)
        return len(texts) > 2 and (texts[2].startswith("freq") or bool(grid.row_of(texts[2], 0, 4)))
    except InputError:
        return False


def _axis(text: str, line: int) -> tuple[float, float, int]:
    start_deg, stop_deg, count = grid.row_of(text, line, 3)
    if not (abs(start_deg) <= 720 and abs(stop_deg) <= 720):
        raise InputError(f"line {line} must give a start and a stop in degrees, and a count; {grid.AGAIN}")
    return start_deg, stop_deg, grid.count_of(count, line)


def read(file: BinaryIO) -> Iterator[Held]:
    axes: list[tuple[float, float, int]] = []
    blocks: list[tuple[float | None, Block]] = []
    promised, line = None, 1
    for line, text in dropwhile(lambda each: not grid.is_row(each[1]), grid.filled_lines(file)):
        if len(axes) < 2:
            axes.append(_axis(text, line))
        elif text.startswith("f") and (found := re.match(r"freq(uency|uencies|s?)[\s,;]*(.*)", text)):
            value = grid.row_of(found[2], line, 1)[0]
            # "Freq 2" is a count, and "Freq 2.4e9" a frequency.
            if found[1] == "uencies" or (found[1] != "uency" and not blocks and value <= grid.MAX_PATTERNS):
                promised = grid.count_of(value, line)
            else:
                blocks.append((grid.checked_hz(value, line), Block(line, 4)))
        elif not text.startswith(("#", "//")):
            if not blocks:
                if promised:
                    raise InputError(f"line {line}: a line such as 'Frequency 3e9' must come first; {grid.AGAIN}")
                blocks.append((None, Block(line, 4)))
            blocks[-1][1].add(text, line)
    if not blocks or len(blocks) != (promised or len(blocks)):
        raise InputError(f"line {line}: it ends after {len(blocks)} of {promised or 1} frequencies; {grid.AGAIN}")
    for frequency_hz, block in blocks:
        parts, lines = block.columns(axes[0][2] * axes[1][2]), block.lines
        angles_deg: tuple[NDArray, ...] = np.meshgrid(np.linspace(*axes[0]), np.linspace(*axes[1]), indexing="ij")
        fields = grid.theta_and_phi(parts, lines)
        yield Held(grid.gridded(frequency_hz, angles_deg[0].ravel(), angles_deg[1].ravel(), lines, fields), block.line)
