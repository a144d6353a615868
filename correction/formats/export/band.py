"""A scan that was corrected at every frequency, and its beam figures."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from correction.analysis.about import About
from correction.formats.access import require_format
from correction.formats.export.registry import save_scan
from correction.model.beam_figures import NUMBERS
from correction.model.corrected_band import CorrectedBand
from correction.model.reflection import Reflection
from correction.model.scan import Scan

BAND_FORMATS = ("npz", "csv")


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
    kind = require_format(Path(path), None, BAND_FORMATS)
    told = {**(about or {}), **{f"warning {each.code}": each.message for each in band.warnings}}
    return save_scan(
        Scan(band.frequency_hz, band.angles_deg, band.s21, reflection, band.valid), path, format=kind, about=told
    )


def figures_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """A row for each frequency. An absent figure is an empty cell."""
    names = ("frequency_hz", *NUMBERS)
    lines = [",".join((*names, "nulls_deg"))]
    for row in rows:
        nulls = " ".join(f"{null['angle_deg']:g}" for null in row.get("nulls", ()))
        lines.append(",".join([*(f"{row[name]:.15g}" if name in row else "" for name in names), nulls]))
    return "".join(f"{line}\n" for line in lines).encode()
