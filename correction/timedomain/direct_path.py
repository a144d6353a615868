"""Prepare a band for estimating: repair interference, subtract port leakage, and find the direct path."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band
from correction.timedomain.arrivals import PROMPT_S, Profile, delay_profile, sort_arrivals
from correction.timedomain.impulse_response import DirectPath, describe, hann, peak_delay_s, phasor
from correction.timedomain.interference import repair

MIN_REACH_CELLS, MAX_REACH_CELLS = 5, 24  # of leakage, on either side of its peak
GUARD_S = 1.5e-9  # before the direct path's peak: an antenna's pulse may start so early
REWEIGHTINGS = 4
UNFITTED_SHARE = 3e-4  # of the direct path's power: the least that the fit takes for noise
DRIFT_CELLS = 3  # leakage this far from the direct path can be measured in each sweep


def isolate(band: Band) -> tuple[Band, DirectPath]:
    """Return the band with bursts repaired and leakage subtracted, and its direct path. Echoes stay in."""
    band = replace(band, s21=repair(band.s21)[0])
    profile = delay_profile(band)
    found = sort_arrivals(band, profile)
    direct = describe(band, profile, found)
    if direct.leakage_delay_s is None:
        return band, direct
    band = replace(band, s21=band.s21 - fit_leakage(band, profile, direct.leakage_delay_s, direct.delay_s))

    # The leakage's skirt may have pulled the peak aside.
    profile = delay_profile(band)
    near = np.flatnonzero(np.abs(profile.lag_s(np.arange(len(profile.still)), found.direct)) <= band.cell_s / 3)
    return band, replace(direct, delay_s=peak_delay_s(band, profile, int(near[profile.total[near].argmax()])))


def fit_leakage(band: Band, profile: Profile, leakage_s: float, direct_s: float) -> NDArray[np.complex128]:
    """Return the leakage in each sweep.

    The mean sweep is fitted by paths around both arrivals at once, so that neither takes the other's share.
    Reweighting by the paths' own power resolves them better than a window (Gorodnitsky and Rao, IEEE Trans.
    Signal Processing 45(3), 1997).
    """
    gap = ((direct_s - leakage_s + band.period_s / 2) % band.period_s - band.period_s / 2) / band.cell_s
    reach = min(np.clip(PROMPT_S / band.cell_s, MIN_REACH_CELLS, MAX_REACH_CELLS), band.points / 4)
    steps = np.arange(-round(2 * reach), round(2 * reach) + 1)
    cells = np.union1d(steps, steps + round(2 * gap)) / 2
    guard = min(abs(gap) / 2, max(2, GUARD_S / band.cell_s))
    own = (np.abs(cells) <= reach) & ((gap - cells) * np.sign(gap) > guard)

    delays_s = leakage_s + cells * band.cell_s
    paths = phasor(-np.outer(band.offset_hz, delays_s))
    weights = hann(band.points + 2)[1:-1]
    weights /= weights.sum()
    mean = band.s21.mean(axis=0)
    weighted = paths.conj().T * weights
    gram, projection = weighted @ paths, weighted @ mean
    power = profile.still[np.rint(delays_s / profile.step_s).astype(int) % len(profile.still)]
    # Echoes outside the fit count as noise, and no path may outgrow the profile: else huge pairs cancel each other.
    antenna = power[cells * np.sign(gap) > abs(gap) - 1].max()
    noise = max(float(np.median(profile.still)), power[~own].min(), UNFITTED_SHARE * antenna, 1e-9 * power.max())
    ceiling = power
    for _ in range(REWEIGHTINGS):
        amplitudes = np.linalg.solve(power[:, None] * gram + noise * np.eye(len(cells)), power * projection)
        power = np.minimum(np.abs(amplitudes) ** 2, ceiling)
    shape = paths[:, own] @ amplitudes[own]
    if abs(gap) < DRIFT_CELLS or not shape.any():
        return shape[None, :]

    # Strong leakage drifts by as much as the antenna gives, so follow its level and delay from sweep to sweep.
    drifts = np.column_stack([shape, shape * band.offset_hz / band.bandwidth_hz])
    basis = np.column_stack([drifts / np.abs(shape).max(), paths[:, np.abs(cells - gap) <= 0.75]])
    taper = np.sqrt(hann(band.points))[:, None]
    change = (band.s21 - mean) @ (np.linalg.pinv(basis * taper)[:2] * taper.T).T
    return shape + change @ basis[:, :2].T
