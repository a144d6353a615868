"""Restore the level that a gate takes from an antenna that rings."""

import numpy as np
from numpy.typing import NDArray

from correction.delay import hann
from correction.methods.auto.boundary import gate
from correction.methods.auto.paths import resolve

RINGS_NS = np.concatenate([[0], np.geomspace(0.1, 12, 18)])
TUNINGS = np.linspace(-0.4, 0.4, 25)  # the resonance's place, in spans from the band's middle
ONSETS = np.linspace(-1, 0.25, 21)  # in cells from the peak
MIN_EXPLAINED = 0.5  # of the power, by a resonance that is to be believed
WIDENING = 1.3
ITERATIONS = 3


def common_gain(
    offset_ghz: NDArray[np.float64], sweeps: NDArray[np.complex128], field: NDArray[np.complex128], length_ns: float
) -> complex:
    """Return the factor that makes `field` true in level.

    Ringing is the same at every angle, so cutting it off spares the pattern and not the gain. The part of the
    sweeps that follows the pattern is divided by the one resonance that fits it best, and gated again.
    """
    common = field.conj() @ sweeps / np.vdot(field, field).real
    span_ghz = np.ptp(offset_ghz)
    detuned_ghz = np.append(offset_ghz, 0) - (offset_ghz.mean() + TUNINGS * span_ghz)[:, None]
    responses = (1 / (1 + 2j * np.pi * RINGS_NS[:, None, None] * detuned_ghz)).reshape(-1, len(offset_ghz) + 1)
    responses, at_centre = responses[:, :-1], responses[:, -1]
    onsets = np.exp(-2j * np.pi * np.outer(offset_ghz, ONSETS / span_ghz))
    window = hann(len(offset_ghz) + 2)[1:-1]
    fit = np.abs((responses * (window * common.conj())) @ onsets) ** 2 / (np.abs(responses) ** 2 @ window)[:, None]
    if fit.max() < MIN_EXPLAINED * window @ np.abs(common) ** 2:
        fit[len(TUNINGS) :] = 0  # it is an echo that the long rings fit; keep those of no length
    best, onset = np.unravel_index(fit.argmax(), fit.shape)
    paths = resolve(offset_ghz, (common / (responses[best] * onsets[:, onset]))[None, :], ITERATIONS)
    return complex(paths.amplitude[0] @ gate(paths.lag_ns, WIDENING * length_ns) * at_centre[best])
