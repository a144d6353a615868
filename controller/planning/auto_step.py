"""`"step_deg": "auto"`: start coarse, and add angles until the data show that there are enough."""

import math

import numpy as np

from controller.errors import Refusal
from controller.messages.orders import Measurement
from controller.planning.bands import chooses_band
from controller.planning.capabilities import Capabilities
from controller.planning.plan import AUTO_STEPS_DEG, Plan, check_size, positions_deg
from controller.settings import Settings
from correction import Pattern, Scan, correct
from correction.analysis.interpolation import unresolved

SHARE_OF_DOUBT = 1 / 3  # an error this far inside the 95 % band adds nothing that matters
ALWAYS_ENOUGH, NEVER_ENOUGH = 0.005, 0.03  # of the peak
FAR_FROM_ENOUGH = 4.0


def shortfall(scans: list[Scan], order: Measurement, plan: Plan) -> float:
    """Above 1, the highest angular modes are too strong for interpolation at some frequency."""
    whole = chooses_band(order, "auto")
    pairs = zip(order.frequencies_hz, [None if whole else each for each in plan.bandwidths_hz], strict=True)
    return max(_shortfall(correct(scans, f_hz, method="auto", bandwidth_hz=b_hz)) for f_hz, b_hz in pairs)


def _shortfall(pattern: Pattern) -> float:
    if any(warning.code == "no_direct_path" for warning in pattern.warnings):
        return 0.0  # more angles of noise would not help
    assert pattern.low_db is not None and pattern.high_db is not None
    doubt = np.mean(10 ** (pattern.high_db / 20) - 10 ** (pattern.low_db / 20)) / 2
    return unresolved(pattern) / float(np.clip(SHARE_OF_DOUBT * doubt, ALWAYS_ENOUGH, NEVER_ENOUGH))


def refined(
    plan: Plan, scans: list[Scan], order: Measurement, settings: Settings, capabilities: Capabilities
) -> Plan | None:
    """The plan with one more pass between the angles so far, or None if they are enough or no more can be had."""
    finer_deg = [step_deg for step_deg in AUTO_STEPS_DEG if step_deg < 360 / len(plan.positions_deg) - 1e-6]
    if not finer_deg or (short := shortfall(scans, order, plan)) <= 1:
        return None
    # Each pass costs a turn back, so skip a step that is sure not to do.
    step_deg = finer_deg[1] if short > FAR_FROM_ENOUGH and finer_deg[0] > 5 else finer_deg[0]
    try:
        wanted_deg = positions_deg(order, step_deg, settings, capabilities)
        new_deg = [
            at for at in wanted_deg if not any(math.isclose(at, had, abs_tol=1e-3) for had in plan.positions_deg)
        ]
        longer = plan.model_copy(update={"positions_deg": plan.positions_deg + new_deg})
        check_size(longer, settings, capabilities)
    except Refusal:
        return None
    return longer
