"""Turn a run's stored sweeps into its result."""

from dataclasses import replace
from typing import Any

from controller.intake import find_calibration, known_scans, measured_run, reference_of, surveys
from controller.orders import CalibrateOrder, Correcting, CorrectOrder, Measurement, ScanOrder, SurveyOrder
from controller.plan import Plan
from controller.reading import parse_order
from controller.refining import NEVER_ENOUGH
from controller.store import Run, Store
from controller.store.records import to_scans
from correction import Calibration, Pattern, Reference, calibrate, correct
from correction.interpolation import interpolate, unresolved

Json = dict[str, Any]

FINE_DEG = 5.0  # fewer angles than this step gives are interpolated to it


def compute_result(store: Store, run: Run) -> Json:
    order = parse_order(run.order)
    if isinstance(order, SurveyOrder):
        rooms = zip(order.frequencies_hz, surveys(to_scans(store.sweeps(run.id)), order.frequencies_hz), strict=True)
        return {"surveys": [{"frequency_hz": f_hz} | room.to_json() for f_hz, room in rooms], "measurement": run.facts}
    assert isinstance(order, ScanOrder | CalibrateOrder | CorrectOrder)
    source = measured_run(store, run)
    measurement = parse_order(source.order)
    assert isinstance(measurement, Measurement)
    plan = Plan.model_validate(source.plan)
    scans = to_scans(store.sweeps(source.id))
    reference = reference_of(order)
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
    options |= {"reference": reference, "repeat": to_scans(store.sweeps(source.id, "drift")) or None}
    planned_hz = dict(zip(measurement.frequencies_hz, plan.bandwidths_hz, strict=True))
    patterns = []
    for frequency_hz in order.frequencies_hz or measurement.frequencies_hz:
        bandwidth_hz = order.bandwidth_hz or planned_hz.get(frequency_hz)
        pattern = correct(scans, frequency_hz, aperture_m=measurement.aperture_m, bandwidth_hz=bandwidth_hz, **options)
        if (
            measurement.step_deg == "auto"
            and source.state not in ("aborted", "failed")
            and len(pattern.angles_deg) * FINE_DEG < 360
        ):
            pattern = filled_in(pattern, reference)
        patterns.append(pattern)
    if measurement.step_deg == "auto":
        result["measured_angles_deg"] = sorted(scans[0].angle_deg.tolist())
    result |= {"source": source.id} if source is not run else {}
    return {"patterns": [pattern.to_json() for pattern in patterns], **result, "measurement": source.facts}


def filled_in(pattern: Pattern, reference: Reference | None) -> Pattern:
    """The kit's limits can end an automatic step early, and then the warning of too few angles must stay."""
    fine = interpolate(pattern, FINE_DEG, reference)
    return replace(fine, warnings=pattern.warnings) if unresolved(pattern) > NEVER_ENOUGH else fine


def _method_options(store: Store, run: Run, order: Correcting) -> tuple[Json, Json]:
    """The arguments for `correct`, and what the result says of them."""
    options = order.model_dump(include={"method", "gate_ns", "range_m", "echo_path_m", "cable_delay_ns"})
    told = order.model_dump(include={"known", "known_free"}, exclude_none=True)
    if order.uses_calibration:
        site = find_calibration(store, order.calibration, ("done",), before=run.number)
        options["calibration"] = Calibration.from_json((store.result(site.id) or {})["site_calibration"])
        told["calibration"] = site.id
    return options | known_scans(store, order), told
