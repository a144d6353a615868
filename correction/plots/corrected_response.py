"""What a method kept of the impulse response, for the delay map after correction."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from correction.methods import composite_gate
from correction.methods.wavelet import HALF_HEIGHT_SIGMAS
from correction.model.band import Band
from correction.model.pattern import Pattern

Vector = NDArray[np.float64]

# Each gate's height, from how far a delay lies inside its nearer bound: as a share of its width, and in cells.
GATES: dict[str, Callable[[Vector, Vector], NDArray]] = {
    "gate": lambda share, cells: np.sin(np.pi * np.maximum(share, 0)) ** 2,
    "gate-peaks": lambda share, cells: np.sin(np.pi * np.maximum(share, 0)) ** 2,
    "gate-distances": lambda share, cells: share >= 0,
    "gate-composite": lambda share, cells: composite_gate.window(cells),
}
WAVELETS = ("wavelet", "wavelet-fixed")


def corrected_response(
    pattern: Pattern, band: Band, delays_ns: Vector, measured: NDArray
) -> tuple[NDArray, str] | None:
    """Return the magnitude [angle, delay] on the scale of `measured`, and what it is.

    It is None if the method does not work in delay. A method that fits the direct path has no window to apply, so
    its path is drawn as the pulse that the band would show.
    """
    start_ns, stop_ns, path_ns = pattern.gate_start_ns, pattern.gate_stop_ns, pattern.delay_ns
    if pattern.method in GATES and start_ns is not None and stop_ns is not None:
        inside_ns = np.minimum(delays_ns - start_ns, stop_ns - delays_ns)
        height = GATES[pattern.method](inside_ns / (stop_ns - start_ns), inside_ns * 1e-9 / band.cell_s)
        return np.abs(measured) * height, "gated"
    if path_ns is None or len(path_ns) != len(measured):
        return None
    if pattern.method in WAVELETS and start_ns is not None:
        sigma_ns = (path_ns.min() - start_ns) / HALF_HEIGHT_SIGMAS
        return np.abs(measured) * np.exp(-(((delays_ns - path_ns[:, None]) / sigma_ns) ** 2) / 2), "weighted"
    # The transform of the band's Hann window, which saves a second transform of every sweep.
    cycles = (delays_ns - path_ns[:, None]) * 1e-9 * np.ptp(band.offset_hz)
    pulse = np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2
    return np.abs(pattern.field[:, None] * pulse), "fitted path"
