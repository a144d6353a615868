"""Turn a stored sphere into its result."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import Refusal
from controller.messages.orders import CorrectOrder, SphereOrder
from controller.planning.known_field import known_field
from controller.planning.plan import Plan
from controller.planning.validation import known_runs
from controller.results.gain import with_gain
from controller.results.reflection_warning import with_reflection_warning
from controller.results.resampling import measured_sweeps
from controller.results.resampling_result import input_warnings, with_resampling
from controller.results.sweep_choice import with_aliasing_warning
from controller.results.turning_warnings import with_turning_warnings
from controller.store import Run, Store, StoredSweep
from controller.store.records import to_captures, to_spheres
from correction import SPEED_OF_LIGHT_M_PER_S, Caveat, Pattern, SpherePattern, correct_sphere, far_field, load_probe

MAX_OFF_GRID_STEPS = 0.1
TWO_WAYS = (
    "The lower axis made the full turn, so half of the sphere saw the room upside down, and deconvolution is wrong "
    "unless the room is the same that way. Order all three spheres with the method none or deconvolution, on a kit "
    "whose upper axis turns fully."
)


def sphere_result(
    store: Store,
    order: SphereOrder | CorrectOrder,
    source: Run,
    measurement: SphereOrder,
    correct_run: Callable[[Run, float], Pattern],
) -> dict[str, Any]:
    """`correct_run` gives the pattern of a gain standard's scan."""
    plan, measured = Plan.model_validate(source.plan), measured_sweeps(store, source)
    sweeps, again = measured.sweeps, measured.repeat
    assert plan.route
    if len(sweeps) < plan.count:
        raise Refusal(f"run: {source.id} has {len(sweeps)} of {plan.count} sweeps; `resume` it first")
    radius_m = order.range_m or plan.route.radius_m
    simulated = known_field(order)  # a far field, and so is what it gives
    transform = not simulated and (measurement.far_field if order.far_field is None else order.far_field)
    probe = load_probe(Path(plan.route.probe_file)) if transform and plan.route.probe_file else None
    captures = to_captures(sweeps, radius_m)
    bands = [] if captures else to_spheres(sweeps, radius_m)
    known: dict[str, Any] = {
        field: to_spheres(measured_sweeps(store, each).sweeps, radius_m)
        for field, each in known_runs(store, order).items()
    }
    known |= {"known_free": simulated} if simulated else {}
    planned_hz = dict(zip(measurement.frequencies_hz, plan.bandwidths_hz, strict=True))
    options: dict[str, Any] = {
        "method": order.method,
        "boresight": None if source.is_imported else plan.route.boresight,
    }
    patterns = []
    for frequency_hz in order.frequencies_hz or measurement.frequencies_hz:
        if captures:
            pattern = with_plain_drift(correct_sphere(captures, **options), sweeps, again)
        else:
            at = int(np.argmax([min(frequency_hz - b.start_hz, b.stop_hz - frequency_hz) for b in plan.bands]))
            pattern = correct_sphere(
                bands[at],
                frequency_hz,
                bandwidth_hz=order.bandwidth_hz or planned_hz.get(frequency_hz) or None,
                gate_ns=order.gate_ns,
                repeat=(sweeps[again.index].bands[at].s21, again.bands[at].s21) if again else None,
                **known,
                **options,
            )
        options["boresight"] = pattern.boresight  # a file names none, and one antenna has one
        warnings = _grid_warnings(sweeps, plan) + (
            () if transform or simulated else _range_warnings(pattern, measurement.aperture_m)
        )
        if order.method == "deconvolution" and plan.route.two_sided:
            warnings += (Caveat("room_seen_two_ways", TWO_WAYS),)
        warnings += input_warnings(store, order, frequency_hz)
        pattern = with_resampling(replace(pattern, warnings=pattern.warnings + warnings), measured)
        pattern = with_turning_warnings(with_reflection_warning(pattern, source), source)
        pattern = with_aliasing_warning(pattern, store, source)
        if transform:
            modes = order.modes or measurement.modes
            pattern = far_field(pattern, probe=probe, aperture_m=measurement.aperture_m, modes=modes)
        patterns.append(with_gain(store, order, source, pattern, correct_run) if order.gain else pattern)
    return {"spheres": [pattern.to_json() for pattern in patterns]}


def with_plain_drift(pattern: Any, sweeps: list[StoredSweep], again: StoredSweep | None) -> Any:
    """From a scope's ungated S21, so a change of the room shows in it too."""
    before, after = (sweeps[again.index].bands[0].s21[0], again.bands[0].s21[0]) if again else (0, 0)
    if not (before and after):
        return pattern
    change = after / before
    return replace(pattern, drift_db=float(20 * np.log10(abs(change))), drift_deg=float(np.angle(change, deg=True)))


def _grid_warnings(sweeps: list[StoredSweep], plan: Plan) -> tuple[Caveat, ...]:
    assert plan.route
    shift_deg = plan.zero_deg - plan.route.theta_zero_deg
    off_deg = [(s.angle_deg + shift_deg - s.pose.theta_deg, s.pose.roll_deg - s.pose.phi_deg) for s in sweeps if s.pose]
    if (worst_deg := np.abs((np.array(off_deg) + 180) % 360 - 180).max()) <= MAX_OFF_GRID_STEPS * plan.step_deg:
        return ()
    message = (
        f"A tower stood up to {worst_deg:.2g}° from its point of the grid, and the sphere takes it to be on it. "
        "Use a step that is a whole number of the motors' steps, or a larger one."
    )
    return (Caveat("off_grid", message),)


def _range_warnings(pattern: SpherePattern, aperture_m: float | None) -> tuple[Caveat, ...]:
    far_m = 2 * (aperture_m or 0) ** 2 * pattern.frequency_hz / SPEED_OF_LIGHT_M_PER_S
    if pattern.radius_m is None or pattern.radius_m >= far_m:
        return ()
    message = f"The far field begins at {far_m:.2g} m, beyond the probe. Correct the run again with far_field."
    return (Caveat("range_too_short", message),)
