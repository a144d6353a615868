"""Tell the direct path from echoes, leakage and noise, by when each arrives and how it changes with angle."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band

BLOCK_SAMPLES = 1 << 15  # transformed at once: few enough to stay in the cache
MIN_PEAK_OVER_FLOOR = 4.0
MIN_TURN_DEG = 60.0  # over less, no path need change
HALF_TURN_DEG = 170.0
STILL_SHARE = 0.01  # of a path's power that may change with angle by drift alone
PROMPT_S = 3e-9  # under a metre of path: too soon for any range
FIRST_SHARE = 0.1  # of the strongest path's power, that an earlier one needs to count as the direct path
FIRST_SHARE_ON_ARC = 0.003  # an arc may show the probe only the antenna's back, and a wall its beam
MOST_OF_TURN_DEG = 270.0
MAX_LEAD_S = 20e-9
PULSE_S = 1.2e-9  # peaks closer than this are parts of one antenna's pulse
FAINT_SHARE = 1e-3  # just above the Hann window's side lobes
AS_STRONG = 2.0  # a ratio of powers
QUIETEST_ROOM = 25.0  # direct path over strongest echo
STRONGEST_LATE_LEAKAGE_DB, WEAKEST_ANTENNA_DB = -46.0, -60.0  # of S21: between them it may be either
MIN_DEPTH = 0.15  # of a pattern: its magnitude's deviation over its mean

Status = Literal["clear", "noise", "only_leakage", "may_be_leakage", "may_be_antenna"]


@dataclass(frozen=True, eq=False)
class Profile:
    """Power against delay over one period, averaged over the angles. A lone path peaks at its own |S21|²."""

    still: NDArray[np.float64]  # of the mean over the angles
    changing: NDArray[np.float64]  # of the rest
    period_s: float
    angles: int
    first_share: float = FIRST_SHARE

    @cached_property
    def total(self) -> NDArray[np.float64]:
        return self.still + self.changing

    @property
    def step_s(self) -> float:
        return self.period_s / len(self.still)

    def lag_s(self, index: Any, origin: int = 0) -> Any:
        """Return how long after `origin` each index comes, the short way round."""
        size = len(self.still)
        return ((index - origin + size // 2) % size - size // 2) * self.step_s

    def noise_reach(self, count: int) -> float:
        """Return how far over its median the mean of `count` noise powers gets, once in 10,000 profiles."""
        tail = (math.log(len(self.still)) + 8) / max(count, 1)
        return (1 + math.sqrt(2 * tail) + tail) / (1 - 1 / (3 * max(count, 1)))

    def peaks(self, power: NDArray[np.float64], count: int) -> NDArray[np.intp]:
        """Return the peaks that stand out of the noise, strongest first."""
        limit = max(
            median(power) * max(MIN_PEAK_OVER_FLOOR, self.noise_reach(count)),
            1e-9 * self.total.max(),
            1e-6 * power.max(),
        )
        above = np.flatnonzero(power > limit)
        found = above[(power[above] > power[above - 1]) & (power[above] >= power[(above + 1) % len(power)])]
        return found[np.argsort(-power[found])]


@dataclass(frozen=True)
class Arrivals:
    """Indices into a profile."""

    direct: int
    status: Status = "clear"
    leakage: int | None = None


def median(values: NDArray[np.float64]) -> float:
    """Of a profile, whose neighbouring values are nearly alike."""
    values = values[::4] if len(values) > 256 else values
    return float(np.sort(values)[len(values) // 2])


@lru_cache(maxsize=16)
def _window(points: int) -> NDArray[np.float64]:
    """A Hann window that sums to 1."""
    window = np.hanning(points) if points > 2 else np.ones(points)
    return window / window.sum()


@lru_cache(maxsize=16)
def _quick_size(least: int) -> int:
    """Return a length with small factors only, which the FFT likes."""
    return min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15, 27, 45, 135, 405))


def delay_profile(band: Band) -> Profile:
    size, angles = _quick_size(2 * band.points), len(band.s21)
    window, mean = _window(band.points), band.s21.sum(axis=0) / angles
    # Single precision is twice as quick, and ample once the mean is out and the level is near 1.
    unit = band.rough_level
    scaled = (window * (size / unit)).astype(np.complex128)  # else it is converted again for each sweep
    power, rows = np.zeros((2, size)), max(1, BLOCK_SAMPLES // size)
    for first in range(0, angles, rows):
        sweeps = band.s21[first : first + rows]
        padded = np.zeros((len(sweeps), size), np.complex64)
        change = sweeps - mean
        change *= scaled
        padded[:, : band.points] = change
        parts = np.fft.ifft(padded).view(np.float32)
        squares = np.einsum("ij,ij->j", parts, parts)
        power[1] += squares[::2] + squares[1::2]
    power[1] *= unit * unit / angles
    power[0] = np.abs(np.fft.ifft(mean * window, size, norm="forward")) ** 2
    # Twofold padding samples power without loss, so two rows can be refined in place of every angle's.
    still, changing = np.maximum(np.fft.irfft(np.fft.rfft(power, norm="forward"), 4 * size, norm="forward"), 0)
    first_share = FIRST_SHARE if _turn_deg(band) >= MOST_OF_TURN_DEG else FIRST_SHARE_ON_ARC
    return Profile(still, changing, band.period_s, angles, first_share)


def sort_arrivals(band: Band, profile: Profile) -> Arrivals:
    total, changing = profile.total, profile.changing
    peaks = profile.peaks(total, profile.angles)
    # Noise that is the same in every sweep does not average out.
    peaks = peaks[total[peaks] > median(profile.still) * profile.noise_reach(1)]
    if not peaks.size:
        return Arrivals(int(total.argmax()), "noise")
    peaks = peaks[total[peaks] > FAINT_SHARE * total[peaks[0]]]
    if _turn_deg(band) < MIN_TURN_DEG:
        return _classify_constant(band, profile, peaks, turned=False)

    floor = median(changing)
    is_still = changing[peaks] < STILL_SHARE * total[peaks] + floor * profile.noise_reach(profile.angles - 1)
    # A weak peak's change is hidden by the noise floor, so only the strongest peak is presumed to change.
    is_still[1:] &= changing[peaks[1:]] < 5 * STILL_SHARE * total[peaks[1:]]
    if not is_still.any():
        return Arrivals(_first(profile, total, peaks))
    still = int(peaks[is_still][0])

    drift = max(changing[still] - floor, 0) / total[still]
    moving = profile.peaks(changing, profile.angles - 1)
    half_cell = max(1, round(band.cell_s / profile.step_s / 2))
    around = total[(moving[:, None] + half_cell * np.arange(-1, 2)) % len(total)].max(axis=1)
    moving = moving[changing[moving] > max(10 * drift, STILL_SHARE / 3) * around]
    moving = moving[np.abs(profile.lag_s(moving, still)) > band.cell_s]
    if not moving.size:
        return _classify_constant(band, profile, peaks, turned=True)
    return _classify_mixed(band, profile, still, moving, peaks, peaks[is_still])


def _first(profile: Profile, power: NDArray[np.float64], peaks: NDArray[np.intp]) -> int:
    """Return the earliest of the strong peaks: an echo may be the stronger, but is never the sooner."""
    strong = peaks[power[peaks] >= profile.first_share * power[peaks[0]]]
    if len(strong) == 1:
        return int(strong[0])
    lag_s = profile.lag_s(strong, peaks[0])
    # Delays wrap, so the first is the one that ends the longest silence.
    ordered_s = np.sort(lag_s)
    start_s = ordered_s[((ordered_s - ordered_s[np.arange(len(strong)) - 1]) % profile.period_s).argmax()]
    if not -min(MAX_LEAD_S, profile.period_s / 3) <= start_s <= 0:
        start_s = lag_s[lag_s >= -min(MAX_LEAD_S, profile.period_s / 3) / 2].min()
    return int(strong[(lag_s >= start_s) & (lag_s <= start_s + PULSE_S)][0])


def _turn_deg(band: Band) -> float:
    angles = band.angles_deg
    return float(min(angles[-1] - angles[0], 360 - (angles[1:] - angles[:-1]).max(initial=0)))


def _is_prompt(profile: Profile, index: int) -> bool:
    return bool(abs(profile.lag_s(index)) < PROMPT_S)


def _classify_constant(band: Band, profile: Profile, peaks: NDArray[np.intp], turned: bool) -> Arrivals:
    """Nothing changes with angle. Unlike leakage, an omnidirectional antenna is late, and strong or has echoes."""
    total = profile.total
    first = _first(profile, total, peaks)
    if _is_prompt(profile, first) and _is_prompt(profile, peaks[0]):
        first = int(peaks[0])  # so near zero, what comes before the strongest is leakage
    apart_s = np.abs(profile.lag_s(peaks, first))
    if not _is_prompt(profile, first):
        echoes = peaks[apart_s > max(PULSE_S, 1.5 * band.cell_s)]
        if not echoes.size:
            level_db = 10 * np.log10(total[first]) + 20 * np.log10(band.unit)
            if not turned or level_db > STRONGEST_LATE_LEAKAGE_DB:
                return Arrivals(first)
            return Arrivals(first, "may_be_leakage" if level_db > WEAKEST_ANTENNA_DB else "only_leakage")
        return Arrivals(first, "may_be_leakage" if turned and total[echoes[0]] > total[first] / AS_STRONG else "clear")
    later = peaks[apart_s > max(PROMPT_S, 1.5 * band.cell_s)]
    if turned and len(later) < 2:
        return Arrivals(first, "only_leakage")
    # The sooner the first arrives, the less it takes to believe that it is leakage.
    needed = 1 / AS_STRONG if abs(profile.lag_s(first)) < PROMPT_S / 2 else 1
    if later.size and total[later[0]] > needed * total[first]:
        return Arrivals(_first(profile, total, later), "may_be_leakage")
    return Arrivals(first, "may_be_leakage")


def _classify_mixed(
    band: Band,
    profile: Profile,
    still: int,
    moving: NDArray[np.intp],
    peaks: NDArray[np.intp],
    stills: NDArray[np.intp],
) -> Arrivals:
    """One path stays still and others change: leakage and an antenna, or an omnidirectional antenna and echoes."""
    total, changing = profile.total, profile.changing
    varying = _first(profile, changing, moving)
    # A path that is nearly the same all round is faint in the changing power, and shows in the total.
    free = peaks[(peaks[:, None] != stills).all(axis=1) & (np.abs(profile.lag_s(peaks, still)) > 2 * band.cell_s)]
    if free.size and total[free[0]] > total[varying] / AS_STRONG:
        varying = _first(profile, total, free)
    ratio = total[still] / total[varying]
    prompt = _is_prompt(profile, still)
    if not prompt and ratio < FIRST_SHARE and ratio > profile.first_share and profile.lag_s(still, varying) < 0:
        return Arrivals(still, "may_be_leakage")  # on an arc, a back lobe is as faint and as even as leakage
    if ratio < FIRST_SHARE or (not prompt and ratio < AS_STRONG and 0 < profile.lag_s(still, varying) < MAX_LEAD_S):
        return Arrivals(varying, leakage=still if prompt or profile.lag_s(still, varying) < 0 else None)

    steering = _window(band.points) * np.exp(2j * np.pi * band.offset_hz * varying * profile.step_s)
    magnitude = np.abs(band.s21 @ steering)
    # Every echo of an omnidirectional antenna is as round as the antenna.
    shaped = magnitude.std() > MIN_DEPTH * magnitude.mean() * min(1, 4 * math.sqrt(changing[varying] / total[varying]))
    over_peak = total[still] / magnitude.max() ** 2
    as_strong = over_peak < AS_STRONG
    if prompt:
        if shaped or ratio < 2 * AS_STRONG:
            return Arrivals(varying, "clear" if as_strong else "may_be_antenna", still)
        return Arrivals(still, "may_be_leakage")
    if _turn_deg(band) < HALF_TURN_DEG:  # a broad beam hardly changes over a short arc either
        frozen = changing[still] < STILL_SHARE / 10 * total[still]
        return Arrivals(still, "may_be_leakage" if frozen and as_strong else "clear")
    if shaped and as_strong:
        # Leakage changes only by drift. What changes more, and comes first, is a nearly omnidirectional antenna.
        alive = changing[still] > max(STILL_SHARE / 10 * total[still], FAINT_SHARE * changing[varying])
        if alive and ratio > 1 and profile.lag_s(varying, still) > 3 * band.cell_s:
            return Arrivals(still, "may_be_leakage")
        return Arrivals(varying, leakage=still)

    # An omnidirectional antenna's echoes would be still too, and not very faint.
    echoes = stills[profile.lag_s(stills, still) > max(PROMPT_S, 4 * band.cell_s)]
    still_room = (total[echoes] > total[varying] / AS_STRONG).any()
    lag_s = profile.lag_s(moving, still)
    before = moving[(lag_s > 0) & (lag_s < profile.lag_s(varying, still) - max(PULSE_S, 3 * band.cell_s))]
    arrives_first = not (changing[before] > FIRST_SHARE / 3 * changing[varying]).any()
    too_faint = max(over_peak, ratio / 4) > QUIETEST_ROOM  # a narrow beam's peak overstates an echo
    if shaped and too_faint and arrives_first and not still_room:
        return Arrivals(varying, "may_be_antenna", still)
    ambiguous = as_strong or (not still_room and (shaped or too_faint))
    return Arrivals(still, "may_be_leakage" if ambiguous else "clear")
