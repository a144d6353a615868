"""A store's ended runs as named pieces of bytes, so that an archive can copy them exactly and fetch only what it lacks.

`run` is the run's row, and `sweeps/<page>` its sweeps' rows, both as JSON with a digest in place of each large value.
Those values are `result`, and `<sweep number>/<column>`.
"""

import base64
import hashlib
import json
import re
import secrets
from collections.abc import Iterable, Sequence
from typing import Any

from controller.errors import Refusal, shorten
from controller.store.records import ENDED
from controller.store.store import Store
from controller.store.sweep_rows import read_sweep

BLOBS = ("frequency_hz", "s21", "capture", "reflection", "timing", "motion")
PAGE_SWEEPS = 100
MAX_ENTRY_BYTES = 250
# A done run never changes. Any other may be resumed, and end in the same state within the same second.
# Labels may change at any time, so they have a mark of their own.
LABELS = "CASE WHEN json_valid(facts) THEN json_extract(facts, '$.labels') END"
MARKED = (
    "SELECT number, id, state, created_at, ended_at,"
    f" CASE WHEN {LABELS} IS NULL THEN facts ELSE json_remove(facts, '$.labels') END, CASE WHEN state != 'done' THEN"
    " json_array(result, (SELECT max(number) FROM sweeps WHERE run = runs.id)) END FROM runs"
)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def combined(marks: Iterable[str]) -> str:
    """One mark for many, to which more can be added later."""
    return f"{sum(int(mark, 16) for mark in marks) % 16**24:024x}"


def store_id(store: Store) -> str:
    """Tells this store from one that replaces it, whose run numbers start again."""
    if (name := store.recall("store_id")) is None:
        store.remember("store_id", name := secrets.token_hex(8))
    return str(name)


def label_marks(store: Store, run_id: str | None = None) -> dict[str, str]:
    """For each ended run that has been labelled since it was ordered, or for that one alone."""
    which = "id = ?1" if run_id else "?1 IS NULL"
    rows = store.db.execute(f"SELECT id, {LABELS} FROM runs WHERE ended_at IS NOT NULL AND {which}", run_id)
    return {name: digest(f"{name} {labels}".encode()) for name, labels in rows if labels}


def inventory(store: Store, after: int, max_bytes: int) -> dict[str, Any]:
    name, limit = store_id(store), max_bytes // MAX_ENTRY_BYTES
    rows = store.db.execute(f"{MARKED} ORDER BY number")
    later = [row for row in rows if row["number"] > after]
    told, labels = ("number", "id", "state", "created_at"), label_marks(store)
    return {
        "store": name,
        "earlier": combined(_mark(name, row) for row in rows if row["number"] <= after and row["state"] in ENDED),
        "labels": combined(labels.values()),
        "runs": [
            {key: row[key] for key in told}
            | {"mark": _mark(name, row)}
            | ({"labels": labels[row["id"]]} if row["id"] in labels else {})
            for row in later[:limit]
        ],
        "more": len(later) > limit,
        "deleted": sum(row[0] for row in store.db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'runs'"))
        - len(rows),
        "ended": sum(row["state"] in ENDED for row in rows),
    }


def read_pieces(
    store: Store, run_id: str, mark: str, names: Sequence[str], offset: int, max_bytes: int
) -> dict[str, Any]:
    """As many as fit, from `offset` in the first. With `more`, the last one is cut short."""
    rows = store.db.execute(f"{MARKED} WHERE id = ?", run_id)
    if not rows:
        return {"gone": True}
    if rows[0]["state"] not in ENDED or _mark(store_id(store), rows[0]) != mark:
        return {"changed": True}
    pieces, more, room = [], False, max_bytes * 3 // 4
    for name in names:
        data, offset = _piece(store, run_id, name)[offset:], 0
        pieces.append(base64.b64encode(data[:room]).decode())
        more, room = len(data) > room, room - len(data) - 6
        if room <= 0:
            break
    return {"pieces": pieces, "more": more}


def _mark(store_name: str, row: Iterable[Any]) -> str:
    return digest(json.dumps([store_name, *row]).encode())


def _piece(store: Store, run_id: str, name: str) -> bytes:
    ask, result = store.db.execute, b""
    if name in ("run", "result"):
        result = (store.result_text(run_id) or "").encode()
    if name == "result":
        return result
    if name == "run":
        (row,) = ask(
            "SELECT action, state, created_at, ended_at, facts, order_json, plan,"
            " (SELECT count(*) FROM sweeps WHERE run = ?1) AS sweeps FROM runs WHERE id = ?1",
            run_id,
        )
        return json.dumps(dict(row) | {"result": digest(result)}, separators=(",", ":")).encode()
    if found := re.fullmatch("sweeps/([0-9]{1,9})", name):
        page = "SELECT number FROM sweeps WHERE run = ? ORDER BY number LIMIT ? OFFSET ?"
        listed = []
        for (number,) in ask(page, run_id, PAGE_SWEEPS, PAGE_SWEEPS * int(found[1])):
            (row,) = ask("SELECT * FROM sweeps WHERE number = ?", number)
            with store.db.decoding():
                read_sweep(row)  # an archive must not take a damaged sweep for a good one
            fields = {key: value for key, value in dict(row).items() if key != "run" and value is not None}
            listed.append(fields | {key: digest(row[key]) for key in BLOBS if key in fields})
        return json.dumps(listed, separators=(",", ":")).encode()
    if found := re.fullmatch(f"([0-9]{{1,18}})/({'|'.join(BLOBS)})", name):
        for (data,) in ask(f"SELECT {found[2]} FROM sweeps WHERE run = ? AND number = ?", run_id, int(found[1])):
            return bytes(data or b"")
    raise Refusal(f"names: {run_id} has no piece {shorten(name)}; start with `run` and `sweeps/0`")
