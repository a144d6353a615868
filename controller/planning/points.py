"""The fewest points, and the IF bandwidth, that a room allows. docs/measure/points.md gives the rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from correction import EchoProfile

DEFAULT_POINTS = 201  # the gate paper's K: more gained nothing in its offices (section 3.3)
NOISE_BINS = 1.5  # of a Hann window
RESONANT_SHARE = 1.25  # more points, since only those near the resonance hold much signal
SPARE_SHARE = 0.1  # of the fewest points, that may be added to put the direct path in a quieter stretch of delay
WORTHWHILE_DB = 3.0
FILTER_SHARE = 0.25  # of a point's usual time, that a narrower IF filter may add
QUICK_IF_BANDWIDTH_HZ = 1e3  # a wider one saves too little time to be worth its noise
IF_BANDWIDTHS_HZ = (10.0, 100.0, 1e3, 1e4)  # nearly every VNA has these


@dataclass(frozen=True)
class Tolerance:
    """What a sweep may leave on the direct path, in dB from it, and the least that `auto` needs to judge a room."""

    aliased_db: float = -35.0
    noise_db: float = -40.0
    min_points: int = 101
    min_period_s: float = 64e-9  # of 1/Δf: one angle does not show every echo

    @classmethod
    def of(cls, target_error_db: float | None) -> "Tolerance":
        """The usual one suits an error of about -30 dB."""
        if target_error_db is None:
            return cls()
        looser_db = target_error_db + 30
        return cls(
            aliased_db=cls.aliased_db + looser_db,
            noise_db=cls.noise_db + looser_db,
            min_points=round(min(max(cls.min_points * 2 ** (-looser_db / 10), 41), DEFAULT_POINTS)),
            min_period_s=min(max(cls.min_period_s * 2 ** (-looser_db / 15), 40e-9), 100e-9),
        )


def fewest_points(
    rooms: Sequence[EchoProfile],
    span_hz: float,
    tolerance: Tolerance,
    usual: int,
    max_points: int,
    bandwidth_hz: float = math.inf,
) -> int:
    """For one band, with a profile for each frequency in it. With none, it is what a quiet room would need.

    `usual` is taken if the profiles cannot tell. `bandwidth_hz` is the part of a merged band that serves one frequency.
    """
    if not all(room.found for room in rooms):
        return usual
    needed = tolerance.min_points * (RESONANT_SHARE if any(room.resonant for room in rooms) else 1)
    for room in rooms:
        quiet = NOISE_BINS * 10 ** ((room.noise_db - tolerance.noise_db) / 10)
        needed = max(needed, min(quiet, max(DEFAULT_POINTS, 2 * tolerance.min_points - 1)))
    least = max(round(needed * max(span_hz / bandwidth_hz, 1)), round(span_hz * tolerance.min_period_s) + 1) | 1
    seen = min((round(span_hz * room.period_s) + 1 for room in rooms), default=0)
    most = min(max(least, seen, usual), max_points)

    def aliased_db(points: int) -> float:
        return max((room.aliased_db((points - 1) / span_hz) for room in rooms), default=-math.inf)

    stride = 2 * (1 + least // 500)  # the counts stay odd, to hold the centre
    enough = next((n for n in range(least, most + 1, stride) if aliased_db(n) <= tolerance.aliased_db), None)
    if enough is None:
        return min(max(least, usual), max_points)
    if len(rooms) > 1:
        return enough
    quietest = min(range(enough, min(round(enough * (1 + SPARE_SHARE)), most) + 1, stride), key=aliased_db)
    return quietest if aliased_db(quietest) < aliased_db(enough) - WORTHWHILE_DB else enough


def choose_if_bandwidth_hz(
    rooms: Sequence[EchoProfile], found_hz: float, tolerance: Tolerance, point_time_s: float
) -> float:
    """`found_hz` is the one that the profiles were measured with."""
    if not all(room.found for room in rooms):
        return found_hz
    noise_db = max(room.noise_db for room in rooms) + 10 * math.log10(NOISE_BINS / tolerance.min_points)
    allowed_hz = found_hz * 10 ** ((tolerance.noise_db - noise_db) / 10)
    if allowed_hz >= found_hz:
        # With room to spare, since the first angle may be the strongest by far.
        wider = [hz for hz in IF_BANDWIDTHS_HZ if found_hz < hz <= min(allowed_hz / 10, QUICK_IF_BANDWIDTH_HZ)]
        return max(wider, default=found_hz)
    cheap = [hz for hz in IF_BANDWIDTHS_HZ if hz < found_hz and 1 / hz - 1 / found_hz <= FILTER_SHARE * point_time_s]
    return max((hz for hz in cheap if hz <= allowed_hz), default=min(cheap, default=found_hz))
