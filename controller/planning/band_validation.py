"""Check that a plan's sweeps can be corrected at every frequency."""

from controller.errors import Refusal
from controller.planning.plan import Plan
from controller.units import show_hz
from correction import MIN_BAND_POINTS

MAX_SAMPLES = 300_000  # about 9 MB of JSON, which the daemon holds in memory


def check_whole_band(plan: Plan, bandwidth_hz: float | None) -> None:
    """`bandwidth_hz` is the band that a correction uses around each frequency."""
    if plan.points == 1:
        raise Refusal("whole_band: a scope sees only one frequency; leave it out")
    for band in plan.bands:
        if band.points < 2 * MIN_BAND_POINTS:
            raise Refusal(f"whole_band: {band.points} points are too few; scan with {2 * MIN_BAND_POINTS} or more")
        if bandwidth_hz and bandwidth_hz >= (span_hz := band.stop_hz - band.start_hz):
            raise Refusal(
                f"bandwidth_hz: whole_band needs it around each frequency, and the sweep spans only "
                f"{show_hz(span_hz)}; give less, or leave it out"
            )
    if plan.points * plan.count > MAX_SAMPLES:
        raise Refusal(
            f"whole_band: {plan.count:,} sweeps of {plan.points:,} points are over its limit of {MAX_SAMPLES:,} "
            "samples; use a larger step_deg or fewer points, or export the sweeps and use `quietzone correct-band`"
        )
