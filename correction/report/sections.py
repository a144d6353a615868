"""The sections that follow a report's first page. One with nothing to say has no blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correction.analysis.summary import bandwidth_text, point_text, rounded_hz, vswr_text
from correction.checks.codes import WARNINGS
from correction.model.angles import arc, gaps_deg
from correction.model.errors import format_hz
from correction.model.pattern import Caveat, Pattern
from correction.model.sphere_pattern import SpherePattern
from correction.plots import cut_plots, figure_plots, match_plot
from correction.report import first_page
from correction.report.document import Block, Facts, Picture, Section, Subheading, Table, Text
from correction.report.wording import (
    DASH,
    GAIN_METHODS,
    METHODS,
    AnyPattern,
    at,
    by_frequency,
    frequencies,
    number,
    pattern_name,
)

MAX_LIMITS = 12  # for each frequency
MAX_LIMIT_ROWS = 72
MAX_MASK_PLOTS = 2
MAX_DETAIL_ROWS = 12


def match_section(patterns: Sequence[AnyPattern]) -> Section:
    if not (matched := [(each, each.match) for each in patterns if each.match]):
        return Section("Match", [Text("The antenna's reflection is not known, so no match is stated.")])
    blocks: list[Block] = []
    if uncalibrated := [match for _, match in matched if not match.calibrated]:
        why = f": {uncalibrated[0].note}" if uncalibrated[0].note else ""
        effect = "A cable's loss makes the return loss look better than it is, so no gain has the mismatch taken out."
        blocks.append(Text(f"This match is not calibrated{why}. {effect}", "warning"))
    figures = match_plot.match_figures([match for _, match in matched])
    blocks += [Picture("The return loss against frequency, with the −10 dB band.", each) for each in figures]
    rows = [
        {
            "Return loss (dB)": number(match.return_loss_db),
            "VSWR": vswr_text(match),
            "Mismatch loss (dB)": number(match.mismatch_loss_db, places=2),
            "Gain without mismatch (dBi)": number(pattern.peak_gain_without_mismatch_dbi),
            "Nearest resonance": rounded_hz(match.resonance_hz) if match.resonance_hz else DASH,
            "−10 dB bandwidth": bandwidth_text(match) if match.curve_hz else DASH,
            "Calibrated": DASH if len(uncalibrated) in (0, len(matched)) else "yes" if match.calibrated else "no",
        }
        for pattern, match in matched
    ]
    return Section("Match", [*blocks, by_frequency("Match", [each for each, _ in matched], rows)])


def mask_section(patterns: Sequence[Pattern]) -> Section:
    if not (judged := [(each, each.mask) for each in patterns if each.mask]):
        return Section("Mask", [])
    most = int(np.clip(MAX_LIMIT_ROWS // len(judged), 1, MAX_LIMITS))
    rows = [
        [
            pattern_name(each),
            first_page.rule(c),
            first_page.finding(c),
            "PASS" if c.passed else "FAIL",
        ]
        for each, mask in judged
        for c in mask.ranked[:most]
    ]
    blocks: list[Block] = [Table("Limits", ["Frequency", "Limit", "Found", "Result"], rows, numeric=False)]
    if len(rows) < (count := sum(len(mask.checks) for _, mask in judged)):
        blocks.append(Text(f"Of {count} checks, the table has the worst {most} at each frequency.", "note"))
    for pattern, _ in sorted(judged, key=lambda pair: pair[1].passed)[:MAX_MASK_PLOTS]:
        if figure := figure_plots.mask_figure(pattern):
            blocks.append(Picture(f"The pattern and its mask{at(pattern)}.", figure))
    return Section("Mask", blocks)


def budget_section(budgets: Sequence[Mapping[str, Any]]) -> Section:
    if not budgets:
        return Section("Uncertainty budget", [])
    rows = []
    for budget in budgets:
        hz = format_hz(budget["frequency_hz"])
        parts = [
            (f"{c['name']} ({c['runs']} runs, {c['distribution']})", c["standard_db"]) for c in budget["components"]
        ]
        parts += [
            ("Combined", budget["combined_db"]),
            (f"Expanded (k = {budget['coverage_factor']})", budget["expanded_db"]),
        ]
        rows += [[hz, name, number(value_db, " dB", 3)] for name, value_db in parts]
    words = (
        "Each part is the standard uncertainty of the pattern's level in runs that vary one thing, as an RMS over the "
        f"angles within {budgets[0]['pooled_range_db']:g} dB of the peak. Each run is relative to its own peak, so the "
        "budget covers the pattern's shape and not the gain."
    )
    table = Table("Uncertainty budget", ["Frequency", "What was varied", "Uncertainty"], rows, numeric=False)
    return Section("Uncertainty budget", [Text(words), table])


def efficiency_section(efficiencies: Sequence[Mapping[str, Any]]) -> Section:
    if not efficiencies:
        return Section("Efficiency", [])
    rows = [
        [format_hz(each["frequency_hz"]), *row] for each in efficiencies for row in first_page.efficiency_rows(each)
    ]
    table = Table("Efficiency", ["Frequency", "Figure", "Value", "Uncertainty"], rows, numeric=False)
    return Section("Directivity and efficiency from three cuts", [table, Text(first_page.THREE_CUTS_COVER, "note")])


def warning_section(patterns: Sequence[AnyPattern], others: Sequence[tuple[str, Caveat]]) -> Section:
    blocks: list[Block] = []
    for code, messages in first_page.warnings_by_code(patterns).items():
        blocks += [Text(words, "warning", first_page.warning_lead(group)) for words, group in messages.items()]
        if (info := WARNINGS.get(code)) and "`" not in info.meaning:  # a setting's name is no help to this reader
            blocks.append(Text(info.meaning, "note", "What this means:"))
    return Section("Warnings", blocks + [Text(each.message, "warning", lead) for lead, each in others])


def setup_section(patterns: Sequence[AnyPattern], details: Mapping[str, str]) -> Section:
    rows = [("Frequencies", frequencies(patterns)), ("Directions", directions(patterns[0])), *details.items()]
    blocks: list[Block] = [Facts(rows)]
    points = [
        {
            name: point_text(point).replace("-", "−") if point else DASH
            for name, point in (("Offset from the axis", each.offset_m), ("Phase centre", each.phase_centre_m))
        }
        for each in patterns
    ]
    if len((table := by_frequency("Position", patterns, points)).head) > 1:
        frame = "the turning axis: x points at the probe at 0°, and y at 90°"
        if isinstance(patterns[0], SpherePattern):
            frame = "the crossing of the two axes, along the sphere's own x, y and z"
        words = (
            "The offset is where the antenna stands, and the phase centre is the point about which its main beam's "
            f"phase is flattest. Both are measured from {frame}."
        )
        blocks += [Subheading("The antenna's position"), *_thinned(table), Text(words, "note")]
    return Section("Set-up", blocks)


def directions(pattern: AnyPattern) -> str:
    if isinstance(pattern, SpherePattern):
        theta_deg, phi_deg = pattern.theta_deg, pattern.phi_deg
        return f"{len(theta_deg)} values of θ from {theta_deg[0]:g}° to {theta_deg[-1]:g}°, at {len(phi_deg)} of φ"
    angles_deg = pattern.angles_deg
    if len(angles_deg) == 1:
        return f"one angle, {angles_deg[0]:g}°"
    order, closed = arc(angles_deg)
    first_deg, last_deg = angles_deg[order[[0, -1]]]
    span = f"a part turn from {number(first_deg - 360 * (first_deg > last_deg), '°')} to {number(last_deg, '°')}"
    step_deg = np.median(gaps_deg(angles_deg)[order][:-1])
    return f"{len(angles_deg)} angles over {'a full turn' if closed else span}, about {step_deg:.3g}° apart"


def method_section(patterns: Sequence[AnyPattern], pictures: Sequence[Picture]) -> Section:
    blocks: list[Block] = []
    if all(isinstance(each, Pattern) and each.is_as_given for each in patterns):
        blocks.append(Text("The levels are shown as the file gives them. No echoes were removed."))
    else:
        names = dict.fromkeys(each.method for each in patterns)
        blocks += [Text(METHODS.get(name, ""), lead=f"Method “{name}”.") for name in names]
    for name in dict.fromkeys(each.gain_method for each in patterns if each.gain_method):
        realised = "" if name == "stated in the file" else " Realised gain counts the antenna's mismatch as a loss."
        blocks.append(Text(f"The gain is given {GAIN_METHODS.get(name, f'by {name}')}.{realised}"))
    if len((table := by_frequency("Correction", patterns, [_correction(p, patterns) for p in patterns])).head) > 1:
        notes = {
            "Delays kept (ns)": "Arrivals outside the delays kept were rejected as echoes.",
            "Drift (dB)": "Drift is the direct signal's change from the start of the scan to its end.",
            "Error (dB)": "The error is the RMS difference from the reference in linear magnitude; lower is better.",
        }
        blocks += _thinned(table)
        if said := [words for column, words in notes.items() if column in table.head]:
            blocks.append(Text(" ".join(said), "note"))
    return Section("Method", [*blocks, *pictures])


def _thinned(table: Table) -> list[Block]:
    if len(table.rows) <= MAX_DETAIL_ROWS:
        return [table]
    rows = [table.rows[index] for index in cut_plots.spread(len(table.rows), MAX_DETAIL_ROWS)]
    return [replace(table, rows=rows), Text(f"The table has {len(rows)} of the {len(table.rows)} patterns.", "note")]


def _correction(pattern: AnyPattern, patterns: Sequence[AnyPattern]) -> dict[str, str]:
    gated = pattern.gate_start_ns is not None and pattern.gate_stop_ns is not None
    row = {
        "Method": pattern.method if any(each.method != pattern.method for each in patterns) else DASH,
        "Bandwidth": rounded_hz(pattern.bandwidth_hz) if pattern.bandwidth_hz else DASH,
        "Delays kept (ns)": f"{number(pattern.gate_start_ns)} to {number(pattern.gate_stop_ns)}" if gated else DASH,
        "Drift (dB)": number(pattern.drift_db, places=2),
    }
    if isinstance(pattern, SpherePattern):
        return row | {
            "Radius (m)": f"{pattern.radius_m:.4g}" if pattern.radius_m else DASH,
            "Far-field transform": f"{pattern.modes} modes" if pattern.modes else "not transformed",
            "Probe": pattern.probe or DASH,
        }
    return row | {
        "Error before correction (dB)": DASH if pattern.is_as_given else number(pattern.raw_error_db),
        "Error (dB)": number(pattern.error_db),
        "Reference turned (°)": number(pattern.reference_turn_deg),
    }
