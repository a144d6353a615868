"""Turn a run's stored sweeps into its result."""

from typing import Any

from controller.intake import find_calibration, known_scans, measured_run, reference_of
from controller.orders import CalibrateOrder, Correcting, CorrectOrder, Measurement, ScanOrder
from controller.plan import Plan
from controller.reading import parse_order
from controller.store import Run, Store
from controller.store.records import to_scans
from correction import Calibration, calibrate, correct

Json = dict[str, Any]


def compute_result(store: Store, run: Run) -> Json:
    order = parse_order(run.order)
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
        # The antenna's size gives the planned bandwidth again, and lets the warnings use it.
        aperture_m = None if order.bandwidth_hz else measurement.aperture_m
        bandwidth_hz = None if aperture_m else order.bandwidth_hz or planned_hz.get(frequency_hz)
        patterns.append(correct(scans, frequency_hz, aperture_m=aperture_m, bandwidth_hz=bandwidth_hz, **options))
    result |= {"source": source.id} if source is not run else {}
    return {"patterns": [pattern.to_json() for pattern in patterns], **result, "measurement": source.facts}


def _method_options(store: Store, run: Run, order: Correcting) -> tuple[Json, Json]:
    """The arguments for `correct`, and what the result says of them."""
    options = order.model_dump(include={"method", "gate_ns", "range_m", "echo_path_m", "cable_delay_ns"})
    told = order.model_dump(include={"known", "known_free"}, exclude_none=True)
    if order.uses_calibration:
        site = find_calibration(store, order.calibration, ("done",), before=run.number)
        options["calibration"] = Calibration.from_json((store.result(site.id) or {})["site_calibration"])
        told["calibration"] = site.id
    return options | known_scans(store, order), told
