"""A STEP/DIR driver, motor and home switch on gpiozero's mock pins."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hw_mocks.mechanics import Turntable
from hw_mocks.towers.base import SWITCH_DEG, MockTower

STEP_PIN, DIR_PIN, ENABLE_PIN, HOME_PIN = 17, 27, 22, 23
STEPS_PER_TURN = 3600
MICROSTEPS = 16
SPARE_PINS = (4, 7, 8, 9, 10, 11, 12, 16, 18, 20, 21, 24, 25, 26)  # for the second and third towers

Watchers = Mapping[int, Callable[[bool], None]]


def _wire(factory: Any, watchers: Watchers, home_pin: int, switch_tripped: Callable[[], bool]) -> Any:
    from gpiozero.pins.mock import MockFactory, MockPin

    class Line(MockPin):
        watcher: Callable[[bool], None] | None = None

        def _change_state(self, value: bool) -> bool:
            changed = super()._change_state(value)
            del self.states[:-16]  # gpiozero would keep every edge for ever
            if changed and self.watcher and self.function == "output":
                self.watcher(value)
            return bool(changed)

    class SwitchLine(Line):
        def _get_state(self) -> bool:
            # Normally closed to ground: only a pull-up makes the open contact read high.
            return switch_tripped() and self.pull == "up"

    factory = factory or MockFactory(pin_class=Line)
    for number, watcher in watchers.items():
        factory.pin(number).watcher = watcher
    factory.pin(home_pin, pin_class=SwitchLine)
    return factory


class PinTower(MockTower):
    """A stepper with a home switch. `watchers` hear each change of their output pin.

    A tower `beside` another is on the same board, so `pins` maps its usual pins to spare ones.
    """

    steps_per_turn: float = STEPS_PER_TURN

    def __init__(
        self, turntable: Turntable, watchers: Watchers, usual_pins: tuple[int, ...], beside: "PinTower | None"
    ) -> None:
        super().__init__(turntable)
        self._spare: list[int] = beside._spare if beside else list(SPARE_PINS)
        self.pins = {pin: self._spare.pop() if beside else pin for pin in (*usual_pins, HOME_PIN)}
        self.stalled = False
        self._steps_to_lose = 0
        self.switch_stuck: bool | None = None  # True: a broken wire. False: it never trips.
        self.pin_factory = _wire(
            beside and beside.pin_factory,
            {self.pins[pin]: watcher for pin, watcher in watchers.items()},
            self.pins[HOME_PIN],
            self._switch_tripped,
        )

    def __exit__(self, *exception: object) -> None:
        self.pin_factory.close()

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "home_pin": self.pins[HOME_PIN],
            "steps_per_turn": self.steps_per_turn,
            "pull_off_deg": -SWITCH_DEG,
            "wake_s": 0.005 / self.turntable.speed,
            "debounce_s": 0.02 / self.turntable.speed,
        }

    def stall(self, stalled: bool = True) -> None:
        """Jam the shaft: pulses are lost, and nothing tells the host."""
        self.stalled = stalled

    def slip(self, deg: float) -> None:
        self._steps_to_lose += round(deg * self.steps_per_turn / 360)

    def _loses(self, forward: bool) -> bool:
        if self._steps_to_lose > 0 and forward:
            self._steps_to_lose -= 1
            return True
        return self.stalled

    def _switch_tripped(self) -> bool:
        if self.switch_stuck is not None:
            return self.switch_stuck
        return self.turntable.shaft_deg(time.monotonic()) <= self.turntable.home_deg + SWITCH_DEG + 1e-6


class MockStepper(PinTower):
    """Turns one step for each rising edge, while ENABLE is driven low."""

    def __init__(self, folder: Path, turntable: Turntable, beside: PinTower | None = None) -> None:
        super().__init__(turntable, {STEP_PIN: self._step}, (STEP_PIN, DIR_PIN, ENABLE_PIN), beside)
        self._dir, self._enable = (self.pin_factory.pin(self.pins[pin]) for pin in (DIR_PIN, ENABLE_PIN))

    def settings(self) -> dict[str, Any]:
        pins = {"step_pin": self.pins[STEP_PIN], "dir_pin": self.pins[DIR_PIN], "enable_pin": self.pins[ENABLE_PIN]}
        return super().settings() | pins | {"driver": "gpio", "catch_up_steps": MICROSTEPS}

    @property
    def enabled(self) -> bool:
        return self._enable.function == "output" and not self._enable.state

    def _step(self, high: bool) -> None:
        if high and not self._loses(self._dir.state) and self.enabled:
            self.turntable.step(time.monotonic(), (360 if self._dir.state else -360) / self.steps_per_turn)
