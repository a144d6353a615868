"""Tower orders and levels, carried out by the hardware thread between runs."""

import math
from typing import Any

import numpy as np

from controller.acquisition.instruments import Instruments
from controller.acquisition.sweeper import Sweeper
from controller.errors import Refusal
from controller.messages.orders import HomeOrder, JogOrder, LevelOrder, TowerOrder
from controller.planning.plan import plan_level
from controller.planning.travel import Axis
from controller.settings import Settings
from controller.state.requests import Control, Interrupted
from controller.store import Store, StoreError
from correction import InputError
from firmware_host import InstrumentError, OutOfRange, Tower


def run_manual_commands(control: Control, instruments: Instruments, store: Store, settings: Settings) -> bool:
    """Returns whether any was for a tower. After an interruption the rest are refused."""
    any_ran, interrupted = False, control.stopping
    while control.manual_commands:
        order, outcome = control.manual_commands[0]
        reply: dict[str, Any] = {"ok": False, "error": "it was stopped before it had finished; send it again"}
        try:
            if isinstance(order, TowerOrder) and not interrupted:
                any_ran = True
                reply = {"ok": True, **_run(order, instruments, store)}
            elif isinstance(order, LevelOrder) and not interrupted:
                reply = {"ok": True, **_level(order, instruments, settings)}
        except (Refusal, InputError, OutOfRange, InstrumentError, StoreError) as error:
            reply["error"] = str(error)
        except Interrupted:  # the reply says that it was stopped
            interrupted = True
            instruments.halt()
        outcome.set_result(reply)
        control.manual_commands.popleft()
    return any_ran


def _run(order: TowerOrder, instruments: Instruments, store: Store) -> dict[str, Any]:
    name = order.tower
    with instruments.tower(name) as tower:
        tower.ping()
    if tower.settings.is_manual and isinstance(order, HomeOrder | JogOrder):
        raise Refusal(f"action: the {name} has no motor; turn it by hand to face the probe, and set its pointer to 0°")
    if isinstance(order, HomeOrder):
        instruments.home(name)
    elif isinstance(order, JogOrder):
        if tower.keeps_frame and tower.position_deg is None and not instruments.missed_switch(name):
            instruments.home(name)  # or the travel could not be kept
        with instruments.tower(name):
            tower.jog(_jog_deg(order, tower, instruments.zero_deg(name)))
    else:
        if tower.position_deg is not None and (run := store.oldest_run("scanning")):
            raise Refusal(f"a new zero would shift the rest of {run.id}; let it finish, or abort it")
        if tower.settings.is_manual:  # its own scale says where 0° is, so this undoes what `align` found
            tower.home()
        instruments.set_zero(name)
    return {"position_deg": instruments.angle_deg(name)}


def _jog_deg(order: JogOrder, tower: Tower, zero_deg: float) -> float:
    if not order.either_way or tower.position_deg is None:
        return order.by_deg
    return Axis(*tower.travel_deg, zero_deg, tower.resolution_deg).turn_deg(tower.position_deg, order.by_deg)


def _level(order: LevelOrder, instruments: Instruments, settings: Settings) -> dict[str, Any]:
    plan = plan_level(order.frequency_hz, settings, instruments.receiver_capabilities())
    (sweep,) = Sweeper(instruments, None, None).take_still(plan)
    instruments.keep_receiver()
    level = np.abs(sweep.s21[np.abs(sweep.frequency_hz - order.frequency_hz).argmin()])
    direct = None if settings.scope else instruments.meter.read(sweep.frequency_hz, sweep.s21)
    levels = {"level_db": level} | ({} if direct is None else {"direct_db": direct})
    return {name: round(20 * math.log10(max(value, 1e-10)), 2) for name, value in levels.items()}
