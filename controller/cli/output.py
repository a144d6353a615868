"""What commands print: results to standard output, progress to standard error."""

import json
import sys
from pathlib import Path
from statistics import median
from typing import Any

import typer

from controller.units import show_hz
from correction import Match
from correction.analysis.summary import BAND_COVERS, POINT_NAMES, match_lines, point_text
from correction.model.sphere_cuts import PLANES

FIGURES = {
    "beam_deg": "beam at {:.1f}°",
    "beamwidth_deg": "beamwidth {:.1f}°",
    "front_to_back_db": "front to back {:.1f} dB",
    "side_lobe_db": "side lobe {:.1f} dB",
    "ripple_db": "ripple {:.1f} dB",
}
MAX_NULLS = 6
BEAM_DEPTH_DB = 10


def emit_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def tell(text: str) -> None:
    print(text, file=sys.stderr)


def printable(text: str) -> str:
    """A file's name or header, or a kit's words, must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def describe(pattern: dict[str, Any]) -> list[str]:
    levels_db = pattern["level_db"]
    lines = [
        f"{show_hz(pattern['frequency_hz'])}: {_method(pattern)}, "
        f"{len(levels_db)} angles, peak at {pattern['angles_deg'][levels_db.index(max(levels_db))]:g}°"
    ]
    lines += _warnings(pattern)
    if "peak_gain_dbi" in pattern:
        lines.append(f"  realised gain {pattern['peak_gain_dbi']:.2f} dBi at the peak ({pattern['gain_method']})")
    lines += _gain_details(pattern) + describe_figures(pattern.get("figures", {})) + _band(pattern) + _antenna(pattern)
    if "mask" in pattern:
        lines.append(f"  mask {'PASS' if pattern['mask']['passed'] else 'FAIL'}: {pattern['mask']['worst']}")
    if "reference_turn_deg" in pattern:
        lines.append(f"  the reference was turned by {pattern['reference_turn_deg']:+.1f}° to fit")
    if "drift_db" in pattern:
        lines.append(_drift(pattern))
    if "error_db" in pattern:
        lines.append(f"  error before correction {pattern['raw_error_db']:.1f} dB, after {pattern['error_db']:.1f} dB")
    return lines


def describe_sphere(sphere: dict[str, Any]) -> list[str]:
    figures = sphere["figures"]
    lines = [
        f"{show_hz(sphere['frequency_hz'])}: {_method(sphere)}, {len(sphere['theta_deg'])} θ × "
        f"{len(sphere['phi_deg'])} φ, peak at θ = {figures['peak_theta_deg']:g}°, φ = {figures['peak_phi_deg']:g}°"
    ]
    lines += _warnings(sphere)
    if "modes" in sphere:
        probe = printable(sphere.get("probe", "not stated"))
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
    return [f"  {printable(line)}" for line in lines]


def _drift(pattern: dict[str, Any]) -> str:
    return f"  drift over the scan {pattern['drift_db']:+z.2f} dB, {pattern.get('drift_deg', 0):+z.1f}°"


def _warnings(owner: dict[str, Any]) -> list[str]:
    return [f"  warning ({warning['code']}): {warning['message']}" for warning in owner["warnings"]]


def _method(pattern: dict[str, Any]) -> str:
    return str(pattern["method"]) + (f" over {show_hz(pattern['bandwidth_hz'])}" if pattern["bandwidth_hz"] else "")


def describe_figures(figures: dict[str, Any]) -> list[str]:
    if "beam_deg" in figures:  # 359.96° reads as 0.0°, not 360.0°
        figures = figures | {"beam_deg": round(figures["beam_deg"], 1) % 360}
    parts = [words.format(figures[name]) for name, words in FIGURES.items() if name in figures]
    lines = ["  " + ", ".join(parts)] if parts else []
    if nulls := figures.get("nulls"):
        shown = ", ".join(f"{null['angle_deg']:.1f}° ({null['level_db']:.0f} dB)" for null in nulls[:MAX_NULLS])
        lines.append(f"  nulls at {shown}" + (f" and {len(nulls) - MAX_NULLS} more" if nulls[MAX_NULLS:] else ""))
    return lines


def describe_survey(room: dict[str, Any]) -> list[str]:
    echo = leakage = "none found"
    if room["echo_db"] is not None:
        late_ns, level_db = room["echo_delay_ns"] - room["direct_delay_ns"], room["echo_db"] - room["direct_db"]
        echo = f"{late_ns:.1f} ns later, {level_db:+.1f} dB"
    if room["leakage_db"] is not None:
        leakage = f"{room['leakage_db']:.1f} dB"
    stretches = ", ".join(f"{show_hz(start_hz)} to {show_hz(stop_hz)}" for start_hz, stop_hz in room["interference_hz"])
    return [
        f"Around {show_hz(room['frequency_hz'])}",
        f"  direct path   {room['direct_db']:.1f} dB at {room['direct_delay_ns']:.1f} ns",
        f"  nearest echo  {echo}",
        f"  leakage       {leakage}",
        f"  noise         {room['noise_db']:.1f} dB",
        f"  interference  {stretches or 'none found'}",
        *(f"  {line}" for line in room["advice"]),
    ]


def show_result(result: dict[str, Any], report: Path | None, as_json: bool) -> None:
    """Exits with 1 for a run that did not end well."""
    if as_json:
        emit_json(result | ({"report": str(report)} if report else {}))
    else:
        if "run" in result:
            print(f"Run {result['run']}: {result['state']}")
        if "gate_start_ns" in result:
            print(f"Gate: {result['gate_start_ns']:.4g} to {result['gate_stop_ns']:.4g} ns")
        if result.get("measurement", {}).get("vna_calibration", "unknown") != "unknown":  # as with a scope
            print(f"The VNA's own calibration was {result['measurement']['vna_calibration']}.")
        for name, value in result.get("alignment", {}).items():
            print(f"{name}: {value:g}")
        for room in result.get("surveys", ()):
            print(*describe_survey(room), sep="\n")
        for cables in result.get("cables", ()):
            loss = f"{show_hz(cables['frequency_hz'])}: the cables lose {cables['loss_db']:.2f} dB"
            print(loss, *_warnings(cables), sep="\n")
        if "measured_angles_deg" in result:
            print(f"The automatic step measured {len(result['measured_angles_deg'])} angles.")
        for pattern in result.get("patterns", ()):
            print(*describe(pattern), sep="\n")
        for sphere in result.get("spheres", ()):
            print(*describe_sphere(sphere), sep="\n")
        if report:
            print(f"Report: {report}")
    if result.get("state", "done") != "done":
        tell(f"error: {result.get('error', 'the run was aborted')}")
        raise typer.Exit(1)
