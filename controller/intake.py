"""Check a measuring order against what this kit is and has stored, and plan it."""

from controller.errors import Refusal
from controller.orders import CalibrateOrder, Measurement, ScanOrder
from controller.plan import Abilities, Plan, make_plan
from controller.settings import Settings
from controller.store import Run, Store
from correction import InputError, Reference

NOT_FAILED = ("queued", "scanning", "correcting", "done")


def reference_of(order: ScanOrder | CalibrateOrder) -> Reference | None:
    return Reference.from_json([cut.model_dump() for cut in order.reference]) if order.reference else None


def find_calibration(store: Store, name: str | None, states: tuple[str, ...], before: int = 2**62) -> Run:
    """The calibrate run of that name, or else the newest that came before a run's number."""
    run = store.run(name) if name else store.newest_calibration(states, before)
    if run and run.order["action"] == "calibrate" and run.state in states:
        return run
    which = f"usable calibration named {name}" if name else "calibration, which the gate needs"
    raise Refusal(f"calibration: this kit has no {which}; order a calibrate first, or use another method")


def plan_order(order: Measurement, settings: Settings, store: Store, abilities: Abilities, before: int = 2**62) -> Plan:
    usual_hz = None
    if isinstance(order, ScanOrder):
        if order.method == "gate":
            site = find_calibration(store, order.calibration, NOT_FAILED, before)
            usual_hz = min(Plan.model_validate(site.plan).bandwidths_hz)
        elif order.calibration:
            raise Refusal('calibration: only the gate uses one; add "method": "gate", or leave it out')
    plan = make_plan(order, settings, abilities, usual_hz)
    if isinstance(order, ScanOrder | CalibrateOrder):
        _check_reference(order, plan)
    return plan


def _check_reference(order: ScanOrder | CalibrateOrder, plan: Plan) -> None:
    """Better now than after the scan."""
    try:
        if reference := reference_of(order):
            for frequency_hz in order.frequencies_hz:
                reference.level_db(frequency_hz, [position_deg % 360 for position_deg in plan.positions_deg])
    except InputError as error:
        raise Refusal(f"reference: {error}") from None
