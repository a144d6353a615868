"""The warning for a frequency that a saved, corrected band marks as not valid."""

from correction.model.pattern import Caveat
from correction.model.scan import Scan, is_valid_at
from correction.model.sphere import Sphere


def validity_warnings(frequency_hz: float, **inputs: Scan | Sphere | None) -> tuple[Caveat, ...]:
    """Warn of each named input that is not valid at the frequency."""
    message = "{} was corrected before, which spoiled this frequency. Choose one that it marks as valid."
    return tuple(
        Caveat("near_band_edge", message.format(f"The {name}" if name in ("scan", "sphere") else f"The input {name}"))
        for name, each in inputs.items()
        if each is not None and not is_valid_at(each, frequency_hz)
    )
