"""Creates the SQLite file, and opens it for writing or, on a read-only disk, for reading."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from controller.store.errors import StoreError, unusable
from controller.store.schema import MIGRATIONS

LOCK_WAIT_S = 10.0


def create_file(path: Path) -> None:
    """It appears whole or not at all, so an empty store is always a damaged one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.new")
    with closing(_empty_store()) as db, draft.open("wb") as file:
        file.write(db.serialize())
    for suffix in ("-wal", "-shm", "-journal"):  # SQLite would apply a deleted store's log to the new one
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    replace_durably(draft, path)


def replace_durably(draft: Path, path: Path) -> None:
    _sync(draft)
    draft.replace(path)
    _sync(path.parent)


def connect(path: Path, options: str, wait_s: float = LOCK_WAIT_S) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    db = sqlite3.connect(uri, uri=True, check_same_thread=False, isolation_level=None, timeout=wait_s)
    db.row_factory = sqlite3.Row
    return db


def open_for_writing(path: Path) -> sqlite3.Connection:
    with _closed_on_error(connect(path, "mode=rw")) as db:
        version = _version(db, path)
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;")
        db.execute("PRAGMA secure_delete = FAST")  # Debian's default writes each freed page to the log again
        for reached, script in enumerate(MIGRATIONS[version:], start=version + 1):
            db.executescript(f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {reached}; COMMIT;")
    return db


def open_for_reading(path: Path) -> sqlite3.Connection:
    try:
        return _read(path, "mode=ro")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise
    # SQLite could not make the log's index file, so no daemon has the store open, and no lock is needed.
    if Path(f"{path}-wal").exists():  # it holds the newest runs, and `immutable` would ignore it
        return _read(path, "mode=ro&vfs=unix-none", "PRAGMA locking_mode = EXCLUSIVE")  # an index in memory
    return _read(path, "immutable=1")


def vacuum_into(db: sqlite3.Connection, path: Path) -> None:
    views = db.execute("SELECT name FROM sqlite_temp_master WHERE type = 'view'").fetchall()
    for (name,) in views:  # they hide the tables that SQLite copies
        db.execute(f"DROP VIEW temp.{name}")
    try:
        db.execute("VACUUM INTO ?", (str(path.absolute()),))
    finally:
        if views:
            _view_as_migrated(db)


def _read(path: Path, options: str, first_sql: str = "") -> sqlite3.Connection:
    with _closed_on_error(connect(path, options)) as db:
        db.execute(first_sql)
        if _version(db, path) < len(MIGRATIONS):
            _view_as_migrated(db)
    return db


def _view_as_migrated(db: sqlite3.Connection) -> None:
    """Migrations only add columns, so a view in memory can stand in for them."""
    db.execute("PRAGMA temp_store = MEMORY")
    columns = "SELECT name FROM pragma_table_info(?)"
    with closing(_empty_store()) as newest:
        for (table,) in newest.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            held = {name for (name,) in db.execute(columns, (table,))}
            if added := [f"NULL AS {name}" for (name,) in newest.execute(columns, (table,)) if name not in held]:
                db.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {', '.join(added)} FROM main.{table}")


def _version(db: sqlite3.Connection, path: Path) -> int:
    if not path.stat().st_size:  # before SQLite looks, since it deletes the log of an empty file
        raise unusable(path, "the file is empty")
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version > len(MIGRATIONS):
        raise StoreError(f"{path} was written by a newer quietzone (store version {version}); upgrade this one")
    if version < 1:
        raise unusable(path, "it has none of a store's tables")
    return int(version)


def _empty_store() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:")
    db.executescript(f"{''.join(MIGRATIONS)} PRAGMA user_version = {len(MIGRATIONS)};")
    return db


@contextmanager
def _closed_on_error(db: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    try:
        yield db
    except BaseException:
        db.close()
        raise


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
