"""How a plan is measured while a tower turns: its rows, its speed, and where it stops to check the timing."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from controller.planning.travel import Stop
from controller.settings import Settings

MAX_DOUBT = 0.2  # of the spacing; a moving sweep whose angle is less sure never counts


class Row(BaseModel):
    """Planned sweeps that one tower passes in one direction, while the other towers and the VNA's port stay."""

    model_config = ConfigDict(frozen=True)

    tower: str
    first: int  # the index of its first planned sweep
    count: int
    from_deg: float  # the tower's position at that sweep
    to_deg: float  # at the last one, or for a cut at the drift check, if that lies on the way

    @property
    def indices(self) -> range:
        return range(self.first, self.first + self.count)

    @property
    def direction(self) -> int:
        return 1 if self.to_deg > self.from_deg else -1


class Turning(BaseModel):
    """A round is one sweep of each band. Each row starts and ends with a round at rest."""

    model_config = ConfigDict(frozen=True)

    rows: list[Row]  # in the order of measuring; together they hold every planned sweep once
    check_indices: list[int]  # planned sweeps within the rows at which the tower also stops, to show the lag
    spacing_deg: float  # the widest angle between two rounds at which the echoes do not alias
    max_speed_deg_per_s: float  # the tower's limit
    round_s: float  # expected, from the start of one round to the start of the next
    min_round_s: float = 0.0  # a quicker VNA waits, as more rounds would only fill the disk
    max_doubt_deg: float = 0.5  # a bound on a moving sweep's angle; half of it moves a usual beam's flank by 0.35 %

    @property
    def speed_deg_per_s(self) -> float:
        return self.speed_for(self.round_s)

    def speed_for(self, round_s: float) -> float:
        """The speed that suits a round of this length, as when it has been measured."""
        return min(self.spacing_deg / max(round_s, self.min_round_s), self.max_speed_deg_per_s)

    def counts(self, time_s: NDArray[np.float64], doubt_s: float, readings: NDArray[np.float64]) -> bool:
        """Whether the readings of its pass place a sweep with these times surely enough. If not, it is missing."""
        read_s, read_deg = readings.T[:2]
        if len(read_s) < 2 or time_s.min() < read_s[0] or time_s.max() > read_s[-1]:
            return False
        late_deg, early_deg = (np.interp(time_s + way * doubt_s, read_s, read_deg) for way in (1, -1))
        return bool(np.abs(late_deg - early_deg).max() / 2 <= min(self.max_doubt_deg, MAX_DOUBT * self.spacing_deg))

    def row_of(self, index: int) -> Row:
        return next(row for row in self.rows if index in row.indices)

    @property
    def rounds(self) -> int:
        """How many should be stored, moving and at rest."""
        turning_s = sum(abs(row.to_deg - row.from_deg) for row in self.rows) / self.speed_deg_per_s
        return round(turning_s / max(self.round_s, self.min_round_s)) + 2 * len(self.rows) + len(self.check_indices)

    def row_s(self, row: Row, stops: Sequence[Stop], done: int, settings: Settings) -> float:
        """From rest at the row's first missing sweep to rest at its end. `stops` are those of the whole plan."""
        tower = settings.towers[row.tower].model_copy(update={"speed_deg_per_s": self.speed_deg_per_s})
        first = max(row.first, done)
        halts = [first, *(index for index in self.check_indices if first < index < row.first + row.count)]
        halts_deg = [*(stops[index].positions_deg[row.tower] for index in halts), row.to_deg]
        return sum(tower.move_time_s(abs(b - a)) for a, b in pairwise(halts_deg)) + len(halts_deg) * self.round_s
