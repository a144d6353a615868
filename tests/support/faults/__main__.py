"""Run the fault campaign. Exits with 1 if any scan was not as it should be."""

import argparse
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.support.brokers import find_mosquitto
from tests.support.faults.judge import judge
from tests.support.faults.scenario import Scenario, draw
from tests.support.faults.trial import run_trial


def run_clean(step_deg):
    with tempfile.TemporaryDirectory() as folder:
        record = run_trial(Scenario(step_deg), Path(folder))
    if problems := judge(Scenario(step_deg), record, record).problems:
        raise RuntimeError(f"a scan without faults failed: {problems}\n{record.log}")
    return record


def run_seed(seed, clean):
    folder = Path(tempfile.mkdtemp(prefix=f"quietzone-faults-{seed}-"))
    record = run_trial(scenario := draw(seed), folder)
    verdict = judge(scenario, record, clean)
    if verdict.problems:
        (folder / "daemon.log").write_text(record.log)
        print(f"seed {seed} ({scenario}): {'; '.join(verdict.problems)}")
        print(f"  its log and store: {folder}\n  replay: make faults FIRST={seed} SEEDS=1", flush=True)
    else:
        shutil.rmtree(folder)
    return verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("--seeds", 200), ("--first", 0), ("--jobs", 6)):
        parser.add_argument(name, type=int, default=default)
    options = parser.parse_args()
    if min(options.seeds, options.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")
    if not find_mosquitto():
        parser.error("the campaign needs the program mosquitto; install it")
    seeds = range(options.first, options.first + options.seeds)
    steps_deg = sorted({draw(seed).step_deg for seed in seeds})
    verdicts = []
    with ProcessPoolExecutor(options.jobs) as pool:
        clean = dict(zip(steps_deg, pool.map(run_clean, steps_deg), strict=True))
        for verdict in pool.map(run_seed, seeds, [clean[draw(seed).step_deg] for seed in seeds]):
            verdicts.append(verdict)
            if len(verdicts) % 20 == 0:
                print(f"{len(verdicts)} of {len(seeds)}", file=sys.stderr)
    kinds = Counter(fault.kind for seed in seeds for fault in draw(seed).faults)
    bad = sum(bool(verdict.problems) for verdict in verdicts)
    print(f"Scans: {len(seeds)}. Faults: {kinds.total()} ({', '.join(f'{k} {n}' for k, n in sorted(kinds.items()))}).")
    print(f"Stated failures, where recovery was impossible: {sum(v.stated_failure for v in verdicts)}")
    for name in ("lost_sweeps", "wrong_sweeps", "wrong_patterns"):
        print(f"{name.replace('_', ' ').capitalize()}: {sum(getattr(v, name) for v in verdicts)}")
    print(f"Scans with any problem: {bad}")
    return 1 if bad else 0


if __name__ == "__main__":
    sys.exit(main())
