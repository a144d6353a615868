"""A run's curves against frequency and delay, for the page's plots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.errors import Refusal
from controller.messages.orders import Correcting
from controller.messages.orders.parsing import parse_order
from controller.planning.validation import measured_run
from controller.results.gain import with_gain
from controller.results.resampling import measured_scans, measured_sweeps
from controller.store import Run, Store
from correction import MIN_BAND_POINTS, Pattern, correct

Json = dict[str, Any]

MAX_PLOTTED_POINTS = 2000
MAX_AVERAGED_SWEEPS = 360
MAX_RESAMPLED_ROWS = 5  # of a continuous sphere, which gives about that many sweeps
MAX_GAIN_POINTS = 41  # each may need a correction of the standard's scan
DELAY_POINTS = 801
LEAST_SPAN_S, LEAST_SPAN_CELLS = 60e-9, 30
LEAD_SHARE = 0.15  # of the delays lie before the direct path, where leakage shows


def swept_response(store: Store, run: Run, frequency_hz: float) -> Json:
    """S21 and its impulse response in the band that holds the frequency: at a cut's peak, else the strongest sweep."""
    sweeps = measured_sweeps(store, measured_run(store, run), MAX_RESAMPLED_ROWS).sweeps
    if not sweeps:
        raise Refusal(f"the run {run.id} holds no sweeps; only a measured scan has S21 against frequency")
    result = store.result(run.id) or {}
    parts = [each for kind in ("patterns", "spheres", "surveys") for each in result.get(kind, ())]
    part: Json = min(parts, key=lambda each: abs(each["frequency_hz"] - frequency_hz), default={})
    axes = [band.frequency_hz for band in sweeps[0].bands]
    index = int(np.argmin([(_outside_hz(hz, frequency_hz) or -np.ptp(hz)) for hz in axes]))
    hz, s21 = axes[index], np.array([sweep.bands[index].s21 for sweep in sweeps])
    if "angles_deg" in part and "label" not in part:
        row = _nearest([sweep.angle_deg for sweep in sweeps], part["angles_deg"][int(np.argmax(part["level_db"]))])
    else:
        row = int(np.linalg.norm(s21, axis=1).argmax())
    sweep, stride = sweeps[row], math.ceil(len(hz) / MAX_PLOTTED_POINTS)
    found: Json = {"angle_deg": sweep.angle_deg % 360}
    if sweep.pose:
        found |= {key: getattr(sweep.pose, key) for key in ("theta_deg", "phi_deg", "polarisation")}
    found["raw"] = _levels(hz[::stride], s21[row, ::stride])
    found |= _corrected(result, hz, sweep.angle_deg)
    if len(hz) >= MIN_BAND_POINTS:
        found["echoes"] = _echoes(hz, s21, row, part, sweep.angle_deg)
    return found


def whole_band_gain(store: Store, run: Run) -> list[Json]:
    """The peak gain across each whole band, by the order's own gain method. It is None where that gives none."""
    result = store.result(run.id) or {}
    gained = [each for each in result.get("patterns", ()) if "peak_gain_dbi" in each]
    if not (gained and result.get("bands")):
        raise Refusal(f"the run {run.id} has no gain across a band; order it with both `gain` and `whole_band`")
    order, source = parse_order(run.order), measured_run(store, run)
    assert isinstance(order, Correcting)

    def corrected(other: Run, frequency_hz: float) -> Pattern:
        return correct(measured_scans(store, other), frequency_hz, range_m=order.range_m)

    curves = []
    for band in result["bands"]:
        hz, s21, valid = np.array(band["frequency_hz"]), _band_s21(band), np.flatnonzero(band["valid"])
        if not valid.size:
            continue
        angles_deg = np.array(band["angles_deg"])
        chosen = np.unique(np.linspace(valid[0], valid[-1], MAX_GAIN_POINTS).round().astype(int))
        gains_dbi = []
        for at in chosen:
            cut = {"frequency_hz": hz[at], "method": "auto", "angles_deg": angles_deg.tolist(), "warnings": []}
            level_db = _db(s21[:, at])
            cut |= {"bandwidth_hz": gained[0]["bandwidth_hz"], "level_db": np.subtract(level_db, max(level_db))}
            cut |= {"raw_db": cut["level_db"], "field_re": s21[:, at].real, "field_im": s21[:, at].imag}
            pattern = with_gain(store, order, source, Pattern.from_json(cut), corrected) if at in valid else None
            gains_dbi.append(pattern.peak_gain_dbi if pattern else None)
        curves.append({"frequency_hz": hz[chosen].tolist(), "gain_dbi": gains_dbi})
    return curves


def _corrected(result: Json, hz: NDArray, angle_deg: float) -> Json:
    """What the result knows at this angle: a point for each pattern, and the whole band if it was ordered."""
    cuts = [each for each in result.get("patterns", ()) if each["method"] != "none" and "field_re" in each]
    cuts = sorted((each for each in cuts if not _outside_hz(hz, each["frequency_hz"])), key=lambda c: c["frequency_hz"])
    cuts = [each for each in cuts if "label" not in each]  # of three cuts, which need not hold the sweep that is shown
    fields = []
    for cut in cuts:
        at = _nearest(cut["angles_deg"], angle_deg)
        fields.append(complex(cut["field_re"][at], cut["field_im"][at]))
    found = {"corrected": _levels(np.array([cut["frequency_hz"] for cut in cuts]), np.array(fields))} if cuts else {}
    for band in result.get("bands", ()):
        if np.allclose([band["frequency_hz"][0], band["frequency_hz"][-1]], hz[[0, -1]], rtol=1e-9):
            levels_db = _db(_band_s21(band)[_nearest(band["angles_deg"], angle_deg)])
            kept = [level if valid else None for level, valid in zip(levels_db, band["valid"], strict=True)]
            found["corrected_band"] = {"frequency_hz": band["frequency_hz"], "level_db": kept}
    return found


def _echoes(hz: NDArray, s21: NDArray, row: int, part: Json, angle_deg: float) -> Json:
    """The Hann-windowed impulse response over the band that the correction used, scaled so a path peaks at its S21."""
    if "method" in part and part.get("bandwidth_hz"):
        used = np.abs(hz - part["frequency_hz"]) <= part["bandwidth_hz"] / 2 + 1
        if used.sum() >= MIN_BAND_POINTS:
            hz, s21 = hz[used], s21[:, used]
    window = np.hanning(len(hz))
    period_s = 1 / np.median(np.diff(hz))
    direct_ns = part.get("direct_delay_ns")
    if "delay_ns" in part and "angles_deg" in part:
        direct_ns = part["delay_ns"][_nearest(part["angles_deg"], angle_deg)]
    gate_ns = [part["gate_start_ns"], part["gate_stop_ns"]] if "gate_start_ns" in part else None
    if direct_ns is not None or gate_ns:
        centre_s = 1e-9 * (np.mean(gate_ns or 0) if direct_ns is None else direct_ns)
    else:
        profile = np.abs(np.fft.ifft(s21[row] * window, 4 * len(hz)))
        centre_s = profile.argmax() / len(profile) * period_s
    span_s = min(period_s, max(LEAST_SPAN_S, LEAST_SPAN_CELLS / np.ptp(hz)))
    delays_s = centre_s + span_s * (np.linspace(0, 1, DELAY_POINTS) - LEAD_SHARE)
    # Not an FFT, since a VNA's frequencies need not be evenly spaced.
    steering = np.exp(2j * np.pi * np.outer(hz - hz[0], delays_s)) * (window / window.sum())[:, None]
    some = s21[:: math.ceil(len(s21) / MAX_AVERAGED_SWEEPS)]
    return {
        "start_hz": float(hz[0]),
        "stop_hz": float(hz[-1]),
        "delay_ns": np.round(delays_s * 1e9, 3).tolist(),
        "level_db": _db(s21[row] @ steering),
        "mean_db": _db(np.sqrt(np.mean(np.abs(some @ steering) ** 2, axis=0))) if len(s21) > 1 else None,
        "direct_delay_ns": direct_ns,
        "gate_ns": gate_ns,
    }


def _band_s21(band: Json) -> NDArray[np.complex128]:
    return np.array(band["s21_re"]) + 1j * np.array(band["s21_im"])


def _outside_hz(hz: NDArray, frequency_hz: float) -> float:
    return float(max(hz[0] - frequency_hz, frequency_hz - hz[-1], 0))


def _nearest(angles_deg: Sequence[float], angle_deg: float) -> int:
    return int(np.abs((np.subtract(angles_deg, angle_deg) + 180) % 360 - 180).argmin())


def _levels(hz: NDArray, s21: NDArray) -> Json:
    return {"frequency_hz": hz.tolist(), "level_db": _db(s21)}


def _db(values: NDArray) -> list[float]:
    return list(np.round(20 * np.log10(np.maximum(np.abs(values), 1e-10)), 2).tolist())
