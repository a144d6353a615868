"""Whether a run steps or turns, and how fast it may turn before the echoes alias in angle."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING

from controller.errors import Refusal
from controller.messages.orders import CalibrateOrder, CutsOrder, Measurement, ScanOrder, SphereOrder
from controller.planning.capabilities import Capabilities
from controller.planning.route import make_route
from controller.planning.turning import Row, Turning
from controller.settings import Settings
from controller.units import show_duration
from correction import SPEED_OF_LIGHT_M_PER_S

if TYPE_CHECKING:
    from controller.planning.plan import Plan

UNKNOWN_SIZE_SPACING_DEG = 5.0  # the papers' step, which holds an antenna that reaches 4 wavelengths from the axis
UNKNOWN_SIZE_FINEST_DEG = 1.0  # a finer step is a wish for a smooth plot; this holds over 20 wavelengths
MIN_SPACING_DEG, MAX_SPACING_DEG = 0.5, 15.0  # resampling takes time as the cube of a row's sweeps
EXCESS_MODES = 2.9  # times (kr)^(1/3), for an error of 1 % (Song and Chew, 2001)
OVERSAMPLING = 1.15  # the rounds are not evenly spaced
MAX_OVERSAMPLING = 4
# The pause between two sweeps is assumed until the turn has measured it. The VNA's part counts in points' times.
GAP_POINTS, BAND_SWITCH_POINTS = 6, 20
HOST_GAP_S, HOST_BAND_SWITCH_S = 0.005, 0.012
CHECK_SHARES = (0.14, 0.58)  # of a row; uneven, so that no symmetry of the antenna blinds both
MIN_ROW_SWEEPS, MAX_ROW_SWEEPS = 8, 4000
ROW_TOWERS = ("tower", "roll_tower")


def motions(settings: Settings, capabilities: Capabilities, sphere: bool = False) -> dict[str, str | None]:
    """Each motion, with the reason why this kit cannot use it, or None if it can. A sphere may turn either axis."""
    names = [name for name in (ROW_TOWERS if sphere else ("tower",)) if name in settings.towers]
    reasons = [_turn_refusal(name, settings, capabilities) for name in names] or ["this kit has no tower"]
    return {"step": None, "continuous": reasons[0] if all(reasons) else None}


def with_motion(order: Measurement, stepped: "Plan", settings: Settings, capabilities: Capabilities) -> "Plan":
    """The plan that turns, or the stepped one with the reason why it is the better."""
    if order.motion == "step":
        return stepped
    if reason := motions(settings, capabilities, isinstance(order, SphereOrder))["continuous"]:
        raise Refusal(f"motion: continuous is not possible, because {reason}; use step")
    if not (reason := _order_reason(order, settings)):
        plan = _turning_plan(order, stepped, settings, capabilities)
        if not (reason := _plan_reason(plan, stepped, settings, capabilities)):
            return plan
    return stepped.model_copy(update={"step_reason": reason})


def round_spacing_deg(order: Measurement, plan: "Plan") -> float:
    """An echo may come from any side, so a sweep has all the modes of an antenna that reaches r from the axis."""
    radius_m = (order.offset_m or 0.0) + (order.size_m or order.aperture_m or 0.0) / 2
    kr = 2 * math.pi * max(band.stop_hz for band in plan.bands) / SPEED_OF_LIGHT_M_PER_S * radius_m
    modes = kr + EXCESS_MODES * kr ** (1 / 3)
    spacing_deg = min(360 / (OVERSAMPLING * (2 * modes + 1)), MAX_SPACING_DEG)
    # An aperture may be much smaller than the antenna, as a Yagi's is, so it can only slow the turn.
    unknown_deg = min(max(plan.step_deg, UNKNOWN_SIZE_FINEST_DEG), UNKNOWN_SIZE_SPACING_DEG)
    return spacing_deg if order.size_m else min(spacing_deg, unknown_deg)


def _turn_refusal(name: str, settings: Settings, capabilities: Capabilities) -> str | None:
    sentence = settings.towers[name].turn_refusal or capabilities.turn_refusals.get(name)
    return sentence and sentence[0].lower() + sentence[1:].rstrip(".")


def _speeds_deg_per_s(name: str, settings: Settings, capabilities: Capabilities) -> tuple[float, float]:
    top = settings.towers[name].speed_deg_per_s
    lowest, highest = capabilities.turn_speeds_deg_per_s.get(name, (top * settings.towers[name].has_fixed_speed, top))
    return lowest, min(highest, top)


def _turning_plan(order: Measurement, plan: "Plan", settings: Settings, capabilities: Capabilities) -> "Plan":
    axes = capabilities.axes(settings)
    if isinstance(order, SphereOrder):
        towers = [name for name in ROW_TOWERS if not _turn_refusal(name, settings, capabilities)]
        plan = plan.model_copy(update={"route": make_route(order, settings, axes, towers)})
    rows, spacing_deg = _rows(plan, axes["tower"].max_deg), round_spacing_deg(order, plan)
    _, top_deg_per_s = _speeds_deg_per_s(rows[0].tower, settings, capabilities)
    turning = Turning(
        rows=rows,
        check_indices=_check_indices(rows),
        spacing_deg=spacing_deg,
        max_speed_deg_per_s=top_deg_per_s,
        round_s=_round_s(plan),
        max_doubt_deg=settings.towers[rows[0].tower].turn_doubt_deg,
        min_round_s=max(spacing_deg / MAX_OVERSAMPLING, min(spacing_deg, MIN_SPACING_DEG)) / top_deg_per_s,
    )
    return plan.model_copy(update={"turning": turning})


def _round_s(plan: "Plan") -> float:
    if len(plan.bands) == 1:
        return plan.sweep_s + GAP_POINTS * plan.point_s + HOST_GAP_S
    return plan.sweep_s + len(plan.bands) * (BAND_SWITCH_POINTS * plan.point_s + HOST_BAND_SWITCH_S)


def _plan_reason(plan: "Plan", stepped: "Plan", settings: Settings, capabilities: Capabilities) -> str | None:
    turning, limits = plan.turning, settings.limits
    assert turning
    if min(row.count for row in turning.rows) < MIN_ROW_SWEEPS:
        return "there are too few angles in a row to check the timing"
    lowest, _ = _speeds_deg_per_s(name := turning.rows[0].tower, settings, capabilities)
    if lowest * turning.round_s > turning.spacing_deg:
        needed = turning.spacing_deg / turning.round_s
        return f"the {name} cannot turn more slowly than {lowest:.3g}°/s, and echoes would alias above {needed:.3g}°/s"
    # A stepped scan switches bands too, but starts each angle in the band that is set.
    switching_s = stepped.count * (turning.round_s - plan.sweep_s) * (1 - 1 / len(plan.bands))
    if (turning_s := plan.duration_s(settings)) >= (stepped_s := stepped.duration_s(settings) + switching_s):
        if show_duration(stepped_s) == show_duration(turning_s):
            return "stepping is a little quicker"
        return f"stepping is quicker: {show_duration(stepped_s)} against {show_duration(turning_s)}"
    if turning.spacing_deg < MIN_SPACING_DEG:
        return f"so large an antenna needs sweeps {turning.spacing_deg:.2g}° apart, which are too many to resample"
    if max(row.count for row in turning.rows) > MAX_ROW_SWEEPS:
        return f"a turn is resampled onto at most {MAX_ROW_SWEEPS:,} angles"
    kept = turning.rounds + plan.count  # the planned sweeps are stored too
    if kept > limits.max_sweeps or kept * plan.points > limits.max_samples:
        return f"turning would store {kept:,} sweeps of {plan.points:,} points, which is beyond the kit's [limits]"
    return None


def _order_reason(order: Measurement, settings: Settings) -> str | None:
    if isinstance(order, CutsOrder):
        return "three cuts are measured at rest, as a person handles the antenna between the turns"
    if not isinstance(order, ScanOrder | CalibrateOrder | SphereOrder):
        return f"`{order.action}` takes only a few sweeps"
    if by_hand := next((name for name, tower in settings.towers.items() if tower.is_manual), None):
        return f"a person turns the {by_hand}, so the kit waits at each sweep until the room stands still"
    if settings.scope:
        return "a scope does not tell when it captured"
    if order.step_deg == "auto":
        return "step_deg is auto, which adds angles between those that it has measured"
    if order.averages > 1:
        return "an average of sweeps at different angles would blur the pattern"
    return None


def _rows(plan: "Plan", max_deg: float) -> list[Row]:
    if not plan.route:
        end_deg = max(plan.drift_stop(max_deg).positions_deg["tower"], plan.positions_deg[-1])
        return [Row(tower="tower", first=0, count=plan.count, from_deg=plan.positions_deg[0], to_deg=end_deg)]
    stops = [plan.stop(index) for index in range(plan.count)]
    name = "roll_tower" if stops[0].positions_deg["tower"] == stops[1].positions_deg["tower"] else "tower"
    rests = [stop._replace(positions_deg={**stop.positions_deg, name: 0.0}) for stop in stops]
    ends = [0, *(index for index in range(1, plan.count) if rests[index] != rests[index - 1]), plan.count]
    at_deg = [stop.positions_deg.get(name, 0.0) for stop in stops]
    return [Row(tower=name, first=a, count=b - a, from_deg=at_deg[a], to_deg=at_deg[b - 1]) for a, b in pairwise(ends)]


def _check_indices(rows: list[Row]) -> list[int]:
    """In one row each way. They are the middle ones, as a sphere's first rows lie at a pole."""
    middle = rows[(len(rows) - 1) // 2 :][:2]
    return [row.first + round(row.count * share) for row in middle for share in CHECK_SHARES]
