"""The largest packet that the broker takes. MQTT 5 states it; under 3.1.1 it shows only as the broker hanging up."""

import time

SMALL_BYTES = 1000  # never blamed for a hang-up
HANG_UPS = 2  # with one large packet alone on the link, before it takes the blame
FORGET_S = 600.0  # the limit may have been raised


class PacketLimit:
    def __init__(self) -> None:
        self.stated_bytes: int | None = None
        self.suspect_bytes = 0  # while this is set, packets go one at a time
        self._learned_bytes: int | None = None
        self._hang_ups = 0
        self._forget_at = 0.0

    @property
    def max_bytes(self) -> int | None:
        learned = self._learned_bytes if time.monotonic() < self._forget_at else None
        return min(filter(None, (self.stated_bytes, learned)), default=None)

    def describe(self) -> str:
        if self.max_bytes == self.stated_bytes:
            return f"the broker takes at most {self.stated_bytes} bytes"
        return f"the broker hangs up on large messages, so the kit sends at most {self.max_bytes} bytes"

    def note_taken(self, size_bytes: int) -> None:
        if size_bytes >= self.suspect_bytes:
            self.acquit()

    def acquit(self) -> None:
        self.suspect_bytes = self._hang_ups = 0

    def note_hang_up(self, unconfirmed_bytes: list[int]) -> None:
        largest = max(unconfirmed_bytes, default=0)
        if largest <= SMALL_BYTES:  # an outage, after which the broker may have other settings
            self._learned_bytes = None
            self.acquit()
            return
        self._hang_ups += bool(self.suspect_bytes) and len(unconfirmed_bytes) == 1
        self.suspect_bytes = largest
        if self._hang_ups >= HANG_UPS:
            # A tenth less, or each sweep that is a few digits shorter would cost its own hang-ups.
            self._learned_bytes = max(largest * 9 // 10, SMALL_BYTES)
            self._forget_at = time.monotonic() + FORGET_S
            self.acquit()
