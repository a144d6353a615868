"""Simulated sweeps from a turning tower, with the faults of real timing. Each point sees the angle of its moment."""

from dataclasses import dataclass

import numpy as np

from correction import Motion, MovingSweeps, Scan
from tests.support.everyday import make_everyday
from tests.support.rooms import make_case, noise

GRID_DEG = np.arange(0, 360, 5.0)
FINE_DEG = np.arange(0, 360, 2.0)
SPEED_DEG_PER_S, ACCELERATION_DEG_PER_S2, SWAY_S = 10.0, 40.0, 0.5
SWEEPING_SHARE = 0.95  # the rest is the gap between sweeps


class Room:
    """A full turn of even steps, read at any angle, with noise, drift and bursts added to each sweep."""

    def __init__(self, scan, *, noise_db=None, drift=0.0, bursts=0.0, seed=0):
        self.frequency_hz, self.reflection = scan.frequency_hz, scan.reflection
        self._modes = np.fft.fft(scan.s21, axis=0) / len(scan.s21)
        self._orders = np.fft.fftfreq(len(scan.s21), 1 / len(scan.s21))
        self._peak = np.abs(scan.s21[:, len(self.frequency_hz) // 2]).max()
        self._noise = 0 if noise_db is None else self._peak * 10 ** (noise_db / 20)
        self._drift, self._bursts, self.rng = drift, bursts, np.random.default_rng([seed, 17])

    def sweeps(self, angle_deg):
        """`angle_deg` is [sweep, point]. The drift grows with the angle."""
        turn = np.exp(1j * np.radians(angle_deg))
        s21 = np.zeros(angle_deg.shape, complex)
        for row in np.argsort(-self._orders):
            s21 = s21 * turn + self._modes[row]
        s21 *= turn ** self._orders.min() * np.exp(self._drift * (angle_deg / 360 - 0.5))
        channel = np.abs(self.frequency_hz - np.quantile(self.frequency_hz, 0.47)) <= 10e6
        hit = np.outer(self.rng.random(len(s21)) < self._bursts, channel)
        return s21 + (self._noise + 2 * self._peak * hit) * noise(self.rng, s21.shape)

    def still(self, angles_deg):
        angles_deg = np.asarray(angles_deg, float)
        s21 = self.sweeps(np.repeat(angles_deg[:, None], len(self.frequency_hz), axis=1))
        return Scan(self.frequency_hz, angles_deg, s21, self.reflection)

    def moving(self, start_deg, stop_deg, per_turn, *, lag_s=0.0, speed_error=0.0, backlash_deg=0.0, jitter_s=0.004):
        """One pass from rest to rest. The sweeps of its first half second are left out, as the kit does."""
        sign, ramp_s = np.sign(stop_deg - start_deg), SPEED_DEG_PER_S / ACCELERATION_DEG_PER_S2
        end_s, period_s = abs(stop_deg - start_deg) / SPEED_DEG_PER_S + ramp_s, 360 / per_turn / SPEED_DEG_PER_S

        def planned_deg(time_s):
            speeding, braking = np.clip(time_s, 0, ramp_s), np.clip(time_s - end_s + ramp_s, 0, ramp_s)
            steady_s = np.clip(time_s, ramp_s, end_s) - ramp_s
            return start_deg + sign * SPEED_DEG_PER_S * (steady_s + (speeding**2 - braking**2) / (2 * ramp_s))

        starts_s = np.arange(SWAY_S, end_s - SWEEPING_SHARE * period_s, period_s)
        time_s = starts_s[:, None] + np.linspace(0, SWEEPING_SHARE * period_s, len(self.frequency_hz))
        true_s = (time_s + jitter_s * self.rng.normal(size=(len(time_s), 1))) * (1 + speed_error) - lag_s
        ripple_deg = 0.04 * np.sin(2 * np.pi * (0.7 * true_s + self.rng.random()))
        sway_deg = 0.5 * np.exp(-true_s / 0.25) * np.sin(2 * np.pi * 3 * true_s)
        s21 = self.sweeps(planned_deg(true_s) + ripple_deg + sway_deg + backlash_deg * (sign < 0))
        read_s = np.arange(0, end_s + 0.1, 0.05)
        motion = Motion(read_s + 0.002 * self.rng.normal(size=len(read_s)), planned_deg(read_s).round(2))
        return MovingSweeps(self.frequency_hz, s21, time_s, motion, 2 * jitter_s)


@dataclass(frozen=True, eq=False)
class Traced:
    room: Room
    frequency_hz: float
    truth: np.ndarray  # the free-space field on GRID_DEG
    range_m: float | None


def traced(seed, *, everyday=False, noise_db=-45, drift=0.005 + 0.03j, bursts=0.0, **fixed):
    """A ray-traced room. It is traced every 2°, so sweeps that are too sparse truly alias."""
    make = make_everyday if everyday else make_case
    fixed |= {"noise_db": None, "drift_deg": 0, "bursts": 0}
    case = make(seed, angles_deg=FINE_DEG, **fixed)
    free = Room(Scan([case.frequency_hz], FINE_DEG, case.truth[:, None]))
    room = Room(case.scan, noise_db=noise_db, drift=drift, bursts=bursts, seed=seed)
    return Traced(room, case.frequency_hz, free.still(GRID_DEG).s21[:, 0], case.range_m)
