"""A simulated person, who reads the kit's prompts, turns the tables, and is a moving reflector meanwhile."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, Self

from hw_mocks.mechanics import Turntable, trapezoid
from hw_mocks.person import Person

Json = dict[str, Any]

REACH_S = 0.5  # from reading a prompt to touching the table
SPEED_DEG_PER_S, ACCELERATION_DEG_PER_S2 = 45.0, 90.0
LEAVE_S = 2.0  # from the tap until the person is out of the way
LOOK_S = 0.1


class Hand:
    """Works while it is entered. `read_prompt` gives the `prompt` of the kit's status, if it has one.

    `tap` confirms the prompt of that id. Without it, somebody else taps, or the kit goes on by itself.
    """

    def __init__(
        self,
        tables: Mapping[str, Turntable],
        person: Person,
        read_prompt: Callable[[], Json | None],
        tap: Callable[[str], object] | None = None,
        place: Callable[[Json], None] | None = None,
    ) -> None:
        self._place = place
        self.forgets_deg: set[float] = set()  # it taps at each of these marks once without having turned
        self._tables, self._person, self._read_prompt, self._tap = tables, person, read_prompt, tap
        self._speed = person.speed
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="hand", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        seen, marks_deg = None, None
        while not self._stop.wait(min(max(LOOK_S / self._speed, 0.005), LOOK_S)):
            prompt = self._read_prompt()
            if prompt is None or prompt["id"] == seen:
                continue
            wanted = prompt["angles_deg"] | prompt.get("placing", {})
            # Whoever taps for it may be so quick that it first sees the angle after the tap.
            if prompt["waiting"] in ("tap", "turn") or wanted != marks_deg:
                self._obey(prompt)
            seen, marks_deg = prompt["id"], wanted

    def _obey(self, prompt: Json) -> None:
        self._person.come(time.monotonic())
        self._stop.wait(REACH_S / self._speed)
        for name, mark_deg in prompt["angles_deg"].items():
            if mark_deg in self.forgets_deg:
                self.forgets_deg.discard(mark_deg)
            else:
                self._turn(self._tables[name], mark_deg)
        if self._place and prompt.get("placing"):
            self._place(prompt)
        if self._tap and prompt["waiting"] == "tap":
            self._tap(prompt["id"])
        self._person.leave(time.monotonic() + LEAVE_S / self._speed)

    def _turn(self, table: Turntable, mark_deg: float) -> None:
        """Never past the end of the scale, so that the cable does not wind up."""
        now = time.monotonic()
        to_deg = mark_deg - 360 * math.floor((mark_deg - table.home_deg) / 360)
        speeds = SPEED_DEG_PER_S * self._speed, ACCELERATION_DEG_PER_S2 * self._speed**2
        end = table.drive(now, trapezoid(round(to_deg - table.shaft_deg(now), 9), *speeds))
        self._stop.wait(end - now)
        table.halt(max(end, time.monotonic()))
