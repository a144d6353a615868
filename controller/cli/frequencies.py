"""Settle which frequencies the user means: a number with no unit, or none given at all."""

from collections.abc import Sequence

import numpy as np

from controller.cli.output import tell
from controller.errors import Refusal
from controller.results.proposed_frequencies import proposed_hz
from controller.results.sources import Source
from controller.units import BareNumber, show_hz
from correction import Reference, Scan

Span = tuple[float, float]

SLACK = 0.005  # files round their frequencies
LOWEST_HZ = 9e3  # no VNA starts lower, so a smaller number is not in hertz
HIGHEST_GHZ = 100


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
    frequencies_hz, why = proposed_hz(found)
    if why:
        tell(f"No --freq was given, so this is at {why}, {show_hz(frequencies_hz[0])}.")
    return frequencies_hz
