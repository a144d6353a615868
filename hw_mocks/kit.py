"""A VNA and a tower that share one simulated antenna."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw_mocks.mechanics import BusyClock, Turntable
from hw_mocks.replay import Recording, Replay, load_recording
from hw_mocks.room import Room
from hw_mocks.towers import TOWERS
from hw_mocks.vna import VNAS
from hw_mocks.vna.receiver import Receiver

MIN_SPEED, MAX_SPEED = 0.01, 10_000


class SimulatedKit:
    """The instruments listen on loopback while the `with` block lasts. `speed` divides all their times."""

    def __init__(
        self,
        folder: Path,
        *,
        vna: str = "anritsu",
        tower: str = "grbl",
        probe_tower: str | None = None,
        speed: float = 20.0,
        replay: Path | Recording | None = None,
        seed: int = 0,
    ) -> None:
        for kind, name, names in (
            ("VNA", vna, list(VNAS)),
            *(("tower", t, list(TOWERS)) for t in (tower, probe_tower)),
        ):
            if name is not None and name not in names:
                raise ValueError(f"There is no simulated {kind} {name!r}. Choose from {', '.join(names)}.")
        if not MIN_SPEED <= speed <= MAX_SPEED:
            raise ValueError(f"The speed must be from {MIN_SPEED} to {MAX_SPEED}, not {speed}.")
        if probe_tower and replay is not None:
            raise ValueError("A recording has one axis, so it cannot be replayed with a second tower.")
        self._source: Room | Replay
        if replay is None:
            self._source = Room()
        else:
            self._source = Replay(*replay) if isinstance(replay, tuple) else load_recording(Path(replay))
        self._folder = Path(folder)
        self._busy = BusyClock()
        self._running = ExitStack()
        self.span_hz = self._source.span_hz
        self.turntable = Turntable(speed, self._busy)
        self.vna = VNAS[vna](Receiver(self._source, self.turntable, self._busy, speed=speed, seed=seed))
        self.turntables = {"tower": self.turntable}
        self._drivers = {"tower": tower}
        if probe_tower:
            self._drivers["probe_tower"] = probe_tower
            self.turntables["probe_tower"] = self.vna.receiver.other_axes["probe_deg"] = Turntable(speed, self._busy)
        self.towers: dict[str, Any] = {}  # once entered

    @property
    def tower(self) -> Any:
        return self.towers["tower"]

    @property
    def range_hz(self) -> tuple[float, float]:
        """What both the VNA and the source cover."""
        low_hz, high_hz = self.vna.range_hz
        return max(low_hz, self.span_hz[0]), min(high_hz, self.span_hz[1])

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for name, driver in self._drivers.items():
                folder = self._folder if name == "tower" else self._folder / name
                folder.mkdir(parents=True, exist_ok=True)
                self.towers[name] = TOWERS[driver](folder, self.turntables[name])
                stack.enter_context(self.towers[name])
            stack.enter_context(self.vna)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    @property
    def pin_factory(self) -> Any:
        """The mock pins of a GPIO tower, and otherwise None."""
        return self.tower.pin_factory

    def settings(self) -> dict[str, dict[str, Any]]:
        """The [vna] and [tower] tables of a kit that uses these instruments."""
        return {"vna": self.vna.settings(), **{name: tower.settings() for name, tower in self.towers.items()}}

    def busy_s(self, start: float, stop: float) -> float:
        """How long anything moved, settled or swept between two readings of `time.monotonic`."""
        self.vna.receiver.count_busy_time()
        return self._busy.busy_s(start, stop)

    def truth_db(self, frequency_hz: float, angles_deg: ArrayLike) -> NDArray[np.float64] | None:
        """The antenna's echo-free pattern, normalised to its peak. A recording has none."""
        return self._source.truth_db(frequency_hz, angles_deg) if isinstance(self._source, Room) else None
