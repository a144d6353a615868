"""Declare a group of options once, for every command that takes it."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

Command = Callable[..., None]


def grouped(**groups: Callable[..., Any]) -> Callable[[Command], Command]:
    """Each group's parameters become options, and what it returns goes to the command's parameter of that name."""
    members = {name: signature(group).parameters for name, group in groups.items()}

    def decorate(command: Command) -> Command:
        own = [each for each in signature(command).parameters.values() if each.name not in groups]
        added = [each.replace(kind=Parameter.KEYWORD_ONLY) for group in members.values() for each in group.values()]

        @wraps(command)
        def gathering(**given: Any) -> None:
            gathered = {name: groups[name](**{key: given.pop(key) for key in keys}) for name, keys in members.items()}
            command(**given, **gathered)

        vars(gathering)["__signature__"] = Signature(own + added)
        gathering.__annotations__ = {each.name: each.annotation for each in own + added}
        return gathering

    return decorate
