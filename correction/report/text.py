"""Put a pattern, a band or a budget into the lines that the command line prints."""

from statistics import median
from typing import Any

import numpy as np

from correction.analysis.about import one_line
from correction.analysis.summary import BAND_COVERS, POINT_NAMES, match_lines, point_text
from correction.analysis.uncertainty import COVERAGE_FACTOR, POOLED_RANGE_DB, Budget
from correction.model.corrected_band import CorrectedBand
from correction.model.errors import format_hz, frequency_label
from correction.model.match import Match
from correction.model.pattern import Pattern
from correction.model.sphere_cuts import PLANES
from correction.model.sphere_pattern import SpherePattern

FIGURES = {
    "beam_deg": "beam at {:.1f}°",
    "beamwidth_deg": "beamwidth {:.1f}°",
    "front_to_back_db": "front to back {:.1f} dB",
    "side_lobe_db": "side lobe {:.1f} dB",
    "ripple_db": "ripple {:.1f} dB",
}
MAX_NULLS = 6
BEAM_DEPTH_DB = 10
MAX_BAND_ROWS = 9


def summarise(result: Pattern | SpherePattern | CorrectedBand | Budget | dict[str, Any]) -> str:
    """Put a result into the words that the command line prints.

    Parameters
    ----------
    result : Pattern, SpherePattern, CorrectedBand, Budget or dict
        A dict is a pattern's or a sphere pattern's `to_json()`.

    Returns
    -------
    str
        A few lines with the main figures and every warning.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9, method="none")
    >>> correction.summarise(pattern).startswith("4 GHz: none")
    True
    """
    if isinstance(result, CorrectedBand):
        return "\n".join(_describe_band(result))
    if isinstance(result, Budget):
        return "\n".join(_describe_budget(result))
    data = result if isinstance(result, dict) else result.to_json()
    return "\n".join(describe_sphere(data) if "theta_deg" in data else describe(data))


def _describe_band(band: CorrectedBand) -> list[str]:
    hz, rows = band.frequency_hz, band.figures
    runs = np.flatnonzero(np.diff(np.r_[False, band.valid, False])).reshape(-1, 2)
    valid = ", ".join(f"from {format_hz(hz[start])} to {format_hz(hz[stop - 1])}" for start, stop in runs)
    lines = [f"{len(band.angles_deg)} angles, {len(hz)} frequencies, valid {valid or 'nowhere'}"]
    lines += _warnings({"warnings": map(vars, band.warnings)})
    for index in np.linspace(0, len(rows) - 1, min(len(rows), MAX_BAND_ROWS)).round().astype(int):
        if figures := describe_figures(rows[index]):
            lines += [f"{format_hz(rows[index]['frequency_hz'])}:", *figures]
    return lines


def _describe_budget(budget: Budget) -> list[str]:
    pooled = f"RMS over the {budget.pooled_angles} angles within {POOLED_RANGE_DB:g} dB of the peak"
    return [
        f"{format_hz(budget.frequency_hz)}: {pooled}",
        *(
            f"  {each.standard_db:.3f} dB  {each.name} ({each.runs} runs, {each.distribution})"
            for each in budget.components
        ),
        f"  {budget.combined_db:.3f} dB  combined",
        f"  {budget.expanded_db:.3f} dB  expanded (k = {COVERAGE_FACTOR})",
        *_warnings(budget.to_json()),
    ]


def describe(pattern: dict[str, Any]) -> list[str]:
    levels_db = pattern["level_db"]
    label = f", {one_line(pattern['label'])}" if pattern.get("label") else ""
    as_given = any(warning["code"] == "not_corrected" for warning in pattern["warnings"])
    lines = [
        f"{frequency_label(pattern['frequency_hz'])}{label}: {'not corrected' if as_given else _method(pattern)}, "
        f"{len(levels_db)} angles, peak at {pattern['angles_deg'][levels_db.index(max(levels_db))]:g}°"
    ]
    lines += _warnings(pattern)
    if "peak_gain_dbi" in pattern and not as_given:  # the warning gives a file's own gain, under its own name
        lines.append(f"  realised gain {pattern['peak_gain_dbi']:.2f} dBi at the peak ({pattern['gain_method']})")
    lines += _gain_details(pattern) + describe_figures(pattern.get("figures", {})) + _band(pattern) + _antenna(pattern)
    if "mask" in pattern:
        lines.append(f"  mask {'PASS' if pattern['mask']['passed'] else 'FAIL'}: {pattern['mask']['worst']}")
    if "reference_turn_deg" in pattern:
        lines.append(f"  the reference was turned by {pattern['reference_turn_deg']:+.1f}° to fit")
    if "drift_db" in pattern:
        lines.append(_drift(pattern))
    if "error_db" in pattern and as_given:
        lines.append(f"  error against the reference {pattern['error_db']:.1f} dB")
    elif "error_db" in pattern:
        lines.append(f"  error before correction {pattern['raw_error_db']:.1f} dB, after {pattern['error_db']:.1f} dB")
    return lines


def describe_sphere(sphere: dict[str, Any]) -> list[str]:
    figures = sphere["figures"]
    lines = [
        f"{format_hz(sphere['frequency_hz'])}: {_method(sphere)}, {len(sphere['theta_deg'])} θ × "
        f"{len(sphere['phi_deg'])} φ, peak at θ = {figures['peak_theta_deg']:g}°, φ = {figures['peak_phi_deg']:g}°"
    ]
    lines += _warnings(sphere)
    if "modes" in sphere:
        probe = one_line(sphere.get("probe", "not stated"))
        lines.append(f"  far field from {sphere['modes']} modes; probe: {probe}")
    if "peak_directivity_dbi" in figures:
        lines.append(f"  directivity {figures['peak_directivity_dbi']:.2f} dBi")
    if "peak_gain_dbi" in sphere:
        share = f", efficiency {figures['efficiency_percent']:.1f} %" if "efficiency_percent" in figures else ""
        lines.append(f"  realised gain {sphere['peak_gain_dbi']:.2f} dBi ({sphere['gain_method']}){share}")
    lines += _gain_details(sphere)
    keys = {plane: f"beamwidth_{plane}_deg" for plane in PLANES}
    if widths := [f"{figures[key]:.1f}° in {plane}" for plane, key in keys.items() if key in figures]:
        lines.append(f"  beamwidth {', '.join(widths)}")
    if figures["handedness"] == "linear":
        cross = "under -60" if figures["cross_polar_db"] < -60 else f"{figures['cross_polar_db']:.1f}"
        lines.append(f"  linear along {figures['co_axis']}, cross-polar {cross} dB (boresight {sphere['boresight']})")
    else:
        lines.append(f"  {figures['handedness']}-hand, axial ratio {figures['axial_ratio_db']:.1f} dB")
    lines += _antenna(sphere)
    if "drift_db" in sphere:
        lines.append(_drift(sphere))
    return lines


def _gain_details(pattern: dict[str, Any]) -> list[str]:
    lines = []
    if "peak_gain_without_mismatch_dbi" in pattern:
        lines.append(f"  gain {pattern['peak_gain_without_mismatch_dbi']:.2f} dBi with the mismatch taken out")
    if "peak_gain_dbi" in pattern and "level_doubt_db" in pattern:
        lines.append(f"  the room may leave {pattern['level_doubt_db']:.2f} dB of error in the gain")
    return lines


def _band(pattern: dict[str, Any]) -> list[str]:
    if "low_db" not in pattern or "high_db" not in pattern:
        return []
    curves = zip(pattern["level_db"], pattern["low_db"], pattern["high_db"], strict=True)
    half_db = median((high_db - low_db) / 2 for level_db, low_db, high_db in curves if level_db >= -BEAM_DEPTH_DB)
    return [f"  95 % band about ±{half_db:.2f} dB in the top {BEAM_DEPTH_DB} dB; it covers {BAND_COVERS}"]


def _antenna(pattern: dict[str, Any]) -> list[str]:
    lines = match_lines(Match.from_json(pattern["match"])) if "match" in pattern else []
    if points := [f"{name} {point_text(pattern[key])}" for key, name in POINT_NAMES.items() if key in pattern]:
        lines.append("; ".join(points))
    return [f"  {one_line(line)}" for line in lines]


def _drift(pattern: dict[str, Any]) -> str:
    return f"  drift over the scan {pattern['drift_db']:+z.2f} dB, {pattern.get('drift_deg', 0):+z.1f}°"


def _warnings(owner: dict[str, Any]) -> list[str]:
    return [f"  warning ({warning['code']}): {warning['message']}" for warning in owner["warnings"]]


def _method(pattern: dict[str, Any]) -> str:
    return str(pattern["method"]) + (f" over {format_hz(pattern['bandwidth_hz'])}" if pattern["bandwidth_hz"] else "")


def describe_figures(figures: dict[str, Any]) -> list[str]:
    if "beam_deg" in figures:  # 359.96° reads as 0.0°, not 360.0°
        figures = figures | {"beam_deg": round(figures["beam_deg"], 1) % 360}
    parts = [words.format(figures[name]) for name, words in FIGURES.items() if name in figures]
    lines = ["  " + ", ".join(parts)] if parts else []
    if nulls := figures.get("nulls"):
        shown = ", ".join(f"{null['angle_deg']:.1f}° ({null['level_db']:.0f} dB)" for null in nulls[:MAX_NULLS])
        lines.append(f"  nulls at {shown}" + (f" and {len(nulls) - MAX_NULLS} more" if nulls[MAX_NULLS:] else ""))
    return lines
