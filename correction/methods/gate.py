"""The Hann time gate of Bekasiewicz, Koziel and Czyż, Measurement 208, 112477, 2023, section 3.2."""

import numpy as np
from numpy.typing import NDArray

from correction.methods.protocol import Estimate, Options
from correction.model.band import Band
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Caveat
from correction.model.time_gate import TimeGate
from correction.timedomain.impulse_response import SAFE_PERIOD_S, find_direct_path, hann, require_points

MIN_GATE_WEIGHT = 0.2
MIN_GATE_CELLS = 0.1
MAX_WRAPS = 3


def gate_weights(band: Band, start_s: float, stop_s: float, *, windowed: bool = True) -> NDArray:
    """Return the weights whose sum over a sweep is the gated S21 at the band's centre.

    Windowing (eq. 3), the inverse FFT, the gate and the FFT back are all linear, and only one frequency
    is read. They collapse into the window times the gate's Fourier transform, which is three sincs.
    """
    cycles = band.offset_hz * (stop_s - start_s)
    spectrum = np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2
    return (hann(band.points) if windowed else 1) * spectrum * np.exp(1j * np.pi * band.offset_hz * (start_s + stop_s))


def estimate(band: Band, options: Options) -> Estimate:
    gate = TimeGate(*options.gate_ns) if options.gate_ns else options.calibration
    assert gate is not None
    start_s, stop_s = gate.gate_start_ns * 1e-9, gate.gate_stop_ns * 1e-9
    if options.gate_ns:
        require_points(band)
        require_unaliased(band, start_s, stop_s)
        if stop_s - start_s < MIN_GATE_CELLS * band.cell_s:
            raise InputError(
                f"the gate is {(stop_s - start_s) * 1e9:.3g} ns wide, and this band resolves only "
                f"{band.cell_s * 1e9:.3g} ns; give its bounds in ns, and at least that far apart"
            )
    else:
        require_points(band, max(2 * (stop_s - start_s), min(stop_s, SAFE_PERIOD_S)))
    direct = find_direct_path(band)
    shift_s, delay_s = _unwrap(band, gate, direct.delay_s)
    start_s, stop_s = start_s + shift_s, stop_s + shift_s

    warnings = direct.warnings
    if not _passes(gate, delay_s - shift_s):
        fix = "Centre the gate on it." if options.gate_ns else "A tower or a cable has changed: calibrate again."
        warnings += (outside_gate_warning(gate, delay_s, fix),)
        delay_s = (start_s + stop_s) / 2
    field = gated_field(band, gate_weights(band, start_s, stop_s), delay_s)
    return Estimate(field, warnings, gate.gate_start_ns + shift_s * 1e9, gate.gate_stop_ns + shift_s * 1e9)


def outside_gate_warning(gate: TimeGate, delay_s: float, fix: str) -> Caveat:
    bounds = f"the gate of {gate.gate_start_ns:.1f} to {gate.gate_stop_ns:.1f} ns"
    message = f"The direct path arrives at {delay_s * 1e9:.1f} ns, outside {bounds} or at its very edge. {fix}"
    return Caveat("direct_path_outside_gate", message)


def gated_field(band: Band, weights: NDArray, delay_s: float) -> NDArray[np.complex128]:
    """Apply the weights, and undo what they do to a lone path at the delay, so that the field is a true S21."""
    return band.s21 @ weights / (weights @ np.exp(-2j * np.pi * band.offset_hz * delay_s))


def require_unaliased(band: Band, start_s: float, stop_s: float) -> None:
    reach_s = max(stop_s, 0) - min(start_s, 0)
    if reach_s > band.period_s * (1 + 1e-9):
        raise InputError(
            f"the gate of {start_s * 1e9:.4g} to {stop_s * 1e9:.4g} ns goes past the alias-free range, 1/Δf = "
            f"{band.period_s * 1e9:.4g} ns; shorten it, or measure with a step of at most {format_hz(1 / reach_s)}"
        )


def nearest_alias_s(band: Band, delay_s: float, near_s: float) -> float:
    return delay_s + band.period_s * round((near_s - delay_s) / band.period_s)


def _passes(gate: TimeGate, delay_s: float) -> bool:
    # A calibration may put the direct path on the gate's flank on purpose, to shut out an early echo.
    calibrated = 1.0 if gate.direct_delay_ns is None else gate.weight(gate.direct_delay_ns)
    return gate.weight(delay_s * 1e9) > min(MIN_GATE_WEIGHT, calibrated / 2)


def _unwrap(band: Band, gate: TimeGate, found_s: float) -> tuple[float, float]:
    """Return how far to shift the gate, and the direct path's alias that is nearest to it.

    A gate made from wrapped delays lies whole periods early, which shows only with another frequency step.
    """
    delay_s = nearest_alias_s(band, found_s, (gate.gate_start_ns + gate.gate_stop_ns) / 2e9)
    if not _passes(gate, delay_s) and gate.period_ns is not None and gate.direct_delay_ns is not None:
        for wraps in range(1, MAX_WRAPS + 1):
            shift_s = wraps * gate.period_ns * 1e-9
            expected_s = gate.direct_delay_ns * 1e-9 + shift_s
            alias_s = nearest_alias_s(band, found_s, expected_s)
            if abs(alias_s - expected_s) < band.cell_s / 2:
                return shift_s, alias_s
    return 0.0, delay_s
