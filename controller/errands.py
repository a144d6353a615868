"""Tower orders, carried out by the hardware thread between runs."""

from typing import Any

from controller.control import Control, Interrupted
from controller.errors import Refusal
from controller.orders import HomeOrder, JogOrder, TowerOrder
from controller.rig import Rig
from controller.store import Store, StoreError
from firmware_host import InstrumentError, OutOfRange


def run_errands(control: Control, rig: Rig, store: Store) -> bool:
    """Returns whether there were any. After an interruption the rest are refused."""
    any_ran, interrupted = bool(control.errands), control.stopping
    while control.errands:
        order, outcome = control.errands[0]
        reply: dict[str, Any] = {"ok": False, "error": "it was stopped before it had finished; send it again"}
        try:
            if not interrupted:
                reply = {"ok": True, **_run(order, rig, store)}
        except (Refusal, OutOfRange, InstrumentError, StoreError) as error:
            reply["error"] = str(error)
        except Interrupted:
            interrupted = True
            rig.halt()
        outcome.set_result(reply)
        control.errands.popleft()
    return any_ran


def _run(order: TowerOrder, rig: Rig, store: Store) -> dict[str, Any]:
    name = order.tower
    with rig.tower(name) as tower:
        tower.ping()
    if isinstance(order, HomeOrder):
        rig.home(name)
    elif isinstance(order, JogOrder):
        if tower.keeps_frame and tower.position_deg is None:
            rig.home(name)  # or the travel could not be kept
        with rig.tower(name):
            tower.jog(order.by_deg)
    else:
        if tower.position_deg is not None and (run := store.oldest_run("scanning")):
            raise Refusal(f"a new zero would shift the rest of {run.id}; let it finish, or abort it")
        rig.set_zero(name)
    return {"position_deg": rig.angle_deg(name)}
