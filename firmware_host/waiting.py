"""The one way in which drivers wait, so that their caller can interrupt them and see that they live."""

import time


class Waiter:
    """Sleeps. A subclass may raise from `sleep` to abandon a sweep or a move."""

    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0))
