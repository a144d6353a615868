"""What the store holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from correction import Scan
from firmware_host import Sweep

ENDED = ("done", "failed", "aborted")


def now_text() -> str:
    """For people to read. Nothing is ordered or timed by it, since a Pi's date jumps."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Run:
    number: int  # the order of arrival
    id: str
    state: str  # scheduled, queued, scanning, correcting, or one of ENDED
    created_at: str
    order: dict[str, Any]
    plan: dict[str, Any] | None
    facts: dict[str, Any]  # how it was measured


@dataclass(frozen=True)
class StoredSweep:
    index: int
    count: int
    angle_deg: float  # as read back
    bands: Sequence[Sweep]
    taken_at: str = field(default_factory=now_text)


@dataclass(frozen=True)
class Outgoing:
    """A message that the broker has not confirmed: a sweep, or else the run's result."""

    number: int
    run: str
    sweep: int | None


def to_scans(sweeps: Sequence[StoredSweep]) -> list[Scan]:
    """One scan for each band."""
    angles_deg = np.array([sweep.angle_deg for sweep in sweeps])
    by_band = zip(*(sweep.bands for sweep in sweeps), strict=True)
    return [Scan(band[0].frequency_hz, angles_deg, np.array([sweep.s21 for sweep in band])) for band in by_band]
