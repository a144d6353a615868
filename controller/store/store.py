"""Every question and change that the daemon puts to its database."""

import json
import shutil
import zlib
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from controller.store.database import Database
from controller.store.errors import StoreDamaged
from controller.store.listing import RunListing
from controller.store.moving_rows import motion_blob, read_motion, read_moving_sweep, timing_blob
from controller.store.records import MovingSweep, Outgoing, Run, StoredSweep, now_text
from controller.store.sweep_rows import read_sweep, sweep_blobs

STORE_NAME = "quietzone.db"
NO_BROKER = "no_broker"  # in the store's memory, so that every process that writes to it knows
HAS_BROKER = f"NOT EXISTS (SELECT 1 FROM memory WHERE key = '{NO_BROKER}')"


def _dump(value: Any) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


class Store:
    def __init__(self, folder: Path, *, create: bool = False, read_only: bool = False) -> None:
        self.folder = folder
        self.db = Database(folder / STORE_NAME, create=create, read_only=read_only)
        self.transaction = self.db.transaction
        self._listing = RunListing(self.db)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.db.close()

    def recall(self, key: str) -> Any:
        rows = self.db.execute("SELECT value FROM memory WHERE key = ?", key)
        return self._load(rows[0]["value"]) if rows else None

    def _load(self, text: str) -> Any:
        with self.db.decoding():
            return json.loads(text)

    def remember(self, key: str, value: Any) -> None:
        if self.recall(key) != value:  # spare the SD card
            self.db.execute("INSERT OR REPLACE INTO memory VALUES (?, ?)", key, _dump(value))

    def seen_order(self, order_id: str) -> tuple[str, dict[str, Any]] | None:
        """The digest of the order that had this id, and the reply that it got."""
        rows = self.db.execute("SELECT digest, reply FROM orders WHERE id = ?", order_id)
        return (rows[0]["digest"], self._load(rows[0]["reply"])) if rows else None

    def numbered_order(self, stem: str) -> str | None:
        """An id of the form `<stem>-<number>` that has been used."""
        sql = "SELECT id FROM orders WHERE id GLOB ?1 || '-[1-9]*' AND id NOT GLOB ?1 || '-*[^0-9]*' LIMIT 1"
        return next((row["id"] for row in self.db.execute(sql, stem)), None)

    def note_order(self, order_id: str, digest: str, reply: dict[str, Any]) -> None:
        self.db.execute("INSERT OR REPLACE INTO orders VALUES (?, ?, ?)", order_id, digest, _dump(reply))

    def add_run(self, order: dict[str, Any], plan: dict[str, Any] | None, state: str = "queued") -> None:
        self.db.execute(
            "INSERT INTO runs (id, action, state, created_at, order_json, plan) VALUES (?, ?, ?, ?, ?, ?)",
            *(order["id"], order["action"], state, now_text(), _dump(order), _dump(plan)),
        )

    def run(self, run_id: str) -> Run | None:
        return self._first_run("id = ?", run_id)

    def oldest_run(self, state: str) -> Run | None:
        return self._first_run("state = ? ORDER BY number", state)

    def newest_calibration(self, states: tuple[str, ...], before: int = 2**62) -> Run | None:
        where = "action = 'calibrate' AND number < ? AND state IN (SELECT value FROM json_each(?)) ORDER BY number DESC"
        return self._first_run(where, before, _dump(states))

    def _first_run(self, where: str, *values: Any) -> Run | None:
        columns = "number, id, state, created_at, order_json, plan, facts"
        for row in self.db.execute(f"SELECT {columns} FROM runs WHERE {where} LIMIT 1", *values):
            order, plan, facts = (self._load(row[name]) for name in ("order_json", "plan", "facts"))
            return Run(row["number"], row["id"], row["state"], row["created_at"], order, plan, facts)
        return None

    def run_ids(self, state: str) -> list[str]:
        return [row["id"] for row in self.db.execute("SELECT id FROM runs WHERE state = ? ORDER BY number", state)]

    def list_runs(self, limit: int, before: int = 2**62, search: str = "") -> list[dict[str, Any]]:
        return self._listing.page(limit, before, search)

    def finished_runs(self, action: str, limit: int) -> list[dict[str, Any]]:
        """The newest that are done and hold sweeps, each with its id, action and title."""
        rows = self.db.execute(
            "SELECT id, action, coalesce(json_extract(facts, '$.labels.title'), json_extract(order_json, '$.title'))"
            " AS title FROM runs WHERE action = ? AND state = 'done' AND json_valid(facts) AND json_valid(order_json)"
            " AND EXISTS (SELECT 1 FROM sweeps WHERE run = runs.id) ORDER BY number DESC LIMIT ?",
            *(action, limit),
        )
        return [dict(row) for row in rows]

    def set_labels(self, run_id: str, labels: dict[str, str]) -> None:
        """They go among the facts, so that the order stays as it was given."""
        with self.transaction():
            self.add_facts(run_id, {"labels": labels})
            self.remember("label_changes", (self.recall("label_changes") or 0) + 1)

    def reopen_run(self, run_id: str) -> None:
        with self.transaction():
            self.db.execute("DELETE FROM outbox WHERE run = ? AND sweep IS NULL", run_id)
            sql = "UPDATE runs SET state = 'queued', result = NULL, ended_at = NULL, delivered = 0 WHERE id = ?"
            self.db.execute(sql, run_id)

    def last_sweep_time(self) -> str | None:
        rows = self.db.execute("SELECT taken_at FROM sweeps ORDER BY number DESC LIMIT 1")
        return rows[0][0] if rows else None

    def free_bytes(self) -> int:
        """On the disk, and within the file where runs were deleted."""
        (row,) = self.db.execute("SELECT * FROM pragma_freelist_count, pragma_page_size")
        return shutil.disk_usage(self.folder).free + int(row[0] * row[1])

    def move_run(self, run_id: str, old: str, new: str) -> bool:
        """False if the run was no longer in the old state, as after an abort."""
        return bool(
            self.db.execute("UPDATE runs SET state = ? WHERE id = ? AND state = ? RETURNING 1", new, run_id, old)
        )

    def set_plan(self, run_id: str, plan: dict[str, Any]) -> None:
        self.db.execute("UPDATE runs SET plan = ? WHERE id = ?", _dump(plan), run_id)

    def add_facts(self, run_id: str, facts: dict[str, Any]) -> None:
        self.db.execute("UPDATE runs SET facts = json_patch(facts, ?) WHERE id = ?", _dump(facts), run_id)

    def end_run(self, run_id: str, state: str, **fields: Any) -> None:
        """Store the result and queue its message, unless the run has ended already."""
        result = {"run": run_id, "state": state, "patterns": [], **fields}
        with self.transaction():
            if self.db.execute(
                "UPDATE runs SET state = ?, result = ?, ended_at = ? WHERE id = ? AND result IS NULL RETURNING 1",
                *(state, _dump(result), now_text(), run_id),
            ):
                self.send_result(run_id)

    def result(self, run_id: str) -> dict[str, Any] | None:
        """A damaged result reads as a failure that says so."""
        try:
            return self._load(text) if (text := self.result_text(run_id)) else None
        except StoreDamaged as error:
            return {"run": run_id, "state": "failed", "patterns": [], "error": str(error)}

    def result_text(self, run_id: str) -> str | None:
        text = next((row["result"] for row in self.db.execute("SELECT result FROM runs WHERE id = ?", run_id)), None)
        if text and "\0" in text:
            self._load(text)  # raises, since no JSON holds a zero byte
        return text

    def runs_mark(self) -> int:
        """A number that differs whenever a run has come, gone, or changed its state or its labels."""
        rows = self.db.execute("SELECT state, count(*), sum(number) FROM runs GROUP BY state")
        return zlib.crc32(_dump([self.recall("label_changes"), *map(tuple, rows)]).encode())

    def add_sweep(self, run_id: str, sweep: StoredSweep, kind: str = "planned") -> None:
        """A planned sweep and its message are committed together.

        A `still` sweep checks the timing of moving ones. It has the index of the planned point where it was taken.
        """
        with self.transaction():
            if self.db.execute("SELECT 1 FROM runs WHERE id = ? AND state = 'aborted'", run_id):
                return  # nothing follows a result
            (row,) = self.db.execute(
                "INSERT INTO sweeps (run, kind, sweep_index, sweep_count, angle_deg, taken_at, points,"
                " frequency_hz, s21, capture, reflection, pose, resampled)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING number",
                *(run_id, kind, sweep.index, sweep.count, sweep.angle_deg, sweep.taken_at),
                _dump([len(band.s21) for band in sweep.bands]),
                *sweep_blobs(sweep),
                sweep.pose and _dump(sweep.pose),
                sweep.resampled or None,
            )
            if kind == "planned":
                self.db.execute(
                    f"INSERT INTO outbox (run, sweep) SELECT ?, ? WHERE {HAS_BROKER}", run_id, row["number"]
                )

    def next_pass(self, run_id: str) -> int:
        """A number that no stored pass of this run has."""
        return int(self.db.execute("SELECT coalesce(max(pass_number) + 1, 0) FROM sweeps WHERE run = ?", run_id)[0][0])

    def add_moving_sweep(self, run_id: str, moving: MovingSweep) -> None:
        """It has no one angle, and no message."""
        self.db.execute(
            "INSERT INTO sweeps (run, kind, sweep_count, angle_deg, sweep_index, taken_at, points, frequency_hz, s21,"
            " pass_number, band, tower, timing, motion) SELECT ?1, 'moving', 0, 0, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?"
            " WHERE NOT EXISTS (SELECT 1 FROM runs WHERE id = ?1 AND state = 'aborted')",
            *(run_id, int(moving.index), moving.taken_at, _dump([len(moving.sweep.s21)])),
            *sweep_blobs(StoredSweep(0, 0, 0.0, [moving.sweep]))[:2],
            *(moving.pass_number, moving.band, moving.tower, timing_blob(moving), motion_blob(moving.readings)),
        )

    def add_motion(self, run_id: str, pass_number: int, readings: ArrayLike) -> None:
        """The readings that follow a pass's last sweep. They join its row, so a pass with no sweep keeps none."""
        with self.transaction():
            for number, blob in self.db.execute(
                "SELECT number, motion FROM sweeps WHERE run = ?1 AND kind = 'moving' AND pass_number = ?2"
                " AND NOT EXISTS (SELECT 1 FROM runs WHERE id = ?1 AND state = 'aborted') ORDER BY number DESC LIMIT 1",
                *(run_id, pass_number),
            ):
                with self.db.decoding():
                    held = read_motion(blob)
                self.db.execute(
                    "UPDATE sweeps SET motion = ? WHERE number = ?", motion_blob(np.append(held, readings)), number
                )

    def moving_sweeps(self, run_id: str, indices: range = range(2**62)) -> list[MovingSweep]:
        """In the order of measuring. Those that an older collector archived without their times are left out."""
        rows = self.db.execute(
            "SELECT * FROM sweeps WHERE run = ? AND kind = 'moving' AND sweep_index >= ? AND sweep_index < ?"
            " AND timing IS NOT NULL ORDER BY number",
            *(run_id, indices.start, indices.stop),
        )
        with self.db.decoding():
            return [read_moving_sweep(row) for row in rows]

    def lacks_times(self, run_id: str) -> bool:
        """Whether an older collector archived its moving sweeps, and so left out their times."""
        return bool(
            self.db.execute("SELECT 1 FROM sweeps WHERE run = ? AND kind = 'moving' AND timing IS NULL LIMIT 1", run_id)
        )

    def still_sweeps(self, run_id: str) -> list[StoredSweep]:
        """Those taken at rest, in the order of measuring: checks, and planned sweeps that are not resampled."""
        rows = self.db.execute(
            "SELECT * FROM sweeps WHERE run = ? AND kind IN ('still', 'planned') AND resampled IS NULL ORDER BY number",
            run_id,
        )
        with self.db.decoding():  # a check that was also published counts once
            return [read_sweep(row) for row in {(row["sweep_index"], row["s21"]): row for row in rows}.values()]

    def sweeps_mark(self, run_id: str) -> tuple[object, ...]:
        """It differs whenever one of the run's sweeps has come, gone or been set aside."""
        sql = "SELECT kind, count(*), max(number) FROM sweeps WHERE run = ? GROUP BY kind"
        return tuple(map(tuple, self.db.execute(sql, run_id)))

    def count_sweeps(self, run_id: str, kind: str) -> int:
        return int(self.db.execute("SELECT count(*) FROM sweeps WHERE run = ? AND kind = ?", run_id, kind)[0][0])

    def sweeps(self, run_id: str, kind: str = "planned", *, first: int = 0, limit: int = -1) -> list[StoredSweep]:
        sql = "SELECT * FROM sweeps WHERE run = ? AND kind = ? AND sweep_index >= ? ORDER BY sweep_index LIMIT ?"
        rows = self.db.execute(sql, run_id, kind, first, limit)
        with self.db.decoding():
            return [read_sweep(row) for row in rows]

    def sweep(self, number: int) -> StoredSweep | None:
        """None if it is gone or damaged, so that it holds up no later message. `db.damage` tells of the damage."""
        try:
            rows = self.db.execute("SELECT * FROM sweeps WHERE number = ? AND kind = 'planned'", number)
            with self.db.decoding():
                return next(map(read_sweep, rows), None)
        except StoreDamaged:  # the status shows `db.damage`
            return None

    def sweep_indices(self, run_id: str) -> set[int]:
        rows = self.db.execute("SELECT sweep_index FROM sweeps WHERE run = ? AND kind = 'planned'", run_id)
        return {row["sweep_index"] for row in rows}

    def has_reflection(self, run_id: str) -> bool:
        sql = "SELECT 1 FROM sweeps WHERE run = ? AND kind = 'planned' AND reflection IS NOT NULL LIMIT 1"
        return bool(self.db.execute(sql, run_id))

    def withdraw_sweeps(self, run_id: str, first: int = 0) -> None:
        """Set aside sweeps whose angles proved wrong. They stay in the file, but count for nothing.

        Nothing vouches for a moving or still sweep that came after the last planned one that is kept.
        """
        with self.transaction():
            kept = "SELECT number FROM sweeps WHERE run = ?1 AND sweep_index < ?2"
            self.db.execute(f"DELETE FROM outbox WHERE run = ?1 AND coalesce(sweep, -1) NOT IN ({kept})", run_id, first)
            sql = "UPDATE sweeps SET kind = 'withdrawn' WHERE run = ? AND kind != 'survey' AND sweep_index >= ?"
            self.db.execute(sql, run_id, first)
            self.db.execute(
                "UPDATE sweeps SET kind = 'withdrawn' WHERE run = ?1 AND kind IN ('moving', 'still') AND number >"
                " (SELECT coalesce(max(number), 0) FROM sweeps WHERE run = ?1 AND kind = 'planned')",
                run_id,
            )

    def use_broker(self, enabled: bool) -> None:
        """With no broker, nothing joins the outbox. When one comes, the results that it has missed are queued."""
        if enabled != bool(self.recall(NO_BROKER)):
            return
        with self.transaction():
            if enabled:
                self.db.execute("DELETE FROM memory WHERE key = ?", NO_BROKER)
                self.db.execute(
                    "INSERT INTO outbox (run) SELECT id FROM runs WHERE ended_at IS NOT NULL AND NOT delivered"
                    " AND id NOT IN (SELECT run FROM outbox WHERE sweep IS NULL) ORDER BY number"
                )
            else:
                self.remember(NO_BROKER, True)

    def supersede_sweep(self, run_id: str, index: int) -> None:
        """Make way for a new sweep at this index. The old one stays in the file, but counts for nothing."""
        old = "SELECT number FROM sweeps WHERE run = ? AND kind = 'planned' AND sweep_index = ?"
        with self.transaction():
            if not self.db.execute("SELECT 1 FROM runs WHERE id = ? AND state = 'aborted'", run_id):
                self.db.execute(f"DELETE FROM outbox WHERE sweep IN ({old})", run_id, index)
                self.db.execute(f"UPDATE sweeps SET kind = 'superseded' WHERE number IN ({old})", run_id, index)

    def send_result(self, run_id: str) -> None:
        self.db.execute(f"INSERT INTO outbox (run) SELECT ? WHERE {HAS_BROKER}", run_id)

    def send_sweeps(self, run_id: str, indices: list[int] | None) -> None:
        """Queue sweeps again, except those that still wait."""
        self.db.execute(
            "INSERT INTO outbox (run, sweep) SELECT run, number FROM sweeps WHERE run = ?1 AND kind = 'planned'"
            " AND (?2 = 'null' OR sweep_index IN (SELECT value FROM json_each(?2)))"
            " AND number NOT IN (SELECT sweep FROM outbox WHERE sweep IS NOT NULL) ORDER BY sweep_index",
            *(run_id, _dump(indices)),
        )

    def outbox(self, after: int, limit: int) -> list[Outgoing]:
        rows = self.db.execute("SELECT * FROM outbox WHERE number > ? ORDER BY number LIMIT ?", after, limit)
        return [Outgoing(*row) for row in rows]

    def unsent(self) -> int:
        return int(self.db.execute(f"SELECT count(*) FROM outbox WHERE {HAS_BROKER}")[0][0])

    def mark_sent(self, message: Outgoing, *, whole: bool = True) -> None:
        """A result that the broker's limit shortened is not delivered, so retention keeps its run."""
        with self.transaction():
            self.db.execute("DELETE FROM outbox WHERE number = ?", message.number)
            if message.sweep is None and whole:
                self.db.execute("UPDATE runs SET delivered = 1 WHERE id = ? AND result IS NOT NULL", message.run)
