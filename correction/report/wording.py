"""How a report writes numbers and tables, and names methods and figures."""

from collections.abc import Mapping, Sequence

from correction.model.errors import frequency_label
from correction.model.pattern import Pattern
from correction.model.sphere_pattern import SpherePattern
from correction.report.document import Table

AnyPattern = Pattern | SpherePattern

DASH = "–"
MAX_NAMED_FREQUENCIES = 4
FIGURES = {
    "peak_gain_dbi": ("Peak gain", " dBi"),
    "beam_deg": ("Beam direction", "°"),
    "beamwidth_deg": ("Half-power beamwidth", "°"),
    "front_to_back_db": ("Front-to-back ratio", " dB"),
    "side_lobe_db": ("Side-lobe level", " dB"),
    "ripple_db": ("Ripple", " dB"),
}
METHODS = {
    "auto": "An echo travels further than the direct signal, so it arrives later. The direct signal was found in a "
    "frequency sweep at each angle, and the later arrivals were filtered out, with settings from the scan itself.",
    "wavelet": "The direct signal's delay was followed from angle to angle, and a fitted Gaussian window in delay "
    "weakened the echoes.",
    "wavelet-fixed": "A Gaussian window of fixed width, around each angle's strongest arrival, weakened the echoes.",
    "pencil": "Three arrivals were fitted to the frequency sweep at each angle, and the direct one was kept.",
    "gate": "One time gate, the same at every angle, kept the direct signal and rejected later echoes.",
    "gate-distances": "A time gate, set from the measured lengths of the direct path and the first echo, kept the "
    "direct signal.",
    "gate-peaks": "A time gate, set from the delays of the strongest arrivals, kept the direct signal.",
    "gate-composite": "A flat time gate with smooth flanks kept the direct signal and rejected later echoes.",
    "deconvolution": "The room's response in angle was found with a known antenna, and divided out.",
    "hardware-gate": "An oscilloscope recorded a short burst at each angle. Only the part that was steady before "
    "the first echo arrived was used.",
    "none": "No echoes were removed, so the pattern includes any reflections from the room.",
}
GAIN_METHODS = {
    "substitution": "by substitution, against a standard antenna of known gain",
    "friis": "by Friis's equation, from the range, the cables' loss and the probe's known gain",
    "two-antenna": "by the two-antenna method, with a probe identical to the antenna",
    "three-antenna": "by the three-antenna method",
    "stated in the file": "as the file states it",
}


def number(value: float | None, unit: str = "", places: int = 1) -> str:
    return DASH if value is None else f"{value:z.{places}f}{unit}".replace("-", "−")


def at(pattern: AnyPattern) -> str:
    """Words that follow a heading, or nothing if the pattern states no frequency."""
    return f" at {pattern_name(pattern)}" if pattern.frequency_hz else ""


def pattern_name(pattern: AnyPattern) -> str:
    """Its frequency, and its plane if the run has several."""
    label = f" ({pattern.label})" if isinstance(pattern, Pattern) and pattern.label else ""
    return frequency_label(pattern.frequency_hz) + label


def frequencies(patterns: Sequence[AnyPattern]) -> str:
    if len(patterns) == 1:
        return pattern_name(patterns[0])
    stated_hz = sorted({each.frequency_hz for each in patterns})
    names = [frequency_label(each) for each in stated_hz]
    if len(names) > MAX_NAMED_FREQUENCIES:
        return f"{len(names)} frequencies from {names[0]} to {names[-1]}"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def by_frequency(name: str, patterns: Sequence[AnyPattern], rows: Sequence[Mapping[str, str]]) -> Table:
    """A row for each pattern. A column of nothing but dashes is left out."""
    head = [key for key in rows[0] if any(row[key] != DASH for row in rows)]
    cells = [[pattern_name(pattern), *(row[key] for key in head)] for pattern, row in zip(patterns, rows, strict=True)]
    return Table(name, ["Frequency", *head], cells)
