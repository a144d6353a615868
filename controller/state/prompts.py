"""What the hardware thread asks of the person who turns a tower, and the answer that another thread brings."""

import threading
from collections.abc import Callable
from typing import Literal

from controller.errors import Refusal
from controller.messages.prompt import STAND_STILL, Prompt

Answer = Literal["confirm", "redo"]


class Prompts:
    """A prompt takes one answer, which must name it. So a late or doubled tap can never answer the next one."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self.auto_advance = False
        self.last_shown_id: str | None = None
        self._announce = announce
        self._prompt: Prompt | None = None
        self._answer: Answer | None = None
        self._answered = threading.Event()
        self._lock = threading.Lock()

    @property
    def current(self) -> Prompt | None:
        prompt = self._prompt
        return prompt and prompt.model_copy(update={"auto_advance": self.auto_advance})

    def show(self, prompt: Prompt) -> None:
        """One with the same id is only reworded, and not even that once it has been answered."""
        with self._lock:
            if prompt.id != self.last_shown_id:
                self._answer, self.last_shown_id = None, prompt.id
                self._answered.clear()
            elif self._answer or prompt == self._prompt:
                return
            self._prompt = prompt
        self._announce()

    def withdraw(self) -> None:
        with self._lock:
            self._prompt = None
        self._announce()

    def answer(self, prompt_id: str, answer: Answer) -> None:
        """Raises Refusal unless that prompt still waits for this answer."""
        with self._lock:
            prompt = self._prompt
            if prompt is None:
                raise Refusal("prompt: the kit is not asking for a turn now; its status shows when it does")
            if prompt.id != prompt_id or prompt.waiting == "still":
                raise Refusal("prompt: that one has been answered already; see what the kit asks now")
            if answer == "redo" and not prompt.can_redo:
                raise Refusal("prompt: there is no angle to go back to from here; confirm this one first")
            self._take(answer)
        self._announce()

    def go_on(self) -> None:
        """Confirm in the person's place, unless their own answer came first."""
        with self._lock:
            if self._answer is None:
                self._take("confirm")
        self._announce()

    def wait(self, timeout_s: float) -> Answer | None:
        self._answered.wait(timeout_s)
        return self._answer

    def _take(self, answer: Answer) -> None:
        assert self._prompt
        closed = {"waiting": "still", "text": STAND_STILL, "hint": None, "can_redo": False}
        self._prompt, self._answer = self._prompt.model_copy(update=closed), answer
        self._answered.set()
