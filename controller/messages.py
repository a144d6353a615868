"""What a kit publishes."""

import json
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from controller.store import StoredSweep
from firmware_host import Sweep

ESSENTIAL_CURVES = ("angles_deg", "level_db", "low_db", "high_db", "warnings")


def encode(message: Any) -> bytes:
    return json.dumps(message, allow_nan=False, separators=(",", ":")).encode()


class BandMessage(BaseModel):
    start_hz: float
    stop_hz: float
    re: list[float]
    im: list[float]
    frequency_hz: list[float] | None = Field(None, description="Only if the VNA's axis is not an even grid.")


class SweepMessage(BaseModel):
    """One planned angle, as it is measured."""

    run: str
    index: int = Field(description="From 0, in the order of measuring.")
    count: int = Field(description="Sweeps planned.")
    angle_deg: float = Field(description="As read back from the tower.")
    taken_at: str = Field(description="By the kit's clock, which may be wrong.")
    bands: list[BandMessage]

    @classmethod
    def of(cls, run_id: str, sweep: StoredSweep) -> "SweepMessage":
        bands = []
        for band in sweep.bands:
            axis = band.frequency_hz
            even = np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() <= 1
            bands.append(
                BandMessage(
                    start_hz=axis[0],
                    stop_hz=axis[-1],
                    re=band.s21.real.tolist(),
                    im=band.s21.imag.tolist(),
                    frequency_hz=None if even else axis.tolist(),
                )
            )
        fields = {name: getattr(sweep, name) for name in ("index", "count", "angle_deg", "taken_at")}
        return cls(run=run_id, bands=bands, **fields)

    def to_sweep(self) -> StoredSweep:
        bands = [
            Sweep(
                np.array(band.frequency_hz or np.linspace(band.start_hz, band.stop_hz, len(band.re))),
                np.array(band.re) + 1j * np.array(band.im),
            )
            for band in self.bands
        ]
        return StoredSweep(self.index, self.count, self.angle_deg, bands, self.taken_at)


class Progress(BaseModel):
    run: str
    done: int = Field(description="Sweeps stored.")
    count: int = Field(description="Sweeps planned.")
    time_left_s: float


class Health(BaseModel):
    ok: bool
    detail: str = Field(description="What the instrument is, or what is wrong with it.")
    position_deg: float | None = Field(None, description="A tower's position, if it is known.")


class Status(BaseModel):
    """Retained. The last will holds `state` alone."""

    state: Literal["idle", "scanning", "paused", "fault", "offline"]
    fault: str | None = Field(None, description="What is wrong, and what to do.")
    progress: Progress | None = None
    queue: list[str] | None = Field(None, description="Runs that wait, the next one first.")
    instruments: dict[str, Health] | None = None
    free_disk_bytes: int | None = None
    version: str | None = None


def fit_result(result: dict[str, Any], max_bytes: int) -> bytes:
    """A broker drops the link on a message that is too large, which would block all those behind it."""
    payload = encode(result)
    if len(payload) > max_bytes:
        patterns = [
            {key: value for key, value in pattern.items() if key in ESSENTIAL_CURVES or not isinstance(value, list)}
            for pattern in result["patterns"]
        ]
        payload = encode(result | {"patterns": patterns, "shortened": "only the corrected curves fit in one message"})
    if len(payload) > max_bytes:
        why = "the result is larger than mqtt.max_message_bytes; it is whole in the kit's store"
        payload = encode({"run": result["run"], "state": result["state"], "patterns": [], "shortened": why})
    return payload
