"""GRASP's tabulated cuts (.cut): for each cut a line of text, a line that describes it, then its complex fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats.labels import FREQUENCY_UNITS
from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.formats.text import is_number, parse_number, parse_numbers
from correction.model.errors import InputError

_THETA_PHI, _CIRCULAR, _LUDWIG_3 = 1, 2, 3  # ICOMP
_FREQUENCY = re.compile(r"(?<![\w.])(\d+(?:\.\d*)?(?:e[+-]?\d+)?)\s*([kmgt]?hz)\b")


@dataclass(frozen=True)
class _Cut:
    start_deg: float
    step_deg: float
    count: int
    fixed_deg: float
    components: int
    is_polar: bool
    block: Block


def recognises(head: str) -> bool:
    """Text, a line of five or seven numbers that describe a cut, and then a row of fields."""
    texts = [text for each in head.splitlines()[:50] if (text := each.strip())]
    at = next((at for at, text in enumerate(texts[:-1]) if _is_numeric(text)), None)
    if at is None:
        return False
    try:
        cut = _cut(texts[at], 0)
    except InputError:
        return False
    return 1 <= abs(cut.components) <= 9 and _is_numeric(texts[at + 1]) and len(texts[at + 1].split()) in (4, 6)


def _is_numeric(text: str) -> bool:
    return len(cells := text.split()) > 3 and all(map(is_number, cells))


def _cut(text: str, line: int) -> _Cut:
    """Read V_INI V_INC V_NUM C ICOMP ICUT NCOMP. Some programs leave out the last two."""
    numbers = parse_numbers(text, line)
    numbers += [1, 2] if len(numbers) == 5 else []
    if len(numbers) != 7 or numbers[4] not in range(-9, 10) or numbers[5] not in (1, 2) or numbers[6] not in (2, 3):
        raise InputError(f"line {line} must start a cut with V_INI V_INC V_NUM C ICOMP ICUT NCOMP; {grid.AGAIN}")
    start_deg, step_deg, count, fixed_deg, components, kind, fields = numbers
    if not all(abs(each) <= 1080 for each in (start_deg, step_deg, fixed_deg)):
        raise InputError(f"line {line} must give its angles in degrees; {grid.AGAIN}")
    block = Block(line, 2 * int(fields))
    return _Cut(start_deg, step_deg, grid.count_of(count, line), fixed_deg, int(components), kind == 1, block)


def read(file: BinaryIO) -> Iterator[Held]:
    cuts: dict[float, _Cut] = {}  # those of one pattern, by their fixed angle
    cut: _Cut | None = None
    stated_hz, frequency_hz = None, None
    for line, text in grid.filled_lines(file):
        if cut and len(cut.block) < cut.count:
            cut.block.add(text, line)
        elif _is_numeric(text):
            before, cut = cut, _cut(text, line)
            if before and (stated_hz != frequency_hz or cut.fixed_deg in cuts or _shape(cut) != _shape(before)):
                yield _held(frequency_hz, list(cuts.values()))
                cuts = {}
            cuts[cut.fixed_deg], frequency_hz = cut, stated_hz
        elif found := _FREQUENCY.search(text[:400]):
            stated_hz = grid.checked_hz(round(parse_number(found[1], line) * FREQUENCY_UNITS[found[2]], 3), line)
    if cuts:
        yield _held(frequency_hz, list(cuts.values()))


def _shape(cut: _Cut) -> tuple:
    return cut.start_deg, cut.step_deg, cut.count, cut.components, cut.is_polar


def _held(frequency_hz: float | None, cuts: list[_Cut]) -> Held:
    first = cuts[0]
    parts = np.concatenate([cut.block.columns(cut.count)[:4] for cut in cuts], axis=1)
    lines = np.concatenate([cut.block.lines for cut in cuts])
    moving_deg = np.tile(first.start_deg + first.step_deg * np.arange(first.count), len(cuts))
    fixed_deg = np.repeat([cut.fixed_deg for cut in cuts], first.count)
    theta_deg, phi_deg = (moving_deg, fixed_deg) if first.is_polar else (fixed_deg, moving_deg)
    one, two = grid.theta_and_phi(parts, lines).values()
    fields = _fields(first, one, two, np.radians(phi_deg))
    return Held(grid.gridded(frequency_hz, theta_deg, phi_deg, lines, fields), first.block.line)


def _fields(cut: _Cut, one: NDArray, two: NDArray, phi_rad: NDArray) -> dict[str, NDArray]:
    if cut.components == _THETA_PHI:
        return {"theta": one, "phi": two}
    if cut.components not in (_CIRCULAR, _LUDWIG_3):
        raise InputError(
            f"line {cut.block.line}: a GRASP cut with ICOMP {cut.components} is not read; "
            "export it as theta and phi, circular, or co and cross (ICOMP 1, 2 or 3)"
        )
    # GRASP builds its circular components on Ludwig's third definition.
    co, cross = (one, two) if cut.components == _LUDWIG_3 else ((one + two) / 2**0.5, (one - two) / (1j * 2**0.5))
    cos, sin = np.cos(phi_rad), np.sin(phi_rad)
    fields = {"theta": co * cos + cross * sin, "phi": cross * cos - co * sin}
    return fields | ({"co": co, "cross": cross} if cut.components == _LUDWIG_3 else {})
