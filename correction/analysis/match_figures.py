"""Read return loss, resonance and the −10 dB bandwidth from an antenna's reflection."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.model.match import MIN_RETURN_LOSS_DB, Match
from correction.model.reflection import Reflection

MATCHED_DB = 10.0  # the return loss that bounds the usual bandwidth
MAX_RETURN_LOSS_DB = 100.0  # stands for no reflection at all, since JSON has no infinity
MAX_PASSIVE_DB = 0.5  # a passive antenna reflects at most 0 dB; the rest is room for noise and drift
MAX_OWN_DELAY_S = 8e-9  # there and back: 0.8 m of cable
MAX_OWN_TURNS = 3.0  # each resonance turns the phase once at most, however slow it is
CURVE_POINTS = 101
_GAP_STEPS = 4.0
_FINE_POINTS = 4001
Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def match_at(reflection: Reflection | None, frequency_hz: float) -> Match | None:
    """Return the match at one frequency, or None if the reflection is unknown or does not cover it."""
    if reflection is None or (part := _sweep_at(reflection, frequency_hz)) is None:
        return None
    hz, s11 = part
    note = calibration_fault(reflection)
    s11 = s11 * np.exp(2j * np.pi * (hz - hz[0]) * _delay_s(hz, s11))  # a cable's phase would spoil the interpolation
    frequency_at_hz = float(np.clip(frequency_hz, hz[0], hz[-1]))
    fine_hz = np.unique(np.concatenate([hz, np.linspace(hz[0], hz[-1], _FINE_POINTS), [frequency_at_hz]]))
    loss_db = _return_loss_db(_interpolated(hz, s11, fine_hz))
    at = int(np.searchsorted(fine_hz, frequency_at_hz))
    found: dict[str, Any] = {}
    if len(hz) > 1:
        found, marks = _resonance(fine_hz, loss_db, at)
        kept = _thinned(fine_hz, loss_db, [at, *marks])
        found["curve_hz"] = tuple(np.round(fine_hz[kept]).tolist())
        found["curve_return_loss_db"] = tuple(np.round(loss_db[kept], 2).tolist())
    return Match(float(frequency_hz), round(float(loss_db[at]), 4), note is None, note, **found)


def covers(reflection: Reflection, frequency_hz: float) -> bool:
    return _sweep_at(reflection, frequency_hz) is not None


def calibration_fault(reflection: Reflection) -> str | None:
    """Say why the reflection is not the one at the antenna's connector, or return None if nothing suggests that."""
    if not reflection.calibrated:
        return "the VNA was not calibrated at the antenna's connector"
    if reflection.confirmed:
        return None
    hz, s11 = reflection.frequency_hz, reflection.s11
    if (highest := float(np.percentile(np.abs(s11), 95))) > 10 ** (MAX_PASSIVE_DB / 20):
        return f"it reflects {20 * np.log10(highest):+.1f} dB, which no passive antenna can"
    delay_s = abs(_delay_s(hz, s11))
    if delay_s > MAX_OWN_DELAY_S and delay_s * np.diff(hz)[~_gaps(hz)].sum() > MAX_OWN_TURNS:
        return f"its phase shows {delay_s * 1e9:.0f} ns of delay, as a cable before the antenna would"
    return None


def _gaps(hz: Real) -> NDArray[np.bool_]:
    """Which steps lie between separate bands."""
    steps = np.diff(hz)
    if len(steps) < 2:
        return np.zeros(len(steps), bool)
    beside = np.pad(steps, 1)
    return np.asarray(steps > _GAP_STEPS * np.maximum(beside[:-2], beside[2:]))


def _sweep_at(reflection: Reflection, frequency_hz: float) -> tuple[Real, Complex] | None:
    starts = np.flatnonzero(_gaps(reflection.frequency_hz)) + 1
    for hz, s11 in zip(np.split(reflection.frequency_hz, starts), np.split(reflection.s11, starts), strict=True):
        if hz[0] * (1 - 1e-9) <= frequency_hz <= hz[-1] * (1 + 1e-9):
            return hz, s11
    return None


def _delay_s(hz: Real, s11: Complex) -> float:
    """The median group delay, weighted by power, so that neither a resonance nor the noise in its dip counts."""
    if len(hz) < 2:
        return 0.0
    turn = (s11[:-1] * s11[1:].conj())[~_gaps(hz)]
    delays_s = np.angle(turn) / (2 * np.pi * np.diff(hz)[~_gaps(hz)])
    order = np.argsort(delays_s)
    weight = np.cumsum(np.abs(turn)[order])
    return float(delays_s[order][np.searchsorted(weight, weight[-1] / 2)])


def _interpolated(hz: Real, s11: Complex, at_hz: Real) -> Complex:
    """A cubic through the four nearest points follows a resonance's circle, where a line would cut across it."""
    count = min(4, len(hz))
    first = np.clip(np.searchsorted(hz, at_hz) - 2, 0, len(hz) - count)
    total = np.zeros(len(at_hz), complex)
    for own in range(count):
        term = s11[first + own]
        for other in set(range(count)) - {own}:
            term = term * (at_hz - hz[first + other]) / (hz[first + own] - hz[first + other])
        total += term
    return total


def _return_loss_db(s11: Complex) -> Real:
    return np.clip(-20 * np.log10(np.maximum(np.abs(s11), 1e-30)), MIN_RETURN_LOSS_DB, MAX_RETURN_LOSS_DB)


def _resonance(hz: Real, loss_db: Real, at: int) -> tuple[dict[str, Any], list[int]]:
    """Return the fields for the −10 dB band nearest to `hz[at]` and its dip, and the points that a plot needs."""
    found: dict[str, Any] = {}
    first, last = 0, len(hz) - 1
    if len(matched := np.flatnonzero(loss_db >= MATCHED_DB)):
        bands = np.split(matched, np.flatnonzero(np.diff(matched) > 1) + 1)
        band = min(bands, key=lambda band: np.abs(hz[band] - hz[at]).min())
        first, last = int(band[0]), int(band[-1])
        found = {"open_below": first == 0, "open_above": last == len(hz) - 1}
        for key, pair in (("band_start_hz", [max(first - 1, 0), first]), ("band_stop_hz", [last + 1, last])):
            pair[0] = min(pair[0], len(hz) - 1)
            found[key] = float(np.round(np.interp(MATCHED_DB, loss_db[pair], hz[pair])))
    dip = first + int(loss_db[first : last + 1].argmax())
    if loss_db[dip] > max(loss_db[0], loss_db[-1]) + 1 or (0 < first < dip < last < len(hz) - 1):
        found |= {"resonance_hz": float(np.round(hz[dip])), "resonance_return_loss_db": round(float(loss_db[dip]), 2)}
    return found, [first, dip, last]


def _thinned(hz: Real, loss_db: Real, marks: list[int]) -> list[int]:
    """Keep adding the point that lies furthest from the line through those kept, so that narrow dips survive."""
    kept = sorted({0, len(hz) - 1, *marks})
    while len(kept) < CURVE_POINTS:
        miss_db = np.abs(loss_db - np.interp(hz, hz[kept], loss_db[kept]))
        if miss_db.max() < 0.05:
            break
        kept = sorted([*kept, int(miss_db.argmax())])
    return kept
