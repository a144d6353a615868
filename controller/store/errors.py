"""What can go wrong with the store, each cause with its own fix."""

import sqlite3
from pathlib import Path

from controller.errors import Failure

SQLITE_IOERR_CORRUPTFS = 8458  # the card could not read a sector; Python has no name for it


class StoreError(Failure):
    """The disk is full or failing, or the file is not a store that this version can use."""


class StoreDamaged(StoreError):
    """Part of the file is lost, so trying again will not help."""


class StoreFull(StoreError):
    """The disk has no room for this write."""


class StoreLocked(StoreError):
    """Another program holds the file's lock."""


def damaged(path: Path, cause: object) -> StoreDamaged:
    return StoreDamaged(
        f"the store {path} is damaged ({cause}); stop the daemon, save the rest with `quietzone salvage`,"
        " and check the disk"
    )


def unusable(path: Path, cause: object) -> StoreDamaged:
    return StoreDamaged(
        f"the store {path} is damaged ({cause}), and nothing in it can be read; check the disk, and restore a backup,"
        " or move the files in that folder away to start with no runs"
    )


def explain(path: Path, error: sqlite3.DatabaseError | OSError) -> StoreError:
    code = getattr(error, "sqlite_errorcode", 0)
    if code == sqlite3.SQLITE_NOTADB:
        return unusable(path, error)
    if code & 0xFF == sqlite3.SQLITE_CORRUPT or code in (sqlite3.SQLITE_IOERR_READ, SQLITE_IOERR_CORRUPTFS):
        return damaged(path, error)
    if str(error).startswith(("malformed JSON", "Could not decode to UTF-8")):
        return damaged(path, "a text in it cannot be read")
    if code & 0xFF == sqlite3.SQLITE_BUSY:
        return StoreLocked(f"another program has locked the store {path}; close that program")
    if code & 0xFF == sqlite3.SQLITE_READONLY:
        return StoreError(f"the store {path} is read-only; check the permissions, or back it up and replace the disk")
    kind = StoreFull if code == sqlite3.SQLITE_FULL else StoreError
    return kind(f"cannot use the store {path}: {error}; check the free space and the permissions")
