"""Turn a run's stored sweeps into its result."""

from typing import Any

from controller.intake import find_calibration, known_scans, reference_of
from controller.orders import CalibrateOrder, Correcting, ScanOrder, parse_order
from controller.plan import Plan
from controller.store import Run, Store
from controller.store.records import to_scans
from correction import Calibration, calibrate, correct

Json = dict[str, Any]


def compute_result(store: Store, run: Run) -> Json:
    order = parse_order(run.order)
    assert isinstance(order, ScanOrder | CalibrateOrder)
    plan = Plan.model_validate(run.plan)
    scans = to_scans(store.sweeps(run.id))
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
    options |= {"reference": reference, "repeat": to_scans(store.sweeps(run.id, "drift")[-1:]) or None}
    patterns = [
        # The antenna's size gives the planned bandwidth again, and lets the warnings use it.
        correct(scans, f_hz, aperture_m=order.aperture_m, bandwidth_hz=None if order.aperture_m else b_hz, **options)
        for f_hz, b_hz in zip(order.frequencies_hz, plan.bandwidths_hz, strict=True)
    ]
    return {"patterns": [pattern.to_json() for pattern in patterns], **result, "measurement": run.facts}


def _method_options(store: Store, run: Run, order: Correcting) -> tuple[Json, Json]:
    """The arguments for `correct`, and what the result says of them."""
    options = order.model_dump(include={"method", "gate_ns", "range_m", "echo_path_m", "cable_delay_ns"})
    told = order.model_dump(include={"known", "known_free"}, exclude_none=True)
    if order.uses_calibration:
        site = find_calibration(store, order.calibration, ("done",), before=run.number)
        options["calibration"] = Calibration.from_json((store.result(site.id) or {})["site_calibration"])
        told["calibration"] = site.id
    return options | known_scans(store, order), told
