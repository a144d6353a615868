"""Find what a file or folder holds; load it, or say how it was understood."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from correction.formats import long_csv, mdif, npz, patterns, spheres, touchstone
from correction.formats.access import reading
from correction.formats.recording import Choices, Recording
from correction.formats.registry import HEAD_BYTES, is_folder, load_scan, read_source, scan_of
from correction.formats.results import load_result
from correction.model.errors import InputError


def file_kind(path: str | PathLike[str]) -> str:
    """Say what a file or folder holds, without reading all of it.

    Parameters
    ----------
    path : str or path
        The file or folder.

    Returns
    -------
    {"scan", "sphere", "captures", "result", "pattern", "sphere-pattern"}
        What is none of the others counts as a scan. The last is an export, which can only be described.

    Examples
    --------
    >>> _ = correction.save_scan(scan, "scan.npz")
    >>> correction.file_kind("scan.npz")
    'scan'
    """
    if is_folder(path := Path(path)):
        return "scan"
    with reading(path) as file:
        if npz.recognises(head := file.read(HEAD_BYTES)):
            with npz.opened(file) as archive:
                return npz.kind_of(npz.keys_of(archive)) or "scan"
    if path.suffix.lower() == ".json" or head[:64].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n\t")[:1] == b"{":
        return "result"
    is_sweep = touchstone.recognises(head) or mdif.recognises(head) or long_csv.names_a_trace(head)
    return "pattern" if not is_sweep and patterns.recognises(head) else "scan"


def load_file(path: str | PathLike[str], **options: Any) -> Any:
    """Read whatever a file or folder holds.

    Parameters
    ----------
    path : str or path
        The file or folder.
    **options : optional
        Those of the function that reads its kind: `load_scan`, `load_sphere` or `load_reference`.

    Returns
    -------
    Scan, Sphere, Captures, SavedResult or Reference
        The one that `file_kind` names. A pattern gives a `Reference`.

    Examples
    --------
    >>> _ = correction.save_scan(scan, "scan.npz")
    >>> type(correction.load_file("scan.npz")).__name__
    'Scan'
    """
    loaders: dict[str, Callable[..., Any]] = {
        "sphere": spheres.load_sphere,
        "captures": spheres.load_captures,
        "result": load_result,
        "pattern": patterns.load_reference,
    }
    return loaders.get(file_kind(path), load_scan)(path, **options)


def describe_file(path: str | PathLike[str] | list[Path], **options: Any) -> dict[str, Any]:
    """Say what a file or folder holds, and how it was understood.

    Parameters
    ----------
    path : str, path or list of paths
        A sweep, scan, sphere, captures or pattern, or the files of one scan.
    **options : optional
        Those of `load_scan`, apart from `on_note`.

    Returns
    -------
    dict
        What `quietzone inspect --json` prints.

    Examples
    --------
    >>> _ = correction.save_scan(scan, "scan.npz")
    >>> correction.describe_file("scan.npz")["start_hz"]
    3500000000.0
    """
    if isinstance(path, list):
        return _describe(read_source(path, Choices(**options)), Path(path[0]).parent)
    path, choices = Path(path), Choices(**options)
    match "scan" if choices.variables else file_kind(path):
        case "sphere":
            return spheres.describe_sphere(path, choices)
        case "captures":
            return spheres.describe_captures(path)
        case "sphere-pattern":
            return spheres.describe_sphere_pattern(path)
        case "pattern":
            return patterns.describe_pattern(path, choices.frequency_unit, choices.angle_unit)
    return _describe(read_source(path, choices), path)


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
