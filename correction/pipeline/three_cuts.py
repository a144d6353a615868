"""From six turns of an antenna to its three cuts in two polarisations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from correction.model.band import best_scan, cut_band
from correction.model.errors import InputError, positive
from correction.model.pattern import FLOOR_DB, Caveat, Pattern, normalised_db
from correction.model.scan import Scan
from correction.model.sphere import Sphere
from correction.model.sphere_cuts import PLANES, meridian
from correction.pipeline.sphere_echoes import remove_echoes
from correction.timedomain.raw_field import raw_field

POLARISATIONS = ("horizontal", "vertical")
MAX_OFF_GRID_STEPS = 0.25
MIN_POLARISATION_CHANGE = 0.1  # of a turn's raw sweeps; a probe that was turned changes them, and the echoes, far more
MAX_DELAY_GAP_NS = 1.5  # between two planes' direct paths: 45 cm, far more than a new mounting moves an antenna


def correct_three_cuts(
    scans: Mapping[str, Sequence[Scan | Sequence[Scan]]],
    frequency_hz: float,
    *,
    method: str = "auto",
    bandwidth_hz: float | None = None,
    gate_ns: tuple[float, float] | None = None,
    repeat: Mapping[str, Sequence[np.ndarray]] | None = None,
) -> dict[str, tuple[Pattern, Pattern]]:
    """Remove the room from three cuts in two polarisations, and keep their true relative levels.

    A plane's two turns share one filter, so a turn that holds nearly nothing cannot lock on to an echo.

    Parameters
    ----------
    scans : mapping of str to a pair of Scan
        For each of `xz`, `yz` and `xy`, a full turn with the probe horizontal and one with it vertical. Each starts
        at 0° and goes in even steps. A sequence in place of a Scan is the separate bands of one run.
    frequency_hz : float
        The frequency of the patterns, in Hz.
    method, bandwidth_hz, gate_ns : optional
        As in `correct_sphere`: the method is `auto`, `gate` or `none`.
    repeat : mapping of str to a pair of complex arrays, optional
        For any plane, two sweeps of one strong point, early and late. They give the drift.

    Returns
    -------
    dict of str to a pair of Pattern
        What `efficiency_from_cuts` takes. Each has a `label`. The stronger of a pair has the plane's warnings, and
        the strongest of all has the match.

    Examples
    --------
    >>> weak = correction.Scan(scan.frequency_hz, scan.angle_deg, scan.s21 / 100)
    >>> cuts = correction.correct_three_cuts({plane: (scan, weak) for plane in ("xz", "yz", "xy")}, 4e9)
    >>> cuts["yz"][1].label
    'yz plane, vertical, 40 dB down'
    """
    pairs = isinstance(scans, Mapping) and all(isinstance(pair, Sequence) and len(pair) == 2 for pair in scans.values())
    if not pairs or set(scans) != set(PLANES):
        raise InputError("give the cuts xz, yz and xy, each as a pair of scans in two polarisations")
    frequency_hz = positive(frequency_hz, "frequency_hz")
    cuts = {}
    for plane in PLANES:
        try:
            turns = [best_scan(each, frequency_hz) for each in scans[plane]]
            cuts[plane] = _plane(turns, frequency_hz, method, bandwidth_hz, gate_ns, (repeat or {}).get(plane))
        except InputError as error:
            raise InputError(f"{plane}: {error}") from None
    strongest = max((each for pair in cuts.values() for each in pair), key=_peak)
    return {plane: _labelled(plane, pair, strongest) for plane, pair in cuts.items()}


def _plane(
    turns: list[Scan],
    frequency_hz: float,
    method: str,
    bandwidth_hz: float | None,
    gate_ns: tuple[float, float] | None,
    repeat: Sequence[np.ndarray] | None,
) -> list[Pattern]:
    """Whatever the plane, it is corrected as a sphere that has only the cut at φ = 0."""
    if not np.array_equal(turns[0].frequency_hz, turns[1].frequency_hz):
        raise InputError("its two turns have different frequencies; measure both the same way")
    count = len(turns[0].angle_deg)
    turns = [_on_grid(each, count) for each in turns]
    theta_deg, s21 = np.tile(turns[0].angle_deg, 2), np.concatenate([each.s21 for each in turns])
    sphere = Sphere.from_points(turns[0].frequency_hz, theta_deg, 0 * theta_deg, np.repeat([False, True], count), s21)
    sphere = replace(sphere, reflection=turns[0].reflection or turns[1].reflection)
    found = remove_echoes(
        sphere, frequency_hz, method=method, bandwidth_hz=bandwidth_hz, gate_ns=gate_ns, repeat=repeat
    )
    if np.linalg.norm(turns[0].s21 - turns[1].s21) < MIN_POLARISATION_CHANGE * np.linalg.norm(turns[0].s21):
        message = (
            "Both polarisations of a plane gave the same sweeps, so the probe was probably not turned between them, "
            "and the directivity and the efficiency are wrong. Measure again, and turn the probe when the kit asks."
        )
        found = replace(found, warnings=(*found.warnings, Caveat("same_polarisation", message)))
    shared = ("gate_start_ns", "gate_stop_ns", "drift_db", "drift_deg", "warnings", "level_doubt_db", "match")
    patterns = []
    for turn, component in zip(turns, (found.e_theta, found.e_phi), strict=True):
        cut = meridian(found.theta_deg, found.phi_deg, component, 0.0, -1)
        assert cut
        raw = raw_field(cut_band(turn, frequency_hz, None))
        field, raw = (np.where(each == 0, 10 ** (FLOOR_DB / 20) * np.abs(s21).max(), each) for each in (cut[1], raw))
        curves = cut[0], normalised_db(field), field, normalised_db(raw)
        facts = {name: getattr(found, name) for name in shared}
        patterns.append(Pattern(frequency_hz, found.method, found.bandwidth_hz, *curves, **facts))
    return patterns


def _on_grid(turn: Scan, count: int) -> Scan:
    """A tower stops at the motor step that is nearest to each angle."""
    steps = turn.angle_deg * count / 360
    places = np.rint(steps).astype(int) % count
    if count % 2 or sorted(places) != list(range(count)) or np.abs(steps - np.rint(steps)).max() > MAX_OFF_GRID_STEPS:
        raise InputError("both of its turns must go round from 0° in the same even steps, which divide 180°")
    return replace(turn, angle_deg=np.arange(count) * 360 / count, s21=turn.s21[np.argsort(places)])


def _peak(pattern: Pattern) -> float:
    return float(np.abs(pattern.field).max())


def _delay_ns(pattern: Pattern) -> float:
    return ((pattern.gate_start_ns or 0) + (pattern.gate_stop_ns or 0)) / 2


def _labelled(plane: str, pair: list[Pattern], strongest: Pattern) -> tuple[Pattern, Pattern]:
    stronger, labelled = max(pair, key=_peak), []
    warnings = stronger.warnings
    if stronger.method == "auto" and abs(gap_ns := _delay_ns(stronger) - _delay_ns(strongest)) > MAX_DELAY_GAP_NS:
        message = (
            f"The path that was kept in the {plane} plane is {gap_ns:+.1f} ns from that of the strongest cut, so it "
            "may be an echo. Keep the antenna at one spot, or use the method gate with the direct path's bounds."
        )
        warnings += (Caveat("cuts_disagree", message),)
    for polarisation, each in zip(POLARISATIONS, pair, strict=True):
        down_db = round(20 * np.log10(_peak(strongest) / _peak(each)))
        label = f"{plane} plane, {polarisation}" + (f", {down_db} dB down" if down_db else "")
        told = replace(
            each,
            label=label,
            warnings=warnings if each is stronger else (),
            match=each.match if each is strongest else None,
            level_doubt_db=each.level_doubt_db if each is stronger else None,  # it was judged on the strong sweeps
        )
        labelled.append(told)
    return labelled[0], labelled[1]
