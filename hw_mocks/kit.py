"""A receiver and towers that share one simulated antenna."""

import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw_mocks.hand import Hand
from hw_mocks.imperfections import Imperfections
from hw_mocks.mechanics import BusyClock, Turntable
from hw_mocks.polarised_room import RANGE_M, PolarisedRoom
from hw_mocks.replay import Recording, Replay, load_recording
from hw_mocks.room import Room
from hw_mocks.scope import TdsMock
from hw_mocks.towers import TOWERS
from hw_mocks.vna import FOUR_PORT_VNAS, VNAS
from hw_mocks.vna.anritsu import AnritsuMock
from hw_mocks.vna.receiver import Receiver

MIN_SPEED, MAX_SPEED = 0.01, 10_000
FLAT = "Only the three-dimensional room has a far field, and can swap its parts. Choose a sphere or a scope."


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
        sphere: str | None = None,
        second_port: bool = False,
        scope: bool = False,
        antenna: str = "yagi",
        room: str = "office",
        antenna_port: int = 1,
        by_hand: Collection[str] = (),
        offset_m: float | None = None,
        imperfections: Imperfections | None = None,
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
        if second_port and (scope or not sphere):
            raise ValueError("A second port serves a sphere that a VNA measures. Choose a sphere, and no scope.")
        if antenna_port not in ((1,) if second_port else (1, 2)):
            raise ValueError("The antenna is on port 1 or 2, and on port 1 if the probe has a second port.")
        if offset_m is not None and (sphere or scope or replay is not None):
            raise ValueError("Only the flat room's board takes an offset. Leave out the sphere, scope or replay.")
        imperfections = imperfections or Imperfections()
        self._sphere, self._second_port = sphere, second_port
        self._source: Room | PolarisedRoom | Replay
        if sphere is not None or scope:
            if probe_tower or replay is not None:
                raise ValueError("The three-dimensional room has no probe tower and replays nothing. Leave those out.")
            self._source = PolarisedRoom("roll" if sphere is None else sphere, antenna, room)
        elif replay is None:
            self._source = Room(antenna, room, offset_m)
        elif (antenna, room) != ("yagi", "office"):
            raise ValueError("A recording has its own antenna and room. Leave those out, or the replay.")
        else:
            self._source = Replay(*replay) if isinstance(replay, tuple) else load_recording(Path(replay))
        self._folder = Path(folder)
        self._busy = BusyClock()
        self._running = ExitStack()
        self.span_hz = self._source.span_hz
        self.turntable = Turntable(speed, self._busy, imperfections=imperfections, seed=seed)
        self.receiver = Receiver(
            self._source,
            self.turntable,
            self._busy,
            speed=speed,
            seed=seed,
            second_port=second_port,
            antenna_port=antenna_port,
        )
        if isinstance(self._source, Replay):  # a recording holds its own cables
            self.receiver.ports.cable_delay_s = self.receiver.ports.cable_loss_at_1ghz_db = 0.0
        if second_port and vna not in FOUR_PORT_VNAS:
            raise ValueError(
                f"The simulated {vna} has only two ports. For a second port choose {', '.join(FOUR_PORT_VNAS)}."
            )
        self.vna: Any = None if scope else VNAS[vna](self.receiver)
        self.scope: Any = TdsMock(self.receiver, self._polarised(), seed) if scope else None
        self._instrument: Any = self.scope or self.vna
        self.turntables = {"tower": self.turntable}
        self._drivers = {"tower": tower}
        for axis, driver in (
            ("probe", probe_tower),
            ("roll", tower if sphere else None),
            ("polariser", tower if sphere and not second_port else None),
        ):
            if driver:
                self._drivers[f"{axis}_tower"] = driver
                self.turntables[f"{axis}_tower"] = self.receiver.other_axes[f"{axis}_deg"] = Turntable(
                    speed, self._busy, imperfections=imperfections, seed=f"{axis} {seed}"
                )
        if unknown := set(by_hand) - self._drivers.keys():
            raise ValueError(f"This kit has no {min(unknown)} to turn by hand. Choose from {', '.join(self._drivers)}.")
        self._drivers |= dict.fromkeys(by_hand, "manual")
        for name, driver in self._drivers.items():
            if driver == "manual":  # a hand turns the table itself, with no gears between
                self.turntables[name].play_deg = 0.0
        if sphere == "elevation":
            self.turntables["roll_tower"].home_deg = -90.0
        self.towers: dict[str, Any] = {}  # once entered

    @property
    def tower(self) -> Any:
        return self.towers["tower"]

    @property
    def range_hz(self) -> tuple[float, float]:
        """What both the instrument and the source cover."""
        low_hz, high_hz = self._instrument.range_hz
        return max(low_hz, self.span_hz[0]), min(high_hz, self.span_hz[1])

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for name, driver in self._drivers.items():
                folder = self._folder if name == "tower" else self._folder / name
                folder.mkdir(parents=True, exist_ok=True)
                shares_pins = name != "tower" and driver == self._drivers["tower"] and self.pin_factory is not None
                self.towers[name] = TOWERS[driver](folder, self.turntables[name], *[self.tower] if shares_pins else [])
                stack.enter_context(self.towers[name])
            stack.enter_context(self._instrument)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    @property
    def pin_factory(self) -> Any:
        """The mock pins of the GPIO towers, and otherwise None."""
        return self.tower.pin_factory

    def settings(self) -> dict[str, dict[str, Any]]:
        """The tables of a kit that uses these instruments."""
        tables = {"scope" if self.scope else "vna": self._instrument.settings()}
        if self.vna and (not isinstance(self._source, Replay) or self._source.has_reflection):
            tables["vna"] |= {"antenna_port": self.receiver.ports.antenna_port}
        tables |= {name: tower.settings() for name, tower in self.towers.items()}
        if self._sphere:
            port = 3 if self._second_port else None
            tables["sphere"] = {"mount": self._sphere, "radius_m": RANGE_M, "second_port": port}
        if self._sphere == "elevation" and self.towers:
            tables["roll_tower"] |= {"min_deg": -90.0, "max_deg": 90.0}
        return tables

    @property
    def needs_hand(self) -> bool:
        """Whether any of its towers has no motor, or its antenna can be mounted anew for three cuts."""
        return "manual" in self._drivers.values() or self._sphere is not None

    def hand(
        self, read_prompt: Callable[[], dict[str, Any] | None], tap: Callable[[str], object] | None = None
    ) -> Hand:
        """A person who turns those towers as the status's `prompt` asks, and with `tap` confirms its id. Enter it."""
        return Hand(self.turntables, self.receiver.person, read_prompt, tap, self._place)

    def _place(self, prompt: dict[str, Any]) -> None:
        """Mount the antenna and the probe as a prompt asks. The flat room has no polarisation, so nothing changes."""
        if isinstance(room := self._source, PolarisedRoom):
            roll = self.turntables.get("roll_tower")
            room.remount(prompt["placing"]["antenna"], roll.shaft_deg(time.monotonic()) if roll else 0.0)
            by_hand = "polariser_tower" not in prompt["angles_deg"]
            room.probe_turn_deg = 90.0 * (by_hand and prompt["placing"].get("probe") == "vertical")

    def busy_s(self, start: float, stop: float) -> float:
        """How long anything moved, settled or swept between two readings of `time.monotonic`."""
        self.receiver.count_busy_time()
        return self._busy.busy_s(start, stop)

    def truth_db(self, frequency_hz: float, angles_deg: ArrayLike) -> NDArray[np.float64] | None:
        """The antenna's echo-free pattern, normalised to its peak. A recording has none."""
        return None if isinstance(self._source, Replay) else self._source.truth_db(frequency_hz, angles_deg)

    def make_resonant(self, frequency_hz: float) -> None:
        """Give the flat room's antenna one resonance, which shows in its reflection and rings in S21."""
        if not isinstance(self._source, Room):
            raise ValueError(
                "Only the flat room's antenna can be made resonant. Leave out the sphere, scope or replay."
            )
        if not self.span_hz[0] <= frequency_hz <= self.span_hz[1]:
            raise ValueError(f"The resonance must be within the room's 5 kHz to 20 GHz, not at {frequency_hz:g} Hz.")
        self._source.resonance_hz = frequency_hz

    def calibrate_vna(self) -> None:
        """Do as a user who calibrates the VNA over its whole range. A NanoVNA V2 sends raw data whatever is done."""
        if isinstance(self.vna, AnritsuMock):
            self.vna.traps.interpolates = True
        if hasattr(self.vna, "calibrate"):
            self.vna.calibrate()

    def choose(self, *, antenna: str | None = None, room: str | None = None) -> None:
        """Swap the antenna or the room between scans."""
        self._polarised().choose(antenna, room)

    def far_field(
        self, frequency_hz: float, theta_deg: ArrayLike, phi_deg: ArrayLike
    ) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """The true E_θ and E_φ as [θ, φ]. Their squares add up to the realised gain."""
        return self._polarised().far_field(frequency_hz, theta_deg, phi_deg)

    @property
    def efficiency(self) -> float:
        """The share of the offered power that the antenna radiates."""
        return self._polarised().antenna.efficiency

    def _polarised(self) -> PolarisedRoom:
        if not isinstance(self._source, PolarisedRoom):
            raise ValueError(FLAT)
        return self._source
