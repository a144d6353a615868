"""Cut the power at every write of one short scan, in turn. Exits with 1 if anything is lost or wrong."""

import argparse
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from controller.results.cuts import compute_result
from controller.store import Store
from tests.support.brokers import find_mosquitto
from tests.support.faults.power import build_shim
from tests.support.faults.power_trial import RUN, run_trial


def cut_once(write, shim, clean, syncs):
    folder = Path(tempfile.mkdtemp(prefix=f"quietzone-power-{write}-"))
    outcome = run_trial(folder, shim, write, clean, syncs)
    if outcome.problems:
        print(f"write {write}: {'; '.join(outcome.problems)}\n  its log and store: {folder}", flush=True)
    else:
        shutil.rmtree(folder)
    return outcome


def cut_all(options):
    clean = run_trial(options.scratch, shim := Path(os.environ["LD_PRELOAD"]), syncs=options.syncs)
    if clean.problems:
        sys.exit(f"the scan without a cut failed: {clean.problems}\n{(options.scratch / 'daemon.log').read_text()}")
    with Store(options.scratch / "kit/data") as store:
        compute_result(store, store.run(RUN))  # so that each fork has the correction's lazy imports
    count = min(options.sample or clean.writes, clean.writes)
    writes = options.at or [1 + clean.writes * (2 * each + 1) // (2 * count) for each in range(count)]
    outcomes, cut = [], partial(cut_once, shim=shim, clean=clean, syncs=options.syncs)
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork")) as pool:
        for outcome in pool.map(cut, writes):
            outcomes.append(outcome)
            if len(outcomes) % 20 == 0:
                print(f"{len(outcomes)} of {len(writes)}", file=sys.stderr)
        # The threads' order can add a few writes, so go on until a scan outlasts its cut.
        while not (options.at or options.sample) and outcomes[-1].was_cut:
            writes.append(writes[-1] + 1)
            outcomes.append(pool.submit(cut, writes[-1]).result())
    cuts, bad = sum(each.was_cut for each in outcomes), sum(bool(each.problems) for each in outcomes)
    print(f"Writes in the scan: {clean.writes}. Cuts at a write: {cuts}. Cuts after the last: {len(writes) - cuts}.")
    print(f"Cuts with anything lost or wrong: {bad}")
    return 1 if bad else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=4, help="scans at a time")
    parser.add_argument("--sample", type=int, default=0, help="only so many writes, evenly spread")
    parser.add_argument("--at", type=int, nargs="+", help="only these writes, counted from 1")
    parser.add_argument("--no-sync", dest="syncs", action="store_false", help="turn SQLite's syncing off")
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if min(options.jobs, options.sample + 1, *options.at or []) < 1:
        parser.error("--jobs, --sample and --at must be at least 1")
    if not (find_mosquitto() and shutil.which("cc")):
        parser.error("the power cuts need the programs mosquitto and cc; install them")
    if options.scratch:
        return cut_all(options)
    # A fork cannot load the shim, so this program starts again with it.
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"LD_PRELOAD": str(build_shim(Path(scratch))), "OPENBLAS_NUM_THREADS": "1"}
        words = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--scratch", scratch]
        return subprocess.run(words, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
