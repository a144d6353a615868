"""Tries on an attached tower what a scan relies on: it arrives, it stops when told, and it keeps its count."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

from firmware_host import InstrumentError, TowerSettings, Waiter, make_tower

MOVE_DEG = 5.0
STOP_MOVE_DEG = 20.0
STOP_ATTEMPTS = 5


def describe_moves(name: str, settings: TowerSettings) -> str:
    """What a person must know before agreeing."""
    turn = f"turn up to {STOP_MOVE_DEG:g}° and back several times"
    if settings.driver == "rotctld":
        return f"{name} will go into its travel if it is outside, and {turn}."
    if settings.homing:
        return f"{name} will seek its home switch, and {turn}."
    return f"{name} has no home switch, so it is taken to stand at 0°. From there it will {turn}."


class TowerContract:
    """Each trial returns what it saw, or raises InstrumentError or OutOfRange."""

    def __init__(self, name: str, settings: TowerSettings, pin_factory: Any = None) -> None:
        self._name, self._settings = name, settings
        self._tower = make_tower(settings, Waiter(), pin_factory)
        if not self._tower.keeps_frame:  # it will be zeroed where it stands, so its travel must include 0°
            at_deg = min(max(0.0, settings.min_deg), settings.max_deg)
            travel = {"min_deg": settings.min_deg - at_deg, "max_deg": settings.max_deg - at_deg}
            self._tower = make_tower(settings.model_copy(update=travel), Waiter(), pin_factory)

    def trials(self) -> Generator[tuple[str, Callable[[], str]], None, None]:
        with closing(self._tower):
            yield "move", self._move
            yield "stop", self._stop
            if self._settings.homing and self._settings.driver != "rotctld":
                yield "count", self._count

    def _go(self, position_deg: float) -> float:
        """`finish_move` raises if the tower misses, and `confirm` if it does not then stand."""
        self._tower.start_move(position_deg)
        reached_deg = self._tower.finish_move()
        self._tower.confirm()
        return reached_deg

    def _away(self, distance_deg: float) -> float:
        """A target on the roomier side, within the travel."""
        (low_deg, high_deg), from_deg = self._tower.travel_deg, self._from_deg
        rising = high_deg - from_deg >= from_deg - low_deg
        return min(from_deg + distance_deg, high_deg) if rising else max(from_deg - distance_deg, low_deg)

    def _move(self) -> str:
        tower = self._tower
        tower.open()
        if tower.position_deg is None:
            tower.home() if tower.can_home else tower.set_zero()
        self._from_deg = min(max(tower.finish_move(), tower.travel_deg[0]), tower.travel_deg[1])
        to_deg = self._away(MOVE_DEG)
        there_deg, back_deg = self._go(to_deg), self._go(self._from_deg)
        return f"sent to {to_deg:g}° and back to {self._from_deg:g}°, it reported {there_deg:g}° and {back_deg:g}°"

    def _stop(self) -> str:
        tower, settings = self._tower, self._settings
        to_deg = self._away(STOP_MOVE_DEG)
        distance_deg = abs(to_deg - self._from_deg)
        near_deg = max(tower.resolution_deg, distance_deg / 20)
        wait_s = (settings.move_time_s(distance_deg) - settings.settle_s) / 3
        arrivals = 0
        for _ in range(STOP_ATTEMPTS):  # its true speed and its delay in starting are not known
            tower.start_move(to_deg)
            time.sleep(wait_s)
            tower.stop()
            if tower.position_deg is None:
                raise InstrumentError(
                    "The tower lost its position, or stopped answering, when it was stopped in mid-move, "
                    "so an abort would do the same. Check its power, its cable and its controller's firmware."
                )
            at_deg = tower.finish_move()
            tower.confirm()
            self._go(self._from_deg)
            if abs(at_deg - to_deg) < near_deg:
                arrivals, wait_s = arrivals + 1, wait_s / 3
            elif abs(at_deg - self._from_deg) < tower.resolution_deg:
                wait_s *= 2
            else:
                return f"stopped on its way to {to_deg:g}°, it stood at {at_deg:g}°, and then went back"
        if arrivals == STOP_ATTEMPTS:
            raise InstrumentError(
                f"The tower did not stop when told: {arrivals} times it ran on to {to_deg:g}°, so an abort would not "
                f"halt it. Check that its controller can stop a move, and lower {self._name}.speed_deg_per_s."
            )
        raise InstrumentError(
            "The tower could not be stopped in mid-move, as it had either not set off or already arrived. "
            f"Set {self._name}.speed_deg_per_s and acceleration_deg_per_s2 to the controller's own."
        )

    def _count(self) -> str:
        """A stepper reports the steps that it was sent. Only the switch shows whether it made them."""
        lost_deg = abs(self._tower.lost_steps_deg())
        if lost_deg > self._settings.slip_tolerance_deg:
            raise InstrumentError(
                f"The tower lost steps: its count was {lost_deg:.3g}° off at the home switch. Free the cable, "
                f"raise the motor's current, or lower {self._name}.speed_deg_per_s and its acceleration."
            )
        return f"after these moves, its count was {lost_deg:.3g}° off at the home switch"
