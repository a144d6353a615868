"""CST's ASCII export of a far-field plot: a whole sphere, or one polar cut. It states no frequency."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from numpy.typing import NDArray

from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.model.errors import InputError

_HEADER = re.compile(r"^\W*theta\s*\[deg\.?\s*\]\W*phi\s*\[deg\.?\s*\]\W*abs\(", re.M)
_TITLE = re.compile(r"([a-z][^\[\]]*)\[([^\[\]]*)\]")
_QUANTITIES = {"grlz": "realised gain", "gain": "gain", "dir": "directivity"}
# Horizontal and vertical are left out: the file does not say which of Ludwig's definitions they follow.
_POLARISATIONS = {"theta": "theta", "phi": "phi", "copol": "co", "cross": "cross", "left": "lhcp", "right": "rhcp"}


def recognises(head: str) -> bool:
    return _HEADER.search(head) is not None


def read(file: BinaryIO) -> Iterator[Held]:
    block, header = None, ""
    for line, text in grid.filled_lines(file):
        if block is not None and not text.startswith(("--", "#", "//")) and text != header:
            block.add(text, line)
        elif block is None and _HEADER.match(text):
            block, header = Block(line, len(_TITLE.findall(text))), text
    titles = [(re.sub(r"[\s.]", "", name), unit.strip()) for name, unit in _TITLE.findall(header)]
    if block is None or len(titles) < 3:
        raise InputError(f"line {block.line if block is not None else 1}: the column titles are broken; {grid.AGAIN}")
    columns, lines = block.columns(), block.lines
    by_name = {name: column for (name, _), column in zip(titles, columns, strict=True)}
    total = titles[2][0].removeprefix("abs(").removesuffix(")")
    quantity = _QUANTITIES.get(total)
    components: dict[str, NDArray] = {}
    values: NDArray
    for index, (name, unit) in enumerate(titles):
        part = name.removeprefix("abs(").removesuffix(")")
        if name.startswith("abs(") and (index == 2 or part in _POLARISATIONS):
            if unit.startswith("db"):
                values = grid.from_db(columns[index], lines)
            elif re.fullmatch(r"|[mu]?[va](/m)?|w/m\^?2|m\^?2", unit):
                values = grid.from_linear(columns[index], lines, is_power=not re.match("[mu]?[va]", unit))
            else:
                raise InputError(f"line {block.line}: the unit [{unit[:20]}] is unknown; export the plot in dB")
            if (phase_deg := by_name.get(f"phase({part})")) is not None:
                values = values * grid.phasor(phase_deg, lines)
            components[_POLARISATIONS.get(part, "total")] = values
    fields, gains = ({}, components) if quantity else (components, {})
    yield Held(grid.gridded(None, columns[0], columns[1], lines, fields, gains, quantity), block.line)
