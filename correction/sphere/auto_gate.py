"""The default method on a sphere: one filter, learnt from all the sweeps and applied to each."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto import doubt, echo_doubts, edge_doubts, track
from correction.methods.auto.boundary import EARLY_REACH, Boundary, find_boundary, gate
from correction.methods.auto.level import common_gain
from correction.methods.auto.paths import Paths, align, resolve
from correction.methods.protocol import Estimate
from correction.pattern import Caveat
from correction.sphere.sweeps import Sweeps, blocks, rows_of

ECHO_LIKENESS = (0.93, 0.99)  # to the pattern: below the first a late path is an echo, above the second ringing
SHORTER = 0.6  # a rival gate's length
MAX_SHAPE_CHANGE, MAX_CHANGE = 0.05, 0.09  # by the rival, of the RMS field
RINGING_CELL_NS = 2.5  # with a coarser resolution, ringing cannot be told from an echo


def estimate(sweeps: Sweeps) -> Estimate:
    """Return the direct path's S21 for each row. The filter is linear, so phase and polarisation are kept."""
    band, delay_s = sweeps.band, _delays_s(sweeps)
    parts = [align(rows_of(band, rows), delay_s[rows]) for rows in blocks(*band.s21.shape)]
    offset_ghz, aligned = parts[0][0], np.concatenate([part for _, part in parts])
    del parts
    # The filter depends only on the sweeps' covariance, which the few rows of its square root have too.
    power, shapes = np.linalg.eigh(aligned.T @ aligned.conj() / len(aligned))
    paths = resolve(offset_ghz, (shapes * np.sqrt(len(power) * np.maximum(power, 0))).T)
    boundary = find_boundary(paths)
    gated = aligned @ (paths.filters @ boundary.share)
    sample = replace(paths, amplitude=aligned[sweeps.sampled] @ paths.filters)
    common = _common(aligned[sweeps.sampled], gated[sweeps.sampled], sample, boundary)
    factor = common_gain(offset_ghz, common[None], np.ones(1, complex), boundary.length_ns, band.centre_hz / 1e9)[0]

    warnings = sweeps.direct.warnings
    if not any(warning.code in ("no_direct_path", "possible_leakage") for warning in warnings):
        strong = gated[sweeps.sampled]
        close = echo_doubts(band, doubt.variance(sample, boundary, strong)) or _close_doubts(strong, sample, boundary)
        warnings += edge_doubts(band) + close
    return Estimate(
        field=gated * (sweeps.scale * factor),
        warnings=warnings,
        gate_start_ns=float(delay_s.min() * 1e9 - EARLY_REACH * boundary.length_ns),
        gate_stop_ns=float(delay_s.max() * 1e9 + boundary.length_ns),
        delay_ns=delay_s * 1e9,
        bandwidth_hz=band.bandwidth_hz,
    )


def _close_doubts(gated: NDArray, paths: Paths, boundary: Boundary) -> tuple[Caveat, ...]:
    """A cut's doubt is of magnitudes only. Here the phase counts, so see what a shorter gate does to the field."""
    change = paths.amplitude @ gate(paths.lag_ns, SHORTER * boundary.length_ns) - gated
    unlike = change - gated * (np.vdot(gated, change) / np.vdot(gated, gated))
    whole, shape = (float(np.linalg.norm(each) / np.linalg.norm(gated)) for each in (change, unlike))
    if shape < MAX_SHAPE_CHANGE and (whole < MAX_CHANGE or paths.cell_ns < RINGING_CELL_NS):
        return ()
    message = (
        f"An echo, or the antenna's own ringing, follows the direct path too closely to be told from it, so the field "
        f"may be off by {whole:.0%}. Move the antennas closer together and away from walls, floor and metal, or "
        "sweep a wider band."
    )
    return (Caveat("echo_too_close", message),)


def _common(aligned: NDArray, gated: NDArray, paths: Paths, boundary: Boundary) -> NDArray[np.complex128]:
    """Return the sweep that all directions share, less the late paths that have a pattern of their own.

    Those are echoes, and would be taken for the antenna's ringing.
    """
    power = np.vdot(gated, gated).real
    shared = gated.conj() @ paths.amplitude / power
    likeness = np.abs(shared) ** 2 * power / np.sum(np.abs(paths.amplitude) ** 2, axis=0)
    echoes = shared * (1 - boundary.share) * np.interp(likeness, ECHO_LIKENESS, (1, 0))
    return np.asarray(gated.conj() @ aligned / power - paths.steering @ echoes)


def _delays_s(sweeps: Sweeps) -> NDArray[np.float64]:
    """Fit a + b·r̂, the delay of a point off the axes' crossing. It is smooth, so it adds no modes of its own."""
    sample, delay_s = sweeps.sample, sweeps.direct.delay_s
    terms = np.column_stack([np.ones(len(sweeps.directions)), sweeps.directions])
    fit_s = track.fit_delay_s(sample, delay_s, terms[sweeps.sampled].T, terms.T)
    return fit_s if track.is_worth_following(sample, delay_s, fit_s[sweeps.sampled]) else np.full(len(terms), delay_s)
