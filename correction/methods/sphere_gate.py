"""Software gating of a whole band at every point of a sphere.

Leibfritz, Blech, Landstorfer and Eibert, "A comparison of software- and hardware-gating techniques applied to
near-field antenna measurements", section 2.1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.methods.gate import (
    MIN_GATE_CELLS,
    MIN_GATE_WEIGHT,
    gate_weights,
    nearest_alias_s,
    outside_gate_warning,
    require_unaliased,
)
from correction.model.band import Band
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Caveat
from correction.model.time_gate import TimeGate
from correction.timedomain.arrivals import FAINT_SHARE, PULSE_S, delay_profile
from correction.timedomain.sphere_sweeps import Sweeps, blocks

PADDING = 11  # eq. (1), with the advised ten zeros for each sample
MAX_REACH_S = 10e-9  # from the direct path to either end of a gate
ECHO_MARGIN = 0.9  # of the first echo's lag: the echo moves with direction too
MIN_RISE = 1.5  # of an echo's power over the valley before it


@dataclass(frozen=True)
class Gate:
    start_s: float
    stop_s: float
    delay_s: float  # a lone path at this delay passes unchanged
    warnings: tuple[Caveat, ...] = ()

    def valid(self, band: Band, offset_hz: NDArray[np.float64]) -> NDArray[np.bool_]:
        """A gate averages over the main lobe of its spectrum, which must lie within the band."""
        reach_hz = 2 / (self.stop_s - self.start_s)
        return (offset_hz - reach_hz >= band.offset_hz[0]) & (offset_hz + reach_hz <= band.offset_hz[-1])


def place(sweeps: Sweeps, gate_ns: tuple[float, float] | None) -> Gate:
    """Check the given bounds, or centre a gate on the direct path and close it just before the first echo."""
    band, delay_s = sweeps.band, sweeps.direct.delay_s
    if gate_ns is None:
        reach_s = _reach_s(sweeps.sample, delay_s)
        return Gate(delay_s - reach_s, delay_s + reach_s, delay_s)
    start_s, stop_s = gate_ns[0] * 1e-9, gate_ns[1] * 1e-9
    require_unaliased(band, start_s, stop_s)
    if stop_s - start_s < max(MIN_GATE_CELLS, 4 / PADDING) * band.cell_s:
        raise InputError(
            f"the gate is {(stop_s - start_s) * 1e9:.3g} ns wide, and a band of {format_hz(band.bandwidth_hz)} "
            f"resolves only {band.cell_s * 1e9:.3g} ns; give its bounds in ns, and at least that far apart"
        )
    middle_s = (start_s + stop_s) / 2
    delay_s = nearest_alias_s(band, delay_s, middle_s)
    if TimeGate(*gate_ns).weight(delay_s * 1e9) > MIN_GATE_WEIGHT:
        return Gate(start_s, stop_s, delay_s)
    return Gate(
        start_s, stop_s, middle_s, (outside_gate_warning(TimeGate(*gate_ns), delay_s, "Centre the gate on it."),)
    )


def _reach_s(sample: Band, delay_s: float) -> float:
    profile = delay_profile(sample)
    power = np.roll(profile.total, -round(delay_s / profile.step_s))
    peaks = profile.peaks(power, profile.angles)
    lag_s = peaks * profile.step_s
    is_echo = (power[peaks] > FAINT_SHARE * power[0]) & (lag_s > max(PULSE_S, sample.cell_s))
    is_echo &= power[peaks] > MIN_RISE * np.minimum.accumulate(power)[peaks]
    return float(min(ECHO_MARGIN * lag_s[is_echo].min(initial=np.inf), MAX_REACH_S, sample.period_s / 4))


def at_centre(sweeps: Sweeps, gate: Gate) -> NDArray[np.complex128]:
    """Return each row's gated S21 at the band's centre, where eqs. (2), (6) and (7) collapse into one weighted sum."""
    band = sweeps.band
    weights = gate_weights(band, gate.start_s, gate.stop_s, windowed=False)
    lone = weights @ np.exp(-2j * np.pi * band.offset_hz * gate.delay_s)
    return np.asarray(band.s21 @ weights * (sweeps.scale / lone))


def whole(sweeps: Sweeps, gate: Gate) -> NDArray[np.complex128]:
    """Gate every frequency of every row, in place.

    Taking the real part (eq. 5) and then the analytic signal again changes nothing in a band clear of 0 Hz, so the
    signal stays complex. The result is divided by what the gate does to a lone path, so that it is a true S21.
    """
    from scipy import fft

    band = sweeps.band
    size = fft.next_fast_len(PADDING * band.points)
    lag_s = np.fft.fftfreq(size) * band.period_s  # eqs. (3) and (4), from the gate's middle
    window = np.cos(np.pi * np.clip(lag_s / (gate.stop_s - gate.start_s), -0.5, 0.5)) ** 2
    centring = np.exp(1j * np.pi * band.offset_hz * (gate.start_s + gate.stop_s))

    def gated(s21: NDArray[np.complex128]) -> NDArray[np.complex128]:
        response = fft.ifft(s21 * centring, size)  # eqs. (1) and (2)
        return np.asarray(fft.fft(response * window)[..., : band.points] / centring)  # eqs. (6) and (7)

    lone = np.exp(-2j * np.pi * band.offset_hz * gate.delay_s)
    restore = sweeps.scale * lone / gated(lone)
    for rows in blocks(len(band.s21), size):
        band.s21[rows] = gated(band.s21[rows]) * restore
    return band.s21
