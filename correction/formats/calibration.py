"""The file that keeps a site's time gate."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from correction.formats.access import reading, writing
from correction.model.errors import InputError
from correction.model.time_gate import TimeGate

FORMAT = "quietzone-calibration"
VERSION = 1
MAX_FILE_BYTES = 1_000_000


@dataclass(frozen=True)
class Calibration(TimeGate):
    """The time gate that suits one arrangement of towers and cables, and what it was made from.

    Parameters
    ----------
    gate_start_ns, gate_stop_ns : float
        The bounds of the Hann gate, in ns.
    bandwidth_hz : float, optional
        The bandwidth that the gate was fitted for, in Hz.
    frequencies_hz, errors_db : tuple of float, optional
        The frequencies that it was fitted at, in Hz, and the known antenna's pattern error at each, in dB.
    direct_delay_ns : float, optional
        When the known antenna's direct path arrived, in ns.
    period_ns : float, optional
        The delay at which its sweeps wrap round, in ns.
    source : str, optional
        A note of what was measured.

    Examples
    --------
    >>> correction.Calibration(gate_start_ns=4.0, gate_stop_ns=10.0).save("site.json")
    >>> correction.load_calibration("site.json").weight(7.0)
    1.0
    """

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
    """Read a file that `Calibration.save` wrote.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    Calibration
        The gate, which `correct` takes with the method `gate`.

    Examples
    --------
    >>> correction.Calibration(4.0, 10.0).save("site.json")
    >>> correction.load_calibration("site.json").gate_stop_ns
    10.0
    """
    with reading(Path(path), MAX_FILE_BYTES) as file:
        try:
            data = json.load(file)
        except (ValueError, RecursionError):
            raise InputError("not a calibration, which is JSON; make one with `calibrate`") from None
        return Calibration.from_json(data)
