"""Corrects one run, in a process of its own: it holds neither the daemon's interpreter lock nor its memory.

Reads a run's id from standard input, and writes the result's fields to standard output.
"""

import json
import os
import sys
from pathlib import Path

from controller.errors import Refusal
from controller.results.cuts import compute_result
from controller.store import Store, StoreError
from correction import InputError


def main(data_dir: Path) -> None:
    run_id = sys.stdin.readline().strip()
    if not run_id:
        return
    os.nice(10)  # step pulses come first
    with Store(data_dir) as store:
        run = store.run(run_id)
        assert run
        try:
            fields = {"state": "done", **compute_result(store, run)}
        except (InputError, Refusal) as error:
            fields = {"state": "failed", "error": f"{error} (the sweeps are kept)"}
    json.dump(fields, sys.stdout, allow_nan=False)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except StoreError as error:
        print(error, file=sys.stderr)
        sys.exit(os.EX_TEMPFAIL)
