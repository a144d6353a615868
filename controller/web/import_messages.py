"""The readers name options of the command line. Over HTTP those are fields of the query, and on the page, controls."""

import re
from collections.abc import Iterable
from itertools import takewhile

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
TWO_SCANS = re.compile(r"^(.+) and (.+) (?:are each a whole scan|(both hold sweeps))")


def with_field_names(message: str) -> str:
    return OPTION.sub(lambda found: found[1].replace("-", "_"), message)


def without_options(message: str, in_their_place: str = "") -> str:
    """Advice is cut where it comes to an option, since a control stands in for that."""
    cause, *advice = message.removesuffix(INSPECT).split("; ")
    cause = cause.replace("name it with --reflection", "choose it as such")
    clauses = [OPTION.sub(lambda found: _plain(found[1].replace("-", "_")), cause)]
    for each in advice:
        ways = each.split(", or ")
        kept = list(takewhile(lambda way: not OPTION.search(way), ways))
        clauses.append(", or ".join(kept if kept == ways or not in_their_place else [*kept, in_their_place]))
    return "; ".join(filter(None, clauses))


def _plain(name: str) -> str:
    return PLAIN.get(name, f"the chosen {name.replace('_', ' ')}")


def asked_for(messages: Iterable[str]) -> dict[str, list[str]]:
    """The choices that the messages name, each with the answers that they suggest. A variable is `variable.ROLE`."""
    asks: dict[str, list[str]] = {}
    for message in messages:
        for name in (each.replace("-", "_") for each in OPTION.findall(message) if each != "variable"):
            asks[name] = re.findall(r"--parameter (S\d\d)", message) if name == "parameter" else []
        for role, name in re.findall(r"--variable ([a-z0-9]+)=([^\s,;]+)", message):
            asks.setdefault(f"variable.{role}", []).extend([] if name == "NAME" else [name])
        if scans := TWO_SCANS.match(message):
            asks["files"] = [name + "/*" * bool(scans[3]) for name in scans.group(1, 2)]
    return asks
