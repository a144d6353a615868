"""`"step_deg": "auto"`: start coarse, and add angles until the data show that there are enough."""

import math
from collections.abc import Callable

from controller.errors import Refusal
from controller.messages.orders import Measurement
from controller.planning.capabilities import Capabilities
from controller.planning.plan import AUTO_STEPS_DEG, Plan, check_size, positions_deg
from controller.settings import Settings

FAR_FROM_ENOUGH = 4.0


def refined(
    plan: Plan, shortfall: Callable[[], float], order: Measurement, settings: Settings, capabilities: Capabilities
) -> Plan | None:
    """The plan with one more pass between the angles so far, or None if they are enough or no more can be had.

    `shortfall` judges the sweeps so far. Above 1, the angles are too few.
    """
    finer_deg = [step_deg for step_deg in AUTO_STEPS_DEG if step_deg < 360 / len(plan.positions_deg) - 1e-6]
    if not finer_deg or (short := shortfall()) <= 1:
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
    except Refusal:  # past a limit; the result warns that the step is coarse
        return None
    return longer
