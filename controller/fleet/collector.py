"""Keeps the archive up to date: it stores what it hears, and decides which kit to ask for the rest, and when."""

import logging
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from controller.fleet.archive import Archive, kits_in
from controller.fleet.kit_status import Json, is_name, plain
from controller.fleet.link import Link, RunMessage, question_id
from controller.fleet.sync import Exchange, Sync, SyncReport, Unanswered
from controller.mqtt.session import BrokerError
from controller.rate_limit import RateLimit
from controller.settings.models import MqttSettings
from controller.store import StoreError

log = logging.getLogger(__name__)

SYNCS_AT_ONCE = 32
TRIES = 3  # before `until_complete` gives a kit up
POLL_S = 0.05  # between looks through all the kits
REST_S = 0.5  # the least between two syncs with one kit
QUIET_S = 60.0
MAX_PAUSE_S = 300.0
SILENT = "it does not answer; see its log, and the broker's access list"


@dataclass
class KitProgress:
    """Where we stand with one kit. Times are on the monotonic clock."""

    stale: bool = True  # something may have ended since the last sync began
    free_at: float = 0.0
    check_at: float = math.inf
    heard_at: float = field(default_factory=time.monotonic)
    doing: object = None
    failures: int = 0
    complete: bool = False
    error: str | None = None
    found: SyncReport | None = None
    awaited: int | None = None  # the last run that was under way when we first asked


@dataclass
class ActiveSync:
    exchange: Exchange[SyncReport]
    question: Json | None = None  # still to be sent
    order_id: str = ""
    deadline: float = math.inf
    was_silent: bool = False  # to the question before


class Collector:
    def __init__(self, settings: MqttSettings, archive: Archive, *, per_s: float = 100, check_s: float = 600) -> None:
        self._archive = archive
        self._link = Link(settings, ["+/sweep", "+/result"], client_id=archive.client_id)
        self._rate = RateLimit(per_s, max(int(per_s), 1))
        self._timeout_s, self._check_s = settings.timeout_s, check_s
        self._progress: dict[str, KitProgress] = {}
        self._offline: dict[str, KitProgress] = defaultdict(KitProgress)  # only so that an error is logged once
        self._syncing: dict[str, ActiveSync] = {}
        self._counts = Counter({"runs_added": 0, "sweeps_heard": 0, "sweeps_fetched": 0, "questions": 0})
        self._until_complete = False

    def run(self, stopped: Callable[[], bool], *, until_complete: bool = False) -> Json:
        """Returns a summary. Only with `until_complete` does it give up on a broker, a kit or the disk."""
        self._until_complete = until_complete
        with self._link as link:
            if until_complete:
                link.connect()
            connected_at = time.monotonic()
            poll_at, refresh_at = 0.0, connected_at + self._check_s
            while not stopped():
                link.wait(POLL_S)
                self._store_messages()
                now = time.monotonic()
                connected_at = connected_at if link.trouble else now
                if until_complete and now - connected_at > 2 * TRIES * self._timeout_s:
                    raise BrokerError(str(link.trouble))
                if now >= refresh_at:
                    link.refresh()
                    refresh_at = now + self._check_s
                if now >= poll_at:
                    poll_at = now + POLL_S
                    settled = link.settled
                    self._note_statuses()
                    if until_complete and settled and self._finished():
                        return self._summary()
                    self._start_syncs(now)
                for kit in list(self._syncing):
                    self._poll_sync(kit)
            return self._summary() | ({"ok": False} if until_complete else {})

    def _store_messages(self) -> None:
        by_kit: dict[str, list[RunMessage]] = defaultdict(list)
        for message in self._link.run_messages():
            by_kit[message.kit].append(message)
        for kit, messages in by_kit.items():
            if progress := self._progress.get(kit):
                progress.heard_at = time.monotonic()
                progress.stale |= any(message.kind == "result" for message in messages)
            try:
                if self._archive.has(kit):
                    with (kit_archive := self._archive.open_kit(kit)).store.transaction():
                        for message in messages:
                            kit_archive.add_message(message.run, message.kind, message.payload)
            except (StoreError, OSError) as error:  # the kit still has them
                self._log_error(kit, progress or self._offline[kit], str(error))
            except Exception:
                log.exception("%s: its messages met a bug; the kit is asked for them", kit)

    def _note_statuses(self) -> None:
        for kit in self._link.changed():
            status = self._link.kit(kit)
            if not status.online:
                self._end_sync(kit)
                self._progress.pop(kit, None)  # so it is asked as soon as it is back
                continue
            progress, doing = self._progress.setdefault(kit, KitProgress()), (status.state, status.run, status.queued)
            progress.stale |= doing != progress.doing
            progress.doing = doing

    def _start_syncs(self, now: float) -> None:
        due = [
            (progress.failures, progress.free_at, kit)
            for kit, progress in self._progress.items()
            if now >= progress.free_at and (progress.stale or now >= progress.check_at) and kit not in self._syncing
        ]
        for *_, kit in sorted(due)[: SYNCS_AT_ONCE - len(self._syncing)]:
            progress = self._progress[kit]
            progress.stale = False
            sync = Sync(self._archive, kit, lambda key, count: self._counts.update({key: count}))
            self._syncing[kit] = ActiveSync(sync.run(quiet=now - progress.heard_at > QUIET_S))
            self._advance(kit, None)

    def _poll_sync(self, kit: str) -> None:
        active = self._syncing[kit]
        if reply := self._link.reply(kit, active.order_id):
            self._link.forget(kit, active.order_id)
            active.was_silent = False
            if reply["ok"]:
                self._advance(kit, reply)
            elif str(reply.get("error")).startswith("action: there is no"):
                self._fail(kit, "its quietzone is too old to be archived; upgrade it")
            else:
                self._advance(kit, Unanswered(f"it refused: {plain(reply.get('error'))}"))
        elif time.monotonic() > active.deadline:
            if active.was_silent:  # so it is the kit, and not one of its runs
                self._fail(kit, SILENT)
            else:
                active.was_silent = True
                self._link.forget(kit, active.order_id)
                self._advance(kit, Unanswered(SILENT))
        if kit in self._syncing and active.question and self._rate.allows():
            active.order_id, active.deadline = question_id(), time.monotonic() + self._timeout_s
            self._link.send(kit, {"id": active.order_id} | active.question)
            active.question = None
            self._counts["questions"] += 1
            self._syncing[kit] = self._syncing.pop(kit)  # to the back, so that all share the rate

    def _advance(self, kit: str, reply: Json | Unanswered | None) -> None:
        active = self._syncing[kit]
        try:
            if isinstance(reply, Unanswered):
                active.question = active.exchange.throw(reply)
            else:
                active.question = next(active.exchange) if reply is None else active.exchange.send(reply)
            active.deadline = math.inf
        except StopIteration as end:
            self._conclude(kit, end.value)
        except (Unanswered, StoreError, OSError) as error:
            self._fail(kit, str(error))
        except ValueError:  # logged by `_fail`
            self._fail(kit, "its list of runs cannot be read; see whether something else replies in its name")
        except Exception:
            log.exception("%s: its sync met a bug", kit)
            self._fail(kit, "its sync met a bug; the collector's log has the details")

    def _conclude(self, kit: str, found: SyncReport) -> None:
        progress, now = self._progress[kit], time.monotonic()
        if found.missed > (progress.found.missed if progress.found else 0):
            log.warning("%s: %d runs were deleted before they were archived; raise its [retention]", kit, found.missed)
        progress.found = found
        if found.error:
            self._fail(kit, found.error)
            return
        self._end_sync(kit)
        if progress.awaited is None:
            progress.awaited = max(found.under_way, default=0)
        progress.stale |= found.again
        progress.failures, progress.error, progress.free_at = 0, None, now + REST_S
        # Both the result and the status that tell of a run's end can be dropped.
        soon = found.under_way and self._until_complete
        progress.check_at = now + (min(self._timeout_s, self._check_s) if soon else self._check_s)

    def _fail(self, kit: str, why: str) -> None:
        self._end_sync(kit)
        progress = self._progress[kit]
        self._log_error(kit, progress, why)
        pause_s = min(self._link.settings.reconnect_s * 2 ** min(progress.failures, 20), MAX_PAUSE_S)
        progress.failures, progress.stale, progress.free_at = progress.failures + 1, True, time.monotonic() + pause_s

    def _log_error(self, kit: str, progress: KitProgress, why: str) -> None:
        if why != progress.error:
            log.warning("%s: %s", kit, why)
        progress.error = why

    def _end_sync(self, kit: str) -> None:
        if active := self._syncing.pop(kit, None):
            self._link.forget(kit, active.order_id)

    def _is_complete(self, kit: str, progress: KitProgress) -> bool:
        if progress.complete:  # it stays so, or a busy fleet would never let us end
            return True
        if kit in self._syncing or progress.stale or progress.found is None:
            return False
        moving = self._link.kit(kit).state not in ("paused", "fault")
        complete = not (moving and any(number <= (progress.awaited or 0) for number in progress.found.under_way))
        progress.complete = complete and self._until_complete
        return complete

    def _finished(self) -> bool:
        left = [kit for kit, each in self._progress.items() if not self._is_complete(kit, each)]
        return all(self._progress[kit].failures >= TRIES for kit in left)

    def _summary(self) -> Json:
        kits: dict[str, Json] = {kit: {"state": "offline"} for kit in kits_in(self._archive.folder)}
        kits |= {
            kit: {"state": "offline"} for kit, status in self._link.kits().items() if is_name(kit) and not status.online
        }
        for kit, progress in self._progress.items():
            kits[kit] = {"state": "archived" if self._is_complete(kit, progress) else "incomplete"}
            if found := progress.found:
                kits[kit] |= {"runs": found.runs, "under_way": len(found.under_way), "missed": found.missed}
            if progress.error:
                kits[kit]["error"] = progress.error
        complete = not self._link.trouble and all(each["state"] != "incomplete" for each in kits.values())
        return {"ok": complete, "kits": [{"kit": kit} | kits[kit] for kit in sorted(kits)], **self._counts}
