"""A scan that was corrected at every frequency, and its beam figures."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from correction.analysis.about import About, with_product
from correction.formats.access import require_format, writing
from correction.formats.export import arrays, sheet
from correction.formats.export.registry import save_reflection_beside
from correction.formats.reflections import to_named
from correction.model.beam_figures import NUMBERS
from correction.model.corrected_band import CorrectedBand
from correction.model.reflection import Reflection


def write_npz(file: BinaryIO, band: CorrectedBand, about: About, reflection: Reflection | None = None) -> None:
    named = {"frequency_hz": band.frequency_hz, "angle_deg": band.angles_deg, "s21": band.s21, "valid": band.valid}
    arrays.write_npz(file, named | to_named(reflection, band.frequency_hz), about)


def write_csv(file: BinaryIO, band: CorrectedBand, about: About, reflection: Reflection | None = None) -> None:
    names, reflected = sheet.start_reflection(file, reflection, band.frequency_hz)
    sheet.write_head(file, about, ("angle_deg", "frequency_hz", "s21_re", "s21_im", "valid", *names))
    for angle_deg, sweep in zip(band.angles_deg, band.s21, strict=True):
        rows = np.column_stack([np.full(len(sweep), angle_deg), band.frequency_hz, sweep.real, sweep.imag, band.valid])
        np.savetxt(file, np.hstack([rows, reflected]), fmt="%.15g", delimiter=",")


BAND_WRITERS = {"npz": write_npz, "csv": write_csv}


def save_band(
    band: CorrectedBand, path: str | PathLike[str], *, reflection: Reflection | None = None, about: About | None = None
) -> list[Path]:
    """Write a corrected band, with its warnings and the mark of its valid frequencies.

    Parameters
    ----------
    band : CorrectedBand
        What `correct_band` returned.
    path : str or path
        An .npz or .csv file.
    reflection : Reflection, optional
        The antenna's reflection, which is saved as `save_scan` saves it.
    about : mapping, optional
        Facts on how it was made, which the file keeps.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> band = correction.correct_band(scan, bandwidth_hz=0.8e9)
    >>> [path.name for path in correction.save_band(band, "band.npz")]
    ['band.npz']
    """
    kind = require_format(path := Path(path), None, tuple(BAND_WRITERS))
    told = with_product(about) | {f"warning {each.code}": each.message for each in band.warnings}
    with writing(path) as file:
        BAND_WRITERS[kind](file, band, told, reflection)
    return [path, *(save_reflection_beside(path, reflection, band.frequency_hz, told) if kind == "csv" else ())]


def figures_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """A row for each frequency. An absent figure is an empty cell."""
    names = ("frequency_hz", *NUMBERS)
    lines = [",".join((*names, "nulls_deg"))]
    for row in rows:
        nulls = " ".join(f"{null['angle_deg']:g}" for null in row.get("nulls", ()))
        lines.append(",".join([*(f"{row[name]:.15g}" if name in row else "" for name in names), nulls]))
    return "".join(f"{line}\n" for line in lines).encode()
