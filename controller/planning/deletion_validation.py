"""Check that a run may be deleted, and say what would be lost with it."""

from controller.errors import Refusal
from controller.store import ENDED, Run, Store
from controller.store.deletion import dependants, has_unsent

MAX_NAMED = 5


def check_deletion(store: Store, run: Run, in_hand: str | None) -> list[str]:
    """Returns what is lost besides the run itself. `in_hand` is the run that the instruments still work on."""
    if run.state not in ENDED:
        raise Refusal(f"run: {run.id} is still {run.state}; abort it first")
    if run.id == in_hand:
        raise Refusal(f"run: the kit is still stopping {run.id}; try again in a moment")
    users = dependants(store, run.id)
    if waiting := [user.id for user in users if not user.ended]:
        raise Refusal(f"run: {run.id} is still needed by {_named(waiting)}; wait until that has ended, or abort it")
    losses = []
    if corrections := [user.id for user in users if user.corrects]:
        losses.append(
            f"It holds the sweeps behind {_named(corrections)}. Those results stay, but can no longer be corrected"
            " again or downloaded raw."
        )
    if others := [user.id for user in users if not user.corrects]:
        losses.append(
            f"It is the calibration, gain standard or other input of {_named(others)}. Those results stay, but cannot"
            " be worked out again."
        )
    if (newest := store.newest_calibration(("done",))) and newest.id == run.id:
        losses.append("It is the newest calibration, which the gate method uses unless another is named.")
    if has_unsent(store, run.id):
        losses.append("Some of its messages have not reached the broker, and will never be sent.")
    return losses


def _named(run_ids: list[str]) -> str:
    more = len(run_ids) - MAX_NAMED
    return ", ".join(run_ids[:MAX_NAMED]) + (f" and {more} more" if more > 0 else "")
