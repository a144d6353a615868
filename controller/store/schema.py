"""The tables of the store, version by version."""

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
    """
    ALTER TABLE sweeps ADD COLUMN resampled INTEGER;
    ALTER TABLE sweeps ADD COLUMN pass_number INTEGER;
    ALTER TABLE sweeps ADD COLUMN band INTEGER;
    ALTER TABLE sweeps ADD COLUMN tower TEXT;
    ALTER TABLE sweeps ADD COLUMN timing BLOB;
    ALTER TABLE sweeps ADD COLUMN motion BLOB;
    """,
)
