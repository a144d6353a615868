"""The default method, which needs no setting. docs/theory/auto.md explains each step."""

from correction.methods.auto.bands import centred, narrowed
from correction.methods.auto.cut import CutFit
from correction.methods.protocol import Estimate, Options
from correction.model.band import Band
from correction.timedomain.impulse_response import require_points


def estimate(band: Band, options: Options) -> Estimate:
    return fit_band(band, options).estimate(band.centre_hz)


def fit_band(band: Band, options: Options) -> CutFit:
    """Return the fit that serves the band's centre. Fitting is slow, so the frequencies of one scan share it."""
    require_points(band)
    band = centred(narrowed(band))
    key = (band.centre_hz, band.points)
    if key not in options.fits:
        options.fits.clear()  # frequencies mostly come in order, and a fit holds a copy of the sweeps
        options.fits[key] = CutFit(band, options.range_m)
    fit: CutFit = options.fits[key]
    return fit
