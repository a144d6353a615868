"""Restore the level that a gate takes from an antenna that rings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correction.delay import hann
from correction.methods.auto.boundary import gate
from correction.methods.auto.paths import resolve

RINGS_NS = np.concatenate([[0], np.geomspace(0.1, 12, 18)])
TUNINGS = np.linspace(-0.4, 0.4, 25)  # the resonance's place, in spans from the band's middle
ONSETS = np.linspace(-1, 0.25, 21)  # in cells from the peak
MIN_EXPLAINED = 0.5  # of the power, by a resonance that is to be believed
NEARBY = np.linspace(-1, 1, 5)
RING_REACH, TUNING_REACH, ONSET_REACH = 1.4, 0.035, 0.08  # of a finer search
ECHOES_FROM = (1.3, 2.5)  # in gate lengths: two views of where the echoes begin
WIDTHS = np.array([0.7, 1.0, 1.3])  # of the last gate
LOADING = 0.5  # of the misfit's power, which is taken to be noise
ITERATIONS = 3


class _Resonance(NamedTuple):
    ring_ns: float
    tuning: float
    onset: float
    response: NDArray[np.complex128]
    at_centre: complex
    explained: float


def common_gain(
    offset_ghz: NDArray[np.float64],
    sweeps: NDArray[np.complex128],
    field: NDArray[np.complex128],
    length_ns: float,
    centre_ghz: float,
) -> tuple[complex, float]:
    """Return the factor that makes `field` true in level, and how far that may be off, in dB.

    Ringing is the same at every angle, so cutting it off spares the pattern and not the gain. The part of the
    sweeps that follows the pattern is divided by the one resonance that fits it best, and gated again. Where
    ringing ends and echoes begin is a guess, so the result is the median of several, and their spread the doubt.
    """
    common = field.conj() @ sweeps / np.vdot(field, field).real
    window = np.sqrt(hann(len(offset_ghz) + 2)[1:-1])
    # Between antennas of steady gain S21 falls as 1/f, which is no resonance; between others it need not.
    slopes = (common, common * np.maximum(1 + offset_ghz / centre_ghz, 0.5))
    fits = ((_fit(offset_ghz, each, window, RINGS_NS, TUNINGS, ONSETS), each) for each in slopes)
    first, common = max(fits, key=lambda pair: pair[0].explained)
    if first.explained < MIN_EXPLAINED:  # it is an echo that the long rings fit
        first = _fit(offset_ghz, common, window, RINGS_NS[:1], TUNINGS[:1], ONSETS)
    factors: list[complex] = []
    for lengths in ECHOES_FROM:
        fit = _refit(offset_ghz, common, window, first, lengths * length_ns)
        paths = resolve(offset_ghz, (common / fit.response)[None, :], ITERATIONS)
        factors += list(gate(paths.lag_ns, WIDTHS * length_ns) @ paths.amplitude[0] * fit.at_centre)
    levels_db = 20 * np.log10(np.maximum(np.abs(factors), 1e-6))
    views = np.array([*factors, 1])  # the last is the gate as it stands
    return complex(np.median(np.abs(views)) * np.exp(1j * np.median(np.angle(views)))), float(np.ptp(levels_db) / 2)


def _refit(
    offset_ghz: NDArray[np.float64],
    common: NDArray[np.complex128],
    window: NDArray[np.float64],
    fit: _Resonance,
    echoes_from_ns: float,
) -> _Resonance:
    """Fit again by generalised least squares, with the echoes in the misfit as noise: they bend a plain fit."""
    weight: NDArray = np.diag(window)
    for reach in (NEARBY, NEARBY / 2):
        seen = fit.response.conj() @ weight
        misfit = common - fit.response * (seen @ common) / (seen @ fit.response)
        shape = fit.response / np.abs(fit.response).mean()
        if (noise := LOADING * np.mean(np.abs(misfit) ** 2)) < 1e-12 * np.mean(np.abs(common) ** 2):
            break
        paths = resolve(offset_ghz, (misfit / shape)[None, :], 2)
        echoes = paths.covariance_of(paths.power * (1 - gate(paths.lag_ns, echoes_from_ns)))
        weight = np.linalg.inv(echoes * np.outer(shape, shape.conj()) + np.diag(noise / window))
        grid = (fit.ring_ns * RING_REACH**reach, fit.tuning + TUNING_REACH * reach, fit.onset + ONSET_REACH * reach)
        fit = _fit(offset_ghz, common, weight, *grid)
    return fit


def _fit(
    offset_ghz: NDArray[np.float64],
    common: NDArray[np.complex128],
    weight: NDArray,
    rings_ns: NDArray[np.float64],
    tunings: NDArray[np.float64],
    onsets: NDArray[np.float64],
) -> _Resonance:
    """Return the best resonance on a grid. The weight is a window, or an inverse covariance."""
    span_ghz = np.ptp(offset_ghz)
    detuned_ghz = np.append(offset_ghz, 0) - (offset_ghz.mean() + tunings * span_ghz)[:, None]
    slope = 2 * np.pi * (rings_ns[:, None, None] * detuned_ghz).reshape(-1, len(offset_ghz) + 1)
    height = 1 / (1 + slope * slope)
    responses = np.empty(slope.shape, np.complex128)  # 1 / (1 + j slope), without the slow complex division
    responses.real, responses.imag = height, -slope * height
    responses, at_centre = responses[:, :-1], responses[:, -1]
    delays = np.exp(-2j * np.pi * np.outer(offset_ghz, onsets / span_ghz))
    if weight.ndim == 1:
        weighted, norms = (weight * common).conj(), (height[:, :-1] @ weight)[:, None]
    else:
        models = (responses[:, None, :] * delays.T).reshape(-1, len(offset_ghz))
        norms = ((models.conj() @ weight) * models).sum(axis=1).real.reshape(len(responses), -1)
        weighted = (weight @ common).conj()
    explained = np.abs(responses @ (weighted[:, None] * delays)) ** 2 / norms / (weighted @ common).real
    best, onset = divmod(int(explained.argmax()), len(onsets))
    ring, tuning = divmod(best, len(tunings))
    response = responses[best] * delays[:, onset]
    return _Resonance(rings_ns[ring], tunings[tuning], onsets[onset], response, at_centre[best], explained.max())
