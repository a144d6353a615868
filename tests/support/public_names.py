"""List everything that a user's program may rely on, one promise a line, as tests/public_names.txt holds them."""

import dataclasses
import inspect
import itertools
import re
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

import controller
import correction
import firmware_host
import hw_mocks
from controller.cli import app
from controller.messages import published
from controller.messages.orders import ORDERS
from controller.settings import Settings
from controller.web.routes import ROUTES

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (correction, firmware_host, hw_mocks, controller)
    for name in package.__all__
}


def parameters(function):
    """Like `(scan, frequency_hz, *, method=...)`: no types, and no values of defaults."""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def library(name, thing):
    is_class = inspect.isclass(thing)
    is_built = is_class and (dataclasses.is_dataclass(thing) or name in ("hw_mocks.SimulatedKit", "controller.Client"))
    yield name + (parameters(thing) if is_built or inspect.isfunction(thing) else "")
    if not is_class:
        return
    if issubclass(thing, BaseModel):
        yield from (f"{name}.{field}" for field in thing.model_fields)
    ours = [each for each in reversed(thing.__mro__) if each.__module__.partition(".")[0] == name.partition(".")[0]]
    for member, value in {key: value for each in ours for key, value in vars(each).items()}.items():
        if member.startswith("_"):
            continue
        if isinstance(value, property | cached_property):
            yield f"{name}.{member}"
        elif inspect.isfunction(value) or isinstance(value, classmethod):
            yield f"{name}.{member}{parameters(getattr(thing, member))}"


def commands(name, command):
    yield name
    options = [each for each in command.params if each.param_type_name == "option"]
    yield from (f"{name} {flag}" for each in options for flag in each.opts + each.secondary_opts)
    yield from (f"{name} <argument {place + 1}>" for place in range(len(command.params) - len(options)))
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {word}", inner)


def keys(name, annotation):
    """The keys of a model and of the models in it, and the words that a key may be."""
    if get_origin(annotation) is Literal:
        yield from (f"{name} = {word}" for word in get_args(annotation))
    elif get_args(annotation):
        yield from (line for each in get_args(annotation) for line in keys(name, each))
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield (path := f"{name}.{field.alias or key}")
            yield from keys(path, field.annotation)


def topics():
    """Those that the kit's source names. The system tests show that each is really served."""
    for path in (Path(controller.__file__).parent / "mqtt").glob("*.py"):
        for levels in re.findall(r"\btopic\([\w.]+, ([^()]+)\)", path.read_text(encoding="utf-8")):
            choices = [re.findall(r'"([^"]+)"', level) or ["+"] for level in levels.split(", ")]
            paths = ("/".join(words) for words in itertools.product(*choices) if words[-1] not in ("+", "#"))
            yield from (f"topic quietzone/+/{each}" for each in paths)


def offered():
    lines = {line for name, thing in PUBLIC.items() for line in library(name, thing)}
    lines |= {*commands("command quietzone", typer.main.get_command(app)), *keys("setting kit", Settings), *topics()}
    lines |= {f"method {name}" for name in correction.METHODS}
    for action, model in ORDERS.items():
        lines |= set(keys(f"order {action}", model))
    for model in (published.Reply, published.Status, published.SweepMessage, published.Result):
        lines |= set(keys(f"message {model.__name__.removesuffix('Message').lower()}", model))
    for route in ROUTES:
        name = f"route {route.method} {route.path}"
        own = None if route.answer in (published.Reply, published.Result) else route.answer
        lines |= {name, *keys(f"{name} query", route.query), *keys(f"{name} answer", own)}
    return lines
