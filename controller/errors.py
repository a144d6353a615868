"""Failures that are told to a person in one sentence, never as a traceback."""

import difflib
from collections.abc import Iterable
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

MAX_PROBLEMS = 5


class Refusal(ValueError):
    """Bad input. The message names the field and the fix."""


class Failure(Exception):
    """The input was fine, but the job could not be done."""


def shorten(text: object, length: int = 60) -> str:
    """Quote a user's value, so that it can neither flood nor forge a line of the log."""
    quoted = repr(text)
    return quoted if len(quoted) <= length else quoted[:length] + "…"


def suggest(word: str, choices: Iterable[str]) -> str:
    choices = sorted(choices)
    close = difflib.get_close_matches(word[:100], choices, n=1)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(choices)}"


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """Name each wrong field and its fix. Values are left out, since one may be a password."""
    problems = []
    for problem in error.errors()[:MAX_PROBLEMS]:
        path = problem["loc"]
        if problem["type"] == "extra_forbidden":
            text = f"unknown key; {suggest(str(path[-1]), _model_at(model, path[:-1]).model_fields)}"
        elif problem["type"] == "missing":
            text = "is required; add it"
        else:
            text = problem["msg"].removeprefix("Value error, ")
        name = ".".join(shorten(part).strip("'") for part in path)
        problems.append(f"{name}: {text}" if name else text)
    return "; ".join(problems)


def _model_at(model: type[BaseModel], path: tuple[int | str, ...]) -> type[BaseModel]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    return model


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
