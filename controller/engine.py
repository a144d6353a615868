"""The one thread that owns the hardware: it takes runs from the store, and sees each to its end."""

import logging
import threading
from contextlib import suppress
from dataclasses import asdict

from controller import __version__
from controller.board import Board
from controller.control import Control, Interrupted
from controller.errors import Refusal
from controller.intake import plan_order
from controller.messages import Progress
from controller.orders import Measurement, parse_order
from controller.plan import Abilities, Plan
from controller.rig import Rig
from controller.scanner import Scanner
from controller.settings import Settings
from controller.store import Run, Store, StoreError
from firmware_host import InstrumentError, OutOfRange

log = logging.getLogger(__name__)


class Engine:
    def __init__(self, settings: Settings, store: Store, board: Board, control: Control, rig: Rig) -> None:
        self._settings = settings
        self._store = store
        self._board = board
        self._control = control
        self._rig = rig
        self.looked = threading.Event()  # set once the instruments have been tried

    def run(self) -> None:
        try:
            while True:
                self._control.look_afresh()
                if self._control.stopping:
                    return
                with suppress(Interrupted):
                    self._step()
        finally:
            self._control.look_afresh()
            self._rig.close()

    def _step(self) -> None:
        run = self._store.oldest_run("scanning") or self._store.oldest_run("queued")
        try:
            if run:
                self._work(run)
            else:
                self._idle()
        except (InstrumentError, StoreError) as error:
            self._rig.halt()
            self._board.fault = str(error)
            self._board.announce()
            self._control.rest(self._settings.recovery.max_retry_s)

    def _connect(self) -> Abilities:
        try:
            abilities = self._rig.connect()
            self._store.remember("abilities", asdict(abilities))
            return abilities
        finally:
            self.looked.set()

    def _idle(self) -> None:
        if self._board.progress:
            self._board.progress = None
            self._rig.release_vna()
        self._connect()
        self._board.fault = None
        self._board.announce()
        self._control.rest(self._settings.recovery.max_retry_s)

    def _work(self, run: Run) -> None:
        count = len(Plan.model_validate(run.plan).positions_deg)
        self._board.progress = Progress(run=run.id, done=0, count=count, time_left_s=0)
        if not self._store.move_run(run.id, run.state, "scanning"):
            return
        self._board.announce()
        try:
            self._measure(run)
            self._store.move_run(run.id, "scanning", "correcting")
        except (Refusal, OutOfRange, InstrumentError) as error:
            self._rig.halt()
            self._store.end_run(run.id, "failed", error=str(error))
        except Interrupted:
            self._rig.halt()
        self._board.announce()

    def _measure(self, run: Run) -> None:
        abilities = self._connect()
        order = parse_order(run.order)
        assert isinstance(order, Measurement)
        scanner = Scanner(run.id, self._rig, self._store, self._board, self._settings)
        # Planned again, since the instruments may not have answered when the order came.
        plan = plan_order(order, self._settings, self._store, abilities, before=run.number)
        self._rig.find_positions()
        if self._store.sweep_indices(run.id):
            plan = Plan.model_validate(run.plan)
        elif plan.survey_bands:
            scanner.survey(plan)
            plan = plan_order(order, self._settings, self._store, abilities, before=run.number)
        self._store.set_plan(run.id, plan.model_dump())
        instruments = {name: health.detail for name, health in self._board.instruments.items()}
        self._store.add_facts(
            run.id, {"kit": self._settings.kit, "version": __version__, "note": order.note or None, **instruments}
        )
        scanner.measure(plan)
