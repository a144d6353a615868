"""Correction methods, one module each, and their table."""

from collections.abc import Mapping
from types import MappingProxyType

from correction.methods import auto, gate, none, wavelet
from correction.methods.protocol import Method

METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "auto": Method(auto.estimate),
        "gate": Method(gate.estimate, needs_calibration=True),
        "wavelet": Method(wavelet.estimate),
        "none": Method(none.estimate),
    }
)
DEFAULT_METHOD = "auto"
