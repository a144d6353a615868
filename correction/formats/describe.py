"""Say what a file or folder holds, and how it was understood."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from correction.formats import long_csv, patterns, spheres, text, touchstone
from correction.formats.access import reading
from correction.formats.recording import Choices, Recording
from correction.formats.registry import HEAD_BYTES, is_folder, read_source, scan_of
from correction.model.errors import InputError


def describe_file(path: str | PathLike[str], **options: Any) -> dict[str, Any]:
    """Return what `quietzone inspect --json` prints. The options are those of `load_scan`."""
    path, choices = Path(path), Choices(**options)
    if not choices.variables and (kind := spheres.kind_of(path)):
        return spheres.describe_sphere(path, choices) if kind == "sphere" else spheres.DESCRIBERS[kind](path)
    if not choices.variables and holds_pattern(path):
        return patterns.describe_pattern(path)
    return _describe(read_source(path, choices), path)


def holds_pattern(path: Path) -> bool:
    if is_folder(path):
        return False
    with reading(path) as file:
        head = file.read(HEAD_BYTES)
    is_sweep = touchstone.recognises(head) or long_csv.names_a_trace(head)
    return text.is_text(head) and not is_sweep and patterns.recognises(head)


def _describe(recording: Recording, path: Path) -> dict[str, Any]:
    hz, angles_deg = recording.frequency_hz, recording.angle_deg
    if angles_deg is not None and not recording.problem:
        scan_of(recording, path)  # what would be refused later is refused now
    first = recording.values[0, hz.argmin()]
    if not (np.isfinite(hz).all() and np.isfinite(recording.values).all()):
        raise InputError(f"{path}: it holds NaN or numbers out of range; check its units")
    found: dict[str, Any] = {"kind": "sweep" if angles_deg is None else "scan", "parameter": recording.parameter}
    found |= {"points": len(hz), "start_hz": float(hz.min()), "stop_hz": float(hz.max())}
    key = f"first_{recording.parameter.lower()}"
    if np.iscomplexobj(first):
        found[key] = [float(first.real), float(first.imag)]
    elif recording.facts["units"]["values"] != "complex":
        found[f"{key}_db"] = float(first)
    if angles_deg is not None:
        found |= {"angles": len(angles_deg), "angles_deg": angles_deg.tolist()}
        found["has_reflection"] = recording.reflection is not None
    return found | recording.facts | ({"problem": recording.problem} if recording.problem else {})
