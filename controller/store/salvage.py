"""Copies every row that a damaged store still holds into a new store."""

import json
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from controller.store.deletion import UNFINISHED
from controller.store.errors import StoreDamaged
from controller.store.records import now_text
from controller.store.store import Store
from controller.store.sweep_rows import read_sweep

MAX_BLIND_ROWS = 100_000  # tried in a row past the last good one, when a table's end is unknown
RUN_COLUMNS = "number, id, action, state, created_at, ended_at, delivered, facts, order_json, plan"
JSON_COLUMNS = ("value", "reply", "facts", "order_json", "plan")


@dataclass
class Salvaged:
    whole_runs: int = 0
    sweeps: int = 0
    harmed: dict[str, str] = field(default_factory=dict)  # what each run has lost
    torn_tables: set[str] = field(default_factory=set)  # those with rows that could not be read


def salvage(old: Store, out: Path) -> Salvaged:
    """The old store is only read. A run that lost something is marked as failed, and keeps the rest."""
    with tempfile.TemporaryDirectory(dir=out.parent) as folder, Store(Path(folder), create=True) as new:
        with new.transaction():
            saved = _Salvage(old, new).run()
        new.db.copy_to(out)
    return saved


class _Salvage:
    """Each StoreDamaged is either counted in `_saved`, or costs only a hint that the rows themselves replace."""

    def __init__(self, old: Store, new: Store) -> None:
        self._old = old
        self._new = new
        self._saved = Salvaged()

    def run(self) -> Salvaged:
        new, saved = self._new, self._saved
        for table in ("memory", "orders"):
            for row in self._rows(table):
                self._insert(table, dict(row))
        self._copy_runs()
        self._copy_sweeps()
        for row in self._rows("outbox"):
            if new.run(row["run"]):
                self._insert("outbox", dict(row))
        for run_id, loss in saved.harmed.items():
            new.reopen_run(run_id)
            kept = (self._old.result(run_id) or {}).items()
            fields = {key: value for key, value in kept if key not in ("run", "state", "error")}
            new.end_run(run_id, "failed", **fields, error=f"the store was damaged, and this run lost {loss}")
        new.db.execute("INSERT OR IGNORE INTO orders SELECT id, 'salvaged', '{}' FROM runs")  # no id is used twice
        new.db.execute("DELETE FROM memory WHERE key IN ('damage', ?)", UNFINISHED)
        with suppress(StoreDamaged):
            for name, last in self._old.db.execute("SELECT name, seq FROM sqlite_sequence"):
                new.db.execute("DELETE FROM sqlite_sequence WHERE name = ?", name)
                new.db.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", name, last)
        if "memory" in saved.torn_tables:
            new.remember("paused", True)  # it may have been
        saved.whole_runs = new.db.execute("SELECT count(*) FROM runs")[0][0] - len(saved.harmed)
        return saved

    def _copy_runs(self) -> None:
        for row in self._rows("runs", RUN_COLUMNS):
            try:
                result = self._old.db.execute("SELECT result FROM runs WHERE number = ?", row["number"])[0][0]
                with self._old.db.decoding():
                    json.loads(result or "null")
            except StoreDamaged:
                result, self._saved.harmed[row["id"]] = None, "its result; correct it again"
            self._insert("runs", dict(row) | {"result": result})

    def _copy_sweeps(self) -> None:
        new, saved, deleted = self._new, self._saved, self._new.recall(UNFINISHED) or ()
        for row in self._rows("sweeps"):
            if (run_id := row["run"]) in deleted:
                continue
            if not new.run(run_id):
                self._stand_in_for(run_id)
            self._insert("sweeps", dict(row))
            saved.sweeps += 1
        for run_id, state in new.db.execute("SELECT id, state FROM runs"):
            held = len(new.sweep_indices(run_id))
            try:
                had = len(self._old.sweep_indices(run_id))  # from an index, which lies on other pages
            except StoreDamaged:
                sql = "SELECT coalesce(max(sweep_count), 0) FROM sweeps WHERE run = ? AND kind = 'planned'"
                had = new.db.execute(sql, run_id)[0][0] if state in ("done", "correcting") else held
            if had > held:
                saved.harmed.setdefault(run_id, f"{had - held} of its {had} sweeps; `resume` measures them again")
            self._count_moving(run_id)

    def _count_moving(self, run_id: str) -> None:
        """The resampling copes with a hole, or warns of it, but the result would no longer be the same."""
        with suppress(StoreDamaged):
            had, held = (
                sum(store.count_sweeps(run_id, kind) for kind in ("moving", "still"))
                for store in (self._old, self._new)
            )
            if had > held:
                self._saved.harmed.setdefault(run_id, f"{had - held} of its {had} raw sweeps; correct it again")

    def _stand_in_for(self, run_id: str) -> None:
        """A row to hold the sweeps of a run whose own row is lost. It takes a number that a lost run had."""
        taken = {number for (number,) in self._new.db.execute("SELECT number FROM runs")}
        number = min(set(range(1, len(taken) + 2)) - taken)
        order = json.dumps({"id": run_id, "action": "scan"})
        row = {"number": number, "id": run_id, "action": "scan", "state": "queued", "created_at": now_text()}
        self._insert("runs", row | {"order_json": order, "plan": "null"})
        self._saved.harmed[run_id] = "its order and its result; `export --raw` gives its sweeps"

    def _insert(self, table: str, row: dict[str, Any]) -> None:
        marks = ", ".join("?" * len(row))
        self._new.db.execute(f"INSERT OR IGNORE INTO {table} ({', '.join(row)}) VALUES ({marks})", *row.values())

    def _rows(self, table: str, columns: str = "*") -> Iterator[sqlite3.Row]:
        """Each row is sought from the table's root, since a plain scan ends at the first bad page."""
        db, key = self._old.db, "rowid" if table in ("memory", "orders") else "number"
        number = good = last = 0
        with suppress(StoreDamaged):
            last = db.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = ?", table)[0][0]
        while (number := number + 1) <= (last or good + MAX_BLIND_ROWS):
            try:
                found = db.execute(f"SELECT {key} FROM {table} WHERE {key} = ?", number) or db.execute(
                    f"SELECT {key} FROM {table} WHERE {key} > ? ORDER BY {key} LIMIT 1", number
                )
                if not found:
                    return
                number = good = max(number, found[0][0])
                rows = db.execute(f"SELECT {columns} FROM {table} WHERE {key} = ?", number)
                with db.decoding():
                    (row,) = rows
                    _require_readable(table, row)
            except StoreDamaged:
                self._saved.torn_tables.add(table)
            else:
                yield row


def _require_readable(table: str, row: sqlite3.Row) -> None:
    if table == "sweeps":
        read_sweep(row)
    for name, value in dict(row).items():
        if name in JSON_COLUMNS:
            json.loads(value)
