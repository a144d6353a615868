"""The two older gates in Bekasiewicz, Koziel and Czyż, Measurement 208, 112477, 2023, section 3.3."""

import numpy as np
from numpy.typing import NDArray

from correction.methods.gate import MIN_GATE_WEIGHT, gate_weights, gated_field, nearest_alias_s, require_unaliased
from correction.methods.protocol import Estimate, Options
from correction.model.band import SPEED_OF_LIGHT_M_PER_S, Band
from correction.model.pattern import Caveat
from correction.model.time_gate import TimeGate
from correction.timedomain.impulse_response import find_direct_path, hann, require_points

PULSE_CELLS = 2.0  # from the peak of a Hann-windowed pulse to its first null


def from_distances(band: Band, options: Options) -> Estimate:
    """A rectangular gate from the direct path's length to the shortest echo's."""
    assert options.range_m and options.echo_path_m
    cable_s = (options.cable_delay_ns or 0.0) * 1e-9
    expected_s = cable_s + options.range_m / SPEED_OF_LIGHT_M_PER_S
    width_s = (options.echo_path_m - options.range_m) / SPEED_OF_LIGHT_M_PER_S
    require_points(band)
    # Edges right on the two arrivals would pass half of each, so both move back by half a pulse.
    start_s = expected_s - min(PULSE_CELLS * band.cell_s, width_s / 2)
    stop_s = start_s + width_s
    require_unaliased(band, start_s, stop_s)
    direct = find_direct_path(band)
    delay_s, warnings = nearest_alias_s(band, direct.delay_s, expected_s), direct.warnings
    if not start_s <= delay_s <= stop_s:
        message = (
            f"The direct path arrives at {delay_s * 1e9:.1f} ns, outside the gate of {start_s * 1e9:.1f} to "
            f"{stop_s * 1e9:.1f} ns. Check the distances, and give the delay of the cables and antennas, which "
            f"seems to be {(delay_s - expected_s + cable_s) % band.period_s * 1e9:.1f} ns."
        )
        warnings += (Caveat("direct_path_outside_gate", message),)
        delay_s = (start_s + stop_s) / 2
    if width_s < PULSE_CELLS * band.cell_s:
        message = (
            f"The echo is only {width_s * 1e9:.2g} ns late, which this band cannot separate. "
            f"Use a bandwidth of {5e-9 / width_s:.2g} GHz, or move the antennas away from the reflector."
        )
        warnings += (Caveat("echo_inside_gate", message),)
    shift = np.exp(1j * np.pi * band.offset_hz * (start_s + stop_s))
    weights = hann(band.points) * np.sinc(band.offset_hz * width_s) * shift
    return Estimate(gated_field(band, weights, delay_s), warnings, start_s * 1e9, stop_s * 1e9)


def from_peaks(band: Band, options: Options) -> Estimate:
    """A Hann gate from zero to the latest of the angles' peak delays (eq. 4)."""
    require_points(band)
    direct = find_direct_path(band)
    margin_s = PULSE_CELLS * band.cell_s
    # The margins keep the gate from closing on the direct path when no echo is ever the stronger.
    start_s = min(0.0, direct.delay_s - margin_s)
    peaks_s = (_peak_delays_s(band) - start_s) % band.period_s + start_s
    stop_s = max(float(peaks_s.max()), direct.delay_s + margin_s)
    gate, warnings = TimeGate(start_s * 1e9, stop_s * 1e9), direct.warnings
    direct_weight = gate.weight(direct.delay_s * 1e9)
    echoes_s = peaks_s[np.abs(peaks_s - direct.delay_s) > margin_s]
    bounds = f"the gate of {gate.gate_start_ns:.1f} to {gate.gate_stop_ns:.1f} ns that the peaks give"
    if direct_weight < MIN_GATE_WEIGHT:
        message = f"The direct path, at {direct.delay_s * 1e9:.1f} ns, is at the edge of {bounds}. Use another method."
        warnings += (Caveat("direct_path_outside_gate", message),)
    elif any(gate.weight(echo_s * 1e9) > MIN_GATE_WEIGHT * direct_weight for echo_s in echoes_s):
        warnings += (Caveat("echo_inside_gate", f"A strong echo lies inside {bounds}. Use another method."),)
    field = gated_field(band, gate_weights(band, start_s, stop_s), direct.delay_s)
    return Estimate(field, warnings, gate.gate_start_ns, gate.gate_stop_ns)


def _peak_delays_s(band: Band) -> NDArray[np.float64]:
    size, window = 8 << (band.points - 1).bit_length(), hann(band.points)
    return np.array([np.abs(np.fft.ifft(sweep * window, size)).argmax() for sweep in band.s21]) * band.period_s / size
