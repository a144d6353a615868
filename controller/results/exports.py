"""Write a run or a recording in a chosen format."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import correction
from controller.errors import Refusal
from controller.results.setup_rows import is_simulated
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
    if source.turns and not vertical and (raw or correction.format_for("patterns", out, kind) != "pdf"):
        options: dict[str, Any] = {"kind": kind, "raw": raw, "frequencies_hz": frequencies_hz}
        if not raw:
            source.patterns(frequencies_hz, method, bandwidth_hz)  # which refuses another correction
        parts = [
            export_source(_turn(source, name, raw), out.with_stem(f"{out.stem}-{name}"), **options)
            for name in source.turns
        ]
        return Exported(parts[0].kind, [path for part in parts for path in part.paths], parts[0].remarks)
    if raw and not (source.scans or source.spheres or source.captures):
        raise Refusal(f"{source.name} holds no sweeps; name the stored run or the recorded scan, or leave out --raw")
    if source.is_sphere and vertical:
        raise Refusal(f"--vertical: {source.name} is a sphere, which needs no second cut; leave it out")
    if is_simulated(source.about):
        source = replace(source, about={"simulated": "Simulated data"} | source.about)
    kind = correction.format_for("sphere_patterns" if source.is_sphere else "patterns", out, kind)
    if raw and not (frequencies_hz or vertical) and (paths := _save_sweeps(source, out, kind)):
        return Exported(kind, paths, _resampling_remarks(source))
    remade = bool(frequencies_hz or method or bandwidth_hz)
    method = "none" if raw else method
    if source.is_sphere:
        if raw:
            frequencies_hz = frequencies_hz or [
                each["frequency_hz"] for each in (source.result or {}).get("spheres", ())
            ]
            source = replace(source, result=None)
        spheres = source.sphere_patterns(frequencies_hz, method, bandwidth_hz)
        remarks = [f"warning at {show_hz(s.frequency_hz)} ({w.code}): {w.message}" for s in spheres for w in s.warnings]
        if kind == "pdf" and not raw:
            return Exported(kind, [_report(source, out, spheres, remade)], remarks)
        if kind in ("ffs", "ffd", "msi") and spheres[0].modes is None:
            remarks += [
                "This is the field at the probe. If that was the near field, use `quietzone far-field --export`."
            ]
        return Exported(kind, correction.save_sphere_patterns(spheres, out, format=kind, about=source.about), remarks)
    patterns = source.patterns(frequencies_hz, method, bandwidth_hz)
    if kind == "pdf" and not (raw or vertical):
        return Exported(kind, [_report(source, out, patterns, remade)])
    upright = vertical.patterns([each.frequency_hz for each in patterns], method, bandwidth_hz) if vertical else None
    paths = correction.save_patterns(patterns, out, format=kind, about=source.about, vertical=upright)
    lacking = "There is no vertical cut, which planning tools need; add it with --vertical RUN."
    return Exported(kind, paths, [lacking] if kind == "msi" and not upright else ())


def _resampling_remarks(source: Source) -> list[str]:
    if "resampled" not in source.about:
        return []
    as_taken = f"{source.about['resampled']} For the sweeps as they were taken, use `quietzone export --moving`."
    return [as_taken, *(f"warning ({each.code}): {each.message}" for each in source.sweep_warnings)]


def _turn(source: Source, name: str, raw: bool) -> Source:
    """One of the six turns of three cuts. A file holds one pattern for each frequency, so each turn gets its own."""
    result, label = source.result or {}, name.replace("-", " plane, ")
    patterns = [each | {"label": None} for each in result.get("patterns", ()) if each["label"].startswith(label)]
    alone = replace(source, about=source.about | {"cut": label}, result=result | {"patterns": patterns}, turns={})
    return replace(alone, scans=source.turns[name]) if raw else alone


def _report(
    source: Source, out: Path, patterns: Sequence[correction.Pattern | correction.SpherePattern], remade: bool
) -> Path:
    from controller.results.reports import report_patterns

    # What a run worked out beside its patterns does not hold for patterns that were chosen or corrected anew.
    dropped = ("bands", "budgets", "efficiencies", "calibration", "known") if remade else ()
    result = {key: value for key, value in (source.result or {}).items() if key not in dropped}
    name = result.get("run") or Path(source.name).name
    with TemporaryDirectory() as folder:  # since --format may ask for a PDF under any name
        made = report_patterns(Path(folder, "report.pdf"), patterns, source.scans, name, source.labels, result)
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(made, out)
        except OSError as error:
            raise Refusal(f"{out}: cannot write it: {error.strerror}; choose another place") from None
    return out


def _save_sweeps(source: Source, out: Path, kind: str) -> list[Path]:
    """Nothing, if the format holds only patterns."""
    held = "raw captures" if source.captures else "resampled sweeps" if "resampled" in source.about else "raw sweeps"
    about = source.about | {"method": f"none: {held}"}
    if source.captures and kind in correction.list_formats("captures"):
        return correction.save_captures(source.captures, out, format=kind, about=about)
    if source.spheres and kind in correction.list_formats("sphere"):
        return correction.save_sphere(source.spheres, out, format=kind, about=about)
    if source.scans and kind in correction.list_formats("scan"):
        return correction.save_scan(source.scans, out, format=kind, about=about)
    return []
