"""The readers name options of the command line. Over HTTP those are fields of the query, and on the page, controls."""

import re
from collections.abc import Iterable

from controller.web.import_models import ReadingQuery

NAMES = "|".join(sorted((name.replace("_", "-") for name in ReadingQuery.model_fields), key=len, reverse=True))
OPTION = re.compile(rf"(?<![\w-])--({NAMES})\b")
INSPECT = "; `quietzone inspect` says why"
PLAIN = {
    "angles": "the list of angles",
    "variable": "the chosen name",
    "name_pattern": "the pattern of the names",
    "files": "the choice of files",
    "parameter": "the chosen transmission",
}
ANSWERS = {
    "parameter": r"--parameter (S\d\d)",
    "reflection": r"^if (.+) is the turning antenna's reflection",
}
WHOLE_SCANS = re.compile(r"^(.+) and (.+) are each a whole scan")


def with_field_names(message: str) -> str:
    return OPTION.sub(lambda found: found[1].replace("-", "_"), message)


def without_options(message: str) -> str:
    """The cause alone, since a control stands in for the advice."""
    cause, *advice = message.removesuffix(INSPECT).split("; ")
    cause = re.sub(r", name it with --reflection$", ", choose it as such", cause)
    cause = re.sub(r"(?<=[:,]) (?:add|give|say|choose) .*--.*", " choose below", cause)
    cause = OPTION.sub(lambda found: _plain(found[1].replace("-", "_")), cause)
    return "; ".join([cause, *(each for each in advice if not OPTION.search(each))])


def _plain(name: str) -> str:
    return PLAIN.get(name, f"the chosen {name.replace('_', ' ')}")


def asked_for(messages: Iterable[str]) -> dict[str, list[str]]:
    """The choices that the messages name, each with the answers that they suggest. A variable is `variable.ROLE`."""
    asks: dict[str, list[str]] = {}
    for message in messages:
        for name in (each.replace("-", "_") for each in OPTION.findall(message) if each != "variable"):
            asks[name] = re.findall(ANSWERS[name], message) if name in ANSWERS else []
        for role, name in re.findall(r"--variable ([a-z0-9]+)=([^\s,;]+)", message):
            asks.setdefault(f"variable.{role}", []).extend([] if name == "NAME" else [name])
        if scans := WHOLE_SCANS.match(message):
            asks["files"] = list(scans.groups())
    return asks
