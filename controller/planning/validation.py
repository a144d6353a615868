"""Check a measuring order against what this kit is and has stored, and plan it."""

from dataclasses import asdict
from typing import Any

from controller.errors import Refusal
from controller.messages.orders import (
    CalibrateOrder,
    Correcting,
    CorrectOrder,
    CutsOrder,
    Measurement,
    ScanOrder,
    SphereOrder,
)
from controller.planning.band_validation import check_whole_band
from controller.planning.bands import SURVEY_SPAN_HZ, Advice
from controller.planning.budget_validation import check_budget, repeated_runs
from controller.planning.capabilities import Capabilities
from controller.planning.first_look import with_first_look
from controller.planning.gain_validation import check_gain
from controller.planning.known_field import check_known_field
from controller.planning.plan import Plan, make_plan
from controller.planning.sphere_validation import check_scope_method, check_transform
from controller.settings import Settings
from controller.store import ENDED, Run, Store, StoreError
from controller.units import show_hz
from correction import InputError, Mask, Reference, Scan, Survey, survey

NOT_FAILED = ("queued", "scanning", "correcting", "done")


def require_room(store: Store, settings: Settings) -> None:
    if (free_mb := store.free_bytes() / 1e6) < settings.limits.min_free_mb:
        raise StoreError(f"the disk is nearly full ({free_mb:.0f} MB left); free some space, or set a [retention] rule")


def reference_of(order: Correcting | CalibrateOrder) -> Reference | None:
    return Reference.from_json([cut.model_dump() for cut in order.reference]) if order.reference else None


def mask_of(order: Correcting) -> Mask | None:
    return Mask.from_json([limit.model_dump() for limit in order.mask]) if order.mask else None


def find_calibration(store: Store, name: str | None, states: tuple[str, ...], before: int = 2**62) -> Run:
    """The calibrate run of that name, or else the newest that came before a run's number."""
    run = store.run(name) if name else store.newest_calibration(states, before)
    if run and run.order["action"] == "calibrate" and run.state in states:
        return run
    which = f"usable calibration named {name}" if name else "calibration, which the gate needs"
    raise Refusal(f"calibration: this kit has no {which}; order a calibrate first, or use another method")


def known_runs(store: Store, order: Correcting) -> dict[str, Run]:
    """The stored runs that a deconvolution names."""
    names = {field: name for field in ("known", "known_free") if isinstance(name := getattr(order, field), str)}
    return {field: _known_run(store, field, name, ("done",)) for field, name in names.items()}


def plan_order(
    order: Measurement, settings: Settings, store: Store, capabilities: Capabilities, before: int = 2**62
) -> Plan:
    if settings.scope and isinstance(order, Correcting):
        check_scope_method(order)
    if isinstance(order, Correcting) and order.uses_calibration:
        site = find_calibration(store, order.calibration, NOT_FAILED, before)
        advice = [Advice(min(Plan.model_validate(site.plan).bandwidths_hz))] * len(order.frequencies_hz)
        plan = make_plan(order, settings, capabilities, advice)
    else:
        plan = with_first_look(order, settings, store, capabilities, make_plan(order, settings, capabilities))
    if isinstance(order, ScanOrder | CalibrateOrder):
        _check_reference(order, order.frequencies_hz, plan)
    if isinstance(order, ScanOrder | SphereOrder | CutsOrder):
        _check_known(order, order.frequencies_hz, store, plan)
        _check_numbers(order, order.frequencies_hz, store, None, plan)
    if isinstance(order, ScanOrder):
        _check_band_and_budget(order, order.frequencies_hz, store, None, plan)
    if isinstance(order, SphereOrder) and order.far_field:
        check_transform(plan, order.frequencies_hz, order.range_m, order.aperture_m)
    return plan


def measured_run(store: Store, run: Run) -> Run:
    """The run that holds the sweeps behind this one: itself, unless it corrects another."""
    while run.order["action"] == "correct":
        source = store.run(run.order["run"])
        if source is None:
            raise Refusal(f"run: the sweeps behind {run.id} have been deleted; measure again")
        run = source
    return run


def check_correction(order: CorrectOrder, store: Store, source: Run) -> None:
    if source.state not in ENDED or not store.sweep_indices(source.id):
        raise Refusal(f"run: {source.id} has not ended, or has no sweeps; name a run that was measured")
    if source.order["action"] == "through":
        raise Refusal(f"run: {source.id} is a through, which has no pattern; name a scan")
    plan, frequencies_hz = Plan.model_validate(source.plan), order.frequencies_hz or source.order["frequencies_hz"]
    if "scope" in source.facts:
        check_scope_method(order)
    if plan.route:
        _check_sphere_correction(order, store, source, plan, frequencies_hz)
    elif order.far_field or order.modes:
        raise Refusal(f"far_field: {source.id} is one cut, and the transform needs a sphere; leave it out")
    elif order.uses_calibration:
        find_calibration(store, order.calibration, NOT_FAILED)
    _check_covers("frequencies_hz", source.id, plan, frequencies_hz)
    _check_reference(order, frequencies_hz, plan)
    _check_known(order, frequencies_hz, store, plan)
    _check_numbers(order, frequencies_hz, store, source, plan)
    _check_band_and_budget(order, frequencies_hz, store, source, plan)


def _check_sphere_correction(
    order: CorrectOrder, store: Store, source: Run, plan: Plan, frequencies_hz: list[float]
) -> None:
    is_cuts = source.order["action"] == "cuts"
    if is_cuts and (order.far_field or order.modes):
        raise Refusal(f"far_field: {source.id} is three cuts, and the transform needs a sphere; leave it out")
    try:
        (order.check_for_cuts if is_cuts else order.check_for_sphere)()
    except InputError as error:
        raise Refusal(str(error)) from None
    if (stored := len(store.sweep_indices(source.id))) < plan.count:
        raise Refusal(f"run: {source.id} has {stored} of its {plan.count} sweeps; `resume` it first")
    inherited = source.order.get("far_field") and not isinstance(order.known_free, list)
    if inherited if order.far_field is None else order.far_field:
        check_transform(plan, frequencies_hz, order.range_m, source.order.get("aperture_m"))
    elif order.modes:
        raise Refusal("modes: they belong to the transform; add far_field")


def surveys(scans: list[Scan], frequencies_hz: list[float]) -> list[Survey]:
    """What the room looks like around each frequency."""
    return [survey(scans, frequency_hz, span_hz=SURVEY_SPAN_HZ) for frequency_hz in frequencies_hz]


def describe_plan(order: Measurement, plan: Plan, settings: Settings, from_deg: float | None) -> dict[str, Any]:
    """What a reply says of the work ahead."""
    told: dict[str, Any] = {
        "sweeps": plan.count,
        "duration_s": round(plan.duration_s(settings, from_deg=from_deg), 1),
    }
    if order.motion == "continuous":
        told["motion"] = "continuous" if plan.turning else "step"
    if plan.turning:
        told["speed_deg_per_s"] = float(f"{plan.turning.speed_deg_per_s:.4g}")
    if plan.step_reason:
        told["step_reason"] = plan.step_reason
    if order.dry_run:
        told |= {"dry_run": True, "step_deg": plan.step_deg, "bands": [asdict(band) for band in plan.bands]}
        told |= {"may_grow": order.step_deg == "auto" or bool(plan.survey_bands)}
        told |= {"basis": plan.basis} if plan.basis else {}
    return told


def _known_run(store: Store, field: str, name: str, states: tuple[str, ...]) -> Run:
    run = store.run(name)
    if run is None or run.plan is None or run.state not in states:
        raise Refusal(f"{field}: this kit has no whole scan named {name}; scan the known antenna first")
    return run


def _check_known(order: Correcting, frequencies_hz: list[float], store: Store, plan: Plan) -> None:
    check_known_field(order, frequencies_hz, plan)
    for field in ("known", "known_free"):
        if isinstance(name := getattr(order, field), str):
            other = Plan.model_validate(_known_run(store, field, name, NOT_FAILED).plan)
            if other.directions_deg != plan.directions_deg:
                fix = "order the same action, with its step and range"
                fix += ", and order a known sphere with the method none" if plan.route else ""
                raise Refusal(f"{field}: {name} has other angles; {fix}")
            _check_covers(field, name, other, frequencies_hz)


def _check_numbers(
    order: Correcting, frequencies_hz: list[float], store: Store, source: Run | None, plan: Plan
) -> None:
    if order.gain:
        if order.gain.method == "friis" and not (order.range_m or (plan.route and plan.route.radius_m)):
            raise Refusal("range_m: gain by friis needs the distance between the antennas; add it")
        # A correction does not wait its turn behind scans, so its runs must have been measured.
        check_gain(store, order.gain, frequencies_hz, ("correcting", "done") if source else NOT_FAILED, source)
    try:
        if mask := mask_of(order):
            for frequency_hz in frequencies_hz:
                mask.limits_at(frequency_hz, has_gain=order.gain is not None)
    except InputError as error:
        raise Refusal(f"mask: {error}") from None


def _check_band_and_budget(
    order: ScanOrder | CorrectOrder, frequencies_hz: list[float], store: Store, source: Run | None, plan: Plan
) -> None:
    bandwidth_hz = order.bandwidth_hz if source else None  # a scan's is the whole of its sweep
    if order.whole_band:
        check_whole_band(plan, bandwidth_hz)
    if not order.budget:
        return
    if (source.order.get("step_deg") if source else getattr(order, "step_deg", None)) == "auto":
        raise Refusal("budget: its runs need the same angles, so step_deg cannot be auto; scan with a number")
    if source and len(store.sweep_indices(source.id)) < plan.count:
        raise Refusal(f"budget: {source.id} lacks some of its angles; `resume` it first")
    runs = repeated_runs(store, order.budget, (source or order).id, ("correcting", "done") if source else NOT_FAILED)
    check_budget(runs, plan, frequencies_hz, bandwidth_hz)


def _check_covers(field: str, name: str, plan: Plan, frequencies_hz: list[float]) -> None:
    for frequency_hz in frequencies_hz:
        if not any(band.start_hz <= frequency_hz <= band.stop_hz for band in plan.bands):
            raise Refusal(f"{field}: {name} does not cover {show_hz(frequency_hz)}; scan it there first")


def _check_reference(order: Correcting | CalibrateOrder, frequencies_hz: list[float], plan: Plan) -> None:
    """Better now than after the scan."""
    try:
        if reference := reference_of(order):
            for frequency_hz in frequencies_hz:
                if getattr(order, "fit_reference", False):
                    reference.cut_at(frequency_hz)  # which angles it must cover depends on the turn
                else:
                    reference.level_db(frequency_hz, plan.angles_deg)
    except InputError as error:
        raise Refusal(f"reference: {error}") from None
