"""Corrects one run, in a process of its own: it holds neither the daemon's interpreter lock nor its memory.

Reads a run's id from standard input, and writes the result's fields to standard output.
Given the id as a second argument instead, it judges whether that run has enough angles so far.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

from controller.errors import Refusal
from controller.messages.orders import Measurement
from controller.messages.orders.parsing import parse_order
from controller.planning.plan import Plan
from controller.results.angle_sampling import shortfall
from controller.results.cuts import compute_result
from controller.results.resampling import measured_scans
from controller.store import Run, Store, StoreDamaged, StoreError
from correction import InputError


def main(data_dir: Path, to_judge: str = "") -> None:
    run_id = to_judge or sys.stdin.readline().strip()
    if not run_id:
        return
    os.nice(10)  # step pulses come first
    with Store(data_dir) as store:
        run = store.run(run_id)
        assert run
        try:
            fields = _judge(store, run) if to_judge else {"state": "done", **compute_result(store, run)}
        except (InputError, Refusal) as error:
            fields = {"state": "failed", "error": f"{error} (the sweeps are kept)"}
    json.dump(fields, sys.stdout, allow_nan=False)


def _judge(store: Store, run: Run) -> dict[str, Any]:
    order = parse_order(run.order)
    assert isinstance(order, Measurement)
    return {"shortfall": shortfall(measured_scans(store, run), order, Plan.model_validate(run.plan))}


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), *sys.argv[2:])
    except StoreError as error:
        print(error, file=sys.stderr)
        sys.exit(os.EX_DATAERR if isinstance(error, StoreDamaged) else os.EX_TEMPFAIL)
