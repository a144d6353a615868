"""Load a pattern file through the table of formats. Its content decides, never its name."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from correction.formats.access import reading
from correction.formats.labels import ANGLE_UNITS, FREQUENCY_UNITS
from correction.formats.patterns import (
    angle_matrix,
    cst_ffs,
    cst_text,
    csv_table,
    feko_ffe,
    grasp_cut,
    hfss_ffd,
    msi_planet,
    named_traces,
    nec_output,
)
from correction.formats.patterns.cuts import cuts_on_offer, reference_of
from correction.formats.patterns.grid import MAX_PATTERNS, Held, refuse_cut_number
from correction.formats.text import decode, is_text, plain
from correction.formats.workbook import format_name
from correction.model.errors import InputError
from correction.model.reference import Reference
from correction.model.solver_grid import POLARISATIONS, FarField

MAX_FILE_BYTES = 256_000_000
MAX_NOTES = 5
_HEAD_BYTES = 32_768


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[str], bool]  # given the file's head in lower case
    read: Callable[[BinaryIO], Iterator[Held]]


# The first that recognises a file reads it. CSV comes last, and explains what is wrong with any other text.
FORMATS = (
    Format("CST far-field source", cst_ffs.recognises, cst_ffs.read),
    Format("CST text", cst_text.recognises, cst_text.read),
    Format("FEKO far field", feko_ffe.recognises, feko_ffe.read),
    Format("NEC-2 output", nec_output.recognises, nec_output.read),
    Format("MSI/Planet", msi_planet.recognises, msi_planet.read),
    Format("HFSS far-field data", hfss_ffd.recognises, hfss_ffd.read),
    Format("GRASP cut", grasp_cut.recognises, grasp_cut.read),
    Format("matrices of theta and phi", angle_matrix.recognises, angle_matrix.read),
    Format("rows of frequency and phi", angle_matrix.recognises_listed, angle_matrix.read_listed),
    Format("co-polar and cross-polar traces", named_traces.recognises, named_traces.read),
    Format("CSV", csv_table.recognises, csv_table.read),
)


def recognises(head: bytes) -> bool:
    """Say whether a file that starts with these bytes is a pattern, and not a scan or a sweep."""
    return is_text(head) and _format_of(head) is not None


def load_reference(
    path: str | PathLike[str],
    *,
    cut: str | None = None,
    polarisation: str | None = None,
    frequency_unit: str | None = None,
    angle_unit: str | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Reference:
    """Read one cut of a known antenna's pattern, at every frequency in the file.

    Parameters
    ----------
    path : str or path
        A pattern from CST, HFSS, FEKO, GRASP or NEC-2, or as MSI/Planet, CSV or a workbook.
    cut : str, optional
        Like "phi=0" or "theta=90" (in degrees), "horizontal" or "vertical". A file with only one cut needs none.
    polarisation : str, optional
        One of total (the default), theta, phi, co, cross, x, y, rhcp and lhcp.
    frequency_unit : {"Hz", "kHz", "MHz", "GHz"}, optional
        The unit of a table's frequencies, if it does not state it.
    angle_unit : {"deg", "rad"}, optional
        The unit of a table's angles, if it does not state it.
    on_note : callable, optional
        Called with the text of each note on what was assumed or interpolated. Without it, notes are logged as warnings.

    Returns
    -------
    Reference
        The cut, to compare with or to calibrate against.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9, method="none")
    >>> _ = correction.save_patterns(pattern, "known.csv")
    >>> correction.load_reference("known.csv").frequencies_hz
    (4000000000.0,)
    """
    with opened(path, frequency_unit, angle_unit, on_note) as (_, patterns):
        return reference_of(patterns, cut, polarisation)


def load_far_fields(path: str | PathLike[str]) -> tuple[FarField, ...]:
    """Read every grid of theta and phi, in the file's order. Phases follow e^(+jωt)."""
    with opened(path) as (_, patterns):
        if any(held.cut is not None for held in patterns):
            raise InputError("it holds cuts with no theta and phi; give a far field, such as a .ffs, .ffd or .ffe file")
        return tuple(held.field for held in patterns)


def describe_pattern(
    path: str | PathLike[str], frequency_unit: str | None = None, angle_unit: str | None = None
) -> dict[str, Any]:
    """Say what a pattern file holds, as JSON. The peak is at its first frequency; what it lacks is left out."""
    notes: list[str] = []
    with opened(path, frequency_unit, angle_unit, notes.append) as (name, patterns):
        first_hz = patterns[0].field.frequency_hz
        facts: dict[str, Any] = {"kind": "pattern", "format": name} | ({"notes": notes} if notes else {})
        if first_hz is not None:
            facts["frequency_hz"] = first_hz
            facts["frequencies_hz"] = list(dict.fromkeys(filter(None, (held.field.frequency_hz for held in patterns))))
        peaks = [_peak(held) for held in patterns if held.field.frequency_hz == first_hz]
        facts |= max(peaks, key=lambda peak: peak.get("peak_db", -1e300))
        if cuts := [cut for cut in cuts_on_offer(patterns) if cut]:
            facts["cuts"] = cuts
        offered = {each for held in patterns for each in held.field.polarisations}
        return facts | {"polarisations": [each for each in POLARISATIONS if each in offered]}


def _peak(held: Held) -> dict[str, Any]:
    field = held.field
    if "total" not in field.polarisations:
        return {}
    row, column = field.peak_index()
    facts: dict[str, Any] = {}
    if (level_dbi := field.level_dbi()) is not None:
        facts |= {"peak_db": round(float(level_dbi.max()), 9), "quantity": field.quantity}
    if held.cut is None:
        return facts | {"peak_theta_deg": float(field.theta_deg[row]), "peak_phi_deg": float(field.phi_deg[column])}
    return facts | {f"peak_{held.angle}_deg": float(field.phi_deg[column])}


def _format_of(head: bytes) -> Format | None:
    text = plain(decode(head)).lower()
    return next((each for each in FORMATS if each.recognises(text)), None)


@contextmanager
def opened(
    path: str | PathLike[str],
    frequency_unit: str | None = None,
    angle_unit: str | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Iterator[tuple[str, list[Held]]]:
    units = {"frequency_unit": _unit(frequency_unit, FREQUENCY_UNITS), "angle_unit": _unit(angle_unit, ANGLE_UNITS)}
    with reading(Path(path), MAX_FILE_BYTES) as file:
        head = file.read(_HEAD_BYTES)
        if not is_text(head):
            raise InputError("not a pattern in text; export it from CST, HFSS, FEKO or NEC-2, or as MSI/Planet or CSV")
        found = _format_of(head) or FORMATS[-1]
        held = csv_table.read(file, **units) if found.read is csv_table.read else found.read(file)
        patterns = list(islice(held, MAX_PATTERNS + 1))
        if len(patterns) > MAX_PATTERNS:
            raise InputError(f"it is over the limit of {MAX_PATTERNS:,} patterns; keep the frequencies you need")
        if not patterns:
            raise InputError("it holds no pattern; export it again")
        refuse_cut_number(file)
        notes = patterns[0].notes
        if len(notes) > MAX_NOTES:
            notes = (*notes[:MAX_NOTES], f"{len(notes) - MAX_NOTES:,} more values are interpolated")
        for note in notes:
            (on_note or logging.getLogger(__name__).warning)(note)
        yield format_name(file, found.name), patterns


def _unit(given: str | None, units: dict[str, float]) -> str:
    if given is not None and str(given).lower() not in units:
        raise InputError(f"the unit {given!r:.40} is unknown; choose from {', '.join(units)}")
    return (given or "").lower()
