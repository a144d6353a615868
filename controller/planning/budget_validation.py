"""Check the stored runs that an order names for its uncertainty budget."""

from controller.errors import Refusal
from controller.messages.orders.fields import BudgetGroup
from controller.planning.plan import Plan
from controller.store import Run, Store
from controller.units import show_hz

MAX_PATTERNS = 256  # each takes seconds on a Pi, and a correction has a deadline


def repeated_runs(store: Store, groups: list[BudgetGroup], own_id: str, states: tuple[str, ...]) -> dict[str, Run]:
    """Each run of the groups once, without the order's own."""
    runs = {}
    for group in groups:
        if group.runs == [own_id]:
            raise Refusal(f"budget: {group.name} holds only {own_id} itself; add a repeat of it")
        for name in group.runs:
            if name == own_id:
                continue
            run = store.run(name)
            if run and "repeat_s" in run.order:
                raise Refusal(f"budget: {name} is a schedule; name its runs, which the action `runs` lists")
            if run is None or run.order["action"] not in ("scan", "calibrate") or run.state not in states:
                raise Refusal(f"budget: this kit has no whole scan named {name}; measure it first, or leave it out")
            runs[name] = run
    return runs


def check_budget(runs: dict[str, Run], plan: Plan, frequencies_hz: list[float], bandwidth_hz: float | None) -> None:
    """`bandwidth_hz` is given if every run is to be corrected over it."""
    if len(runs) * len(frequencies_hz) > MAX_PATTERNS:
        raise Refusal(
            f"budget: {len(runs)} runs at {len(frequencies_hz)} frequencies are over its limit of {MAX_PATTERNS} "
            "patterns; name fewer of either"
        )
    half_hz = (bandwidth_hz or 0) / 2
    for name, run in runs.items():
        other = Plan.model_validate(run.plan)
        if run.order.get("step_deg") == "auto" or other.angles_deg != plan.angles_deg:
            raise Refusal(f"budget: {name} has other angles; measure every run with the same fixed step and range")
        for f_hz in frequencies_hz:
            if not any(
                band.start_hz - 1 <= f_hz - half_hz and f_hz + half_hz <= band.stop_hz + 1 for band in other.bands
            ):
                around = f"{show_hz(bandwidth_hz)} around " if bandwidth_hz else ""
                raise Refusal(f"budget: {name} does not cover {around}{show_hz(f_hz)}; scan it there first")
