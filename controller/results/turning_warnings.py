"""The warnings of a run that was turned by hand."""

from dataclasses import replace

from controller.planning.plan import Plan
from controller.results.reflection_warning import AnyPattern
from controller.store import Run
from correction import Caveat

MAX_NAMED = 6


def with_turning_warnings(pattern: AnyPattern, measured: Run) -> AnyPattern:
    found: list[Caveat] = []
    if indices := measured.facts.get("unchanged_sweeps"):
        message = (
            f"The sweep did not change with the turn to {_name(measured, indices)}. Either that turn was forgotten, "
            "or the antenna and the room look the same from both angles."
        )
        found.append(Caveat("turn_not_seen", message))
    if indices := measured.facts.get("unsettled_sweeps"):
        message = f"Something kept moving during the sweep at {_name(measured, indices)}, so its level may be wrong."
        found.append(Caveat("not_settled", message))
    return replace(pattern, warnings=(*pattern.warnings, *found)) if found else pattern


def _name(measured: Run, indices: list[int]) -> str:
    plan = Plan.model_validate(measured.plan)
    names = [
        "θ {:g}° φ {:g}°".format(*plan.route.direction_deg(index))
        if plan.route
        else f"{round(plan.positions_deg[index] - plan.zero_deg, 4) % 360:g}°"
        for index in indices[:MAX_NAMED]
    ]
    return ", ".join(names) + (f" and {more} more" if (more := len(indices) - len(names)) else "")
