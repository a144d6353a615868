"""Take one true sweep on a kit that is turned by hand: ask for the turn, and wait until the person is out of it."""

import secrets
import time
from collections.abc import Callable
from typing import NamedTuple

from controller.acquisition.instruments import Instruments
from controller.acquisition.stillness import SAME, TURNED, StillnessDetector, StillSweep
from controller.acquisition.sweeper import Sweeper
from controller.messages.prompt import AXIS_NAMES, PLACINGS, STAND_STILL, Prompt
from controller.planning.plan import Plan
from controller.planning.travel import Stop
from controller.state.live_status import LiveStatus
from controller.store import StoredSweep
from firmware_host import Band, Sweep, Waiter
from firmware_host.errors import SpikeAtJoin

POLL_S = 0.05  # how soon a pause or an abort ends the wait for a tap
UNSETTLED_SWEEPS, UNSETTLED_STILL_TIMES = 10, 20  # both must pass before the prompt says that the sweeps do not settle
UNSETTLED = (
    "The sweeps keep changing. Stop whatever moves near the antennas, such as a person, a fan or a swinging cable. "
    "If you confirm, the kit keeps this sweep as it is, and the result has a warning."
)
UNDONE = (
    "The sweeps are again as they were before the last angle, so the kit may have taken a person nearby for a turn. "
    "Go back, and measure that angle again."
)


class GoBack(Exception):
    """The person wants to measure the angle before this one again."""


class Question(NamedTuple):
    """What the scan adds to the next prompt."""

    lead: str = ""
    hint: str | None = None
    can_redo: bool = False
    needs_tap: bool = False
    doubt_last: Callable[[], None] = lambda: None  # called if the last turn proves to have been none


class ManualSweeper(Sweeper):
    """After `take`, `unchanged` tells that a turn did not show, and `unsettled` that the sweeps never agreed."""

    def __init__(
        self,
        instruments: Instruments,
        first: StoredSweep | None,
        calibration: str | None,
        live: LiveStatus,
        waiter: Waiter,
    ) -> None:
        super().__init__(instruments, first, calibration)
        self.question = Question()
        self.unchanged = self.unsettled = False
        self._live, self._waiter = live, waiter
        self._manual = {name: tower for name, tower in instruments.towers.items() if tower.settings.is_manual}
        self._still_s = max(tower.settings.still_s for tower in (self._manual or instruments.towers).values())
        self._confirmed_deg: dict[str, float] = {}  # where the person has said that the towers stand
        self._placed: dict[str, str] = {}  # and how the antenna and the probe are mounted
        self._bands: list[Band] = []
        self._detector = StillnessDetector(self._still_s)
        self._last: StillSweep | None = None
        self._last_pose: object = None  # of all that no person turns
        self._untapped: tuple[dict[str, float], StillSweep] | None = None  # before the last turn, if that had no tap

    def take(self, plan: Plan, bands: list[Band], onward: Stop | None = None) -> tuple[list[Sweep], dict[str, float]]:
        """Raises GoBack. The motors go first, so that any change after the prompt is the person's."""
        self.unchanged = self.unsettled = False
        self.come_to_rest(self._heading)
        marks_deg = self._marks_deg()
        to_place = [how for what, how in self._heading.placing if self._placed.get(what) != how]
        if marks_deg == self._confirmed_deg and bands == self._bands and not to_place:  # only a motor has moved
            self._last = None
            return super().take(plan, bands, onward)
        if bands != self._bands:
            self._bands, self._detector, self._last = bands, StillnessDetector(self._still_s), None
        motors = [tower.position_deg for name, tower in self._instruments.towers.items() if name not in self._manual]
        pose = (motors, self._heading.port)
        before = self._last if pose == self._last_pose else None
        prompt = self._prompt(marks_deg, to_place)
        try:
            still = self._ask(prompt, plan, before, placing=bool(to_place)) if prompt.turn or to_place else None
            self._placed = prompt.placing
            still = still or self._settle(prompt, plan)
        finally:
            self._live.prompts.withdraw()
        self.unchanged = bool(prompt.turn and before and not self.unsettled and not still.differs(before, SAME))
        self._confirmed_deg, self._last, self._last_pose = marks_deg, None if self.unsettled else still, pose
        if onward is not None:
            self.start_move(onward)
        return list(still.bands), self._angles_deg

    def _marks_deg(self) -> dict[str, float]:
        return {
            name: round((tower.settings.offset_deg + tower.settings.direction * at_deg) % 360, 2) % 360
            for name, tower in self._manual.items()
            if (at_deg := tower.position_deg) is not None
        }

    def _prompt(self, marks_deg: dict[str, float], to_place: list[str]) -> Prompt:
        turn = [name for name, mark_deg in marks_deg.items() if self._confirmed_deg.get(name) != mark_deg]
        wanted = " and ".join(f"the {AXIS_NAMES[name]} to {marks_deg[name]:g}°" for name in turn)
        sentences = [self.question.lead, f"Turn {wanted}." if turn else "", *(PLACINGS[how] for how in to_place)]
        progress, hint = self._live.progress, self.question.hint
        assert progress
        if fault := self._live.fault:  # the instruments answer again, and the wait for a person is no fault
            self._live.fault, hint = None, f"The scan was held up, and carries on from here. {fault}"
        return Prompt(
            id=secrets.token_hex(4),
            waiting="tap",
            angles_deg=marks_deg,
            turn=turn,
            placing=dict(self._heading.placing),
            text=" ".join(filter(None, sentences)),
            hint=hint,
            can_redo=self.question.can_redo,
            **progress.model_dump(include={"run", "done", "count"}),
        )

    def _ask(self, prompt: Prompt, plan: Plan, before: StillSweep | None, *, placing: bool) -> StillSweep | None:
        """Wait for a tap, or else return the still sweep that shows a turn."""
        prompts = self._live.prompts
        # The sweeps show neither where a tower stands, nor that two have both been turned.
        can_watch = bool(self._confirmed_deg) and len(prompt.turn) == 1 and not self.question.needs_tap
        if placing:  # nor how a thing is mounted, which is in doubt from now on
            can_watch, self._placed = False, {}
        marks_deg, untapped, self._untapped = self._confirmed_deg, self._untapped, None
        earlier = untapped[1] if untapped and before and untapped[0] != prompt.angles_deg else None
        self._confirmed_deg, self._last, still = {}, None, None  # the person may now turn anything
        if can_watch and prompts.auto_advance and before is None:
            before = self._reference(plan)
        self._detector.restart()
        while True:
            watching = can_watch and prompts.auto_advance
            prompts.show(prompt.model_copy(update={"waiting": "turn"}) if watching else prompt)
            if answer := prompts.wait(0 if watching else POLL_S):
                if answer == "redo":
                    raise GoBack
                return still
            self._waiter.sleep(0)
            if not watching:
                before = None  # the kit may drift for hours meanwhile
                self._detector.restart()
            elif now := self._sweep(plan):
                if before and now.differs(before, TURNED):
                    if earlier and not now.differs(earlier, SAME):
                        can_watch, prompt = False, prompt.model_copy(update={"hint": UNDONE})
                        self.question.doubt_last()
                    else:
                        still, self._untapped = now, (marks_deg, before)
                        prompts.go_on()
                before = now  # which follows a slow drift

    def _reference(self, plan: Plan) -> StillSweep | None:
        """How the sweeps are before the turn, once a motor has moved."""
        self._detector.restart()
        return next(filter(None, (self._sweep(plan) for _ in range(UNSETTLED_SWEEPS))), None)

    def _settle(self, prompt: Prompt, plan: Plan) -> StillSweep:
        prompts = self._live.prompts
        prompt = prompt.model_copy(update={"text": STAND_STILL, "hint": None, "can_redo": False})
        prompts.show(prompt.model_copy(update={"id": secrets.token_hex(4), "waiting": "still"}))
        unsettled = prompt.model_copy(update={"id": secrets.token_hex(4), "waiting": "unsettled", "hint": UNSETTLED})
        self._detector.restart()
        tries, tell_at = 0, time.monotonic() + UNSETTLED_STILL_TIMES * self._still_s
        while not (still := self._sweep(plan)):
            if (tries := tries + 1) >= UNSETTLED_SWEEPS and time.monotonic() >= tell_at:
                prompts.show(unsettled)
                if prompts.wait(0):
                    self.unsettled = True
                    return StillSweep(super().take(plan, self._bands)[0], [])
        return still

    def _sweep(self, plan: Plan) -> StillSweep | None:
        try:
            sweeps, self._angles_deg = super().take(plan, self._bands)
        except SpikeAtJoin:  # the person is still moving; if it lasts, the prompt says that nothing settles
            self._detector.restart()
            return None
        return self._detector.add(sweeps, time.monotonic())
