"""The linear filter that takes the direct path out of a sweep, at any frequency of a band.

It is learnt from many sweeps at once, and serves a cut, a whole band and a sphere alike.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto.likelihood import EARLY, Assumption, Model
from correction.model.band import Band
from correction.timedomain.impulse_response import hann
from correction.timedomain.resonance import band_place, reflection_poles, transmission_poles

# From a tiny antenna with its mount close behind it, to a long one that takes its time.
ASSUMPTIONS = (Assumption(1.5, 4), Assumption(2.2, 8), Assumption(3.3, 8))
MAX_BINS = 67
ONSETS = np.linspace(-2.5, 2.0, 91)  # in cells from the pulse's peak
SHARP = 0.1  # a pole this near the axis rings for 3 cells
NEAR_CELLS = 6.0


class Views(NamedTuple):
    """The direct path at one frequency in each sweep, and what shows how sure it is."""

    best: NDArray[np.complex128]
    alternatives: NDArray[np.complex128]  # [sweep, assumption]
    frozen: NDArray[np.complex128]  # as if the pattern did not change over the band
    variance: NDArray[np.float64]  # of `best`, from echoes and noise, if the model is right


class _Fit:
    def __init__(self, model: Model, observed: NDArray[np.complex128]) -> None:
        self.model, self.found = model, model.fit(observed)
        covariance = model.covariance(self.found)
        self.inverse = np.linalg.inv(covariance)
        self.cost = float(np.linalg.slogdet(covariance)[1] + np.vdot(self.inverse, observed).real)
        self._response = model.response(self.found, model.x)

    def cross(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the covariance [x, bin] of the direct path with the sweep."""
        model, found = self.model, self.found
        return np.asarray(model.response(found, x)[:, None] * model.direct(found, x, model.x) * self._response.conj())

    def variance(self, x: NDArray[np.float64]) -> float:
        cross, response = self.cross(x)[0], self.model.response(self.found, x)[0]
        prior = abs(response) ** 2 * self.model.direct(self.found, x, x)[0, 0].real
        return max(float(prior - (cross @ self.inverse @ cross.conj()).real), 0.0)


class DirectFilter:
    """`band.s21` has the direct path's delay and phase taken out, at each angle."""

    def __init__(self, band: Band) -> None:
        self._band = band
        self._x = band_place(band, band.centre_hz + band.offset_hz)
        poles = reflection_poles(band.reflection, band)
        self.poles = transmission_poles(_binned(self._x), _binned(band.s21)) if poles is None else poles
        self.rings_unmeasured = poles is None and len(self.poles) > 0
        self._onset = _onset(self._x, band.s21, self.poles)

        rows, x = self.binned(band.s21), _binned(self._x)
        power, shapes = np.linalg.eigh(rows.T @ rows.conj())
        evened = np.sqrt(np.maximum(power / power[-1], 0))  # so that weak angles and modes count too
        observed = (shapes * (evened / evened.mean())) @ shapes.conj().T
        models = [Model(x, self.poles, each, poles_measured=poles is not None) for each in ASSUMPTIONS]
        self._fits = [_Fit(model, observed) for model in models]
        costs = np.array([fit.cost for fit in self._fits])
        self._evidence = np.exp(costs.min() - costs) / np.exp(costs.min() - costs).sum()
        self._likeliest = self._fits[int(costs.argmin())]
        passed = self._passed(x)
        direct = passed @ rows.T
        common = np.linalg.eigh(direct @ direct.conj().T)[1][:, -1]
        self._frozen = common.conj() @ passed

    def binned(self, aligned: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Return aligned sweeps as the filter takes them: without the main resonance, and averaged into few bins."""
        return _binned(aligned * self._weights(self._x))

    def direct(self, rows: NDArray[np.complex128], frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the direct path [row, frequency] in binned sweeps."""
        x = band_place(self._band, frequency_hz)
        return np.asarray(rows @ self._passed(x).T / self._weights(x))

    def views(self, rows: NDArray[np.complex128], frequency_hz: float) -> Views:
        x = band_place(self._band, np.array([frequency_hz]))
        (weight,), inverse = self._weights(x), self._likeliest.inverse
        alternatives = rows @ np.vstack([fit.cross(x) @ fit.inverse for fit in self._fits]).T / weight
        strength = ((rows @ inverse.T) * rows.conj()).mean(axis=1).real  # of each sweep, against the model's
        variance = strength * self._likeliest.variance(x) / abs(weight) ** 2
        return Views(alternatives @ self._evidence, alternatives, rows @ self._frozen, variance)

    @property
    def gate_s(self) -> tuple[float, float]:
        """From when to when, about the direct path's delay, nothing is taken for an echo."""
        first_echo = self._evidence @ [each.first_echo for each in ASSUMPTIONS]
        return -EARLY * self._band.cell_s, float(first_echo) * self._band.cell_s

    @property
    def resonance_unresolved(self) -> bool:
        """Whether the main resonance is narrower than the samples that it was fitted to."""
        fitted = self._likeliest.found.main_pole
        if fitted is not None:
            return bool(2 * fitted.imag < np.diff(self._likeliest.model.x[:2])[0])
        return bool(len(self.poles) and self.poles[0].imag <= 0.51 * np.diff(self._x[:2])[0])

    @property
    def near_echo_s(self) -> float:
        """How long after the direct path the strongest of the early echoes comes."""
        lags, echoes = self._likeliest.model.lags, self._likeliest.found.echoes
        return float(lags[(echoes / np.maximum(lags / NEAR_CELLS, 1) ** 4).argmax()]) * self._band.cell_s

    def _passed(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the weights [x, bin] that give the mean of the direct path, over the assumptions by their evidence."""
        return np.tensordot(self._evidence, [fit.cross(x) @ fit.inverse for fit in self._fits], 1)

    def _weights(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.asarray(np.exp(1j * np.pi * x * self._onset) * (x - self.poles[0] if len(self.poles) else 1))


def _onset(x: NDArray[np.float64], aligned: NDArray[np.complex128], poles: NDArray[np.complex128]) -> float:
    """Return where the pulse peaks once the resonances that ring longest, and so delay it, are divided out."""
    ringing = [pole for index, pole in enumerate(poles) if not index or (pole.imag < SHARP and abs(pole.real) < 0.7)]
    weights = hann(len(x)) * np.prod(np.subtract.outer(x, ringing[:2]), axis=1)
    pulses = (aligned * weights) @ np.exp(1j * np.pi * np.outer(x, ONSETS))
    power = np.linalg.norm(pulses, axis=0) ** 2
    if len(ringing) < 2:
        return float(ONSETS[power.argmax()])
    # Two resonances cancel somewhere between them, which splits the pulse in two about its true place.
    strong = np.maximum(power - power.max() / 4, 0)
    return float(strong @ ONSETS / strong.sum())


def _binned(values: NDArray) -> NDArray:
    """The mean over a bin has its nulls at just the delays that would fold onto the direct path."""
    points = values.shape[-1]
    size = -(-points // MAX_BINS)
    spare = points % size
    kept = values[..., spare // 2 : points - (spare - spare // 2)]
    return np.asarray(kept.reshape(*values.shape[:-1], -1, size).mean(axis=-1))
