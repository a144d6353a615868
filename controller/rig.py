"""The kit's instruments: opened when needed, and closed on any failure so that they come back in step."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

from controller.board import Board
from controller.control import Interrupted
from controller.messages import Health
from controller.plan import Abilities
from controller.settings import Settings
from firmware_host import InstrumentError, PositionLost, Tower, Vna, VnaInfo, Waiter, make_tower, make_vna


class Rig:
    def __init__(self, settings: Settings, waiter: Waiter, board: Board, pin_factory: Any = None) -> None:
        self._board = board
        self._vna = make_vna(settings.vna, waiter)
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
        self._post(name, Health(ok=True, detail=tower.identity, position_deg=tower.position_deg))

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
        limits = {key: value for key, value in asdict(self._vna_info).items() if key != "identity"}
        return Abilities(**limits, resolution_deg=self._towers["tower"].resolution_deg)

    def find_positions(self) -> None:
        for name in self._towers:
            with self.tower(name) as tower:
                if tower.position_deg is not None:
                    with suppress(PositionLost):
                        tower.confirm()  # it may have restarted while the kit was idle
                if tower.position_deg is None:
                    tower.home()

    def halt(self) -> None:
        for name in tuple(self._open_towers):
            with suppress(InstrumentError), self.tower(name) as tower:
                try:
                    tower.stop()
                except Interrupted:  # a second abort must not leave it turning
                    tower.stop()

    def release_vna(self) -> None:
        """Hand the VNA back as it was found, which also ends our sweeping."""
        with suppress(InstrumentError), self.vna() as vna:
            vna.release()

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
