"""One channel's record, as a Tektronix TDS sends it."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_host.vna.scpi import ScpiInstrument

CODES_PER_DIVISION = 6400  # at two bytes a point
FORMAT = {"BYT_NR": "2", "BN_FMT": "RI", "BYT_OR": "MSB", "PT_FMT": "Y"}


@dataclass(frozen=True, eq=False)
class Waveform:
    codes: NDArray[np.int16]
    volts: NDArray[np.float64]
    step_s: float

    @property
    def divisions(self) -> float:
        """How far it reaches from the middle of the screen."""
        return float(np.abs(self.codes.astype(float)).max()) / CODES_PER_DIVISION


def fetch(scpi: ScpiInstrument, channel: int, points: int) -> Waveform:
    """The preamble is read whole and by name: its order varies, and some firmware answers no query for one field."""
    reply = scpi.link.query(f":DATA:SOURCE CH{channel};:HEADER 1;:WFMPRE?;:HEADER 0").decode("latin-1")
    fields = dict(re.findall(r'(\w+) ("[^"]*"|[^;\s]+)', reply.upper()))
    try:
        step_s, gain_v, offset, zero_v = (float(fields[name]) for name in ("XINCR", "YMULT", "YOFF", "YZERO"))
    except (KeyError, ValueError):
        raise scpi.bad_reply(":WFMPRE?", f"lacks the scale: {reply[:40]!r}") from None
    if not (step_s > 0 and gain_v > 0 and math.isfinite(step_s + gain_v + offset + zero_v)):
        raise scpi.bad_reply(":WFMPRE?", "holds an impossible scale")
    if any(fields.get(name) != value for name, value in FORMAT.items()):
        raise scpi.error("its data format changed during the scan. Leave its front panel alone.")
    payload = scpi.block(":CURVE?")
    if len(payload) != 2 * points:
        raise scpi.bad_reply(":CURVE?", f"has {len(payload) // 2} points instead of {points}")
    codes = np.frombuffer(payload, ">i2")
    return Waveform(codes, zero_v + gain_v * (codes - offset), step_s)
