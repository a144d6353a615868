"""CSV, with how it was made in `#` lines above the header."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from correction.analysis.about import About, as_cells, as_lines
from correction.formats import reflections
from correction.formats.export.arrays import curves_of
from correction.model.errors import InputError
from correction.model.pattern import Pattern
from correction.model.scan import Scan


def write_scan(file: BinaryIO, scan: Scan, about: About) -> None:
    if len(np.unique(scan.angle_deg)) < len(scan.angle_deg):
        raise InputError("the scan holds an angle twice, which CSV cannot keep apart; save it as .npz")
    names = ["angle_deg", "frequency_hz", "s21_re", "s21_im"]
    frequencies_hz, ends = scan.frequency_hz.tolist(), [""] * len(scan.frequency_hz)
    if scan.valid is not None:
        names.append("valid")
        ends = [f",{mark:d}" for mark in scan.valid.tolist()]
    if scan.reflection and reflections.shares_frequencies(scan.reflection, scan.frequency_hz):
        file.write(f"# {reflections.comment(scan.reflection)}\n".encode())
        names += ["s11_re", "s11_im"]
        ends = [f"{end},{s11.real!r},{s11.imag!r}" for end, s11 in zip(ends, scan.reflection.s11.tolist(), strict=True)]
    write_head(file, about, names)
    for angle, sweep in zip(scan.angle_deg.tolist(), scan.s21, strict=True):
        samples = zip(frequencies_hz, sweep.tolist(), ends, strict=True)
        file.write("".join(f"{angle!r},{f!r},{s21.real!r},{s21.imag!r}{end}\n" for f, s21, end in samples).encode())


def write_patterns(file: BinaryIO, patterns: Sequence[Pattern], about: About) -> None:
    """The header also makes the file a reference."""
    tables = [
        curves_of(each) | ({} if each.is_as_given else {"field_re": each.field.real, "field_im": each.field.imag})
        for each in patterns
    ]
    stated = any(each.frequency_hz for each in patterns)
    names = list(dict.fromkeys(name for table in tables for name in table))
    write_head(file, about, ("frequency_hz", "angle_deg", *names)[0 if stated else 1 :])
    for pattern, table in zip(patterns, tables, strict=True):
        for index, angle_deg in enumerate(pattern.angles_deg.tolist()):
            cells = (repr(float(table[name][index])) if name in table else "" for name in names)
            start = f"{float(pattern.frequency_hz)!r}," if stated else ""
            file.write(f"{start}{angle_deg!r},{','.join(cells)}\n".encode())


def write_head(file: BinaryIO, about: About, names: Sequence[str]) -> None:
    lines = [*(f"# {as_cells(line)}" for line in as_lines(about)), ",".join(names), ""]
    file.write("\n".join(lines).encode())
