"""How many degrees of spherical waves to keep."""

import math

import numpy as np

from correction.nearfield.spherical_waves import Expansion

MAX_MODES = 200


def for_size(ka: float, left_out_db: float = -80.0) -> int:
    """The degrees that an antenna within a radius a radiates: beyond ka they fade over a width of ∛ka."""
    return math.ceil(ka + max(2.0, -0.045 * left_out_db * ka ** (1 / 3)))


def from_data(expansion: Expansion, least_share: float = 1e-12) -> int:
    """The degrees that hold more signal than noise.

    The spectrum is that of the samples, before the radius is divided out: only there is noise flat at any radius.
    """
    level = expansion.level
    floor = max(expansion.noise, least_share * float(level.max()))
    limit = int(level.argmax()) + 1
    if (clear := np.flatnonzero(level > 10 * floor)).size:
        limit = int(clear[-1]) + 1
    elif not (level > 4 * floor).any():
        return len(level)  # flat: the antenna fills every degree that the grid has
    while (level[limit : limit + 2] > 2.5 * floor).any():
        limit += 1
    # A short tail is no proof of a floor: if it is strong or still falling, it is the antenna's too.
    is_falling = level[-4:-2].sum() > 2 * level[-2:].sum() and level[-2:].max() > least_share * level.max()
    if len(level) - limit <= 5 and (is_falling or floor > 1e-3 * level.max()):
        return len(level)
    return limit
