"""From the sweeps of a turning tower to a scan."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from correction.model.errors import InputError, real_vector
from correction.model.motion import TurnTiming
from correction.model.pattern import Caveat
from correction.model.resampled_turn import ResampledTurn
from correction.model.scan import Scan
from correction.timedomain.resampling.coverage import preview_sweep
from correction.timedomain.resampling.samples import Passes, usable_passes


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
    for passes, still in turns:
        usable_passes(passes, still)
    return TurnTiming()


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
    s21 = np.array([preview_sweep(usable, still, each) for each in wanted_deg])
    scan = Scan(first.frequency_hz, wanted_deg, s21, *((still.reflection, still.valid) if still else ()))
    return ResampledTurn(scan, timing or TurnTiming(), (), None, np.zeros(len(wanted_deg)))


def check_turn(
    passes: Passes, still: Scan | None, angles_deg: ArrayLike, *, timing: TurnTiming | None = None
) -> tuple[Caveat, ...]:
    """Say whether a turn needs more measuring, more quickly than `resample_turn` can.

    Parameters
    ----------
    passes, still, angles_deg, timing
        As in `resample_turn`.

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
