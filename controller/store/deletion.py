"""Deletes runs in steps so small that a nearly full disk can take them."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.store.errors import StoreDamaged
from controller.store.records import now_text
from controller.store.store import HAS_BROKER, Store

SWEEPS_PER_STEP = 16
UNFINISHED = "deleting"  # in the store's memory: runs that are gone, but whose sweeps are not
# Where an order names another run, as `json_tree` sees it.
NAMES_A_RUN = """(key IN ('run', 'known', 'known_free', 'standard', 'through', 'with_third', 'probe_with_third')
    OR fullkey GLOB '$.budget*.runs*')"""
# A gate with no bounds and no calibration named takes the newest calibration that came before it.
DEPENDANTS = f"""SELECT id, ended_at IS NOT NULL, action = 'correct' AND json_extract(order_json, '$.run') = ?1
    FROM runs AS user WHERE id != ?1 AND json_valid(order_json) AND (
        (instr(order_json, '"' || ?1 || '"')
            AND EXISTS (SELECT 1 FROM json_tree(order_json) WHERE atom = ?1 AND (key = 'calibration' OR {NAMES_A_RUN})))
        OR (action != 'sphere' AND instr(order_json, '"gate"')
            AND json_extract(order_json, '$.method', '$.gate_ns', '$.calibration') = '["gate",null,null]'
            AND ?1 = (SELECT id FROM runs WHERE action = 'calibrate' AND state = 'done'
                AND (number < user.number OR user.state = 'scheduled') ORDER BY number DESC LIMIT 1)))
    ORDER BY number"""

# A run is no older than any that came before it, whatever a clock that was behind said.
# The newest runs are those measured last, since one that was scheduled or resumed may have been ordered long before.
DELETABLE = f"""SELECT id FROM (
        SELECT number, id, action, delivered, ended_at,
            max(CASE WHEN created_at <= ?3 THEN created_at ELSE '' END) OVER (ORDER BY number) AS not_before
        FROM runs)
    WHERE action != 'calibrate' AND ended_at IS NOT NULL
    AND (NOT {HAS_BROKER} OR delivered AND id NOT IN (SELECT run FROM outbox))
    AND (max(ended_at, not_before) < ?1
        OR number NOT IN (
            SELECT number FROM (
                SELECT number, (SELECT max(number) FROM sweeps WHERE run = runs.id) AS last_sweep
                FROM runs WHERE ended_at IS NOT NULL)
            ORDER BY coalesce(last_sweep, max(last_sweep) OVER (ORDER BY number)) DESC, number DESC LIMIT ?2))
    AND id NOT IN (SELECT atom FROM runs, json_tree(order_json) WHERE ended_at IS NULL AND atom IS NOT NULL
        AND {NAMES_A_RUN})
    ORDER BY number"""


class Dependant(NamedTuple):
    id: str
    ended: bool
    corrects: bool  # it has no sweeps of its own


def dependants(store: Store, run_id: str) -> list[Dependant]:
    """The runs and schedules that were ordered with this run as an input."""
    return [Dependant(row[0], bool(row[1]), bool(row[2])) for row in store.db.execute(DEPENDANTS, run_id)]


def has_unsent(store: Store, run_id: str) -> bool:
    return bool(store.db.execute("SELECT 1 FROM outbox WHERE run = ? LIMIT 1", run_id))


def delete_run(store: Store, run_id: str) -> None:
    """Remove a run and its unsent messages at once. Its sweeps are left for `finish_deleting`."""
    _reuse_log(store)
    with store.db.transaction_without_cascade():
        store.db.execute("DELETE FROM outbox WHERE run = ?", run_id)
        _remove(store, run_id)


def _remove(store: Store, run_id: str) -> None:
    store.db.execute("DELETE FROM runs WHERE id = ?", run_id)
    store.remember(UNFINISHED, [*(store.recall(UNFINISHED) or ()), run_id])


def delete_runs(store: Store, ended_before: str, keep: int) -> Iterator[str | None]:
    """Only what the broker has taken, if there is one, and never a calibration or a run that another still needs.

    Yields after each step: a run's id once it is gone, and otherwise None. The caller may stop at any step.
    A damaged run is passed over, and `store.db.damage` tells of it.
    """
    yield from finish_deleting(store)
    rule = (ended_before, keep, now_text())
    for (run_id,) in store.db.execute(DELETABLE, *rule):
        _reuse_log(store)
        try:
            # The run goes first and at once, so that nobody reads it with half of its sweeps.
            with store.db.transaction_without_cascade():
                if not store.db.execute(f"SELECT 1 FROM ({DELETABLE}) WHERE id = ?4", *rule, run_id):
                    continue  # an order has come that needs it
                store.db.execute("DELETE FROM outbox WHERE run = ?", run_id)  # left from a time with a broker
                _remove(store, run_id)
        except StoreDamaged:  # the status shows `db.damage`
            continue
        yield run_id
        yield from finish_deleting(store)


def finish_deleting(store: Store) -> Iterator[None]:
    step = "DELETE FROM sweeps WHERE number IN (SELECT number FROM sweeps WHERE run = ? LIMIT ?) RETURNING 1"
    for run_id in store.recall(UNFINISHED) or ():
        try:
            while True:
                _reuse_log(store)
                if not store.db.execute(step, run_id, SWEEPS_PER_STEP):
                    break
                yield None
        except StoreDamaged:  # the status shows `db.damage`
            continue  # it stays in the list, so that a salvage leaves its sweeps out
        with store.transaction():  # an order may add to the list meanwhile
            store.remember(UNFINISHED, [other for other in store.recall(UNFINISHED) if other != run_id])


def _reuse_log(store: Store) -> None:
    """After a checkpoint the next step overwrites the write-ahead log, and so needs no new space."""
    store.db.execute("PRAGMA wal_checkpoint(PASSIVE)")
