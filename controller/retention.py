"""Deletes old runs, if the `[retention]` settings ask for it."""

import logging
import math
import time
from datetime import UTC, datetime

from controller.settings.models import RetentionSettings
from controller.store import Store
from controller.store.deletion import delete_runs, finish_deleting

log = logging.getLogger(__name__)


def delete_old_runs(store: Store, rule: RetentionSettings, now: float, for_s: float = math.inf) -> bool:
    """Returns False if it stopped after `for_s`, with more to do."""
    oldest = datetime.fromtimestamp(max(now - rule.keep_days * 86_400, 0) if rule.keep_days else 0, UTC)
    ended_before, stop_at = oldest.isoformat(timespec="seconds"), time.monotonic() + for_s
    has_rule = rule.keep_days or rule.keep_runs
    for run_id in delete_runs(store, ended_before, rule.keep_runs or -1) if has_rule else finish_deleting(store):
        if run_id:
            log.info("run %s: deleted by the retention rule", run_id)
        if time.monotonic() >= stop_at:
            return False
    return True
