"""How well the antenna is matched: return loss, VSWR, resonance and the −10 dB bandwidth."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from correction.model.errors import InputError, real_vector

MIN_RETURN_LOSS_DB = 0.001  # stands for a total reflection
LEAST_FOR_GAIN_DB = 0.5  # below this, 0.1 dB of error in the return loss moves the mismatch loss by about 1 dB


@dataclass(frozen=True)
class Match:
    """The antenna's match at `frequency_hz`, and the resonance nearest to it. Return losses are positive.

    Attributes
    ----------
    frequency_hz, return_loss_db : float
        The pattern's frequency in Hz, and the return loss there in dB.
    calibrated, note : bool, str
        If `calibrated` is false, `note` says why, and the return loss includes twice the cable's loss.
    resonance_hz, resonance_return_loss_db : float
        The best match nearby, in Hz and dB, if the curve has a dip.
    band_start_hz, band_stop_hz : float
        The band in which the return loss is at least 10 dB, in Hz.
    open_below, open_above : bool
        True where the sweep ends before that band does, so that the bandwidth is a lower bound.
    curve_hz, curve_return_loss_db : tuple of float
        The sweep, thinned for plots, in Hz and dB.

    Examples
    --------
    >>> round(correction.Match(2.4e9, return_loss_db=20.0).vswr, 2)
    1.22
    """

    frequency_hz: float
    return_loss_db: float
    calibrated: bool = True
    note: str | None = None
    resonance_hz: float | None = None
    resonance_return_loss_db: float | None = None
    band_start_hz: float | None = None
    band_stop_hz: float | None = None
    open_below: bool = False
    open_above: bool = False
    curve_hz: tuple[float, ...] = ()
    curve_return_loss_db: tuple[float, ...] = ()

    @property
    def vswr(self) -> float:
        magnitude = 10 ** (-self.return_loss_db / 20)
        return float((1 + magnitude) / (1 - magnitude))

    @property
    def mismatch_loss_db(self) -> float:
        """How much of the power offered to the antenna is lost by reflection: −10 log10(1 − |S11|²)."""
        return float(-10 * np.log10(1 - 10 ** (-self.return_loss_db / 10)))

    @property
    def bandwidth_hz(self) -> float | None:
        """The width of the −10 dB band, if there is one."""
        if self.band_start_hz is None or self.band_stop_hz is None:
            return None
        return self.band_stop_hz - self.band_start_hz

    def to_json(self) -> dict[str, Any]:
        """Return the match as plain JSON values, without the keys that it lacks."""
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        data |= {"vswr": round(self.vswr, 4), "mismatch_loss_db": round(self.mismatch_loss_db, 4) + 0.0}
        data["bandwidth_hz"] = self.bandwidth_hz
        if self.bandwidth_hz is None:
            del data["open_below"], data["open_above"]
        kept = {key: value for key, value in data.items() if value not in (None, ())}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in kept.items()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Match":
        """Read back what `to_json` gave."""
        values: dict[str, Any] = {}
        for key in (field.name for field in fields(cls) if field.name in data):
            if key.startswith("curve_"):
                values[key] = tuple(real_vector(data[key], f"match.{key}").tolist())
            elif key.endswith(("_hz", "_db")):
                values[key] = float(real_vector([data[key]], f"match.{key}")[0])
            else:
                values[key] = str(data[key]) if key == "note" else bool(data[key])
        match = cls(**values)
        if match.return_loss_db < MIN_RETURN_LOSS_DB or len(match.curve_hz) != len(match.curve_return_loss_db):
            raise InputError("its match needs a return loss above 0, and a value for each frequency of its curve")
        return match


def gain_without_mismatch_dbi(realised_gain_dbi: float | None, match: Match | None) -> float | None:
    """Return gain as IEEE Std 145 defines it, or None where the match cannot be trusted to give it."""
    if realised_gain_dbi is None or match is None or not match.calibrated or match.return_loss_db < LEAST_FOR_GAIN_DB:
        return None
    return realised_gain_dbi + match.mismatch_loss_db
