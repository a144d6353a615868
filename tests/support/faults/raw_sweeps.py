"""Fingerprints of the sweeps that a store has committed, read beside the daemon without writing."""

import sqlite3
from contextlib import closing
from hashlib import sha256

from controller.store import STORE_NAME

# The motion is left out, since the readings that end a pass are added to its last row.
COLUMNS = "sweep_index, frequency_hz, s21, pass_number, band, timing"


def committed_sweeps(data_dir):
    """For each row's number, its kind and a digest of what was measured."""
    with closing(sqlite3.connect(f"{(data_dir / STORE_NAME).as_uri()}?mode=ro", uri=True)) as db:
        rows = db.execute(f"SELECT number, kind, {COLUMNS} FROM sweeps WHERE run != 'old'").fetchall()
    return {number: (kind, sha256(repr(measured).encode()).hexdigest()) for number, kind, *measured in rows}


def last_planned(sweeps):
    return max((number for number, (kind, _) in sweeps.items() if kind == "planned"), default=0)


def merged(earlier, later):
    """Each sweep as it was first seen, unless it has been withdrawn while no planned sweep was known to follow it."""
    vouched = last_planned(earlier)
    return later | {
        number: (kind, digest)
        for number, (kind, digest) in earlier.items()
        if number <= vouched or later.get(number) != ("withdrawn", digest)
    }
