"""Run the fault campaign. Exits with 1 if any scan was not as it should be."""

import argparse
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.support.brokers import find_mosquitto
from tests.support.faults.judge import Verdict, judge
from tests.support.faults.launcher import SWITCH_S, TIMED, fork_server
from tests.support.faults.scenario import MOTIONS, TURNING_SPEED, draw
from tests.support.faults.trial import run_trial

TOTALS = ("lost_sweeps", "wrong_sweeps", "wrong_patterns", "stated_failure")


def run_clean(scenario):
    with tempfile.TemporaryDirectory() as folder:
        record = run_trial(scenario, Path(folder))
    if problems := judge(scenario, record, record).problems:
        raise RuntimeError(f"a scan without faults failed ({scenario}): {problems}\n{record.log}")
    return record


def run_seed(scenario, folder):
    record = run_trial(scenario, folder)
    (folder / "daemon.log").write_text(record.log)
    return record


def judge_seed(seed, scenario, folder, trial, clean):
    try:
        verdict = judge(scenario, trial.result(), clean)
    except Exception as error:  # one seed fails alone
        verdict = Verdict(problems=[f"the trial itself failed: {error!r}"])
    if verdict.problems:
        print(f"seed {seed} ({scenario}): {'; '.join(verdict.problems)}")
        print(
            f"  its log and store: {folder}\n  replay: make faults FIRST={seed} SEEDS=1 MOTION={scenario.motion}",
            flush=True,
        )
    else:
        shutil.rmtree(folder)
    return verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("--seeds", 200), ("--first", 0), ("--jobs", 6)):
        parser.add_argument(name, type=int, default=default)
    parser.add_argument("--motion", choices=MOTIONS, default="step")
    parser.add_argument("--turning-speed", type=float, default=TURNING_SPEED, help="lower it on a busy computer")
    options = parser.parse_args()
    if min(options.seeds, options.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")
    if not find_mosquitto():
        parser.error("the campaign needs the program mosquitto; install it")
    numbers = range(options.first, options.first + options.seeds)
    seeds = {seed: draw(seed, options.motion, options.turning_speed) for seed in numbers}
    totals, kinds = Counter(), Counter()
    if options.motion == "continuous":
        os.environ[TIMED] = "1"
        sys.setswitchinterval(SWITCH_S)
    fork_server()  # one for all the jobs, which inherit its line
    with ProcessPoolExecutor(options.jobs) as pool:
        started_at, clean, running = time.monotonic(), {}, {}
        for seed, scenario in sorted(seeds.items(), key=lambda each: -each[1].rows):  # no long scan is left to the end
            if scenario.clean not in clean:
                clean[scenario.clean] = pool.submit(run_clean, scenario.clean)
            folder = Path(tempfile.mkdtemp(prefix=f"quietzone-faults-{seed}-"))
            running[pool.submit(run_seed, scenario, folder)] = seed, scenario, folder
        for done, trial in enumerate(as_completed(running), start=1):
            seed, scenario, folder = running.pop(trial)
            if failure := clean[scenario.clean].exception():
                verdict = Verdict(problems=[str(failure)])
                print(f"seed {seed} cannot be judged: {failure}", flush=True)
            else:
                verdict = judge_seed(seed, scenario, folder, trial, clean[scenario.clean].result())
            kinds.update(fault.kind for fault in scenario.faults)
            totals.update(
                {name: int(getattr(verdict, name)) for name in TOTALS}, any_problem=int(bool(verdict.problems))
            )
            if done % 10 == 0 or done == len(seeds):
                counts = ", ".join(f"{name.replace('_', ' ')} {totals[name]}" for name in ("any_problem", *TOTALS))
                took_s = time.monotonic() - started_at
                print(f"{done} of {len(seeds)} seeds, {kinds.total()} faults, {took_s:.0f} s: {counts}", flush=True)
    print(f"Faults: {', '.join(f'{kind} {count}' for kind, count in sorted(kinds.items()))}.")
    return 1 if totals["any_problem"] else 0


if __name__ == "__main__":
    sys.exit(main())
