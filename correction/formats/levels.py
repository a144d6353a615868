"""Load one cut of any kind: a scan if it has phase, and otherwise its levels as they stand."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np

from correction.formats import patterns
from correction.formats.describe import file_kind
from correction.formats.recording import Choices
from correction.formats.registry import Source, load_scan, read_source
from correction.model.angles import fold
from correction.model.errors import InputError, real_vector
from correction.model.reference import Cut, Reference
from correction.model.scan import Scan


def load_cut(
    source: Source,
    *,
    cut: str | None = None,
    polarisation: str | None = None,
    on_note: Callable[[str], None] | None = None,
    **options: Any,
) -> Scan | Reference:
    """Read whatever `correct` takes: a scan, sweeps of levels with no phase, or a finished pattern.

    Parameters
    ----------
    source : str, path or list
        Anything that `load_scan` or `load_reference` reads.
    cut, polarisation : str, optional
        For a finished pattern, as in `load_reference`. Of several cuts, the default is the plane through the peak.
    on_note : callable, optional
        Called with the text of each note, such as which cut was taken.
    **options : optional
        Those of `load_scan`.

    Returns
    -------
    Scan or Reference
        A Scan if there is phase to remove echoes with. Otherwise the levels, as a Reference.

    Examples
    --------
    >>> with open("levels.csv", "w") as file:
    ...     print("Angle (deg),Level (dB)", "0,-30", "90,-36", "180,-50", "270,-36", sep="\\n", file=file)
    >>> correction.correct(correction.load_cut("levels.csv")).warnings[0].code
    'not_corrected'
    """
    if isinstance(source, str | PathLike) and not options.get("variables") and file_kind(source) == "pattern":
        units = {name: options.get(name) for name in ("frequency_unit", "angle_unit")}
        if cut is None and (cut := _default_cut(patterns.describe_pattern(source, **units))) and on_note:
            on_note(f"it holds several cuts, and {cut} was taken; choose another with --cut")
        return patterns.load_reference(source, cut=cut, polarisation=polarisation, on_note=on_note, **units)
    if cut or polarisation:
        raise InputError("--cut and --polarisation choose from a pattern file, and these are sweeps; add --reference")
    try:
        return load_scan(source, on_note=on_note, **options)
    except InputError as error:
        if "no phase" not in str(error) or (levels := _levels(source, Choices(**options, needs_phase=False))) is None:
            raise
    return levels


def _default_cut(facts: dict[str, Any]) -> str | None:
    """None where there is no choice to make."""
    if len(cuts := facts.get("cuts", ())) < 2:
        return None
    planes = [each for each in cuts if each.startswith("phi=") and "peak_theta_deg" in facts]
    peak_deg = facts.get("peak_phi_deg", 0)
    return str(min(planes, key=lambda each: abs((float(each[4:]) - peak_deg + 90) % 180 - 90), default=cuts[0]))


def _levels(source: Source, choices: Choices) -> Reference | None:
    recording = read_source(source, choices)
    if recording.problem or np.iscomplexobj(recording.values):
        return None
    if recording.angle_deg is None:
        raise InputError(
            f"{source}: it holds one sweep, with no phase and no angle; give the folder that has a file for each angle"
        )
    angles_deg, cuts = real_vector(recording.angle_deg, "angle_deg"), []
    for index in np.argsort(real_vector(recording.frequency_hz, "frequency_hz")):
        level_db = real_vector(
            recording.values[:, index], f"the column of levels at {recording.frequency_hz[index]:g} Hz"
        )
        peak_db = float(level_db.max())
        folded = fold(angles_deg, 10 ** (np.maximum(level_db - peak_db, -1000) / 20))
        cuts.append(Cut(float(recording.frequency_hz[index]), *folded, scale_db=peak_db))
    return Reference(tuple(cuts))
