"""A limit on how often something may happen."""

import threading
import time


class RateLimit:
    """A token bucket: `burst` at once, and then `per_s`."""

    def __init__(self, per_s: float, burst: int) -> None:
        self._per_s, self._burst = per_s, burst
        self._tokens, self._counted_at = float(burst), time.monotonic()
        self._lock = threading.Lock()

    def allows(self) -> bool:
        with self._lock:
            now = time.monotonic()
            self._tokens = min(self._burst, self._tokens + (now - self._counted_at) * self._per_s)
            self._counted_at = now
            if self._tokens < 1:
                return False
            self._tokens -= 1
            return True
