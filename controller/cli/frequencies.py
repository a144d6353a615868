"""Settle which frequencies the user means: a number with no unit, or none given at all."""

from collections.abc import Sequence

import numpy as np

from controller.cli.output import tell
from controller.errors import Refusal
from controller.results.sources import Source
from controller.units import BareNumber, show_hz
from correction import MIN_BAND_POINTS, Reference, Scan

Span = tuple[float, float]

SLACK = 0.005  # files round their frequencies
LOWEST_HZ = 9e3  # no VNA starts lower, so a smaller number is not in hertz
HIGHEST_GHZ = 100
MAX_TAKEN = 12
RESONANT_DB, DIP_DB = 10, 6
EDGE = 0.1  # of the band: nearer to its end, too little is left on one side to remove echoes with
GAP_STEPS = 10


def span_of(found: Scan | Reference) -> Span | None:
    held_hz = found.frequency_hz if isinstance(found, Scan) else found.frequencies_hz
    return (float(min(held_hz)), float(max(held_hz))) if len(held_hz) else None


def source_span(source: Source) -> Span | None:
    held_hz = [f_hz for each in source.scans for f_hz in each.frequency_hz[[0, -1]]]
    held_hz += [f_hz for each in source.spheres for f_hz in each.frequency_hz[[0, -1]]]
    held_hz += [*stated_hz(source), *([source.captures.carrier_hz] if source.captures else [])]
    return (float(min(held_hz)), float(max(held_hz))) if held_hz else None


def stated_hz(found: Source | Reference) -> list[float]:
    """The frequencies at which there is a pattern already."""
    if isinstance(found, Reference):
        return list(found.frequencies_hz)
    held = found.patterns(None) if (found.result or {}).get("patterns") else []
    return stated_hz(found.levels) if found.levels else [each.frequency_hz for each in held if each.frequency_hz]


def shared_hz(found: Sequence[Source | Reference]) -> list[float]:
    """The frequencies at which all have a pattern, or can make one. It is [0] if none of them states any."""
    spans = [span for each in found if (span := source_span(each) if isinstance(each, Source) else span_of(each))]
    if not spans:
        return [0.0]
    low_hz, high_hz = max(span[0] for span in spans), min(span[1] for span in spans)
    stated = [(each, hz) for each in sorted(found, key=lambda e: isinstance(e, Reference)) if (hz := stated_hz(each))]
    offered_hz = np.array(list(dict.fromkeys(f_hz for _, hz in stated for f_hz in hz)) or [(low_hz + high_hz) / 2])
    kept = (low_hz * (1 - SLACK) <= offered_hz) & (offered_hz <= high_hz * (1 + SLACK))
    for each, hz in stated:
        if isinstance(each, Reference) or not each.scans:
            slack = SLACK if isinstance(each, Reference) else 1e-6
            kept &= [bool(np.isclose(hz, f_hz, rtol=slack).any()) for f_hz in offered_hz]
    if stated and (first := kept[: len(set(stated[0][1]))]).any():  # the others' are only near copies, or extras
        kept[len(first) :] = False
    if not (common_hz := offered_hz[kept].tolist()):
        held = "; ".join(" to ".join(map(show_hz, dict.fromkeys(span))) for span in spans)
        raise Refusal(f"these share no frequency ({held}); compare patterns that were measured at the same one")
    listed = ", ".join(map(show_hz, common_hz[:3])) + (f" and {len(common_hz) - 3} more" if common_hz[3:] else "")
    tell(f"No --freq was given, so this is at {'what they share' if stated else 'the centre of their band'}: {listed}.")
    return common_hz


def with_units(given: Sequence[float], span: Span | None = None) -> list[float]:
    """Give each bare number the unit that puts it inside the span, or else the likeliest one, and say so."""
    settled = [_with_unit(each, span) if isinstance(each, BareNumber) else each for each in given]
    if changed := [(typed, f_hz) for typed, f_hz in zip(given, settled, strict=True) if typed != f_hz]:
        more = f", and {len(changed) - 1} more likewise" if changed[1:] else ""
        tell(f"--freq {changed[0][0]:g} has no unit, and is taken as {show_hz(changed[0][1])}{more}.")
    return settled


def _with_unit(number: float, span: Span | None) -> float:
    readings_hz = [round(number * scale, 3) for scale in (1e9, 1e6, 1e3)]
    for f_hz in (float(number), *readings_hz):
        if span and span[0] * (1 - SLACK) <= f_hz <= span[1] * (1 + SLACK):
            return f_hz
    return float(number) if number >= LOWEST_HZ else readings_hz[number >= HIGHEST_GHZ]


def chosen_hz(given: Sequence[float] | None, found: Scan | Reference) -> list[float]:
    """Empty only for a pattern that states no frequency, when none is given either."""
    if given:
        return with_units(given, span_of(found))
    if isinstance(found, Reference):
        if len(held_hz := found.frequencies_hz) <= MAX_TAKEN:
            return list(held_hz)
        f_hz, why = _nearest(held_hz, (min(held_hz) + max(held_hz)) / 2), "the band's centre"
    elif resonance_hz := _resonance_hz(found):
        f_hz, why = resonance_hz, "the antenna's resonance"
    else:
        f_hz, why = centre_hz(found.frequency_hz), "the band's centre"
    tell(f"No --freq was given, so this is at {why}, {show_hz(f_hz)}.")
    return [f_hz]


def centre_hz(swept_hz: np.ndarray) -> float:
    """Of a sweep in segments, the centre of the one with most points."""
    if len(swept_hz) < MIN_BAND_POINTS:
        return float(swept_hz[len(swept_hz) // 2])
    steps_hz = np.diff(swept_hz)
    longest = max(np.split(swept_hz, np.flatnonzero(steps_hz > GAP_STEPS * np.median(steps_hz)) + 1), key=len)
    return float(longest[0] + longest[-1]) / 2


def _nearest(held_hz: Sequence[float], wanted_hz: float) -> float:
    return min(held_hz, key=lambda f_hz: abs(f_hz - wanted_hz))


def _resonance_hz(scan: Scan) -> float | None:
    """The best match well inside the sweep, if it is a clear dip."""
    if scan.reflection is None:
        return None
    at_hz, (low_hz, high_hz) = scan.reflection.frequency_hz, scan.frequency_hz[[0, -1]]
    inside = np.abs(at_hz - (low_hz + high_hz) / 2) <= (0.5 - EDGE) * (high_hz - low_hz)
    if inside.sum() < 3:
        return None
    loss_db = -20 * np.log10(np.maximum(np.abs(scan.reflection.s11[inside]), 1e-10))
    best = int(loss_db.argmax())
    rise_db = loss_db[best] - max(loss_db[: best + 1].min(), loss_db[best:].min())
    return float(at_hz[inside][best]) if loss_db[best] >= RESONANT_DB and rise_db >= DIP_DB else None
