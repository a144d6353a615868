"""Find the antenna's resonances. They are the poles of its reflection, and of everything that it radiates.

Frequencies here are `x`, which runs from -1 to 1 over the band.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from correction.model.band import Band
from correction.model.reflection import Reflection
from correction.timedomain.impulse_response import MIN_POINTS, hann

MAX_POLES = 5
BACKGROUND_DEGREE = 3  # a polynomial takes up distant poles, and the cable's loss
ITERATIONS = 8
MAX_POINTS = 1001
CLEANEST = 0.003  # no calibration is better, so a closer fit only follows its ripple
POLE_COST = 0.2  # a pole must lower the logarithm of the misfit by this
MIN_LOOP, MAX_DAMPING, MAX_DETUNING = 0.1, 0.7, 1.4  # of a pole that matters; its loop is on the Smith chart
LEADS, LEAD_COST, TRIAL_POLES = np.array([0, 0.5, 1.0]), 1.5, 4  # the leads are in cells
MIN_COVER = 0.25  # of the band, that a reflection must cover

DAMPINGS = np.geomspace(0.02, 1.5, 14)
TUNINGS = np.linspace(-0.9, 0.9, 37)
ONSETS = np.linspace(-1.5, 0.25, 22)  # in cells from the pulse's peak
MIN_EXPLAINED = 0.5


def reflection_poles(reflection: Reflection | None, band: Band) -> NDArray[np.complex128] | None:
    """Return the poles that matter in the band, the main one first, or None if the reflection cannot tell."""
    if reflection is None:
        return None
    x = band_place(band, reflection.frequency_hz)
    inside = np.flatnonzero(np.abs(x) <= 1 + 1e-9)
    inside = inside[:: -(-len(inside) // MAX_POINTS) or 1]
    x, s11 = x[inside], reflection.s11[inside]
    if len(x) < MIN_POINTS or np.ptp(x) < 2 * MIN_COVER or not s11.any():
        return None
    s11 = _without_cable(x, s11 / np.abs(s11).max())
    fits = [_vector_fit(x, s11, count) for count in range(MAX_POLES + 1)]
    poles, residues, _ = min(fits, key=lambda fit: np.log(max(fit[2], CLEANEST)) + POLE_COST * len(fit[0]))
    kept = (np.abs(residues) > MIN_LOOP * poles.imag) & (poles.imag < MAX_DAMPING) & (np.abs(poles.real) < MAX_DETUNING)
    poles, residues = poles[kept], residues[kept]
    return poles[np.argsort(-np.abs(residues / poles))]


def band_place(band: Band, frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return `x` for these frequencies."""
    low_hz, high_hz = band.centre_hz + band.offset_hz[[0, -1]]
    return np.asarray((2 * frequency_hz - low_hz - high_hz) / (high_hz - low_hz))


def _without_cable(x: NDArray[np.float64], s11: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Take out the delay up to the antenna, where the strongest reflection begins. A window would favour the ringing.

    Ringing draws the peak later, and no passive antenna answers before it is reached, so earlier delays are tried too.
    """
    even = np.linspace(x[0], x[-1], len(x))
    pulse = np.fft.ifft(np.interp(even, x, s11), 16 * len(x))
    cycles = np.fft.fftfreq(len(pulse), even[1] - even[0])[np.abs(pulse).argmax()]
    trials = [s11 * np.exp(2j * np.pi * (cycles - lead / np.ptp(x)) * x) for lead in LEADS]
    costs = [np.log(max(_vector_fit(x, each, TRIAL_POLES)[2], CLEANEST)) for each in trials]
    return np.asarray(trials[int(np.argmin(costs + LEAD_COST * LEADS))])


def _vector_fit(x: NDArray, s11: NDArray, count: int) -> tuple[NDArray, NDArray, float]:
    """Return poles, residues and the RMS misfit: Gustavsen and Semlyen, IEEE Trans. Power Delivery 14(3), 1999."""
    background = legvander(x, BACKGROUND_DEGREE)
    poles: NDArray = np.linspace(x[0], x[-1], count + 2)[1:-1] + 0.2j
    for _ in range(ITERATIONS if count else 0):
        fractions = 1 / (x[:, None] - poles)
        weights = _least_squares(np.hstack([-s11[:, None] * fractions, fractions, background]), s11)[:count]
        poles = np.linalg.eigvals(np.diag(poles) - weights)
        poles = poles.real + 1j * np.maximum(np.abs(poles.imag), np.ptp(x) / len(x) / 4)  # a passive antenna's fade
    terms = np.hstack([1 / (x[:, None] - poles), background])
    factors = _least_squares(terms, s11)
    return poles, factors[:count], float(np.sqrt(np.mean(np.abs(terms @ factors - s11) ** 2)))


def _least_squares(terms: NDArray, values: NDArray) -> NDArray[np.complex128]:
    normal = terms.conj().T @ terms
    return np.linalg.solve(normal + 1e-12 * np.diag(normal.diagonal() + 1), terms.conj().T @ values)


def transmission_poles(x: NDArray[np.float64], sweeps: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return the one resonance, if any, that best explains what the aligned sweeps share."""
    common = sweeps[np.linalg.norm(sweeps, axis=1).argmax()]
    for _ in range(3):  # the power method
        common = (sweeps.conj() @ common) @ sweeps
        common /= np.linalg.norm(common)
    window = np.sqrt(hann(len(x) + 2)[1:-1])
    poles = (TUNINGS[:, None] + 1j * DAMPINGS).ravel()
    responses = 1 / (x - poles[:, None])
    seen = responses.conj() @ ((window * common)[:, None] * np.exp(1j * np.pi * np.outer(x, ONSETS)))
    explained = np.abs(seen).max(axis=1) ** 2 / (np.abs(responses) ** 2 @ window) / (np.abs(common) ** 2 @ window)
    best = poles[explained.argmax()]
    return np.array([best] if explained.max() >= MIN_EXPLAINED and best.imag < MAX_DAMPING else [], np.complex128)
