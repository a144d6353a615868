"""Tell from a sweep that was taken while turning whether the towers still stand where their counts said."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from controller.acquisition.row_sweeps import PlacedSweep, RowSweeps
from controller.acquisition.slip import largest_turn_deg
from controller.store import StoredSweep
from firmware_host import Sweep

STILL_SWEEPS = 4  # a cubic follows even the highest mode across one sweep's smear


def moving_slips_deg(
    row: RowSweeps,
    earlier: PlacedSweep,
    at_deg: dict[str, float],
    turns_deg: dict[str, float],
    sweep_at: Callable[[dict[str, float]], StoredSweep],
) -> dict[str, float]:
    """How far each tower of `turns_deg` may have slipped, as `largest_turn_deg` bounds it after that test turn.

    Sweeps at rest across the earlier sweep's smear show what each of its points would be now.
    """
    name, band, was_deg = row.row.tower, earlier.moving.band, earlier.positions_deg
    turned_deg = was_deg + turns_deg.get(name, 0.0)
    nodes_deg = np.linspace(min(was_deg.min(), turned_deg.min()), max(was_deg.max(), turned_deg.max()), STILL_SWEEPS)
    nodes_deg = nodes_deg[:: row.row.direction]
    stills = [sweep_at({name: float(each)}) for each in nodes_deg]
    read_deg = np.array([row.read_deg(sweep, near) for sweep, near in zip(stills, nodes_deg, strict=True)])
    degree = len(np.unique(read_deg.round(3))) - 1  # a coarse motor may stand on one step twice
    fit = polynomial.polyfit(read_deg - earlier.middle_deg, [each.bands[band].s21 for each in stills], degree)

    def predicted(positions_deg: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.asarray(polynomial.polyval(positions_deg - earlier.middle_deg, fit, tensor=False))

    now, axis_hz, slips_deg = predicted(was_deg), earlier.moving.sweep.frequency_hz, {}
    for tower, turn_deg in turns_deg.items():
        if tower == name:
            turned = predicted(turned_deg)
        else:
            other = sweep_at({name: float(nodes_deg[-1]), tower: at_deg[tower] + turn_deg})
            turned = now + other.bands[band].s21 - stills[-1].bands[band].s21
        sweeps = [Sweep(axis_hz, now)], [earlier.moving.sweep], [Sweep(axis_hz, turned)]
        slips_deg[tower] = largest_turn_deg(*sweeps, turn_deg)
    return slips_deg
