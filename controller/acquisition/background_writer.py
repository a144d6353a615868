"""Write to the store from a second thread, so that a slow disk does not hold up the next sweep."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

MAX_BACKLOG = 8  # a disk that falls further behind makes the caller wait


class BackgroundWriter:
    """Runs jobs in order, and none after one that failed. Leaving it waits for them all."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, "writer")
        self._jobs: deque[Future[None]] = deque()
        self._failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._pool.shutdown()
        while self._jobs and kind is None:  # or the caller's own failure is the one to tell
            self._jobs.popleft().result()

    def submit(self, job: Callable[[], None], after_s: float = 0.0) -> None:
        """Raises what an earlier job raised."""
        self._jobs.append(self._pool.submit(self._run, job, time.monotonic() + after_s))
        while self._jobs and (self._jobs[0].done() or len(self._jobs) > MAX_BACKLOG):
            self._jobs.popleft().result()

    def _run(self, job: Callable[[], None], due_at: float) -> None:
        if not self._failed:
            time.sleep(max(due_at - time.monotonic(), 0.0))
            self._failed = True
            job()
            self._failed = False
