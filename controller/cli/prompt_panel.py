"""Show the prompts of a tower that is turned by hand, and answer them with one key."""

from contextlib import ExitStack
from typing import Any

from rich.console import Group
from rich.text import Text

from controller.cli.keys import reading_keys
from controller.cli.output import printable, tell
from controller.errors import Failure, Refusal
from controller.host.clients import kit_client
from controller.messages.prompt import AXIS_NAMES
from controller.settings import Settings

Json = dict[str, Any]

GLYPHS = {  # five rows each
    "0": "### #.# #.# #.# ###",
    "1": ".#. ##. .#. .#. ###",
    "2": "### ..# ### #.. ###",
    "3": "### ..# ### ..# ###",
    "4": "#.# #.# ### ..# ..#",
    "5": "### #.. ### ..# ###",
    "6": "### #.. ### #.# ###",
    "7": "### ..# ..# ..# ..#",
    "8": "### #.# ### #.# ###",
    "9": "### #.# ### ..# ###",
    ".": ". . . . #",
}
NO_KEYS = "Answer each prompt on the kit's page, or with `quietzone confirm PROMPT` or `quietzone redo PROMPT`."


def large_type(number: str, ink: str = "█") -> str:
    rows = zip(*(GLYPHS[digit].split() for digit in number), strict=True)
    return "\n".join(".".join(row).replace("#", 2 * ink).replace(".", "  ") for row in rows)


def describe_prompt(prompt: Json) -> str:
    return printable(f"Prompt {prompt['id']}: {prompt['text']} {prompt.get('hint', '')}".strip())


class PromptPanel:
    """With `draws`, rich draws it on a terminal. Otherwise each prompt is told in one line."""

    def __init__(self, settings: Settings, stack: ExitStack, *, draws: bool, ink: str) -> None:
        self._settings, self._stack, self._draws, self._ink = settings, stack, draws, ink
        self._prompt: Json | None = None
        self._told_id: str | None = None
        self._has_keys: bool | None = None

    def show(self, prompt: Json | None) -> None:
        if prompt and self._has_keys is None:
            self._has_keys = self._stack.enter_context(reading_keys(self._on_key))
            if not self._has_keys:
                tell(NO_KEYS)
            elif not self._draws:
                tell(self._keys(prompt | {"can_redo": True}))
        self._prompt = prompt
        if prompt and not self._draws and prompt["waiting"] != "still" and prompt["id"] != self._told_id:
            self._told_id = prompt["id"]
            tell(describe_prompt(prompt))

    def __rich__(self) -> Group:
        if not (self._draws and (prompt := self._prompt)):
            return Group()
        is_asking, lines = prompt["waiting"] in ("tap", "turn"), []
        for name in prompt["turn"]:
            digits = large_type(f"{prompt['angles_deg'][name]:g}", self._ink)
            lines += [Text(f"\n{AXIS_NAMES[name].capitalize()}, degrees"), Text(digits, "" if is_asking else "dim")]
        lines.append(Text("\n" + printable(prompt["text"]), "bold"))
        if hint := prompt.get("hint"):
            lines.append(Text(printable(hint), "yellow"))
        if prompt["waiting"] != "still":
            lines.append(Text(self._keys(prompt) if self._has_keys else f"Prompt {printable(prompt['id'])}", "dim"))
        return Group(*lines)

    @staticmethod
    def _keys(prompt: Json) -> str:
        back = "   B: go back" if prompt["can_redo"] else ""
        return f"Space or Enter: confirm{back}   A: go on with no key ({'on' if prompt['auto_advance'] else 'off'})"

    def _on_key(self, key: str) -> None:
        """A key answers the prompt that is on the screen, and no later one."""
        if not (prompt := self._prompt) or prompt["waiting"] == "still":
            return
        answers: dict[str, Json] = {each: {"action": "confirm", "prompt": prompt["id"]} for each in " \r\n"}
        answers["b"] = {"action": "redo", "prompt": prompt["id"]}
        answers["a"] = {"action": "auto_advance", "enabled": not prompt["auto_advance"]}
        if key in answers:
            try:
                with kit_client(self._settings) as client:
                    client.order(answers[key])
            except (Refusal, Failure) as error:
                tell(f"That key was not taken: {printable(str(error).removeprefix('prompt: '))}")
