"""The list of runs, with their labels and verdicts, and the search through it."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from controller.store.database import Database
from controller.store.errors import StoreDamaged
from controller.store.records import LABELS

Entry = dict[str, Any]

ROWS_AT_ONCE = 200  # so that a long search holds up no write
KEPT_VERDICTS = 2000
ORDERED = (*LABELS, "method", "frequencies_hz")
ROWS = f"""SELECT number, id, action, state, created_at, ended_at, delivered,
        json_extract(order_json, {", ".join(f"'$.{name}'" for name in ORDERED)}) AS ordered,
        CASE WHEN json_valid(facts) THEN json_extract(facts, '$.labels') END AS labels
    FROM runs WHERE number < ? ORDER BY number DESC LIMIT ?"""
# Found as text, since parsing a whole band would take ten times its size in memory. A string's quotes are escaped.
VERDICT_KEYS = re.compile(r'"warnings": ?(?=\[)|"mask": ?(?=\{)')


class RunListing:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._verdict = lru_cache(KEPT_VERDICTS)(self._read_verdict)  # a result can be megabytes long

    def page(self, limit: int, before: int, search: str = "") -> list[Entry]:
        """The newest runs below a number that hold every word of `search`, in any letter case."""
        words = search.casefold().split()
        entries = self._entries(before, ROWS_AT_ONCE if words else min(limit, ROWS_AT_ONCE))
        found = (entry for entry in entries if _matches(entry, words))
        return [self._completed(entry) for entry in islice(found, limit)]

    def _entries(self, before: int, at_once: int) -> Iterator[Entry]:
        while rows := self._db.execute(ROWS, before, at_once):
            for row in rows:
                entry = dict(row)
                entry |= zip(ORDERED, json.loads(entry.pop("ordered")), strict=True)
                entry |= json.loads(entry.pop("labels") or "{}")
                yield entry | {"delivered": bool(row["delivered"]), "frequencies_hz": entry["frequencies_hz"] or []}
            before = rows[-1]["number"]

    def _completed(self, entry: Entry) -> Entry:
        (row,) = self._db.execute("SELECT count(*) FROM sweeps WHERE run = ? AND kind = 'planned'", entry["id"])
        warnings, passed = self._verdict(entry["number"]) if entry["state"] == "done" else (None, None)
        return entry | {"sweeps": row[0], "warnings": warnings, "mask_passed": passed}

    def _read_verdict(self, number: int) -> tuple[int | None, bool | None]:
        """Of a run that is done, whose result never changes."""
        try:
            rows = self._db.execute("SELECT result FROM runs WHERE number = ?", number)
            text, decoder = "".join(row[0] or "" for row in rows), json.JSONDecoder()
            with self._db.decoding():
                if "\0" in text:
                    raise ValueError("no JSON holds a zero byte")
                found = [decoder.raw_decode(text, key.end())[0] for key in VERDICT_KEYS.finditer(text)]
        except StoreDamaged:  # the status shows `db.damage`
            return None, None
        verdicts = [mask["passed"] for mask in found if isinstance(mask, dict) and "passed" in mask]
        warnings = {str(warning) for each in found if isinstance(each, list) for warning in each}
        return len(warnings), all(verdicts) if verdicts else None


def _matches(entry: Entry, words: Sequence[str]) -> bool:
    """Not SQL's LIKE, which reads % and _ as patterns, and knows the case of ASCII letters alone."""
    if not words:
        return True
    texts = [entry[name] or "" for name in ("id", "action", "state", "method", *LABELS)]
    texts += [f"{each_hz / 1e9:.9g}GHz {each_hz / 1e6:.9g}MHz" for each_hz in entry["frequencies_hz"]]
    text = " ".join(texts).casefold()
    return all(word in text for word in words)
