"""What the store holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction import Captures, Reflection, Scan, Sphere
from firmware_host import Capture, Sweep

ENDED = ("done", "failed", "aborted")
IMPORTED_FROM = "imported_from"  # the fact that names an imported run's file
LABELS = ("title", "antenna", "operator", "note")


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

    @property
    def is_imported(self) -> bool:
        return IMPORTED_FROM in self.facts

    @property
    def labels(self) -> dict[str, str]:
        """What people have written about the run: in its order, or since."""
        written = self.order | self.facts.get("labels", {})
        return {name: written[name] for name in LABELS if written.get(name)}


class Pose(NamedTuple):
    """A sweep's point of the sphere's grid. θ goes all the way round: (−θ, φ + 180°) is the same direction."""

    theta_deg: float
    phi_deg: float
    polarisation: Literal["theta", "phi"]
    roll_deg: float  # the second axis, as read back


@dataclass(frozen=True, kw_only=True)
class CapturedSweep(Sweep):
    """One point from a scope, with the traces that it came from."""

    capture: Capture


@dataclass(frozen=True)
class StoredSweep:
    index: int
    count: int
    angle_deg: float  # as read back
    bands: Sequence[Sweep]
    taken_at: str = field(default_factory=now_text)
    pose: Pose | None = None
    reflections: Sequence[Reflection] = ()  # the antenna's, one for each band; only one sweep of a run has them
    resampled: bool = False  # worked out from moving sweeps, not taken at rest

    @property
    def capture(self) -> Capture | None:
        return self.bands[0].capture if isinstance(self.bands[0], CapturedSweep) else None


@dataclass(frozen=True, kw_only=True)
class MovingSweep:
    """One band, swept while a tower turned. A pass is one unbroken turn, and only its own times can be compared.

    `index` is the planned point that the tower was coming to, or the row's last. It tells the row: every planned point
    that has the same port, and the other towers at the same positions.
    `readings` are the tower's since the pass's last stored sweep, each as (time_s, position_deg, doubt_s), with the
    position in the tower's own frame.
    """

    pass_number: int
    index: int
    band: int  # its place among the plan's bands
    sweep: Sweep
    time_s: NDArray[np.float64]  # of each point
    doubt_s: float
    readings: ArrayLike = ()
    tower: str = "tower"  # the one that turned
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
    return [
        Scan(band[0].frequency_hz, angles_deg, np.array([sweep.s21 for sweep in band]), reflection)
        for band, reflection in _by_band(sweeps)
    ]


def to_spheres(sweeps: Sequence[StoredSweep], radius_m: float | None) -> list[Sphere]:
    """One sphere for each band."""
    points, spheres = _points(sweeps), []
    for band, reflection in _by_band(sweeps):
        sphere = Sphere.from_points(band[0].frequency_hz, *points, [sweep.s21 for sweep in band], radius_m)
        spheres.append(replace(sphere, reflection=reflection) if reflection else sphere)
    return spheres


def to_captures(sweeps: Sequence[StoredSweep], radius_m: float | None = None) -> Captures | None:
    """None for a VNA's sweeps."""
    if not (held := [sweep.capture for sweep in sweeps if sweep.capture]):
        return None
    traces = np.array([each.signal for each in held]), np.array([each.reference for each in held])
    head = (float(sweeps[0].bands[0].frequency_hz[0]), held[0].step_s, *traces)
    if sweeps[0].pose:
        return Captures(*head, *_points(sweeps), radius_m)
    return Captures(*head, np.array([sweep.angle_deg for sweep in sweeps]))


def _by_band(sweeps: Sequence[StoredSweep]) -> list[tuple[Sequence[Sweep], Reflection | None]]:
    """Each band's sweeps, and the antenna's reflection in it."""
    bands = list(zip(*(sweep.bands for sweep in sweeps), strict=True))
    unknown: Sequence[Reflection | None] = [None] * len(bands)
    reflections = next((sweep.reflections for sweep in sweeps if sweep.reflections), unknown)
    return list(zip(bands, reflections, strict=True))


def _points(sweeps: Sequence[StoredSweep]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    theta_deg, phi_deg, polarisation, _ = map(np.array, zip(*(s.pose for s in sweeps if s.pose), strict=True))
    return theta_deg, phi_deg, polarisation == "phi"
