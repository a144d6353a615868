"""What commands print: results to standard output, progress to standard error."""

import json
import os
import sys
import threading
import webbrowser
from pathlib import Path
from typing import Any

import typer

from controller.results.motion_text import motion_rows
from controller.results.summaries import describe_bands_and_budgets
from controller.units import show_hz
from correction import summarise


def emit_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def tell(text: str) -> None:
    print(text, file=sys.stderr)


def printable(text: str) -> str:
    """A file's name or header, or a kit's words, must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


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
            print(f"{show_hz(cables['frequency_hz'])}: the cables lose {cables['loss_db']:.2f} dB")
            for warning in cables["warnings"]:
                print(f"  warning ({warning['code']}): {warning['message']}")
        for line in motion_rows(result.get("motion") or {}).values():
            print(line)
        for band in result.get("sweep", {}).get("bands", ()):
            print(f"Swept {show_hz(band['start_hz'])} to {show_hz(band['stop_hz'])} in {band['points']} points.")
        if target := result.get("target"):
            worst_db = max(target["estimated_error_db"])
            print(f"The estimated error is {worst_db:g} dB, against a target of {target['target_error_db']:g} dB.")
        if "measured_angles_deg" in result:
            print(f"The automatic step measured {len(result['measured_angles_deg'])} angles.")
        for pattern in (*result.get("patterns", ()), *result.get("spheres", ())):
            print(summarise(pattern))
        for line in describe_bands_and_budgets(result):
            print(line)
        if report:
            print(f"Report: {report}")
    if result.get("state", "done") != "done":
        tell(f"error: {result.get('error', 'the run was aborted')}")
        raise typer.Exit(1)


def open_in_browser(url: str) -> None:
    # A text browser would take over the terminal.
    if sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def tell_step_reason(reply: dict[str, Any]) -> None:
    if reason := reply.get("step_reason"):
        tell(f"The tower will stop for each sweep, because {reason}.")
