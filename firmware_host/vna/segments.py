"""What the host adds to any driver: sweeps longer than the instrument's own, and averaging."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import InstrumentError, OutOfRange, SpikeAtJoin
from firmware_host.vna.limits import check_request
from firmware_host.vna.protocol import (
    AS_FOUND,
    Band,
    Stimulus,
    Sweep,
    SweepTiming,
    Vna,
    VnaInfo,
    require_reflection,
)

MAX_POINTS = 100_001
MAX_AVERAGES = 1000
GRID_TOLERANCE = 0.2  # of a step; less is an instrument's rounding
NEIGHBOURS = 16  # on each side of a join, to judge it by
SPIKE = 6.0  # times the neighbours' median roughness; noise alone passes it once in 2**36 points
PATCH = 4  # points on each side of a join that are measured again
ATTEMPTS = 3

Acquire = Callable[[Band, Stimulus], None]


class Segmented:
    """A sweep that needs neither segments nor averages goes straight to the driver."""

    def __init__(self, driver: Vna) -> None:
        self.driver = driver
        self._info: VnaInfo | None = None
        self._downward = False
        self._taken: list[Sweep] = []
        self._unread = False  # the driver holds one more
        self._acquire_once: Acquire = driver.acquire  # of the parameter that is being measured

    def open(self) -> VnaInfo:
        self._taken, self._unread = [], False
        self._info = self.driver.open()
        return replace(self._info, max_points=max(self._info.max_points, MAX_POINTS))

    def acquire(self, band: Band, stimulus: Stimulus = AS_FOUND) -> None:
        self._acquire(self.driver.acquire, band, stimulus)

    def acquire_reflection(self, band: Band, port: int, stimulus: Stimulus = AS_FOUND) -> None:
        def once(segment: Band, single: Stimulus) -> None:
            require_reflection(self.driver).acquire_reflection(segment, port, single)

        self._acquire(once, band, stimulus)

    def acquire_moving(self, band: Band, stimulus: Stimulus = AS_FOUND) -> None:
        self._acquire(self.driver.acquire, band, stimulus, moving=True)

    def _acquire(self, once: Acquire, band: Band, stimulus: Stimulus, moving: bool = False) -> None:
        self._taken, self._unread, self._acquire_once = [], False, once
        if not 1 <= stimulus.averages <= MAX_AVERAGES:
            raise OutOfRange(f"The VNA cannot average {stimulus.averages} sweeps. Choose 1 to {MAX_AVERAGES}.")
        if self._info and band.points > self._info.max_points:
            # A spike can be measured again only while the antenna is still, so no segment is left for `read`.
            join = self._join_moving if moving else self._join
            self._taken = [join(_grid_hz(band, self._info), self._info.max_points, stimulus)]
        else:
            self._taken, self._unread = self._repeat(band, stimulus), True

    def read(self) -> Sweep:
        if self._unread:
            return _mean([*self._taken, self.driver.read()])
        if not self._taken:
            raise InstrumentError("The VNA has no finished sweep to read. Acquire one first.")
        return self._taken[0]

    def release(self) -> None:
        self.driver.release()

    def close(self) -> None:
        self._taken, self._unread = [], False
        self.driver.close()

    def _repeat(self, band: Band, stimulus: Stimulus) -> list[Sweep]:
        """Acquire every sweep of an average, and read all but the last."""
        once, taken = replace(stimulus, averages=1), []
        self._acquire_once(band, once)
        for _ in range(stimulus.averages - 1):
            taken.append(self.driver.read())
            self._acquire_once(band, once)
        return taken

    def _measure(self, grid_hz: NDArray[np.float64], stimulus: Stimulus) -> Sweep:
        band = Band(float(grid_hz[0]), float(grid_hz[-1]), len(grid_hz))
        sweep = _mean([*self._repeat(band, stimulus), self.driver.read()])
        slack_hz = GRID_TOLERANCE * (grid_hz[1] - grid_hz[0])
        if len(sweep.s21) != band.points or np.abs(sweep.frequency_hz - grid_hz).max() > slack_hz:
            raise OutOfRange(
                f"The VNA altered the segment of {band.points} points from {band.start_hz:.0f} Hz, "
                "so the joined grid would be uneven. Ask for fewer points."
            )
        return sweep

    def _join(self, grid_hz: NDArray[np.float64], limit: int, stimulus: Stimulus) -> Sweep:
        runs = np.array_split(grid_hz, math.ceil(len(grid_hz) / limit))
        # Starting with the segment that is already set saves one change of set-up.
        way = -1 if self._downward else 1
        self._downward = not self._downward
        parts = [self._measure(run, stimulus) for run in runs[::way]][::way]
        s21 = np.concatenate([part.s21 for part in parts])
        patches = []
        for join in np.cumsum([len(run) for run in runs[:-1]]).tolist():
            if _has_spike(s21, join):
                patches.append(self._mend(s21, grid_hz, join, min(PATCH, limit // 2), stimulus))
        axis_hz = np.concatenate([part.frequency_hz for part in parts])
        timing = None if patches else _joined_timing(parts)  # a patch mixes two moments
        return replace(parts[0], frequency_hz=axis_hz, s21=s21, calibrated=_calibrated(parts + patches), timing=timing)

    def _join_moving(self, grid_hz: NDArray[np.float64], limit: int, stimulus: Stimulus) -> Sweep:
        """Motion breaks the trace at every join and hides a spike there, so segments overlap and their ends go."""
        parts = []
        for run in np.array_split(np.arange(len(grid_hz)), math.ceil(len(grid_hz) / max(limit - 2, 1))):
            first = max(run[0] - 1, 0)
            part, kept = self._measure(grid_hz[first : run[-1] + 2], stimulus), run - first
            timing = part.timing and replace(part.timing, time_s=part.timing.time_s[kept])
            parts.append(replace(part, frequency_hz=part.frequency_hz[kept], s21=part.s21[kept], timing=timing))
        return replace(
            parts[0],
            frequency_hz=np.concatenate([part.frequency_hz for part in parts]),
            s21=np.concatenate([part.s21 for part in parts]),
            calibrated=_calibrated(parts),
            timing=_joined_timing(parts),
        )

    def _mend(
        self, s21: NDArray[np.complex128], grid_hz: NDArray[np.float64], join: int, reach: int, stimulus: Stimulus
    ) -> Sweep:
        """Sweep across a join, so that its two points are no longer the ends of a sweep, and put them in `s21`."""
        first, pair = max(join - reach, 0), slice(join - 1, join + 1)
        for _ in range(ATTEMPTS):
            patch = self._measure(grid_hz[first : join + reach], stimulus)
            before = s21[pair].copy()
            s21[pair] = patch.s21[join - 1 - first : join + 1 - first]
            # What comes back the same is a true feature, such as a resonance.
            if not _has_spike(s21, join) or np.abs(s21[pair] - before).max() < 0.1 * np.abs(before).max():
                return patch
        raise SpikeAtJoin(
            f"The VNA gave a spike at {grid_hz[join] / 1e6:g} MHz, where two segments join, {ATTEMPTS + 1} times. "
            "Check its cables and for interference, or move the band."
        )


def _grid_hz(band: Band, info: VnaInfo) -> NDArray[np.float64]:
    """An even grid of whole hertz, in the middle of the band and never outside it."""
    check_request("The VNA", replace(info, max_points=MAX_POINTS), band, AS_FOUND)
    start_hz, step_hz = whole_hz(band)
    return start_hz + step_hz * np.arange(band.points, dtype=np.float64)


def whole_hz(band: Band) -> tuple[int, int]:
    """The start and step of that grid."""
    start_hz = math.ceil(band.start_hz)
    step_hz, spare_hz = divmod(math.floor(band.stop_hz) - start_hz, band.points - 1)
    if step_hz < 1:
        raise OutOfRange(f"The VNA cannot space {band.points} points under 1 Hz apart. Widen the band.")
    return start_hz + spare_hz // 2, step_hz


def _has_spike(s21: NDArray[np.complex128], join: int) -> bool:
    """Whether point `join`, or the one before it, bends the trace far more than its neighbours do."""
    first = max(join - NEIGHBOURS, 0)
    near = s21[first : join + NEIGHBOURS]
    # The bulk delay turns the phase from point to point, which is not roughness.
    turn = np.exp(1j * np.angle(np.exp(1j * np.angle(near[1:] * near[:-1].conj())).sum()))
    roughness = np.abs(near[2:] / turn - 2 * near[1:-1] + near[:-2] * turn)
    at_join = roughness[max(join - first - 2, 0) : join - first]
    return bool(at_join.max() > SPIKE * np.median(roughness))


def _mean(sweeps: list[Sweep]) -> Sweep:
    if len(sweeps) == 1:
        return sweeps[0]
    if not all(np.array_equal(one.frequency_hz, other.frequency_hz) for one, other in pairwise(sweeps)):
        raise InstrumentError("The VNA's frequencies changed during an average. Leave its front panel alone.")
    s21 = np.mean([sweep.s21 for sweep in sweeps], axis=0)
    return replace(sweeps[0], s21=s21, calibrated=_calibrated(sweeps), timing=_mean_timing(sweeps))


def _joined_timing(parts: list[Sweep]) -> SweepTiming | None:
    timings = [part.timing for part in parts if part.timing]
    if len(timings) < len(parts):
        return None
    return SweepTiming(np.concatenate([each.time_s for each in timings]), max(each.doubt_s for each in timings))


def _mean_timing(sweeps: list[Sweep]) -> SweepTiming | None:
    """An average is smeared over all its sweeps, and its doubt says so."""
    timings = [sweep.timing for sweep in sweeps if sweep.timing]
    if len(timings) < len(sweeps):
        return None
    time_s = np.mean([each.time_s for each in timings], axis=0)
    return SweepTiming(time_s, max(float(np.abs(each.time_s - time_s).max()) + each.doubt_s for each in timings))


def _calibrated(sweeps: list[Sweep]) -> bool | None:
    """The state that they share. Corrected and raw data differ in level and delay, so a mixture is refused."""
    states = {sweep.calibrated for sweep in sweeps}
    if {True, False} <= states:
        raise OutOfRange(
            "The VNA's calibration was on for only part of the sweep. Calibrate the whole band, or switch it off."
        )
    return states.pop() if len(states) == 1 else None
