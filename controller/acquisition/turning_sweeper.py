"""Sweep back to back while a tower turns, and record when each point was measured and where the tower was."""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.acquisition.background_writer import BackgroundWriter
from controller.acquisition.instruments import Instruments
from controller.acquisition.sweeper import Sweeper
from controller.acquisition.turn_record import TurnRecord
from controller.planning.plan import Plan
from controller.planning.turning import Row
from controller.store import MovingSweep
from firmware_host import Band, MovingVna, Stimulus, Sweep, Waiter

TIMED_ROUNDS = 9  # the pace is the median of so many
MIN_TIMED_ROUNDS = 3
WRITE_DELAY = 0.15  # of one sweep's time, so that the writer does not disturb the timing of the next trigger
MAX_WRITE_DELAY_S = 0.02
FIRST_GAP = 1.75  # in spacings, from the sweep at rest to the end of the first round
LONGEST_WAIT = 1.1  # and to its start
SWAY_DOUBT = 20  # in spacings: the angle of a sweep in a sway is as good as unknown


class Turn(NamedTuple):
    """One unbroken pass along a row, from where the tower stands."""

    row: Row
    number: int
    to_deg: float
    speed_deg_per_s: float


class TurningSweeper:
    def __init__(self, instruments: Instruments, sweeper: Sweeper, waiter: Waiter) -> None:
        self._instruments, self._sweeper, self._waiter = instruments, sweeper, waiter
        self._rounds_s: deque[float] = deque(maxlen=TIMED_ROUNDS)

    def round_s(self, plan: Plan) -> float:
        """How long one sweep of every band takes. Until rounds have been timed, it is the plan's figure."""
        assert plan.turning
        if len(self._rounds_s) >= MIN_TIMED_ROUNDS:
            return statistics.median(self._rounds_s)
        return plan.turning.round_s

    def sweep_turn(
        self, plan: Plan, turn: Turn, keep: Callable[[list[MovingSweep]], None], wanted: Callable[[], bool]
    ) -> None:
        """Returns with the tower at the turn's end, or stopped where the turn was no longer `wanted`.

        `keep` gets each round in another thread, and has had them all by then.
        """
        self._sweeper.forget_move()
        delay_s = min(WRITE_DELAY * plan.sweep_s / len(plan.bands), MAX_WRITE_DELAY_S)
        with BackgroundWriter() as writer, self._stopping_on_failure():
            for sweeps in self._rounds(plan, turn):
                writer.submit(partial(keep, sweeps), delay_s)
                if not wanted():
                    self._instruments.halt()
                    break

    def _rounds(self, plan: Plan, turn: Turn) -> Iterator[list[MovingSweep]]:
        assert plan.turning
        row, turning = turn.row, True
        stimulus = replace(plan.stimulus, port=plan.stop(row.first).port)
        ahead_deg = [row.direction * plan.stop(index).positions_deg[row.tower] for index in row.indices]
        spacing_s = plan.turning.spacing_deg / turn.speed_deg_per_s
        with self._instruments.tower(row.tower) as tower:
            record = TurnRecord(tower, turn.to_deg, turn.speed_deg_per_s)
            tower.start_turn(turn.to_deg, turn.speed_deg_per_s)
        # The antenna sways as it sets off. Waiting for that must not leave a hole.
        spare_s = min(FIRST_GAP * spacing_s - self.round_s(plan), LONGEST_WAIT * spacing_s)
        self._waiter.sleep(min(tower.settings.settle_s, spare_s))
        while turning:
            began_at, sweeps = time.monotonic(), []
            for number, band in enumerate(plan.bands):
                sweep, (time_s, doubt_s) = self._sweep(band, stimulus)
                with self._instruments.tower(row.tower) as tower:
                    turning, readings = tower.follow_turn(), record.add(tower.take_motion())
                passed = np.searchsorted(ahead_deg, row.direction * record.position_deg(time_s.min()), side="right")
                sweeps.append(
                    MovingSweep(
                        pass_number=turn.number,
                        index=row.first + min(int(passed), row.count - 1),
                        band=number,
                        sweep=sweep,
                        time_s=time_s,
                        doubt_s=min(record.doubt_s(time_s, doubt_s), SWAY_DOUBT * spacing_s),
                        readings=np.reshape(readings, (-1, 3)),
                        tower=row.tower,
                    )
                )
                if not (turning := turning and not record.arrived):
                    break
            self._sweeper.check([each.sweep for each in sweeps], plan, whole=len(sweeps) == len(plan.bands))
            yield sweeps
            if turning:
                self._rounds_s.append(time.monotonic() - began_at)
                self._waiter.sleep(began_at + plan.turning.min_round_s - time.monotonic())

    def _sweep(self, band: Band, stimulus: Stimulus) -> tuple[Sweep, tuple[NDArray[np.float64], float]]:
        with self._instruments.vna() as vna, self._stopping_on_failure():  # closing the VNA may take a while
            acquire = vna.acquire_moving if isinstance(vna, MovingVna) else vna.acquire
            began_at = time.monotonic()
            acquire(band, stimulus)
            ended_at = time.monotonic()
            sweep = vna.read()
        if sweep.timing:
            return sweep, (sweep.timing.time_s, sweep.timing.doubt_s)
        # With a driver that does not time its sweeps, any point may lie anywhere between the two.
        return sweep, (np.full(len(sweep.s21), (began_at + ended_at) / 2), (ended_at - began_at) / 2)

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._instruments.halt()
            raise
