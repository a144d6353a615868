"""One kit's store in the archive. Pieces wait in a table of their own, and a run enters whole or not at all."""

import itertools
import json
import logging
import math
import sqlite3
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from controller.fleet.kit_status import plain, read_object
from controller.fleet.manifest import Entry, RunRow, SweepRow
from controller.messages.published import Result, SweepMessage, encode
from controller.store import Store, StoreError
from controller.store.records import now_text
from controller.store.replication import BLOBS, digest
from controller.store.sweep_rows import sweep_blobs

log = logging.getLogger(__name__)

MAX_HEARD_BYTES = 500_000_000
LOG_EVERY_S = 60.0  # so that a flood of bad messages cannot fill the log
UNCONFIRMED = "as heard over MQTT; the kit deleted the run before it could confirm it"
TABLES = (
    "archive_runs (id TEXT PRIMARY KEY, store TEXT NOT NULL, origin TEXT NOT NULL, mark TEXT NOT NULL)",
    "archive_pieces (run TEXT, digest TEXT, data BLOB NOT NULL, PRIMARY KEY (run, digest))",
    # The last message for each index, with digests in place of its numbers. The result has index -1.
    "archive_heard (run TEXT, sweep_index INTEGER, fields TEXT NOT NULL, PRIMARY KEY (run, sweep_index))",
)


class KitArchive:
    def __init__(self, folder: Path, kit: str) -> None:
        self._kit = kit
        self._told_at = -math.inf
        if (folder / "daemon.lock").exists():
            raise StoreError(f"{folder} is a daemon's own store; give the archive a folder of its own")
        with ExitStack() as stack:
            self.store = stack.enter_context(Store(folder, create=True))
            self._sql = self.store.db.execute
            self._sql("PRAGMA cache_size = -256")
            if (owner := self.store.recall("archive_of")) is None:
                with self.store.transaction():
                    for table in TABLES:
                        self._sql(f"CREATE TABLE IF NOT EXISTS {table}")
                    self.store.remember("archive_of", kit)
            elif owner != kit:  # as where file names ignore letter case
                raise StoreError(f"{folder} holds the runs of {owner}; move it, or rename one of the kits")
            for ability in ("archive_keeps_reflections", "archive_keeps_motion"):
                if not self.store.recall(ability):  # an older collector's, so list every run again
                    with self.store.transaction():
                        self.store.remember("archive_cursor", None)
                        self.store.remember(ability, True)
            self._waiting_bytes = self._count_waiting()
            self.close = stack.pop_all().close

    def add_message(self, run: str, kind: str, payload: bytes) -> None:
        """Keep a live message, so that the kit need not send it again. Nothing archived is changed by it."""
        archived = self._sql("SELECT 1 FROM runs WHERE id = ? AND state = 'done'", run)
        if archived or self._waiting_bytes > MAX_HEARD_BYTES:
            return
        try:
            if kind == "result":
                if read_object(payload) is None or Result.model_validate_json(payload, strict=True).run != run:
                    raise ValueError("it is not that run's result")
                index, fields = -1, json.dumps(self.put(run, payload.decode().encode()))
            else:
                sweep = SweepMessage.model_validate_json(payload).to_sweep()
                blobs = dict(zip(BLOBS, sweep_blobs(sweep), strict=False))  # a message has no times
                row = SweepRow(
                    **{"number": 0, "kind": "planned", "sweep_index": sweep.index, "sweep_count": sweep.count},
                    **{"angle_deg": sweep.angle_deg, "taken_at": sweep.taken_at},
                    points=encode([len(band.s21) for band in sweep.bands]).decode(),
                    pose=encode(sweep.pose).decode() if sweep.pose else None,
                    resampled=1 if sweep.resampled else None,
                    **{key: self.put(run, blob) for key, blob in blobs.items() if blob},
                )
                index, fields = sweep.index, row.model_dump_json()
            self._sql("INSERT OR REPLACE INTO archive_heard VALUES (?, ?, ?)", run, index, fields)
        except StoreError:
            raise
        except Exception as error:  # anyone may publish anything
            if time.monotonic() >= self._told_at + LOG_EVERY_S:
                self._told_at, why = time.monotonic(), plain(repr(error), 200)
                log.warning("%s/%s: an unreadable message was skipped; the kit is asked: %s", self._kit, run, why)

    def put(self, run: str, data: bytes) -> str:
        sql = "INSERT OR IGNORE INTO archive_pieces VALUES (?, ?, ?) RETURNING 1"
        self._waiting_bytes += len(data) * len(self._sql(sql, run, name := digest(data), data))
        return name

    def held(self, run: str) -> set[str]:
        return {row[0] for row in self._sql("SELECT digest FROM archive_pieces WHERE run = ?", run)}

    def waiting_runs(self) -> list[str]:
        return [row[0] for row in self._sql("SELECT DISTINCT run FROM archive_pieces")]

    def drop(self, run: str) -> None:
        with self.store.transaction():
            self._sql("DELETE FROM archive_pieces WHERE run = ?", run)
            self._sql("DELETE FROM archive_heard WHERE run = ?", run)
        self._waiting_bytes = self._count_waiting()

    def mark(self, run: str) -> str | None:
        return next((row[0] for row in self._sql("SELECT mark FROM archive_runs WHERE id = ?", run)), None)

    def set_facts(self, run: str, facts: str) -> None:
        """For labels that have changed on the kit."""
        self._sql("UPDATE runs SET facts = ? WHERE id = ?", facts, run)

    def lacks_columns(self, run: str) -> bool:
        """Whether the kit has a reflection, or times of moving sweeps, that an older collector left out."""
        if self.store.lacks_times(run):
            return True
        sql = "SELECT 1 FROM runs WHERE id = ? AND json_extract(facts, '$.reflection') LIKE '%calibrated'"
        return bool(self._sql(sql, run)) and not self.store.has_reflection(run)

    def count(self, store_id: str | None = None) -> int:
        """Of all runs, or of those confirmed by one of the kit's stores."""
        return int(self._sql("SELECT count(*) FROM archive_runs WHERE ?1 IS NULL OR store = ?1", store_id)[0][0])

    def make_way(self, store_id: str, entry: Entry) -> None:
        """A replaced or restored store can use a name again. The run that had it is kept under another."""
        for row in self._sql("SELECT * FROM archive_runs JOIN runs USING (id) WHERE id = ?", entry.id):
            if row["origin"] != _origin(store_id, entry) or (row["state"] == "done" and row["mark"] != entry.mark):
                self._set_aside(entry.id)

    def reuse(self, run: str) -> set[str]:
        """Make pieces of the sweeps of a run that has been resumed since. Returns the digests of their S21."""
        found = set()
        with self.store.transaction():
            for (number,) in self._sql("SELECT number FROM sweeps WHERE run = ?", run):
                (row,) = self._sql("SELECT * FROM sweeps WHERE number = ?", number)
                found.add({key: self.put(run, row[key]) for key in BLOBS if row[key]}["s21"])
        return found

    def import_run(self, store_id: str, entry: Entry, run: RunRow, sweeps: Sequence[SweepRow], had: set[str]) -> None:
        """`had` is what `reuse` returned."""
        with self.store.transaction():
            if had - {sweep.s21 for sweep in sweeps}:  # the kit went back to a backup
                self._set_aside(entry.id)
            source = (read_object(self._piece(entry.id, run.result)) or {}).get("source")
            if self._sql("SELECT 1 FROM archive_runs WHERE id = ? AND store NOT IN (?, '')", str(source), store_id):
                self._set_aside(str(source))  # only a namesake of the run that was corrected
            self._insert(entry.id, run, sweeps, (store_id, _origin(store_id, entry), entry.mark))

    def salvage(self, run: str) -> bool:
        """Archive what was heard of a run that the kit no longer has. False if no result was heard."""
        heard = [
            row[0] for row in self._sql("SELECT fields FROM archive_heard WHERE run = ? ORDER BY sweep_index", run)
        ]
        if not heard or not isinstance(name := json.loads(heard[0]), str):
            return False
        result = Result.model_validate_json(self._piece(run, name))
        sweeps = [SweepRow.model_validate_json(text) for text in heard[1:]]
        facts = result.measurement or {}
        whole = [sweep.sweep_index for sweep in sweeps] == list(range(len(sweeps)))
        if not whole or any(sweep.sweep_count > len(sweeps) for sweep in sweeps) or facts.get("restarts"):
            sweeps = []  # part of a turn, or two tries mixed, would correct to a plausible wrong pattern
        action = "correct" if result.source else "sphere" if result.spheres else "scan"
        row = RunRow(
            **{"action": action, "state": result.state, "plan": "null", "result": name, "sweeps": len(sweeps)},
            created_at=sweeps[0].taken_at if sweeps else now_text(),
            ended_at=now_text(),
            facts=encode(facts | {"archived": UNCONFIRMED}).decode(),
            order_json=encode({"id": run, "action": action}).decode(),
        )
        self._insert(run, row, sweeps, ("", "", ""))
        return True

    def _insert(self, run_id: str, run: RunRow, sweeps: Iterable[SweepRow], provenance: tuple[str, str, str]) -> None:
        if read_object(result := self._piece(run_id, run.result)) is None:
            raise ValueError("the result is not a JSON object")
        with self.store.transaction():
            self._sql("DELETE FROM runs WHERE id = ?", run_id)
            self._add("runs", run.model_dump(exclude={"sweeps"}), id=run_id, result=result.decode(), delivered=1)
            for sweep in sweeps:
                blobs = {key: self._piece(run_id, name) for key in BLOBS if (name := getattr(sweep, key))}
                sweep.require_readable(blobs)
                self._add("sweeps", sweep.model_dump(exclude={"number"}), run=run_id, **blobs)
            self._sql("INSERT OR REPLACE INTO archive_runs VALUES (?, ?, ?, ?)", run_id, *provenance)
            self.drop(run_id)

    def _add(self, table: str, fields: dict[str, object], **more: object) -> None:
        row = fields | more
        try:
            self._sql(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", *row.values())
        except sqlite3.IntegrityError:
            raise ValueError("it has two sweeps for one angle") from None

    def _set_aside(self, run: str) -> None:
        new = next(name for n in itertools.count(1) if not self.store.run(name := f"{run}~{n}"))
        with self.store.transaction():
            self._sql("PRAGMA defer_foreign_keys = ON")
            self._sql("UPDATE sweeps SET run = ? WHERE run = ?", new, run)
            self._sql("UPDATE archive_runs SET id = ? WHERE id = ?", new, run)
            self._sql("UPDATE runs SET id = ?1, result = json_set(result, '$.run', ?1) WHERE id = ?2", new, run)
            self._sql(
                "UPDATE runs SET result = json_set(result, '$.source', ?1),"
                " order_json = json_set(order_json, '$.run', ?1)"
                " WHERE action = 'correct' AND json_extract(result, '$.source') = ?2",
                *(new, run),
            )
        log.warning("%s: the kit has another run named %s; the archived one is now %s", self._kit, run, new)

    def _piece(self, run: str, name: str) -> bytes:
        for (data,) in self._sql("SELECT data FROM archive_pieces WHERE run = ? AND digest = ?", run, name):
            return bytes(data)
        raise ValueError("a piece is missing")

    def _count_waiting(self) -> int:
        return int(self._sql("SELECT total(length(data)) FROM archive_pieces")[0][0])


def _origin(store_id: str, entry: Entry) -> str:
    return f"{store_id}/{entry.number}/{entry.created_at}"
