"""A site's time gate, and the file that keeps it."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from correction.formats.access import reading, writing
from correction.model.errors import InputError, positive, real_vector

FORMAT = "quietzone-calibration"
VERSION = 1
MAX_FILE_BYTES = 1_000_000


@dataclass(frozen=True)
class Calibration:
    """The gate that suits one arrangement of towers and cables, and what it was made from.

    `errors_db` is the known antenna's error with this gate at each of `frequencies_hz`. Its direct path
    arrived at `direct_delay_ns`, in sweeps whose delays wrap round at `period_ns`.
    """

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

    def to_json(self) -> dict[str, Any]:
        """Return it as plain JSON values."""
        values = {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}
        return {"format": FORMAT, "version": VERSION} | {key: v for key, v in values.items() if v is not None}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Calibration":
        """Read back what `to_json` gave."""
        if not isinstance(data, Mapping) or not {"gate_start_ns", "gate_stop_ns"} <= data.keys():
            raise InputError("not a calibration, which has gate_start_ns and gate_stop_ns; make one with `calibrate`")
        if data.get("version", VERSION) != VERSION:
            raise InputError(
                f"the calibration has version {data['version']!r:.20} and this release reads {VERSION}; "
                "upgrade quietzone, or calibrate again"
            )
        return cls(**{field.name: data[field.name] for field in fields(cls) if field.name in data})

    def save(self, path: str | PathLike[str]) -> None:
        """Write a JSON file for `load_calibration`."""
        with writing(Path(path)) as file:
            file.write(json.dumps(self.to_json(), indent=2, allow_nan=False).encode() + b"\n")


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Read a file that `Calibration.save` wrote."""
    with reading(Path(path), MAX_FILE_BYTES) as file:
        try:
            data = json.load(file)
        except (ValueError, RecursionError):
            raise InputError("not a calibration, which is JSON; make one with `calibrate`") from None
        return Calibration.from_json(data)
