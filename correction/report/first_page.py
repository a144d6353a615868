"""The words of a report's first page: the verdict, the key figures with their uncertainty, and the warnings."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from correction.analysis.figure_ranges import Range, figure_ranges
from correction.analysis.summary import BAND_COVERS
from correction.model.mask_result import Check
from correction.model.pattern import Caveat, Pattern
from correction.model.sphere_cuts import PLANES
from correction.model.sphere_pattern import SpherePattern
from correction.report.document import Table, Text
from correction.report.wording import FIGURES, AnyPattern, at, frequencies, number

NO_ESTIMATE = "not estimated"
THREE_CUTS_COVER = (
    "The ranges of directivity and efficiency are the 95 % limits of taking three cuts for a sphere, found by "
    "simulation. The gain's own error must be added."
)
LEAST_STATED_DB = 60  # of cross-polar discrimination or axial ratio: more is rounding


def verdict(patterns: Sequence[AnyPattern]) -> Text:
    judged = [(each, each.mask) for each in patterns if isinstance(each, Pattern) and each.mask]
    if not judged:
        return Text("No mask of limits was given, so this report does not judge the antenna.", "plain", "No verdict.")
    pattern, check = min(
        ((each, mask.ranked[0]) for each, mask in judged),
        key=lambda pair: (pair[1].passed, pair[1].margin is None, pair[1].unit == "deg", pair[1].margin or 0),
    )
    failed = [each for each, mask in judged if not mask.passed]
    where = f" at {frequencies(failed or [each for each, _ in judged])}" if pattern.frequency_hz else ""
    words = f"The antenna {'does not meet' if failed else 'meets'} the mask{where}. "
    words += f"{'Worst' if failed else 'Closest'} limit{at(pattern) if len(judged) > 1 else ''}: "
    words += f"{rule(check)} ({finding(check)}). "
    if len(judged) < len(patterns):
        words += "The other frequencies were not judged. "
    words += "The verdict makes no allowance for uncertainty."
    return Text(words, "fail", "FAIL.") if failed else Text(words, "pass", "PASS.")


def rule(check: Check) -> str:
    words = check.rule.replace("-", "−")
    if check.figure is None:
        return f"level from {words}"
    return words.replace(check.figure, FIGURES.get(check.figure, (check.figure,))[0].lower())


def finding(check: Check) -> str:
    words = check.finding.replace(" -", " −")
    if check.figure not in FIGURES or check.value is None:
        return words
    return "; ".join(filter(None, [number(check.value, FIGURES[check.figure][1], 2), words]))


def key_figures(
    pattern: AnyPattern, budget: Mapping[str, Any] | None, efficiency: Mapping[str, Any] | None
) -> tuple[Table, Text]:
    """Return the figures, and what their uncertainty covers."""
    rows, covers = [], []
    if pattern.peak_gain_dbi is not None:
        as_given = isinstance(pattern, Pattern) and pattern.is_as_given
        doubt = NO_ESTIMATE if pattern.level_doubt_db is None else f"±{rounded_up(pattern.level_doubt_db)} dB"
        rows.append(["Peak gain" if as_given else "Peak realised gain", number(pattern.peak_gain_dbi, " dBi"), doubt])
        if pattern.level_doubt_db is not None:
            covers.append(
                "The gain's uncertainty is the room's share in this scan alone. "
                "That of the known antenna, the cables and the range must be added."
            )
    if isinstance(pattern, SpherePattern):
        rows += [[name, value, NO_ESTIMATE] for name, value in sphere_figures(pattern).items()]
        covers.append("No uncertainty band is computed over a sphere.")
    else:
        ranges = figure_ranges(pattern)
        rows += [
            [name, figure_text(pattern, key, unit), figure_range_text(key, ranges.get(key), unit)]
            for key, (name, unit) in FIGURES.items()
            if key in pattern.figures and not (key == "ripple_db" and "beam_deg" in pattern.figures)
        ]
        if pattern.low_db is None:
            source = "taken as given" if pattern.is_as_given else f"by the method “{pattern.method}”"
            covers.append(f"This pattern, {source}, has no uncertainty band, so none is stated for its figures.")
        else:
            covers.insert(0, f"Each range is what the pattern's 95 % band allows. The band covers {BAND_COVERS}.")
    if match := pattern.match:
        name = "Return loss" if match.calibrated else "Return loss (not calibrated)"
        rows.append([name, number(match.return_loss_db, " dB"), NO_ESTIMATE])
    if budget:
        spread = f"±{rounded_up(budget['expanded_db'], 2)} dB"
        rows.append(["Pattern level in repeated runs", "", f"{spread} (k = {budget['coverage_factor']})"])
    if efficiency:
        rows += efficiency_rows(efficiency)[:2]
        covers.append(THREE_CUTS_COVER)
    if not rows:
        covers = ["The measured angles are too few, or show too little of the beam, to give any figure."]
    head = ["Figure", "Value", "Uncertainty"]
    return Table(f"Key figures{at(pattern)}", head, rows), Text(" ".join(covers), "note")


def efficiency_rows(found: Mapping[str, Any]) -> list[list[str]]:
    limits = Range(found["directivity_low_dbi"], found["directivity_high_dbi"])
    rows = [["Directivity from three cuts", number(found["directivity_dbi"], " dBi"), range_text(limits, " dBi")]]
    for kind in ("total", "radiation"):
        if (level_db := found.get(f"{kind}_efficiency_db")) is not None:
            low, value, high = (100 * 10 ** ((level_db + sign * found["error_db"]) / 10) for sign in (-1, 0, 1))
            rows.append([f"{kind.capitalize()} efficiency", number(value, " %"), range_text(Range(low, high), " %")])
    return rows


def figure_text(pattern: Pattern, key: str, unit: str = "") -> str:
    value = pattern.figures.get(key)
    return number(round(value, 1) % 360 if key == "beam_deg" and value is not None else value, unit)


def figure_range_text(key: str, found: Range | None, unit: str) -> str:
    """A direction's range that runs past 360° goes on from 0°."""
    if key == "beam_deg" and found and 360 <= found.high < math.inf:
        found = Range(found.low, found.high - 360)
    return range_text(found, unit)


def range_text(found: Range | None, unit: str) -> str:
    """Rounded outwards, so that no range looks tighter than it is."""
    if found is None:
        return NO_ESTIMATE
    low = number(math.floor(10 * found.low) / 10, unit) if math.isfinite(found.low) else None
    high = number(math.ceil(10 * found.high) / 10, unit) if math.isfinite(found.high) else None
    if low and high:
        return f"{low.split()[0]} to {high}"
    return f"at least {low}" if low else f"at most {high}" if high else "not bounded by the band"


def sphere_figures(pattern: SpherePattern) -> dict[str, str]:
    figures, found = pattern.figures, {}
    if "peak_directivity_dbi" in figures:
        found["Directivity"] = number(figures["peak_directivity_dbi"], " dBi")
    if "efficiency_percent" in figures:
        found["Total efficiency"] = number(figures["efficiency_percent"], " %")
    found["Peak direction θ, φ"] = f"{number(figures['peak_theta_deg'], '°')}, {number(figures['peak_phi_deg'], '°')}"
    if widths := {plane: figures[key] for plane in PLANES if (key := f"beamwidth_{plane}_deg") in figures}:
        found[f"Half-power beamwidth in {', '.join(widths)}"] = ", ".join(number(w, "°") for w in widths.values())
    if figures["handedness"] == "linear":
        found[f"Cross-polar level (linear along {figures['co_axis']})"] = f"{cross_polar(pattern)} dB"
    else:
        found[f"Axial ratio ({figures['handedness']}-hand)"] = f"{axial_ratio(pattern)} dB"
    return found


def cross_polar(pattern: SpherePattern) -> str:
    level_db = pattern.figures["cross_polar_db"]
    return f"under −{LEAST_STATED_DB}" if level_db < -LEAST_STATED_DB else number(level_db)


def axial_ratio(pattern: SpherePattern) -> str:
    ratio_db = pattern.figures["axial_ratio_db"]
    return f"over {LEAST_STATED_DB}" if ratio_db >= LEAST_STATED_DB else number(ratio_db)


def warnings_by_code(patterns: Sequence[AnyPattern]) -> dict[str, dict[str, list[AnyPattern]]]:
    """For each code and each of its messages, the patterns that have it."""
    found: dict[str, dict[str, list[AnyPattern]]] = {}
    for pattern in patterns:
        for warning in pattern.warnings:
            found.setdefault(warning.code, {}).setdefault(warning.message, []).append(pattern)
    return found


def warning_lead(patterns: Sequence[AnyPattern]) -> str:
    return f"At {frequencies(patterns)}:" if patterns[0].frequency_hz else ""


def short_warnings(patterns: Sequence[AnyPattern], others: Sequence[tuple[str, Caveat]]) -> list[Text]:
    """One for each kind of warning, at whatever frequency. `others` are of a band or a budget, with their lead."""
    texts = []
    for messages in warnings_by_code(patterns).values():
        (message, first), *rest = messages.items()
        if also := [each for _, group in rest for each in group if each not in first]:
            message += f" The same kind of warning holds at {frequencies(also)}."
        elif rest:
            message += " The section Warnings has more of this kind."
        texts.append(Text(message, "warning", warning_lead(first)))
    firsts = {each.code: Text(each.message, "warning", lead) for lead, each in reversed(others)}
    return texts + list(firsts.values())


def rounded_up(value: float, places: int = 1) -> str:
    return number(math.ceil(round(value * 10**places, 6)) / 10**places, places=places)
