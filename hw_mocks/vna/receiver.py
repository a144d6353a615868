"""The measuring half of any mock VNA: each point is taken at its own moment, at the tower's true angle."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hw_mocks.imperfections import Latency
from hw_mocks.mechanics import BusyClock, Turntable
from hw_mocks.person import Person
from hw_mocks.vna.ports import NOISE, Ports

POINT_TIME_S = 0.004


class Source(Protocol):
    span_hz: tuple[float, float]
    noise: float
    is_recorded: bool  # then `s21` is also told which points are `moving`

    @property
    def s21(self) -> Callable[..., NDArray[np.complex128]]:
        """Takes a frequency and an angle for each point, and by name other axes' angles and a port beyond 2."""

    def reflection(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """At the turning antenna's connector."""


@dataclass(frozen=True)
class SweepRecord:
    """A triggered sweep that ran to its end. Times are monotonic, and the angle is the true one at its middle."""

    start: float
    stop: float
    angle_deg: float
    still: bool


class _Point(NamedTuple):
    angles_deg: tuple[float, ...]  # the tower's, then those of the other axes
    still: bool
    settling: bool  # some axis sways after a stop


class Receiver:
    """It has no thread: each call first catches up with the clock."""

    def __init__(
        self,
        source: Source,
        turntable: Turntable,
        busy: BusyClock,
        *,
        speed: float,
        seed: int,
        second_port: bool = False,
        antenna_port: int = 1,
    ) -> None:
        self.second_port = second_port  # whether port 3 has a probe too
        self.ports = Ports(source.reflection, antenna_port)
        self.span_hz = source.span_hz
        self.speed = speed
        self.person = Person(speed)
        self._began = 0.0  # the sweep that is on the screen
        self.other_axes: dict[str, Turntable] = {}
        self.imperfections = turntable.imperfections
        self.latency = Latency(self.imperfections, speed, f"vna {seed}")
        self.noise_gain = 1.0  # against that at the default IF bandwidth
        self._ended = self._tuned = -math.inf
        self._swept_hz: NDArray[np.float64] | None = None  # the axis of the last triggered sweep
        self.point_time_s = POINT_TIME_S / speed
        self._source, self._turntable, self._busy = source, turntable, busy
        self._random = np.random.default_rng(seed)
        self._seed, self._fills = seed, 0
        self._lock = threading.RLock()
        self._log: deque[SweepRecord] = deque(maxlen=4096)
        self._start: float | None = None  # of the running sweep
        self._counted = 0.0
        self._points: list[_Point] = []
        self._filled = 0
        self.finished = False
        self.tune(np.linspace(*self.span_hz, 201))

    @property
    def sweeps(self) -> list[SweepRecord]:
        with self._lock:
            self.advance()
            return list(self._log)

    def narrowed(self, name: str, low_hz: float, high_hz: float) -> tuple[int, int]:
        """A recording narrows an instrument's range, as if the instrument ended there."""
        low, high = round(max(self.span_hz[0], low_hz)), round(min(self.span_hz[1], high_hz))
        if low >= high:
            raise ValueError(
                f"The recording is outside the {name}'s {low_hz / 1e3:g} kHz to {high_hz / 1e9:g} GHz. "
                "Is its axis in Hz? If so, choose another VNA, or shift the recording's frequencies."
            )
        return low, high

    def tune(self, axis_hz: NDArray[np.float64]) -> None:
        with self._lock:
            self.halt()
            self.axis_hz = axis_hz
            self._traces = {port: np.zeros(len(axis_hz), dtype=complex) for port in (2, 3)[: 1 + self.second_port]}
            self._measured_in = np.zeros(len(axis_hz), dtype=int)  # each point's latest fill; 0 for none
            self._points, self._filled, self._tuned = [], 0, time.monotonic()

    def set_bandwidth(self, bandwidth_hz: float, default_hz: float) -> None:
        """A point takes a fixed time, plus the settling of the IF filter. Its noise power is as the bandwidth."""
        with self._lock:
            self.halt()
            self._fill()
            self.point_time_s = (POINT_TIME_S + 1 / bandwidth_hz - 1 / default_hz) / self.speed
            self.noise_gain = math.sqrt(bandwidth_hz / default_hz)

    def trigger(self, delay_s: float = 0.0, *, retrace: bool = True) -> float:
        """Return when the sweep starts. With `retrace`, it first waits out the gap and any change of band."""
        with self._lock:
            self.halt()
            self._fill()
            self._points, self._filled = [], 0
            self._counted = time.monotonic() + delay_s
            self._start = self._began = max(self._counted, self._ready_at() if retrace else -math.inf)
            self._swept_hz, self.finished = self.axis_hz, False
            return self._began

    def _ready_at(self) -> float:
        ready = self._ended + self.imperfections.sweep_gap_s / self.speed
        old_hz, new_hz = self._swept_hz, self.axis_hz
        if old_hz is None or np.array_equal(old_hz, new_hz):
            return ready
        if 0 <= new_hz[0] - old_hz[-1] <= 2 * np.ptp(old_hz[-2:]):  # the next segment of one band
            return ready
        return max(ready, self._tuned + self.imperfections.band_switch_s / self.speed)

    def halt(self) -> None:
        with self._lock:
            self.count_busy_time()
            self._start = None

    def count_busy_time(self) -> None:
        """Include the part of a running sweep that has passed."""
        with self._lock:
            self.advance()
            now = time.monotonic()
            if self._start is not None and now > self._counted:
                self._busy.add(self._counted, now)
                self._counted = now

    def advance(self) -> None:
        with self._lock:
            if self._start is None:
                return
            points = len(self.axis_hz)
            due = min(points, int((time.monotonic() - self._start) / self.point_time_s))
            self._take(self._start, due)
            if due == points:
                stop = self._ended = self._start + points * self.point_time_s
                self._busy.add(min(self._counted, stop), stop)
                still = all(point.still for point in self._points)
                self._log.append(SweepRecord(self._start, stop, self._points[points // 2].angles_deg[0], still))
                self._start, self.finished = None, True

    def _take(self, start: float, due: int) -> None:
        """Note where every axis is at each point, up to this count of them."""
        axes, last = (self._turntable, *self.other_axes.values()), start + (due - 0.5) * self.point_time_s
        lag_s = self.imperfections.sweep_lag_s / self.speed
        while (index := len(self._points)) < due:
            at = start + (index + 0.5) * self.point_time_s
            moving = [axis for axis in axes if not axis.is_still(at)]
            angles_deg = tuple(
                axis.foreseen_deg(at + lag_s) if lag_s and axis in moving else axis.angle_deg(at) for axis in axes
            )
            alike = due - index if not moving and all(axis.rests(at, last) for axis in axes) else 1
            self._points += [_Point(angles_deg, not moving, any(axis.settles(at) for axis in moving))] * alike

    def trace(self, port: int = 2) -> NDArray[np.complex128]:
        """What is on the screen: a running sweep has overwritten only part of the one before."""
        with self._lock:
            self.advance()
            self._fill()
            return self._traces[port].copy()

    def reflection(self, port: int, calibrated: bool) -> NDArray[np.complex128]:
        """As `trace`, for S11 or S22. It is worked out only when asked for, and keeps its noise until measured anew."""
        with self._lock:
            self.advance()
            self._fill()
            values = self.ports.reflection(port, self.axis_hz, calibrated) * (self._measured_in > 0)
            for fill in np.unique(self._measured_in[self._measured_in > 0]).tolist():
                points = self._measured_in == fill
                noise = np.random.default_rng([self._seed, port, fill]).normal(scale=0.5**0.5, size=2 * len(values))
                values[points] += NOISE * self.noise_gain * noise.view(complex)[points]
            return values

    def pose(self) -> tuple[float, dict[str, float], bool]:
        """At the last point measured: the tower's angle, the other axes' by name, and whether all were still."""
        with self._lock:
            (angle_deg, *others_deg), still, _ = self._points[-1]
            return angle_deg, dict(zip(self.other_axes, others_deg, strict=True)), still

    def free_run(self) -> None:
        """Fill the trace as sweeping without pause has left it. That is nobody's work, so it is not counted."""
        with self._lock:
            self.halt()
            self._began = time.monotonic() - self.point_time_s * len(self.axis_hz)
            self._points, self._filled, self.finished = [], 0, True
            self._take(self._began, len(self.axis_hz))

    def _fill(self) -> None:
        done = len(self._points)
        if done == self._filled:
            return
        for port, trace in self._traces.items():
            trace[self._filled : done] = self._measure(done, port)[self._filled :]
        self._fills += 1
        self._measured_in[self._filled : done] = self._fills
        self._filled = done

    def _measure(self, done: int, port: int) -> NDArray[np.complex128]:
        angles_deg, still, settling = map(np.array, zip(*self._points, strict=True))
        pose: dict[str, Any] = dict(zip(self.other_axes, angles_deg.T[1:], strict=True))
        if port != 2:
            pose["port"] = port
        if self._source.is_recorded:
            pose["moving"] = ~still
        values = self._source.s21(self.axis_hz[:done], angles_deg[:, 0], **pose)
        echo = self.person.echo(self.axis_hz[:done], self._began + (np.arange(done) + 0.5) * self.point_time_s)
        values *= 1 + echo
        noise = self._random.normal(scale=0.5**0.5, size=2 * done).view(complex)
        values += self._source.noise * self.noise_gain * noise
        # A cable that swings after a stop, exaggerated, so that no sweep taken too early can pass for a good one.
        values[settling] *= 0.5 * np.exp(1j * self._random.uniform(-np.pi, np.pi, settling.sum()))
        return values
