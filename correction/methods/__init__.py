"""Correction methods, one module each, and their table."""

from collections.abc import Mapping, Set
from types import MappingProxyType

from correction.methods import (
    auto,
    baseline_gates,
    composite_gate,
    deconvolution,
    gate,
    none,
    pencil,
    wavelet,
    wavelet_fixed,
)
from correction.methods.protocol import Method
from correction.model.errors import InputError

METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "auto": Method(auto.estimate, chooses_band=True),
        "gate": Method(gate.estimate, needs=(("calibration", "gate_ns"),)),
        "gate-distances": Method(
            baseline_gates.from_distances, needs=(("range_m",), ("echo_path_m",)), takes=("cable_delay_ns",)
        ),
        "gate-peaks": Method(baseline_gates.from_peaks),
        "gate-composite": Method(composite_gate.estimate),
        "wavelet": Method(wavelet.estimate),
        "wavelet-fixed": Method(wavelet_fixed.estimate),
        "pencil": Method(pencil.estimate),
        "deconvolution": Method(deconvolution.estimate, needs=(("known",), ("known_free",))),
        "none": Method(none.estimate),
    }
)
DEFAULT_METHOD = "auto"

_OPTIONS = {
    "calibration": "a calibration (--calibration, made by `calibrate`)",
    "gate_ns": "gate_ns (--gate, its start and stop)",
    "range_m": "range_m (--range, the distance between the antennas)",
    "echo_path_m": "echo_path_m (--echo-path, the length of the shortest reflected path)",
    "cable_delay_ns": "cable_delay_ns (--cable-delay)",
    "known": "known (--known, a known antenna's scan in this room)",
    "known_free": "known_free (--known-free, the known antenna's scan in free space, or its simulated field)",
}


def check_options(method: str, given: Set[str]) -> None:
    """Refuse an unknown method, an option that it cannot use, or the lack of one that it needs."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r:.40}; choose from {', '.join(METHODS)}")
    for name in sorted(given - {"range_m"}):  # the range describes the site, whatever the method
        users = [key for key, each in METHODS.items() if any(name in group for group in (*each.needs, each.takes))]
        if method not in users:
            other = f", or use the {' or '.join(users)} method" if users else ""
            raise InputError(f"the {method} method cannot use {_OPTIONS.get(name, name)}; leave it out{other}")
    for group in METHODS[method].needs:
        choices, count = " or ".join(_OPTIONS[name] for name in group), len(given & set(group))
        if count == 0:
            raise InputError(f"the {method} method needs {choices}; give that, or use another method")
        if count > 1:
            raise InputError(f"the {method} method takes {choices}, not both")
