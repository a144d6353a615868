"""The SQLite file: its connections and transactions."""

import os
import sqlite3
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.store.errors import StoreDamaged, StoreError, StoreLocked, damaged, explain
from controller.store.opening import (
    connect,
    create_file,
    open_for_reading,
    open_for_writing,
    replace_durably,
    vacuum_into,
)

DAEMON_LOCK_WAIT_MS = 500


class Database:
    """One connection, shared by threads under a lock. A daemon has a second one, for reads that must not wait."""

    def __init__(self, path: Path, *, create: bool, read_only: bool = False) -> None:
        self.path = path
        self.damage: str | None = None  # the first that was met
        self.locked: str | None = None  # set while another program refuses our writes
        self._on_change: Callable[[], None] = lambda: None
        self._lock = threading.RLock()
        self._reader: sqlite3.Connection | None = None
        self._reader_lock = threading.Lock()
        with self._explained():
            if not path.is_file():
                if not create:
                    raise StoreError(f"{path}: there is no store here; check data_dir, or run a scan first")
                create_file(path)
            self._db = open_for_writing(path) if create else self._open_existing(read_only)

    def _open_existing(self, read_only: bool) -> sqlite3.Connection:
        if read_only or not (os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK)):
            return open_for_reading(self.path)
        try:
            return open_for_writing(self.path)
        except sqlite3.OperationalError:  # a full disk can still be read, and a write will name its own cause
            return open_for_reading(self.path)

    def serve(self, on_change: Callable[[], None]) -> None:
        """For a daemon: no read waits for a write, and `on_change` is called when `damage` or `locked` changes."""
        with self._lock, self._explained():
            self._on_change = on_change
            self._reader = self._reader or connect(self.path, "mode=ro", wait_s=0)
            self._reader.execute("SELECT count(*) FROM sqlite_master").fetchall()
            self._db.execute(f"PRAGMA busy_timeout = {DAEMON_LOCK_WAIT_MS}")

    def close(self) -> None:
        with self._lock, self._reader_lock:
            if self._reader:
                self._reader.close()  # first, since only a writer can fold the log into the file
            self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. An inner transaction joins the outer one."""
        with self._lock, self._explained():
            if self._db.in_transaction:
                yield
                return
            self._db.execute("BEGIN IMMEDIATE")
            try:
                self._note_lock(None)
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    @contextmanager
    def transaction_without_cascade(self) -> Iterator[None]:
        with self._lock:
            self.execute("PRAGMA foreign_keys = OFF")
            try:
                with self.transaction():
                    yield
            finally:
                self.execute("PRAGMA foreign_keys = ON")

    def execute(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        reader = self._reader if sql.startswith("SELECT") else None
        if self._lock.acquire(blocking=reader is None):
            try:
                with self._explained():
                    return self._db.execute(sql, values).fetchall()
            finally:
                self._lock.release()
        assert reader
        with self._reader_lock, self._explained():  # another thread is writing, or waiting to
            return reader.execute(sql, values).fetchall()

    def copy_to(self, path: Path) -> None:
        """A consistent copy in one file, even while the daemon writes. It appears whole or not at all."""
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            with self._lock, self._explained():
                vacuum_into(self._db, draft := Path(folder, "copy"))
            replace_durably(draft, path)

    def note_damage(self, text: str) -> None:
        if self.damage is None:
            self.damage = text
            self._on_change()

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """SQLite checks how its pages link up, but not what they hold."""
        try:
            yield
        except (ValueError, TypeError) as error:
            self.note_damage(str(problem := damaged(self.path, "a row in it cannot be read")))
            raise problem from error

    def _note_lock(self, text: str | None) -> None:
        if self._reader and text != self.locked:
            self.locked = text
            # Only the first write waits, or every order and message would hold up the status behind it.
            self._db.execute(f"PRAGMA busy_timeout = {0 if text else DAEMON_LOCK_WAIT_MS}")
            self._on_change()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # a bug, which more disk would not cure
        except (sqlite3.DatabaseError, OSError) as error:
            problem = explain(self.path, error)
            if isinstance(problem, StoreDamaged):
                self.note_damage(str(problem))
            elif isinstance(problem, StoreLocked) and self._lock.acquire(blocking=False):
                try:
                    self._note_lock(str(problem))
                finally:
                    self._lock.release()
            raise problem from error
