"""`make docs`: write each reference page's tables, below its marker, from the models."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

import correction
from controller.messages import orders
from controller.messages import published as messages
from controller.settings import Settings
from controller.web import models, routes

MARKER = "<!-- Below this line, `make docs` writes the page from the code. -->\n"
Model = type[BaseModel]


def table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [list(head), ["---" for _ in head], *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def fields(model: Model, names: Iterable[str] | None = None, *, defaults: bool = True) -> str:
    """Return a list of the fields. Neighbours of one type that have no description share a line."""
    schema = model.model_json_schema(mode="validation")
    keys: list[list[str]] = []
    texts: list[str] = []
    for name in model.model_fields if names is None else names:
        told = schema["properties"][name]
        kind = _kind(told)
        if defaults and name in schema.get("required", ()):
            kind += "; required"
        elif defaults and told.get("default") not in (None, "", [], 2**53):
            kind += f"; default `{_shown(told['default'])}`"
        text = f"({kind}): {told['description']}" if "description" in told else f"({kind})"
        if texts[-1:] != [text]:
            keys.append([])
            texts.append(text)
        keys[-1].append(f"`{name}`")
    return "".join(f"- {', '.join(same)} {text}\n" for same, text in zip(keys, texts, strict=True))


def _shown(value: object) -> str:
    return f"{value:g}" if type(value) is float else json.dumps(value, ensure_ascii=False)


def _kind(told: dict[str, Any]) -> str:
    if choices := told.get("enum", [told["const"]] if "const" in told else []):
        return ", ".join(f"`{choice}`" for choice in choices)
    if "anyOf" in told:
        return " or ".join(_kind(each) for each in told["anyOf"] if each.get("type") != "null")
    if "$ref" in told:
        return _title(told["$ref"].rpartition("/")[2])
    if told.get("type") == "array":
        if "items" not in told:
            return f"{told['maxItems']} values"
        return f"[{_kind(told['items'])}]"
    low, high = told.get("minimum"), told.get("maximum", 2**53)
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤"}
    bounds = ", ".join(f"{sign}{told[key]:g}" for key, sign in signs.items() if told.get(key, 2**53) < 2**53)
    if low is not None and high < 2**53:
        bounds = f"{low:g}…{high:g}"
    words = {"string": "time" if told.get("format") == "date-time" else "text"}
    return f"{words.get(told.get('type', ''), told.get('type', 'any'))} {bounds}".strip()


def _title(class_name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", class_name.removesuffix("Message")).lower()


def _inner(annotation: Any) -> Iterator[Model]:
    if inspect.isclass(annotation) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for each in get_args(annotation):
        yield from _inner(each)


def _section(title: str, model: Model, body: str) -> str:
    summary = inspect.cleandoc(vars(model).get("__doc__") or "")
    return "\n\n".join(filter(None, (f"### {title}", summary, body.strip()))) + "\n"


def _with_parts(tops: Iterable[Model]) -> list[Model]:
    found = dict.fromkeys(tops)
    for model in list(found):
        found |= dict.fromkeys(_with_parts(m for f in model.model_fields.values() for m in _inner(f.annotation)))
    return list(found)


def settings() -> Iterator[str]:
    tables: dict[Model, list[str]] = {}
    for name, field in Settings.model_fields.items():
        for model in _inner(field.annotation):
            tables.setdefault(model, []).append(name)
    yield "## At the top\n"
    yield fields(
        Settings, [name for name in Settings.model_fields if not any(name in each for each in tables.values())]
    )
    for model, names in tables.items():
        yield f"## {', '.join(f'`[{name}]`' for name in names)}\n"
        notes = [f"`[{name}]`: {text}" for name in names if (text := Settings.model_fields[name].description)]
        yield from (f"{note}\n" for note in notes)
        yield fields(model)


def mqtt() -> Iterator[str]:
    groups: dict[str, Model] = {
        "every order": orders.Order,
        "measuring": orders.Measurement,
        "correcting": orders.Correcting,
    }
    model: Model
    yield "## Orders\n"
    for action, model in orders.ORDERS.items():
        bases = {name: base for name, base in groups.items() if issubclass(model, base)}
        shared = {(name, repr(field)) for base in bases.values() for name, field in base.model_fields.items()}
        own = [n for n, field in model.model_fields.items() if (n, repr(field)) not in shared and n != "action"]
        links = " and ".join(f"[{name}](#fields-of-{name})" for name in list(bases)[1:])
        also = f"Shared fields: {links}.\n\n" if links else ""
        yield _section(f"`{action}`", model, also + (fields(model, own) if own else ""))
    for name, base in groups.items():
        own = [key for key in base.model_fields if base is orders.Order or key not in orders.Order.model_fields]
        yield f"### Fields of {name}\n\n{fields(base, own)}"
    for model in _with_parts(orders.ORDERS.values())[len(orders.ORDERS) :]:
        yield _section(_title(model.__name__).capitalize(), model, fields(model))
    yield "## Messages\n"
    for model in _with_parts([messages.Reply, messages.Status, messages.SweepMessage, messages.Result]):
        yield _section(_title(model.__name__).capitalize(), model, fields(model, defaults=False))


def http() -> Iterator[str]:
    yield "## Routes\n"
    yield table(["Route", "Gives"], [[f"`{each.method} {each.path}`", each.summary] for each in routes.ROUTES])
    for route in routes.ROUTES:
        if route.query:
            yield f"### The query of `{route.path}`\n\n{fields(route.query)}"
    yield "## Answers\n"
    own = [name for name in models.KitStatus.model_fields if name not in messages.Status.model_fields]
    yield _section("Kit status", models.KitStatus, fields(models.KitStatus, own, defaults=False))
    for model in _with_parts([models.Live]):
        yield _section(_title(model.__name__).capitalize(), model, fields(model, defaults=False))


def library() -> Iterator[str]:
    public = {name: getattr(correction, name) for name in correction.__all__}
    for title, is_kind in (("Functions", inspect.isfunction), ("Classes", inspect.isclass)):
        yield f"## {title}\n"
        yield "".join(f"- `{name}`: {_summary(each)}\n" for name, each in public.items() if is_kind(each))


def warnings() -> Iterator[str]:
    by_subject: dict[str, list[list[str]]] = {}
    for code, (subject, meaning, advice) in correction.WARNINGS.items():
        by_subject.setdefault(subject, []).append([f"`{code}`", meaning, advice])
    rows = [row for subject, own in by_subject.items() for row in ([f"**{subject}**", "", ""], *own)]
    yield table(["Code", "What it means", "What to do"], rows)


def _summary(thing: object) -> str:
    return " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split())


def pages() -> Iterator[tuple[Path, str]]:
    folders = {settings: "reference", mqtt: "reference", http: "reference", library: "reference", warnings: "trust"}
    for make, folder in folders.items():
        path = Path(__file__).parent / folder / f"{make.__name__}.md"
        yield path, "\n".join([path.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER, *make()])


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text, encoding="utf-8")
