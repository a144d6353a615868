"""Write a continuous run's sweeps as they were taken, with their times and the tower's motion."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import Refusal
from controller.planning.plan import Plan
from controller.results.passes import recorded_passes
from controller.results.setup_rows import is_simulated
from controller.store import Run, Store


def export_moving(store: Store, run: Run, out: Path) -> Path:
    """One NPZ file. Each pass's times start at 0, and its angles are counted from the tower's zero."""
    if out.suffix.lower() != ".npz":
        raise Refusal(f"--out: moving sweeps are written as NPZ only; use a name such as {out.stem}.npz")
    if not (moving := store.moving_sweeps(run.id)):
        raise Refusal(f"--moving: {run.id} holds no sweeps that were taken while turning; use --raw")
    plan, told = Plan.model_validate(run.plan), []
    arrays: dict[str, Any] = {}
    for each in recorded_passes(moving, plan):
        name = f"pass{each.number}"
        told.append({"pass": each.number, "tower": each.tower, "planned_indices": list(each.row)})
        arrays |= {
            f"{name}_motion_{key}": each.readings[:, at] for at, key in enumerate(("time_s", "angle_deg", "doubt_s"))
        }
        for band, sweeps in each.bands.items():
            arrays[f"band{band}_frequency_hz"] = sweeps.frequency_hz
            arrays |= {f"{name}_band{band}_{key}": getattr(sweeps, key) for key in ("s21", "time_s", "doubt_s")}
    if still := store.still_sweeps(run.id) + store.sweeps(run.id, "drift"):
        arrays["still_index"] = [sweep.index for sweep in still]
        arrays["still_angle_deg"] = [sweep.angle_deg for sweep in still]
        if still[0].pose:
            arrays["still_roll_deg"] = [sweep.pose.roll_deg for sweep in still if sweep.pose]
        for band in range(len(still[0].bands)):
            arrays[f"still_band{band}_s21"] = [sweep.bands[band].s21 for sweep in still]
    about = {"name": run.id, "simulated": is_simulated(run.facts), "measurement": run.facts, "passes": told}
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("wb") as file:
            np.savez(file, **arrays, about=json.dumps(about | {"plan": run.plan}))
    except OSError as error:
        raise Refusal(f"{out}: cannot write it: {error.strerror}; choose another place") from None
    return out
