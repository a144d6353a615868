"""Turn a run's stored sweeps into its result."""

from typing import Any

from controller.intake import find_calibration, reference_of
from controller.orders import CalibrateOrder, ScanOrder, parse_order
from controller.plan import Plan
from controller.store import Run, Store
from controller.store.records import to_scans
from correction import Calibration, calibrate, correct


def compute_result(store: Store, run: Run) -> dict[str, Any]:
    order = parse_order(run.order)
    assert isinstance(order, ScanOrder | CalibrateOrder)
    plan = Plan.model_validate(run.plan)
    scans = to_scans(store.sweeps(run.id))
    reference = reference_of(order)
    result: dict[str, Any] = {}
    calibration = None
    if isinstance(order, CalibrateOrder):
        assert reference
        method = "gate"
        calibration = calibrate(
            scans, reference, order.frequencies_hz, bandwidth_hz=min(plan.bandwidths_hz), source=f"run {run.id}"
        )
        result = {
            "gate_start_ns": calibration.gate_start_ns,
            "gate_stop_ns": calibration.gate_stop_ns,
            "site_calibration": calibration.to_json(),
        }
    elif (method := order.method) == "gate":
        site = find_calibration(store, order.calibration, ("done",), before=run.number)
        calibration = Calibration.from_json((store.result(site.id) or {})["site_calibration"])
        result = {"calibration": site.id}
    patterns = [
        correct(scans, f_hz, method=method, bandwidth_hz=b_hz, calibration=calibration, reference=reference)
        for f_hz, b_hz in zip(order.frequencies_hz, plan.bandwidths_hz, strict=True)
    ]
    return {"patterns": [pattern.to_json() for pattern in patterns], **result, "measurement": run.facts}
