"""Read back the result that a command printed with `--json`."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from correction.formats.access import reading
from correction.model.errors import InputError
from correction.model.pattern import Pattern
from correction.model.sphere_pattern import SpherePattern

MAX_BYTES = 200_000_000


@dataclass(frozen=True)
class SavedResult:
    """A result that was read from a file. `document` is the whole of its JSON."""

    document: dict[str, Any]

    @property
    def patterns(self) -> list[Pattern]:
        """Its cuts, one for each frequency."""
        return [Pattern.from_json(each) for each in self.document.get("patterns", ())]

    @property
    def spheres(self) -> list[SpherePattern]:
        """Its patterns over the sphere, one for each frequency."""
        return [SpherePattern.from_json(each) for each in self.document.get("spheres", ())]


def load_result(path: str | PathLike[str]) -> SavedResult:
    """Read a result that a command printed with `--json`.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    SavedResult
        Its patterns or spheres, and the rest of the document.

    Examples
    --------
    >>> import json
    >>> pattern = correction.correct(scan, 4e9, method="none")
    >>> with open("result.json", "w") as file:
    ...     json.dump({"patterns": [pattern.to_json()]}, file)
    >>> correction.load_result("result.json").patterns[0].method
    'none'
    """
    with reading(Path(path), MAX_BYTES) as file:
        try:
            result = json.load(file)
        except (ValueError, RecursionError):
            raise InputError("not JSON; save a result with --json") from None
        lists = [result[key] for key in ("patterns", "spheres") if key in result] if isinstance(result, dict) else []
        if not lists:
            raise InputError("not a result, which has a list of patterns or spheres; save one with --json")
        if not all(isinstance(each, list) for each in lists):
            raise InputError("not a result, whose patterns and spheres are lists; save one with --json")
    return SavedResult(result)
