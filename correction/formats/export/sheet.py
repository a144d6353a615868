"""CSV, with how it was made in `#` lines above the header."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.analysis.about import About, as_cells, as_lines
from correction.formats import reflections
from correction.formats.export.arrays import curves_of
from correction.model.errors import InputError
from correction.model.pattern import Pattern
from correction.model.reflection import Reflection
from correction.model.scan import Scan


def write_scan(file: BinaryIO, scan: Scan, about: About) -> None:
    if len(np.unique(scan.angle_deg)) < len(scan.angle_deg):
        raise InputError("the scan holds an angle twice, which CSV cannot keep apart; save it as .npz")
    names, reflected = start_reflection(file, scan.reflection, scan.frequency_hz)
    names = names if scan.valid is None else ("valid", *names)
    write_head(file, about, ("angle_deg", "frequency_hz", "s21_re", "s21_im", *names))
    frequencies_hz, ends = scan.frequency_hz.tolist(), ["".join(f",{x!r}" for x in row) for row in reflected.tolist()]
    if scan.valid is not None:
        ends = [f",{mark:d}{end}" for mark, end in zip(scan.valid.tolist(), ends, strict=True)]
    for angle, sweep in zip(scan.angle_deg.tolist(), scan.s21, strict=True):
        samples = zip(frequencies_hz, sweep.tolist(), ends, strict=True)
        file.write("".join(f"{angle!r},{f!r},{s21.real!r},{s21.imag!r}{end}\n" for f, s21, end in samples).encode())


def start_reflection(
    file: BinaryIO, reflection: Reflection | None, frequency_hz: NDArray[np.float64]
) -> tuple[tuple[str, ...], NDArray[np.float64]]:
    """If the reflection fits the table, write its comment, and return its columns' names and their rows."""
    if reflection is None or not reflections.shares_frequencies(reflection, frequency_hz):
        return (), np.empty((len(frequency_hz), 0))
    file.write(f"# {reflections.comment(reflection)}\n".encode())
    return ("s11_re", "s11_im"), np.column_stack([reflection.s11.real, reflection.s11.imag])


def write_patterns(file: BinaryIO, patterns: Sequence[Pattern], about: About) -> None:
    """The header also makes the file a reference."""
    tables = [curves_of(each) | {"field_re": each.field.real, "field_im": each.field.imag} for each in patterns]
    names = list(dict.fromkeys(name for table in tables for name in table))
    write_head(file, about, ("frequency_hz", "angle_deg", *names))
    for pattern, table in zip(patterns, tables, strict=True):
        for index, angle_deg in enumerate(pattern.angles_deg.tolist()):
            cells = (repr(float(table[name][index])) if name in table else "" for name in names)
            file.write(f"{float(pattern.frequency_hz)!r},{angle_deg!r},{','.join(cells)}\n".encode())


def write_head(file: BinaryIO, about: About, names: Sequence[str]) -> None:
    lines = [*(f"# {as_cells(line)}" for line in as_lines(about)), ",".join(names), ""]
    file.write("\n".join(lines).encode())
