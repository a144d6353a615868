"""Deletes old runs, if the `[retention]` settings ask for it."""

import logging
from datetime import UTC, datetime

from controller.settings.models import RetentionSettings
from controller.store import Store

log = logging.getLogger(__name__)


def delete_old_runs(store: Store, rule: RetentionSettings, now: float) -> None:
    if rule.keep_days or rule.keep_runs:
        oldest = datetime.fromtimestamp(max(now - rule.keep_days * 86_400, 0) if rule.keep_days else 0, UTC)
        for run_id in store.delete_runs(oldest.isoformat(timespec="seconds"), rule.keep_runs or -1):
            log.info("run %s: deleted by the retention rule", run_id)
