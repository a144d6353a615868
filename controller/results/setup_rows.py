"""A run's set-up in the words of a report. Keys and addresses mean nothing to its reader, so they are left out."""

import re
from collections.abc import Mapping
from typing import Any

from controller.results.motion_text import motion_rows
from controller.units import show_hz

SIMULATED_KIT = "sim"  # runs from before the fact `simulated` are known by their kit
MAX_BANDS = 6  # that are listed
RECEIVERS = {"vna": "Network analyser", "scope": "Oscilloscope", "source": "Signal source"}
TOWERS = {
    "tower": "Turntable",
    "roll_tower": "Roll axis",
    "polariser_tower": "Probe's polariser",
    "probe_tower": "Probe's turntable",
}
FACTS = {
    "imported_from": ("Imported from", "{}"),
    "range_m": ("Distance to the probe", "{} m"),
    "radius_m": ("Radius of the sphere", "{} m"),
    "power_dbm": ("Source power", "{} dBm"),
    "averages": ("Sweeps averaged", "{} at each angle"),
    "vna_calibration": ("Analyser's calibration", "{}"),
    "antenna_port": ("Antenna connected to", "port {}"),
    "reflection": ("Antenna's reflection", "{}"),
    "superseded_sweeps": ("Sweeps taken again", "{}"),
    "restarts": ("Restarts of the scan", "{}"),
    "kit": ("Kit", "{}"),
    "version": ("Measured with", "quietzone {}"),
}
RUNS = {"source": "Sweeps from run", "calibration": "Time gate from run", "known": "Known antenna's run"}
GAIN_RUNS = {"standard": "Gain standard's run", "through": "Cables' run"}
GAIN_NUMBERS = {
    "standard_gain_dbi": ("Standard's gain", "dBi"),
    "probe_gain_dbi": ("Probe's gain", "dBi"),
    "cable_loss_db": ("Cables' loss", "dB"),
}
_ADDRESS = re.compile(r" (?:on|at) .*")  # a tower names its controller, and then where that is plugged in


def setup_rows(result: Mapping[str, Any]) -> dict[str, str]:
    facts, gain = result.get("measurement") or {}, result.get("gain") or {}
    rows = {label: _identity(str(facts[key])) for key, label in RECEIVERS.items() if facts.get(key)}
    rows |= {label: _ADDRESS.sub("", str(facts[key])) for key, label in TOWERS.items() if facts.get(key)}
    rows |= motion_rows(result.get("motion") or {})
    if bands := (result.get("sweep") or {}).get("bands"):
        told = [f"{show_hz(b['start_hz'])} to {show_hz(b['stop_hz'])} in {b['points']} points" for b in bands]
        rows["Sweep"] = (
            "; ".join(told) if len(told) <= MAX_BANDS else f"{len(told)} bands, of which the first is {told[0]}"
        )
    if isinstance(width_hz := facts.get("if_bandwidth_hz"), int | float):
        rows["IF bandwidth"] = show_hz(width_hz)
    rows |= {
        label: form.format(_value(facts[key])) for key, (label, form) in FACTS.items() if facts.get(key) is not None
    }
    if notes := _reading_notes(str(facts.get("reading_notes", ""))):
        rows["Notes on reading it"] = notes
    if "scope" in facts:
        rows.pop(FACTS["vna_calibration"][0], None)
    rows |= {label: str(result[key]) for key, label in RUNS.items() if result.get(key)}
    rows |= {label: str(gain[key]) for key, label in GAIN_RUNS.items() if gain.get(key)}
    for key, (label, unit) in GAIN_NUMBERS.items():
        if (value := gain.get(key)) is not None:
            rows[label] = "from a table against frequency" if isinstance(value, list) else f"{_value(value)} {unit}"
    return rows


def is_simulated(facts: Mapping[str, Any]) -> bool:
    identities = " ".join(str(facts.get(key, "")) for key in RECEIVERS)
    return bool(facts.get("simulated")) or facts.get("kit") == SIMULATED_KIT or "simulat" in identities.lower()


def _reading_notes(lines: str) -> str:
    """As sentences. The names of stray files in the user's folder are no business of the report's reader."""
    notes = [each for each in lines.splitlines() if not each.startswith("skipped ")]
    return " ".join(f"{each[:1].upper()}{each[1:].removesuffix('.')}." for each in notes)


def _identity(answer: str) -> str:
    """SCPI's `*IDN?` gives the maker, the model, the serial number and the firmware."""
    if len(parts := [each.strip() for each in answer.split(",")]) != 4:
        return answer
    return "{} {}, serial number {}, firmware {}".format(*parts)


def _value(value: object) -> str:
    return f"{value:g}".replace("-", "−") if isinstance(value, float) else str(value)
