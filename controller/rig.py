"""The kit's instruments: opened when needed, and closed on any failure so that they come back in step."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields
from typing import Any

from controller.board import Board
from controller.control import Interrupted
from controller.errors import Refusal
from controller.messages import Health
from controller.plan import Abilities
from controller.settings import Settings
from controller.store import Store, StoreError
from firmware_host import InstrumentError, Tower, Vna, VnaInfo, Waiter, make_tower, make_vna


class NeedsPerson(Exception):
    """Nothing that the kit can do by itself will help."""


class _FoundSettings:
    """The VNA's settings as its owner left them, kept through a power cut."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def load(self) -> dict[str, str]:
        return dict(self._store.recall("vna_found") or {})

    def save(self, found: dict[str, str]) -> None:
        with suppress(StoreError):
            self._store.remember("vna_found", found)


class Rig:
    def __init__(self, settings: Settings, waiter: Waiter, board: Board, store: Store, pin_factory: Any = None) -> None:
        self.homed_anew = False  # so the count that earlier sweeps were filed by can no longer be checked
        self._board = board
        self._store = store
        self._zeros_deg: dict[str, float] = store.recall("zeros_deg") or {}
        self._vna = make_vna(settings.vna, waiter, _FoundSettings(store))
        self._vna_info: VnaInfo | None = None  # None while closed
        self._towers = {"tower": make_tower(settings.tower, waiter, pin_factory)}
        self._open_towers: set[str] = set()

    @contextmanager
    def vna(self) -> Iterator[Vna]:
        try:
            if self._vna_info is None:
                self._vna_info = self._vna.open()
                self._post("vna", Health(ok=True, detail=self._vna_info.identity))
            yield self._vna
        except (InstrumentError, Interrupted) as error:
            self._close_vna()  # or a late reply would answer the next question
            if isinstance(error, InstrumentError):
                self._post("vna", Health(ok=False, detail=str(error)))
            raise

    @contextmanager
    def tower(self, name: str = "tower") -> Iterator[Tower]:
        tower = self._towers[name]
        try:
            if name not in self._open_towers:
                tower.open()
                self._open_towers.add(name)
            yield tower
        except InstrumentError as error:
            self._close_tower(name)
            self._post(name, Health(ok=False, detail=str(error)))
            raise
        except Interrupted:
            if name not in self._open_towers:
                tower.close()
            raise
        self._post(name, Health(ok=True, detail=tower.identity, position_deg=self.angle_deg(name)))

    def zero_deg(self, name: str) -> float:
        return self._zeros_deg.get(name, 0.0) if self._towers[name].can_home else 0.0

    def angle_deg(self, name: str) -> float | None:
        position_deg = self._towers[name].position_deg
        return None if position_deg is None else round(position_deg - self.zero_deg(name), 6)

    def set_zero(self, name: str) -> None:
        """With a switch, zero is an offset from it that outlasts homing, and the travel stays where it is."""
        with self.tower(name) as tower:
            if not tower.can_home:
                self.homed_anew = True
                tower.set_zero()
            elif tower.position_deg is None:
                raise Refusal("the tower's position is unknown; send home, aim it with jog, and then set zero")
            else:
                self._store.remember("zeros_deg", zeros_deg := self._zeros_deg | {name: tower.position_deg})
                self._zeros_deg = zeros_deg

    def home(self, name: str) -> None:
        with self.tower(name) as tower:
            self.homed_anew = True
            tower.home()

    def connect(self) -> Abilities:
        """Open whatever is closed. Every instrument is tried, so that the status tells of each."""
        errors = []
        for use in (self.vna(), *map(self.tower, self._towers)):
            try:
                with use:
                    pass
            except InstrumentError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        assert self._vna_info
        planned_by = {field.name for field in fields(Abilities)}
        limits = {key: value for key, value in asdict(self._vna_info).items() if key in planned_by}
        resolution_deg = self._towers["tower"].resolution_deg
        return Abilities(**limits, resolution_deg=resolution_deg, zero_deg=self.zero_deg("tower"))

    def check(self) -> None:
        """Notice an instrument that has gone or restarted. It also hands the VNA back as it was found."""
        self._close_vna()
        for name in tuple(self._open_towers):
            with suppress(InstrumentError), self.tower(name) as tower:
                tower.ping()

    def require_positions(self) -> None:
        for name, tower in self._towers.items():
            if tower.position_deg is None and not tower.can_home:
                raise NeedsPerson(
                    f"The {name}'s position is unknown, and it has no home switch. Somebody must look at it, unwind "
                    "its cable and aim it at 0° (`quietzone jog`), then send `quietzone zero`."
                )

    def find_positions(self) -> None:
        for name in self._towers:
            with self.tower(name) as tower:
                tower.ping()  # it may have restarted while the kit was idle
            if tower.position_deg is None and tower.can_home:
                self.home(name)
        self.require_positions()

    def halt(self) -> None:
        for name in tuple(self._open_towers):
            with suppress(InstrumentError), self.tower(name) as tower:
                try:
                    tower.stop()
                except Interrupted:  # a second abort must not leave it turning
                    tower.stop()

    def close(self) -> None:
        for name in tuple(self._open_towers):
            self._close_tower(name)
        self._close_vna()

    def _close_vna(self) -> None:
        self._vna_info = None
        self._vna.close()

    def _close_tower(self, name: str) -> None:
        self._open_towers.discard(name)
        self._towers[name].close()

    def _post(self, name: str, health: Health) -> None:
        before = self._board.instruments.get(name)
        self._board.instruments = self._board.instruments | {name: health}
        if before is None or before.ok != health.ok:
            self._board.announce()
