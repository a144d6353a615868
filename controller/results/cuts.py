"""Turn a run's stored sweeps into its result."""

from dataclasses import asdict, replace
from functools import partial
from itertools import groupby
from typing import Any, cast

from controller.errors import Refusal
from controller.messages.orders import (
    CalibrateOrder,
    Correcting,
    CorrectOrder,
    CutsOrder,
    Measurement,
    ScanOrder,
    SphereOrder,
    SurveyOrder,
    ThroughOrder,
)
from controller.messages.orders.parsing import parse_order
from controller.planning.bands import chooses_band
from controller.planning.known_field import known_field
from controller.planning.plan import Plan
from controller.planning.validation import find_calibration, known_runs, mask_of, measured_run, reference_of, surveys
from controller.results.angle_sampling import NEVER_ENOUGH
from controller.results.budget import budgets
from controller.results.gain import with_gain
from controller.results.reflection_warning import with_reflection_warning
from controller.results.resampling import measured_scans, measured_sweeps
from controller.results.resampling_result import how_measured, input_warnings, with_resampling
from controller.results.spheres import sphere_result, with_plain_drift
from controller.results.sweep_choice import chosen_sweep, target_summary, with_aliasing_warning, with_target_warning
from controller.results.three_cuts import three_cut_result
from controller.results.turning_warnings import with_turning_warnings
from controller.results.whole_band import whole_bands
from controller.store import Run, Store
from controller.store.records import to_captures, to_scans
from correction import (
    DEFAULT_METHOD,
    Calibration,
    Caveat,
    InputError,
    Pattern,
    Reference,
    Scan,
    cable_loss,
    calibrate,
    check_mask,
    correct_captures,
    correct_frequencies,
    interpolate,
    interpolation_error,
)

Json = dict[str, Any]

FINE_DEG = 5.0  # fewer angles than this step gives are interpolated to it


def compute_result(store: Store, run: Run) -> Json:
    order = parse_order(run.order)
    if isinstance(order, SurveyOrder):
        rooms = zip(order.frequencies_hz, surveys(to_scans(store.sweeps(run.id)), order.frequencies_hz), strict=True)
        return {"surveys": [{"frequency_hz": f_hz} | room.to_json() for f_hz, room in rooms], "measurement": run.facts}
    if isinstance(order, ThroughOrder):
        through = to_scans(store.sweeps(run.id))
        return {"cables": [_cables(through, f_hz) for f_hz in order.frequencies_hz], "measurement": run.facts}
    assert isinstance(order, ScanOrder | SphereOrder | CutsOrder | CalibrateOrder | CorrectOrder)
    source = measured_run(store, run)
    measurement = parse_order(source.order)
    assert isinstance(measurement, Measurement)
    origin = ({"source": source.id} if source is not run else {}) | {"measurement": source.facts}
    origin |= how_measured(store, source) | chosen_sweep(source)
    standard = partial(_corrected, store, options={})
    if isinstance(measurement, CutsOrder):
        assert isinstance(order, CutsOrder | CorrectOrder)
        return three_cut_result(store, order, source, measurement, standard) | _named_runs(order) | origin
    if isinstance(measurement, SphereOrder):
        assert isinstance(order, SphereOrder | CorrectOrder)
        return sphere_result(store, order, source, measurement, standard) | _named_runs(order) | origin
    plan = Plan.model_validate(source.plan)
    scans = measured_scans(store, source)
    reference = reference_of(order)
    mask = mask_of(order) if isinstance(order, Correcting) else None
    if isinstance(order, CalibrateOrder):
        assert reference
        site = calibrate(
            scans, reference, order.frequencies_hz, bandwidth_hz=min(plan.bandwidths_hz), source=f"run {run.id}"
        )
        options: Json = {"method": "gate", "calibration": site}
        result: Json = {
            "gate_start_ns": site.gate_start_ns,
            "gate_stop_ns": site.gate_stop_ns,
            "site_calibration": site.to_json(),
        }
    else:
        options, result = _method_options(store, run, order)
    patterns = []
    wanted_hz = list(order.frequencies_hz or measurement.frequencies_hz)
    compared = {"reference": reference, "fit_reference": getattr(order, "fit_reference", False)}
    for pattern in _all_corrected(store, source, wanted_hz, order.bandwidth_hz, options | compared, scans):
        if isinstance(order, Correcting) and order.gain:
            pattern = with_gain(store, order, source, pattern, partial(_corrected, store, options=options))
        pattern = with_turning_warnings(with_reflection_warning(pattern, source), source)
        pattern = with_target_warning(with_aliasing_warning(pattern, store, source), measurement.target_error_db)
        if isinstance(order, Correcting):
            pattern = replace(pattern, warnings=pattern.warnings + input_warnings(store, order, pattern.frequency_hz))
        patterns.append(check_mask(pattern, mask) if mask else pattern)
    if isinstance(order, ScanOrder | CorrectOrder):
        found, withheld = _bands_and_budgets(store, order, source, scans, patterns, options)
        patterns = [replace(pattern, warnings=pattern.warnings + withheld) for pattern in patterns]
        result |= found
    result |= target_summary(patterns, measurement.target_error_db)
    if measurement.step_deg == "auto":
        result["measured_angles_deg"] = sorted(scans[0].angle_deg.tolist())
    return {"patterns": [pattern.to_json() for pattern in patterns], **result, **origin}


def _bands_and_budgets(
    store: Store,
    order: ScanOrder | CorrectOrder,
    source: Run,
    scans: list[Scan],
    patterns: list[Pattern],
    options: Json,
) -> tuple[Json, tuple[Caveat, ...]]:
    """What cannot be had is left out with a warning, since the patterns themselves are still good."""
    found: Json = {}
    withheld = []
    bandwidth_hz = order.bandwidth_hz if isinstance(order, CorrectOrder) else None  # a scan's is its whole sweep

    def correct_run(run: Run) -> list[Pattern]:
        wanted_hz = list(order.frequencies_hz or source.order["frequencies_hz"])
        alone = options | {"reference": None, "fit_reference": False}
        return _all_corrected(store, run, wanted_hz, bandwidth_hz, alone, measured_scans(store, run))

    if order.whole_band:
        try:
            found["bands"] = whole_bands(scans, bandwidth_hz, order.range_m or source.facts.get("range_m"))
        except InputError as error:
            withheld.append(Caveat("band_withheld", f"There is no whole band: {error}."))
    if order.budget:
        try:
            found["budgets"] = budgets(store, order.budget, source, patterns, correct_run)
        except (InputError, Refusal) as error:
            why = str(error).removeprefix("budget: ")
            withheld.append(Caveat("budget_withheld", f"There is no uncertainty budget: {why}."))
    return found, tuple(withheld)


def _corrected(store: Store, run: Run, frequency_hz: float, options: Json) -> Pattern:
    return _all_corrected(store, run, [frequency_hz], None, options, measured_scans(store, run))[0]


def _all_corrected(
    store: Store, run: Run, frequencies_hz: list[float], bandwidth_hz: float | None, options: Json, scans: list[Scan]
) -> list[Pattern]:
    """The patterns of a measured run, by default over the bands that were ordered or planned for it."""
    order = parse_order(run.order)
    assert isinstance(order, Measurement)
    if "scope" in run.facts:
        return [_from_captures(store, run, options)] * len(frequencies_hz)
    planned_hz = dict(zip(order.frequencies_hz, Plan.model_validate(run.plan).bandwidths_hz, strict=True))
    if chooses_band(order, options.get("method", DEFAULT_METHOD)):
        planned_hz = {}
    measured = measured_sweeps(store, run)
    options = options | {
        "range_m": options.get("range_m") or run.facts.get("range_m"),
        "aperture_m": order.aperture_m,
        "repeat": to_scans([measured.repeat]) if measured.repeat else None,
    }
    patterns = []
    for width_hz, alike_hz in groupby(frequencies_hz, lambda f_hz: bandwidth_hz or planned_hz.get(f_hz) or None):
        patterns += correct_frequencies(scans, alike_hz, bandwidth_hz=width_hz, **options)
    patterns = [with_resampling(pattern, measured) for pattern in patterns]
    if order.step_deg != "auto" or run.state in ("aborted", "failed") or len(patterns[0].angles_deg) * FINE_DEG >= 360:
        return patterns
    return [filled_in(pattern, options.get("reference")) for pattern in patterns]


def _from_captures(store: Store, run: Run, options: Json) -> Pattern:
    sweeps = store.sweeps(run.id)
    captures = to_captures(sweeps)
    assert captures
    again = next(iter(store.sweeps(run.id, "drift")), None)
    pattern = correct_captures(captures, **{name: options[name] for name in ("method", "reference", "fit_reference")})
    return cast(Pattern, with_plain_drift(pattern, sweeps, again))


def _cables(through: list[Scan], frequency_hz: float) -> Json:
    loss_db, warnings = cable_loss(through, frequency_hz)
    return {"frequency_hz": frequency_hz, "loss_db": loss_db, "warnings": [asdict(each) for each in warnings]}


def filled_in(pattern: Pattern, reference: Reference | None) -> Pattern:
    """The kit's limits can end an automatic step early, and then the warning of too few angles must stay."""
    fine = interpolate(pattern, FINE_DEG, reference)
    return replace(fine, warnings=pattern.warnings) if interpolation_error(pattern) > NEVER_ENOUGH else fine


def _method_options(store: Store, run: Run, order: Correcting) -> tuple[Json, Json]:
    """The arguments for `correct`, and what the result says of them."""
    options = order.model_dump(include={"method", "gate_ns", "range_m", "echo_path_m", "cable_delay_ns"})
    told = _named_runs(order)
    if order.uses_calibration:
        site = find_calibration(store, order.calibration, ("done",), before=run.number)
        options["calibration"] = Calibration.from_json((store.result(site.id) or {})["site_calibration"])
        told["calibration"] = site.id
    if simulated := known_field(order):
        options["known_free"] = simulated
    return options | {field: measured_scans(store, each) for field, each in known_runs(store, order).items()}, told


def _named_runs(order: Correcting) -> Json:
    tables = {"known_free"} if isinstance(order.known_free, list) else set()
    return order.model_dump(include={"known", "known_free", "gain"} - tables, exclude_none=True)
