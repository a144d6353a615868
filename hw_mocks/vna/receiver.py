"""The measuring half of any mock VNA: each point is taken at its own moment, at the tower's true angle."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hw_mocks.mechanics import BusyClock, Turntable
from hw_mocks.person import Person
from hw_mocks.vna.ports import NOISE, Ports

POINT_TIME_S = 0.004


class Source(Protocol):
    span_hz: tuple[float, float]
    noise: float

    @property
    def s21(self) -> Callable[..., NDArray[np.complex128]]:
        """Takes a frequency and an angle for each point, and by name other axes' angles, and a port beyond 2."""

    def reflection(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """At the turning antenna's connector."""


@dataclass(frozen=True)
class SweepRecord:
    """A triggered sweep that ran to its end. Times are monotonic, and the angle is the true one at its middle."""

    start: float
    stop: float
    angle_deg: float
    still: bool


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
        self._pose_deg: dict[str, float] = {}
        self.point_time_s = POINT_TIME_S / speed
        self._source, self._turntable, self._busy = source, turntable, busy
        self._random = np.random.default_rng(seed)
        self._seed, self._fills = seed, 0
        self._lock = threading.RLock()
        self._log: deque[SweepRecord] = deque(maxlen=4096)
        self._start: float | None = None  # of the running sweep
        self._counted = 0.0
        self._angles_deg: list[float] = []
        self._still: list[bool] = []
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
            self._angles_deg, self._still, self._filled = [], [], 0

    def trigger(self, delay_s: float = 0.0) -> None:
        with self._lock:
            self.halt()
            self._fill()
            self._angles_deg, self._still, self._filled = [], [], 0
            self._start = self._counted = self._began = time.monotonic() + delay_s
            self.finished = False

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
            axes, last = (self._turntable, *self.other_axes.values()), self._start + (due - 0.5) * self.point_time_s
            while (index := len(self._still)) < due:
                at = self._start + (index + 0.5) * self.point_time_s
                alike = due - index if all(axis.rests(at, last) for axis in axes) else 1
                self._angles_deg += [self._turntable.angle_deg(at)] * alike
                self._still += [all(axis.is_still(at) for axis in axes)] * alike
                self._pose_deg = {name: axis.angle_deg(at) for name, axis in self.other_axes.items()}
            if due == points:
                stop = self._start + points * self.point_time_s
                self._busy.add(min(self._counted, stop), stop)
                self._log.append(SweepRecord(self._start, stop, self._angles_deg[points // 2], all(self._still)))
                self._start, self.finished = None, True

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
                values[points] += NOISE * noise.view(complex)[points]
            return values

    def pose(self) -> tuple[float, dict[str, float], bool]:
        """At the last point measured: the tower's angle, the other axes' by name, and whether all were still."""
        with self._lock:
            return self._angles_deg[-1], dict(self._pose_deg), self._still[-1]

    def free_run(self) -> None:
        """Fill the trace as sweeping without pause has left it. That is nobody's work, so it is not counted."""
        with self._lock:
            self.halt()
            times = time.monotonic() - self.point_time_s * np.arange(len(self.axis_hz), 0, -1)
            self._angles_deg = [self._turntable.angle_deg(at) for at in times]
            self._still = [self._turntable.is_still(at) for at in times]
            self._pose_deg = {name: axis.angle_deg(times[-1]) for name, axis in self.other_axes.items()}
            self._filled, self.finished, self._began = 0, True, times[0]

    def _fill(self) -> None:
        done = len(self._still)
        if done == self._filled:
            return
        for port, trace in self._traces.items():
            trace[self._filled : done] = self._measure(done, port)[self._filled :]
        self._fills += 1
        self._measured_in[self._filled : done] = self._fills
        self._filled = done

    def _measure(self, done: int, port: int) -> NDArray[np.complex128]:
        pose = self._pose_deg if port == 2 else {**self._pose_deg, "port": port}
        values = self._source.s21(self.axis_hz[:done], np.array(self._angles_deg), **pose)
        echo = self.person.echo(self.axis_hz[:done], self._began + (np.arange(done) + 0.5) * self.point_time_s)
        values *= 1 + echo
        values += self._source.noise * self._random.normal(scale=0.5**0.5, size=2 * done).view(complex)
        # A flexing cable, exaggerated, so that a sweep on the move is wrong even at the nearest recorded angle.
        moving = ~np.array(self._still)
        values[moving] *= 0.5 * np.exp(1j * self._random.uniform(-np.pi, np.pi, moving.sum()))
        return values
