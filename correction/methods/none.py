"""No correction: S21 as measured, echoes and all."""

from correction.methods.protocol import Estimate, Options
from correction.model.band import Band
from correction.timedomain.raw_field import raw_field


def estimate(band: Band, options: Options) -> Estimate:
    return Estimate(raw_field(band))
