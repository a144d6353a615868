"""The default method on a sphere: one filter, learnt from a sample of the sweeps and applied to each."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto import confidence_interval
from correction.methods.auto.bands import centred
from correction.methods.auto.filters import DirectFilter
from correction.methods.auto.position import Position, advanced, locate, neighbours, phase_centre_m
from correction.methods.protocol import Estimate
from correction.model.sphere import Sphere
from correction.timedomain.impulse_response import phasor
from correction.timedomain.sphere_sweeps import Sweeps, blocks, rows_of

MIN_SPREAD = 0.03  # the directions' variance along every axis, for a position in three dimensions


def estimate(sweeps: Sweeps, sphere: Sphere) -> Estimate:
    """Return the direct path's S21 for each row. The filter is linear, so phase and polarisation are kept."""
    frequency_hz, band = sweeps.band.centre_hz, replace(centred(sweeps.band), reflection=sphere.reflection)
    pairs = _pairs(sweeps, sphere)
    position = _locate(replace(sweeps, band=band), pairs, sphere.radius_m)
    delay_s, hz = position.delay_s(sweeps.directions), band.centre_hz + band.offset_hz

    def aligned(rows: slice | NDArray[np.intp]) -> NDArray[np.complex128]:
        return advanced(band.s21[rows], delay_s[rows], hz)

    sample = replace(band, s21=aligned(sweeps.sampled))
    fitted, at_hz = DirectFilter(sample), np.array([frequency_hz])
    field = np.concatenate(
        [fitted.direct(fitted.binned(aligned(rows)), at_hz)[:, 0] for rows in blocks(*band.s21.shape)]
    )
    errors = confidence_interval.errors(
        fitted.views(fitted.binned(sample.s21), frequency_hz), fitted, phase_counts=True
    )

    warnings, located = sweeps.direct.warnings, False
    if not confidence_interval.direct_path_unsure(warnings):
        warnings += confidence_interval.warnings(band, frequency_hz, fitted, errors)
        located = pairs.size > 0 and np.linalg.eigvalsh(np.cov(sweeps.directions.T))[0] >= MIN_SPREAD
    centre_m = position.offset_m + phase_centre_m(field, sweeps.directions, pairs, frequency_hz)
    before_s, after_s = fitted.gate_s
    return Estimate(
        field=field * sweeps.scale * phasor(-delay_s * frequency_hz),
        warnings=warnings,
        gate_start_ns=float(delay_s.min() + before_s) * 1e9,
        gate_stop_ns=float(delay_s.max() + after_s) * 1e9,
        delay_ns=delay_s * 1e9,
        bandwidth_hz=band.bandwidth_hz,
        level_doubt_db=errors.level_db,
        offset_m=tuple(position.offset_m.round(4).tolist()) if located else None,
        phase_centre_m=tuple(centre_m.round(4).tolist()) if located else None,
    )


def _pairs(sweeps: Sweeps, sphere: Sphere) -> NDArray[np.intp]:
    """Pair each sampled row with the next in θ, and with the next in φ."""
    shape = (2, len(sphere.theta_deg), len(sphere.phi_deg))
    polarisation, theta, phi = np.unravel_index(sweeps.sampled, shape)
    steps = [(polarisation, theta + 1, phi), (polarisation, theta, phi + 1)]
    following = [np.ravel_multi_index(step, shape, ("raise", "clip", "wrap")) for step in steps]
    return neighbours(sweeps.directions, np.tile(sweeps.sampled, 2), np.concatenate(following))


def _locate(sweeps: Sweeps, pairs: NDArray[np.intp], radius_m: float | None) -> Position:
    rows = np.union1d(sweeps.sampled, pairs)
    rows = rows[sweeps.band.s21[rows].any(axis=1)]
    pairs = np.searchsorted(rows, pairs[:, np.isin(pairs, rows).all(axis=0)])
    return locate(rows_of(sweeps.band, rows), sweeps.directions[rows], pairs, sweeps.direct.delay_s, radius_m)
