"""Write a run or a recording in a chosen format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import correction
from controller.errors import Refusal
from controller.results.sources import Source
from controller.units import show_hz


class Exported(NamedTuple):
    kind: str
    paths: list[Path]
    remarks: Sequence[str] = ()


def export_source(
    source: Source,
    out: Path,
    *,
    kind: str | None = None,
    raw: bool = False,
    frequencies_hz: Sequence[float] | None = None,
    method: str | None = None,
    bandwidth_hz: float | None = None,
    vertical: Source | None = None,
) -> Exported:
    if raw and not (source.scans or source.spheres or source.captures):
        raise Refusal(f"{source.name} holds no sweeps; name the stored run or the recorded scan, or leave out --raw")
    if source.is_sphere and vertical:
        raise Refusal(f"--vertical: {source.name} is a sphere, which needs no second cut; leave it out")
    kind = correction.format_for("sphere_patterns" if source.is_sphere else "patterns", out, kind)
    if raw and not (frequencies_hz or vertical) and (paths := _save_sweeps(source, out, kind)):
        return Exported(kind, paths)
    method = "none" if raw else method
    if source.is_sphere:
        if raw:
            frequencies_hz = frequencies_hz or [
                each["frequency_hz"] for each in (source.result or {}).get("spheres", ())
            ]
            source = replace(source, result=None)
        spheres = source.sphere_patterns(frequencies_hz, method, bandwidth_hz)
        remarks = [f"warning at {show_hz(s.frequency_hz)} ({w.code}): {w.message}" for s in spheres for w in s.warnings]
        if kind in ("ffs", "ffd", "msi") and spheres[0].modes is None:
            remarks += [
                "This is the field at the probe. If that was the near field, use `quietzone far-field --export`."
            ]
        return Exported(kind, correction.save_sphere_patterns(spheres, out, format=kind, about=source.about), remarks)
    patterns = source.patterns(frequencies_hz, method, bandwidth_hz)
    upright = vertical.patterns([each.frequency_hz for each in patterns], method, bandwidth_hz) if vertical else None
    paths = correction.save_patterns(patterns, out, format=kind, about=source.about, vertical=upright)
    lacking = "There is no vertical cut, which planning tools need; add it with --vertical RUN."
    return Exported(kind, paths, [lacking] if kind == "msi" and not upright else ())


def _save_sweeps(source: Source, out: Path, kind: str) -> list[Path]:
    """Nothing, if the format holds only patterns."""
    about = source.about | {"method": f"none: raw {'captures' if source.captures else 'sweeps'}"}
    if source.captures and kind in correction.list_formats("captures"):
        return correction.save_captures(source.captures, out, format=kind, about=about)
    if source.spheres and kind in correction.list_formats("sphere"):
        return correction.save_sphere(source.spheres, out, format=kind, about=about)
    if source.scans and kind in correction.list_formats("scan"):
        return correction.save_scan(source.scans, out, format=kind, about=about)
    return []
