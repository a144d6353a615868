"""Deletes old runs, if the `[retention]` settings ask for it."""

import logging
import math
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

from controller.settings.models import RetentionSettings
from controller.store import Store
from controller.store.deletion import delete_runs, finish_deleting
from controller.store.errors import StoreFull

log = logging.getLogger(__name__)

RESERVE_NAME = "retention.reserve"
RESERVE_BYTES = 5_000_000  # SQLite's log holds up to 4 MB, which must move into the store before anything is deleted


def delete_old_runs(store: Store, rule: RetentionSettings, now: float, for_s: float = math.inf) -> bool:
    """Returns False if it stopped after `for_s`, with more to do."""
    reserve = store.folder / RESERVE_NAME
    try:
        finished = _delete(store, rule, now, for_s)
    except StoreFull:
        if not reserve.exists():
            raise
        log.warning("the disk is full, so retention uses its reserve")
        reserve.unlink()
        return _delete(store, rule, now, for_s)
    if finished and (rule.keep_days or rule.keep_runs):
        _set_aside(reserve)
    return finished


def _set_aside(reserve: Path) -> None:
    try:
        if not reserve.exists() and shutil.disk_usage(reserve.parent).free > 2 * RESERVE_BYTES:
            reserve.write_bytes(bytes(RESERVE_BYTES))
    except OSError as error:
        log.warning("cannot set space aside for retention: %s", error)


def _delete(store: Store, rule: RetentionSettings, now: float, for_s: float) -> bool:
    oldest = datetime.fromtimestamp(max(now - rule.keep_days * 86_400, 0) if rule.keep_days else 0, UTC)
    ended_before, stop_at = oldest.isoformat(timespec="seconds"), time.monotonic() + for_s
    has_rule = rule.keep_days or rule.keep_runs
    for run_id in delete_runs(store, ended_before, rule.keep_runs or -1) if has_rule else finish_deleting(store):
        if run_id:
            log.info("run %s: deleted by the retention rule", run_id)
        if time.monotonic() >= stop_at:
            return False
    return True
