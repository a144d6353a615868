"""Speed, memory and accuracy, each as a comparison made within one run. See docs/trust/speed.md."""

import os
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, before numpy loads


@dataclass(frozen=True)
class Figure:
    """A benchmark's `main()` returns or yields these."""

    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "×"

    @property
    def met(self) -> bool:
        low, high = self.at_least, self.at_most
        return (low is None or self.value >= low) and (high is None or self.value <= high)

    def __str__(self) -> str:
        limits = (("≥", self.at_least), ("≤", self.at_most))
        target = ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = f"target {target:8} {'ok' if self.met else 'MISSED'}" if target else ""
        return f"{self.name:58} {self.value:7.2f} {self.unit:3} {verdict}".rstrip()


def best_times_s(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Return each job's least processor time. They take turns, so that a busy spell hits all alike."""

    def timed(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    times_s = [[min(timed(job), timed(job)) for job in jobs] for _ in range(rounds)]
    return [min(each) for each in zip(*times_s, strict=True)]


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
