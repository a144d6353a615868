"""A Hann gate in delay."""

import math
from dataclasses import dataclass

from correction.model.errors import InputError, positive, real_vector


@dataclass(frozen=True)
class TimeGate:
    """A gate and what it was fitted to. `Calibration` describes the fields, and adds the file that keeps them."""

    gate_start_ns: float
    gate_stop_ns: float
    bandwidth_hz: float | None = None
    frequencies_hz: tuple[float, ...] = ()
    errors_db: tuple[float, ...] = ()
    direct_delay_ns: float | None = None
    period_ns: float | None = None
    source: str = ""

    def __post_init__(self) -> None:
        for name in ("gate_start_ns", "gate_stop_ns", "direct_delay_ns"):
            value = getattr(self, name)
            if value is None and name == "direct_delay_ns":
                continue
            if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e9:
                raise InputError(f"{name} must be a finite number of nanoseconds, got {value!r:.40}")
        if self.gate_start_ns >= self.gate_stop_ns:
            raise InputError(f"gate_start_ns ({self.gate_start_ns}) must be below gate_stop_ns ({self.gate_stop_ns})")
        for name in ("bandwidth_hz", "period_ns"):
            if getattr(self, name) is not None:
                positive(getattr(self, name), name)
        for name in ("frequencies_hz", "errors_db"):
            values = getattr(self, name)
            empty = isinstance(values, list | tuple) and not values
            object.__setattr__(self, name, () if empty else tuple(real_vector(values, name).tolist()))
        if not isinstance(self.source, str):
            raise InputError("source must be text")

    def weight(self, delay_ns: float) -> float:
        """Return the Hann gate's height at a delay: 1 in its middle, and 0 outside."""
        position = (delay_ns - self.gate_start_ns) / (self.gate_stop_ns - self.gate_start_ns)
        return math.sin(math.pi * position) ** 2 if 0 < position < 1 else 0.0
