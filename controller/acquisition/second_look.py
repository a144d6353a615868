"""Look at the room again from the antenna's far side, which may face an echo that the first look missed."""

from controller.acquisition.instruments import Instruments
from controller.acquisition.sweeper import Sweeper
from controller.planning.plan import Plan
from controller.store import Store, StoredSweep

SECOND = 1  # its index among the run's sweeps of the kind `survey`


def look_again(plan: Plan, index: int, run_id: str, store: Store, instruments: Instruments, sweeper: Sweeper) -> None:
    """Does nothing unless this is the planned point for it. Leaves the towers at rest there."""
    if not plan.second_look_bands or index != plan.second_look_index or store.count_sweeps(run_id, "survey") > SECOND:
        return
    sweeper.come_to_rest(plan.stop(index))
    sweeps = []
    for band in plan.second_look_bands:
        with instruments.vna() as vna:
            vna.acquire(band, plan.stimulus)
            sweeps.append(vna.read())
    angle_deg = (plan.stop(index).positions_deg["tower"] - plan.zero_deg) % 360
    store.add_sweep(run_id, StoredSweep(SECOND, 2, angle_deg, sweeps), "survey")
