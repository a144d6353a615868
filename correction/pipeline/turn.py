"""From the sweeps of a turning tower to a scan."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.checks.turning import direct_part, disagreement, turn_warnings
from correction.model.angles import ZERO_TOLERANCE_DEG
from correction.model.errors import InputError, real_vector
from correction.model.motion import MovingSweeps, TurnTiming
from correction.model.pattern import Caveat
from correction.model.resampled_turn import ResampledTurn
from correction.model.scan import MAX_SAMPLES, Scan
from correction.timedomain.resampling.fit import resample, spread_points
from correction.timedomain.resampling.held_out import HeldOut
from correction.timedomain.resampling.samples import Passes, placed, prepared, usable_passes, usual_spacing_deg
from correction.timedomain.resampling.spectrum import learn_spectrum
from correction.timedomain.resampling.timing import find_timing

MAX_TIMING_TURNS = 12  # more add time, and little else
MAX_SWEEPS, MAX_ANGLES = 2000, 4000
USUAL_STEP_DEG, MAX_AVERAGED_DEG = 5.0, 1.5


def find_turn_timing(turns: Sequence[tuple[Passes, Scan | None]]) -> TurnTiming:
    """Find one lag, backlash and speed error for all the rows and bands of a run.

    Parameters
    ----------
    turns : sequence of (passes, still)
        One pair for each band of each row, as `resample_turn` takes them.

    Returns
    -------
    TurnTiming
        What to give `resample_turn`. An error that the data do not clearly show is 0.

    Examples
    --------
    >>> correction.find_turn_timing([([], scan)]).lag_s
    0.0
    """
    if not (isinstance(turns, Sequence) and all(isinstance(each, Sequence) and len(each) == 2 for each in turns)):
        raise InputError("turns must be a list of (passes, still) pairs, one for each band of each row")
    moving = [(usable, still) for passes, still in turns if (usable := usable_passes(passes, still))]
    # Rows may alternate, and both directions must be among those chosen.
    rising = [each for each in moving if each[0][0].motion.direction > 0]
    falling = [each for each in moving if each[0][0].motion.direction < 0]
    most = MAX_TIMING_TURNS // 2 if rising and falling else MAX_TIMING_TURNS
    chosen = [group[at] for group in (rising, falling) if group for at in spread_points(len(group), most)]
    return find_timing([_held_out(_prepared(usable, still, USUAL_STEP_DEG), still) for usable, still in chosen])


def resample_turn(
    passes: Passes, still: Scan | None, angles_deg: ArrayLike, *, timing: TurnTiming | None = None
) -> ResampledTurn:
    """Return the scan that a tower would have measured had it stopped at each angle.

    Parameters
    ----------
    passes : sequence of MovingSweeps
        The sweeps of one band, with one entry for each unbroken pass. They may overlap, and run either way.
    still : Scan or None
        That band's sweeps at rest, in the order measured and with angles that do not wrap, so that a drift check at
        the end of a turn is at 360°. They show the lag, and hold the ends and any holes.
    angles_deg : array
        The angles wanted, in degrees, in the frame of the motion.
    timing : TurnTiming, optional
        What `find_turn_timing` found for the whole run. By default it is found from these sweeps alone.

    Returns
    -------
    ResampledTurn
        The scan, with its warnings and its error. Give each pattern of the scan to its `apply_to`.

    Examples
    --------
    >>> correction.resample_turn([], scan, [0, 5, 10]).scan.angle_deg.tolist()
    [0.0, 5.0, 10.0]
    """
    wanted_deg, usable = real_vector(angles_deg, "angles_deg"), usable_passes(passes, still)
    if not (first := usable[0] if usable else still):
        raise InputError("no sweep lies within the recorded motion; give the tower's readings from the same clock")
    if not isinstance(timing, TurnTiming | None):
        raise InputError(f"timing must be what find_turn_timing returns, not a {type(timing).__name__}")
    if len(wanted_deg) > (most := min(MAX_ANGLES, MAX_SAMPLES // len(first.frequency_hz))):
        raise InputError(f"{len(wanted_deg)} angles are over the limit of {most}; ask for a coarser step")
    step_deg = usual_spacing_deg([wanted_deg[:, None]]) or USUAL_STEP_DEG
    usable = _prepared(usable, still, step_deg)
    if timing is None:
        timing = find_timing([_held_out(usable, still)]) if usable else TurnTiming()

    samples = placed(usable, still, timing)
    spectrum = learn_spectrum(first.frequency_hz, samples, step_deg)
    (s21, variance), residual = resample(samples, spectrum.undamped(step_deg), wanted_deg)
    at_rest = _put_still_sweeps(s21, wanted_deg, still)
    scan = Scan(first.frequency_hz, wanted_deg, s21, *((still.reflection, still.valid) if still else ()))

    held_out = HeldOut(usable, still, spectrum)
    differs = disagreement(held_out.residuals(timing), held_out.unit) if held_out else None
    direct = direct_part(scan, residual, spectrum)
    # Noise would be in a stepped scan too.
    variance = np.maximum(variance - 2 * spectrum.noise, 0) * np.clip(differs.over_expected if differs else 1, 1, 10)
    aliasing = direct.share * variance * ~at_rest[:, None]
    mistiming = (timing.doubt_deg * direct.slope * ~at_rest) ** 2
    warnings = turn_warnings(timing, differs, np.sqrt(aliasing.mean()), np.sqrt(mistiming.mean()))
    disagreement_db = round(float(10 * np.log10(differs.mean + 1e-20)), 2) if differs else None
    return ResampledTurn(scan, timing, warnings, disagreement_db, np.sqrt(aliasing + mistiming[:, None]))


def check_turn(
    passes: Passes, still: Scan | None, angles_deg: ArrayLike, *, timing: TurnTiming | None = None
) -> tuple[Caveat, ...]:
    """Say whether a turn needs more measuring. These are the warnings that `resample_turn` would give.

    Parameters
    ----------
    passes, still, angles_deg : sequence of MovingSweeps, Scan or None, array
        As in `resample_turn`.
    timing : TurnTiming, optional
        What `find_turn_timing` found. With it, the check takes about half the time.

    Returns
    -------
    tuple of Caveat
        Empty if the sweeps are enough. After `lag_unknown`, add still sweeps in mid-turn. After `angles_alias` or
        `moving_sweeps_disagree`, turn again more slowly, or step.

    Examples
    --------
    >>> correction.check_turn([], scan, scan.angle_deg)
    ()
    """
    return resample_turn(passes, still, angles_deg, timing=timing).warnings


def _prepared(passes: list[MovingSweeps], still: Scan | None, step_deg: float) -> list[MovingSweeps]:
    """A turn that was slowed or repeated may have too many sweeps for a fine step. More of them are then averaged."""
    finest_deg = min(MAX_AVERAGED_DEG, step_deg / 2)
    while True:
        fewer = [prepared(each, finest_deg) for each in passes]
        if (count := sum(len(each.s21) for each in fewer) + (len(still.s21) if still else 0)) <= MAX_SWEEPS:
            return fewer
        if finest_deg == MAX_AVERAGED_DEG:
            raise InputError(f"{count} sweeps in one turn are over the limit of {MAX_SWEEPS}; give fewer passes")
        finest_deg = min(MAX_AVERAGED_DEG, 2 * finest_deg)


def _held_out(passes: list[MovingSweeps], still: Scan | None) -> HeldOut:
    spectrum = learn_spectrum(passes[0].frequency_hz, placed(passes, still, TurnTiming()), USUAL_STEP_DEG)
    return HeldOut(passes, still, spectrum)


def _put_still_sweeps(s21: NDArray[np.complex128], angles_deg: NDArray, still: Scan | None) -> NDArray[np.bool_]:
    """An angle that was measured at rest keeps its first such sweep, so that the drift check compares raw sweeps."""
    if not still:
        return np.zeros(len(angles_deg), bool)
    same = np.abs(angles_deg[:, None] - still.angle_deg) <= 2 * ZERO_TOLERANCE_DEG
    at_rest = np.asarray(same.any(axis=1))
    s21[at_rest] = still.s21[same.argmax(axis=1)[at_rest]]
    return at_rest
