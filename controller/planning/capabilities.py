"""What a kit's instruments can do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from controller.planning.travel import Axis
from controller.settings import Settings


@dataclass(frozen=True)
class Capabilities:
    """What the instruments said of themselves. Before they have answered, anything is taken to be possible."""

    min_hz: float = 1e3
    max_hz: float = 1e12
    max_points: int = 1_000_000
    min_power_dbm: float | None = None
    max_power_dbm: float | None = None
    ports: int = 4
    towers: dict[str, Sequence[float]] = field(default_factory=dict)  # each one's Axis
    turn_refusals: dict[str, str] = field(default_factory=dict)  # why a tower cannot be measured while it turns
    turn_speeds_deg_per_s: dict[str, Sequence[float]] = field(default_factory=dict)  # the others' lowest and highest

    @classmethod
    def of(cls, told: Mapping[str, Any] | None) -> "Capabilities":
        """From whatever of them a VNA, or a store of any version, has to tell."""
        return cls(**{key: value for key, value in (told or {}).items() if key in cls.__dataclass_fields__})

    def axes(self, settings: Settings) -> dict[str, Axis]:
        towers = settings.towers.items()
        return {name: Axis(*self.towers.get(name, (tower.min_deg, tower.max_deg))) for name, tower in towers}
