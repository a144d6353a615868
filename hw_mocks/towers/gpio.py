"""A STEP/DIR driver, motor and home switch on gpiozero's mock pins."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hw_mocks.mechanics import Turntable
from hw_mocks.towers.base import SWITCH_DEG, MockTower

STEP_PIN, DIR_PIN, ENABLE_PIN, HOME_PIN = 17, 27, 22, 23
STEPS_PER_TURN = 3600
MICROSTEPS = 16


def _wired_factory(on_step: Callable[[], None], switch_tripped: Callable[[], bool]) -> Any:
    from gpiozero.pins.mock import MockFactory, MockPin

    class Line(MockPin):
        def _change_state(self, value: bool) -> bool:
            changed = super()._change_state(value)
            del self.states[:-16]  # gpiozero would keep every edge for ever
            return bool(changed)

    class StepLine(Line):
        def _change_state(self, value: bool) -> bool:
            changed = super()._change_state(value)
            if changed and value and self.function == "output":
                on_step()
            return changed

    class SwitchLine(Line):
        def _get_state(self) -> bool:
            # Normally closed to ground: only a pull-up makes the open contact read high.
            return switch_tripped() and self.pull == "up"

    factory = MockFactory(pin_class=Line)
    factory.pin(STEP_PIN, pin_class=StepLine)
    factory.pin(HOME_PIN, pin_class=SwitchLine)
    return factory


class MockStepper(MockTower):
    """Turns one step for each rising edge, while ENABLE is driven low."""

    def __init__(self, folder: Path, turntable: Turntable) -> None:
        super().__init__(turntable)
        self.stalled = False
        self._steps_to_lose = 0
        self.switch_stuck: bool | None = None  # True: a broken wire. False: it never trips.
        self.pin_factory = _wired_factory(self._step, self._switch_tripped)
        self._dir, self._enable = self.pin_factory.pin(DIR_PIN), self.pin_factory.pin(ENABLE_PIN)

    def __exit__(self, *exception: object) -> None:
        self.pin_factory.close()

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "driver": "gpio",
            "step_pin": STEP_PIN,
            "dir_pin": DIR_PIN,
            "enable_pin": ENABLE_PIN,
            "home_pin": HOME_PIN,
            "steps_per_turn": STEPS_PER_TURN,
            "catch_up_steps": MICROSTEPS,
            "pull_off_deg": -SWITCH_DEG,
            "wake_s": 0.005 / self.turntable.speed,
            "debounce_s": 0.02 / self.turntable.speed,
        }

    @property
    def enabled(self) -> bool:
        return self._enable.function == "output" and not self._enable.state

    def stall(self, stalled: bool = True) -> None:
        """Jam the shaft: pulses are lost, and nothing tells the host."""
        self.stalled = stalled

    def slip(self, deg: float) -> None:
        self._steps_to_lose += round(deg * STEPS_PER_TURN / 360)

    def _step(self) -> None:
        if self._steps_to_lose > 0 and self._dir.state:
            self._steps_to_lose -= 1
        elif self.enabled and not self.stalled:
            self.turntable.step(time.monotonic(), (360 if self._dir.state else -360) / STEPS_PER_TURN)

    def _switch_tripped(self) -> bool:
        if self.switch_stuck is not None:
            return self.switch_stuck
        return self.turntable.shaft_deg(time.monotonic()) <= SWITCH_DEG + 1e-6
