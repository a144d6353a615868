"""The SQLite file: its schema, migrations and transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.errors import Failure

# Entry n takes a store from version n to n + 1. A released entry never changes.
MIGRATIONS = (
    """
    CREATE TABLE memory (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE orders (id TEXT PRIMARY KEY, digest TEXT NOT NULL, reply TEXT NOT NULL);
    CREATE TABLE runs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        action TEXT NOT NULL,
        state TEXT NOT NULL,
        created_at TEXT NOT NULL,
        ended_at TEXT,
        delivered INTEGER NOT NULL DEFAULT 0,
        facts TEXT NOT NULL DEFAULT '{}',
        order_json TEXT NOT NULL,
        plan TEXT,
        result TEXT
    );
    CREATE INDEX runs_by_state ON runs (state);
    CREATE TABLE sweeps (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
        kind TEXT NOT NULL,
        sweep_index INTEGER NOT NULL,
        sweep_count INTEGER NOT NULL,
        angle_deg REAL NOT NULL,
        taken_at TEXT NOT NULL,
        points TEXT NOT NULL,
        frequency_hz BLOB NOT NULL,
        s21 BLOB NOT NULL
    );
    CREATE INDEX sweeps_by_run ON sweeps (run, kind, sweep_index);
    CREATE UNIQUE INDEX one_sweep_per_angle ON sweeps (run, sweep_index) WHERE kind = 'planned';
    CREATE TABLE outbox (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
        sweep INTEGER
    );
    """,
    """
    ALTER TABLE sweeps ADD COLUMN pose TEXT;
    ALTER TABLE sweeps ADD COLUMN capture BLOB;
    """,
    """
    ALTER TABLE sweeps ADD COLUMN reflection BLOB;
    """,
)


class StoreError(Failure):
    """The disk is full or failing, or the file is not a store that this version can use."""


class Database:
    """One connection, shared by threads under a lock."""

    def __init__(self, path: Path, *, create: bool) -> None:
        self.path = path
        self._lock = threading.RLock()
        if not create and not path.is_file():
            raise StoreError(f"{path}: there is no store here; check data_dir, or run a scan first")
        with self._guard():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, check_same_thread=False, isolation_level=None, timeout=10)
            self._db.row_factory = sqlite3.Row
            self._migrate()

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. An inner transaction joins the outer one."""
        with self._guard():
            if self._db.in_transaction:
                yield
                return
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def execute(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        with self._guard():
            return self._db.execute(sql, values).fetchall()

    def copy_to(self, path: Path) -> None:
        """A consistent copy in one file, even while the daemon writes."""
        self.execute("VACUUM INTO ?", str(path))

    @contextmanager
    def _guard(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
                raise  # a bug, which more disk would not cure
            except (sqlite3.DatabaseError, OSError) as error:
                raise StoreError(
                    f"cannot use the store {self.path}: {error}; check the free space and the permissions"
                ) from error

    def _migrate(self) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > len(MIGRATIONS):
            raise StoreError(
                f"{self.path} was written by a newer quietzone (store version {version}); upgrade this one"
            )
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;")
        for reached, script in enumerate(MIGRATIONS[version:], start=version + 1):
            self._db.executescript(f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {reached}; COMMIT;")
