"""A recorded scan as the source of S21 and reflection: interpolated in frequency, and in angle on the move."""

import csv
import zipfile
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw_mocks.recorded_bursts import find_bursts
from hw_mocks.vna.ports import probe_reflection

# frequency_hz (K), angle_deg (A) and s21 (A × K); then, if known, the reflection and its own frequencies
Recording = tuple[ArrayLike, ...]

MAX_BYTES = 256 * 2**20
HALF_WIDTH = 48  # samples on each side in the interpolating kernel
MAX_GRID_ERROR_STEPS = 0.2  # less is an instrument's rounding of an even grid
# Echoes come after the direct path, so the kernel's pass band is centred this share of 1/Δf later.
LATE = 0.38
MAX_ORDER, FITTED_SAMPLES = 60, 240  # of the linear prediction that continues a recording past its ends
NEW_NOISE = 0.15  # of the recording's own


class Replay:
    is_recorded = True

    def __init__(
        self,
        frequency_hz: ArrayLike,
        angle_deg: ArrayLike,
        s21: ArrayLike,
        reflection: ArrayLike | None = None,
        reflection_hz: ArrayLike | None = None,
    ) -> None:
        axis_hz, angles, data = _checked(frequency_hz, angle_deg, s21)
        self.span_hz = (float(axis_hz[0]), float(axis_hz[-1]))
        # A trace of noise, 100 dB down, because no receiver gives the same digits twice.
        self.noise = 1e-5 * float(np.median(np.abs(data)) or np.abs(data).max())
        self._angles_deg = angles
        if not _is_even(axis_hz):
            raise ValueError("frequency_hz is more than a fifth of a step off an even grid; record an even sweep")
        self._random = np.random.default_rng(0)
        self._circle_deg, self._circle_rows = np.unique(np.round(angles, 6) % 360, return_index=True)
        gaps_deg = np.diff(self._circle_deg, append=self._circle_deg[0] + 360)
        self._is_even_circle = bool(np.ptp(gaps_deg) < MAX_GRID_ERROR_STEPS * gaps_deg.mean())
        self._bursts = np.zeros_like(data)
        if self._is_even_circle:
            self._bursts[self._circle_rows] = find_bursts(data[self._circle_rows])
        self._s21 = _Interpolator(axis_hz, data - self._bursts)
        self._modes = lru_cache(maxsize=8)(self._find_modes)
        self.has_reflection = reflection is not None
        if reflection is not None:
            own_hz, values = _checked_reflection(frequency_hz if reflection_hz is None else reflection_hz, reflection)
            # An antenna at the calibration plane has no delay, and its estimate may fall just below zero.
            self._reflection = _Interpolator(own_hz, values[None], earliest=-0.1)

    def s21(
        self, frequency_hz: NDArray[np.float64], angle_deg: NDArray[np.float64], moving: NDArray[np.bool_] | None = None
    ) -> NDArray[np.complex128]:
        """S21 for each pair of a frequency and an angle. A point at rest gets the nearest recorded angle."""
        angles, inverse = np.unique(angle_deg, return_inverse=True)
        rows = np.abs((angles[:, None] - self._angles_deg + 180) % 360 - 180).argmin(axis=1)[inverse]
        values = self._s21.at(frequency_hz, rows)
        if moving is not None and moving.any():
            between = self._band_limited if self._is_even_circle else self._linear
            values = np.where(moving, between(frequency_hz, angle_deg), values)
        # A burst strikes one moment, so only the nearest points get it, each new one with a phase of its own.
        is_new = self._s21.is_new(frequency_hz)
        cycles = self._random.random(len(rows)) * (is_new if moving is None else is_new | moving)
        values = values + self._bursts[rows, self._s21.nearest(frequency_hz)] * np.exp(2j * np.pi * cycles)
        # Interpolation leaves some delays with no noise at all, as no receiver does, so new frequencies get a little.
        noise = self._random.normal(scale=0.5**0.5, size=2 * len(rows)).view(complex)
        return values + noise * NEW_NOISE * self._s21.noise * is_new

    def _band_limited(
        self, frequency_hz: NDArray[np.float64], angle_deg: NDArray[np.float64]
    ) -> NDArray[np.complex128]:
        """The Fourier series through the recorded angles."""
        count, angle = len(self._circle_deg), np.radians(angle_deg - self._circle_deg[0])
        waves = np.exp(1j * np.fft.fftfreq(count, 1 / count)[:, None] * angle)
        if count % 2 == 0:  # the top mode may turn either way
            waves[count // 2] = waves[count // 2].real
        return np.asarray((self._modes(np.asarray(frequency_hz, dtype=float).tobytes()) * waves).sum(axis=0))

    def _find_modes(self, axis: bytes) -> NDArray[np.complex128]:
        axis_hz = np.frombuffer(axis)
        sweeps = [self._s21.at(axis_hz, np.array([row])) for row in self._circle_rows]
        return np.fft.fft(sweeps, axis=0, norm="forward")

    def _linear(self, frequency_hz: NDArray[np.float64], angle_deg: NDArray[np.float64]) -> NDArray[np.complex128]:
        """For a sector or uneven angles, which have no Fourier series."""
        first_deg, count = self._circle_deg[0], len(self._circle_deg)
        position = np.interp((angle_deg - first_deg) % 360, [*(self._circle_deg - first_deg), 360], range(count + 1))
        below, share = position.astype(np.intp), position % 1
        low, high = (self._s21.at(frequency_hz, self._circle_rows[(below + step) % count]) for step in (0, 1))
        return np.asarray(low + share * (high - low))

    def reflection(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """A port must show something, so without a recorded reflection it is like the probe's."""
        if not self.has_reflection:
            return probe_reflection(frequency_hz)
        return self._reflection.at(frequency_hz, np.zeros(len(frequency_hz), dtype=np.intp))


class _Interpolator:
    """Rows of sweeps on one even grid. Their bulk delay lies within 1/Δf from `earliest`, a share of that time."""

    def __init__(self, axis_hz: NDArray[np.float64], data: NDArray[np.complex128], earliest: float = 0.0) -> None:
        self._start_hz, self._count = float(axis_hz[0]), len(axis_hz)
        self._step_hz = (axis_hz[-1] - axis_hz[0]) / (self._count - 1)
        index = np.arange(self._count)
        powers = np.abs(np.fft.ifft(data * np.hanning(self._count + 2)[1:-1], 2 * self._count)) ** 2
        power, usual = powers.sum(axis=0), np.median(powers, axis=0) / np.log(2)  # a burst in one sweep is not noise
        self.noise = float(np.sqrt(np.quantile(usual, 0.1) * 4 * self._count / 0.375))  # of one sample
        self._delay = (float(power.argmax()) / (2 * self._count) - earliest) % 1 + earliest  # as a share of 1/Δf
        # The kernel reaches past the ends, so the data is continued there.
        smooth = data * np.exp(2j * np.pi * self._delay * index)
        self._smooth = np.hstack([_continued(smooth[:, ::-1])[:, ::-1], smooth, _continued(smooth)])
        self._kernels: dict[bytes, tuple[NDArray[np.intp], NDArray[np.complex128]]] = {}

    def is_new(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.bool_]:
        position = (frequency_hz - self._start_hz) / self._step_hz
        return np.asarray(np.abs(position - np.rint(position)) > 0.01)

    def nearest(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.intp]:
        return np.clip(np.rint((frequency_hz - self._start_hz) / self._step_hz), 0, self._count - 1).astype(np.intp)

    def at(self, frequency_hz: NDArray[np.float64], rows: NDArray[np.intp]) -> NDArray[np.complex128]:
        columns, weights = self._kernel(frequency_hz)
        return np.asarray((self._smooth[rows[:, None], columns] * weights).sum(axis=1))

    def _kernel(self, frequency_hz: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.complex128]]:
        """A Kaiser-windowed sinc that also puts the bulk delay back."""
        key = frequency_hz.tobytes()
        if key not in self._kernels:
            if len(self._kernels) >= 8:
                self._kernels.clear()
            position = np.clip((frequency_hz - self._start_hz) / self._step_hz, 0, self._count - 1)[:, None]
            columns = np.floor(position).astype(np.intp) + np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1)
            offset = position - columns
            window = np.i0(8 * np.sqrt(np.maximum(1 - (offset / HALF_WIDTH) ** 2, 0))) / np.i0(8)
            phase = np.exp(-2j * np.pi * (LATE * offset + self._delay * position))
            self._kernels[key] = columns + HALF_WIDTH, np.sinc(offset) * window * phase
        return self._kernels[key]


def _continued(rows: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The next `HALF_WIDTH` samples of each row, by Burg's linear prediction, which keeps each echo's delay."""
    forward = backward = rows[:, -FITTED_SAMPLES:]
    taps, floor = np.ones(1, dtype=complex), 1e-14 * np.vdot(forward, forward).real
    for _ in range(min(MAX_ORDER, (rows.shape[1] + 1) // 3)):
        forward, backward = forward[:, 1:], backward[:, :-1]
        if (power := np.vdot(forward, forward).real + np.vdot(backward, backward).real) <= floor:
            break
        coefficient = -2 * np.vdot(backward, forward) / power
        forward, backward = forward + coefficient * backward, backward + coefficient.conjugate() * forward
        taps = np.append(taps, 0)
        taps += coefficient * taps[::-1].conj()
    order = len(taps) - 1
    samples = np.pad(rows[:, rows.shape[1] - order :], ((0, 0), (0, HALF_WIDTH)))
    for index in range(HALF_WIDTH):
        samples[:, order + index] = -samples[:, index : order + index] @ taps[:0:-1]
    return samples[:, order:]


def load_recording(path: Path) -> Replay:
    """Read a scan from .npz or .csv."""
    try:
        readers = {".npz": _read_npz, ".csv": _read_csv}
        if path.suffix.lower() not in readers:
            raise ValueError("give a scan as .npz or .csv")
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES >> 20} MB")
        return Replay(*readers[path.suffix.lower()](path))
    except Exception as error:  # a damaged archive raises many kinds
        raise ValueError(f"Cannot replay {path}: {getattr(error, 'strerror', None) or error}.") from error


def _read_npz(path: Path) -> Recording:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES >> 20} MB")
    with np.load(path, allow_pickle=False) as arrays:
        if missing := [key for key in ("frequency_hz", "angle_deg", "s21") if key not in arrays]:
            raise ValueError(f"it lacks {', '.join(missing)}; a scan has frequency_hz, angle_deg and s21")
        return tuple(arrays[key] for key in ("frequency_hz", "angle_deg", "s21", "reflection") if key in arrays)


def _read_csv(path: Path) -> Recording:
    names = ("angle_deg", "frequency_hz", "s21_re", "s21_im")
    with path.open(encoding="utf-8-sig", newline="") as file:
        header = [name.strip() for name in next(csv.reader(file), [])]
        if not set(names) <= set(header):
            raise ValueError(f"its first line must name the columns {','.join(names)}")
        table = np.loadtxt(file, delimiter=",", usecols=[header.index(name) for name in names], ndmin=2)
    angles, rows = np.unique(table[:, 0], return_inverse=True)
    axis_hz, columns = np.unique(table[:, 1], return_inverse=True)
    if len(table) != len(angles) * len(axis_hz):
        raise ValueError("every angle must have each frequency once")
    s21 = np.full((len(angles), len(axis_hz)), np.nan, dtype=complex)
    s21[rows, columns] = table[:, 2] + 1j * table[:, 3]
    return axis_hz, angles, s21


def _is_even(axis_hz: NDArray[np.float64]) -> bool:
    even_hz, step_hz = np.linspace(axis_hz[0], axis_hz[-1], len(axis_hz), retstep=True)
    return bool(np.abs(axis_hz - even_hz).max() <= MAX_GRID_ERROR_STEPS * step_hz)


def _checked_reflection(
    frequency_hz: ArrayLike, reflection: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """On an even grid. A separately measured one may come on any, and is then interpolated linearly."""
    axis_hz, values = np.asarray(frequency_hz, dtype=float), np.asarray(reflection, dtype=complex)
    if values.shape != axis_hz.shape or not np.isfinite(values).all():
        raise ValueError(f"reflection needs one finite value for each of {axis_hz.size} frequencies")
    axis_hz, first = np.unique(axis_hz, return_index=True)
    if len(axis_hz) < 2:
        raise ValueError("reflection needs at least two frequencies")
    if _is_even(axis_hz):
        return axis_hz, values[first]
    even_hz = np.linspace(axis_hz[0], axis_hz[-1], 8 * len(axis_hz))
    return even_hz, np.interp(even_hz, axis_hz, values[first])


def _checked(
    frequency_hz: ArrayLike, angle_deg: ArrayLike, s21: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.complex128]]:
    axis_hz, angles = np.asarray(frequency_hz, dtype=float), np.asarray(angle_deg, dtype=float)
    data = np.asarray(s21, dtype=complex)
    if axis_hz.ndim != 1 or angles.ndim != 1 or data.shape != (angles.size, axis_hz.size):
        raise ValueError(f"s21 has shape {data.shape}, but needs {angles.size} angles × {axis_hz.size} frequencies")
    if axis_hz.size < 2 or angles.size < 1:
        raise ValueError("a scan needs at least one angle and two frequencies")
    for name, values in (("frequency_hz", axis_hz), ("angle_deg", angles), ("s21", data)):
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity; measure those points again")
    if not data.any():
        raise ValueError("s21 is zero everywhere")
    order = np.argsort(axis_hz)
    if axis_hz[order[0]] <= 0 or np.any(np.diff(axis_hz[order]) == 0):
        raise ValueError("frequency_hz must be above 0, with no value twice")
    return axis_hz[order], angles, data[:, order]
