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
from controller.fleet.sync import Findings, Sync, Talk
from controller.mqtt.session import BrokerError
from controller.rate_limit import RateLimit
from controller.settings.models import MqttSettings
from controller.store import StoreError

log = logging.getLogger(__name__)

TALKS_AT_ONCE = 32
TRIES = 3  # before `until_complete` gives a kit up
LOOK_S = 0.05  # between looks through all the kits
REST_S = 0.5  # the least between two talks with one kit
QUIET_S = 60.0
MAX_PAUSE_S = 300.0


@dataclass
class Account:
    """Where we stand with one kit. Times are on the monotonic clock."""

    stale: bool = True  # something may have ended since the last talk began
    free_at: float = 0.0
    check_at: float = math.inf
    heard_at: float = field(default_factory=time.monotonic)
    doing: object = None
    failures: int = 0
    complete: bool = False
    error: str | None = None
    found: Findings | None = None
    awaited: int | None = None  # the last run that was under way when we first asked


@dataclass
class Asking:
    talk: Talk[Findings]
    question: Json | None = None  # still to be sent
    order_id: str = ""
    deadline: float = math.inf


class Collector:
    def __init__(self, settings: MqttSettings, archive: Archive, *, per_s: float = 100, check_s: float = 600) -> None:
        self._archive = archive
        self._link = Link(settings, ["+/sweep", "+/result"], client_id=archive.client_id)
        self._rate = RateLimit(per_s, max(int(per_s), 1))
        self._timeout_s, self._check_s = settings.timeout_s, check_s
        self._accounts: dict[str, Account] = {}
        self._asking: dict[str, Asking] = {}
        self._counts = Counter({"runs_added": 0, "sweeps_heard": 0, "sweeps_fetched": 0, "questions": 0})
        self._until_complete = False

    def run(self, stopped: Callable[[], bool], *, until_complete: bool = False) -> Json:
        """Returns a summary. Only with `until_complete` does it give up on a broker, a kit or the disk."""
        self._until_complete = until_complete
        with self._link as link:
            if until_complete:
                link.connect()
            connected_at = time.monotonic()
            look_at, refresh_at = 0.0, connected_at + self._check_s
            while not stopped():
                link.wait(LOOK_S)
                self._keep_heard()
                now = time.monotonic()
                connected_at = connected_at if link.trouble else now
                if until_complete and now - connected_at > 2 * TRIES * self._timeout_s:
                    raise BrokerError(str(link.trouble))
                if now >= refresh_at:
                    link.refresh()
                    refresh_at = now + self._check_s
                if now >= look_at:
                    look_at = now + LOOK_S
                    settled = link.settled
                    self._note_statuses()
                    if until_complete and settled and self._finished():
                        return self._summary()
                    self._begin_talks(now)
                for kit in list(self._asking):
                    self._carry_on(kit)
            return self._summary() | ({"ok": False} if until_complete else {})

    def _keep_heard(self) -> None:
        by_kit: dict[str, list[RunMessage]] = defaultdict(list)
        for message in self._link.heard():
            by_kit[message.kit].append(message)
        for kit, messages in by_kit.items():
            if account := self._accounts.get(kit):
                account.heard_at = time.monotonic()
                account.stale |= any(message.kind == "result" for message in messages)
            try:
                if self._archive.has(kit):
                    with (kit_archive := self._archive.open_kit(kit)).store.transaction():
                        for message in messages:
                            kit_archive.hear(message.run, message.kind, message.payload)
            except (StoreError, OSError) as error:  # the kit still has them
                if account:
                    self._complain(kit, account, str(error))

    def _note_statuses(self) -> None:
        for kit in self._link.changed():
            status = self._link.kit(kit)
            if not status.online:
                self._hang_up(kit)
                self._accounts.pop(kit, None)  # so it is asked as soon as it is back
                continue
            account, doing = self._accounts.setdefault(kit, Account()), (status.state, status.run, status.queued)
            account.stale |= doing != account.doing
            account.doing = doing

    def _begin_talks(self, now: float) -> None:
        due = [
            (account.failures, account.free_at, kit)
            for kit, account in self._accounts.items()
            if now >= account.free_at and (account.stale or now >= account.check_at) and kit not in self._asking
        ]
        for *_, kit in sorted(due)[: TALKS_AT_ONCE - len(self._asking)]:
            account = self._accounts[kit]
            account.stale = False
            talk = Sync(self._archive, kit, lambda key, count: self._counts.update({key: count}))
            self._asking[kit] = Asking(talk.talk(quiet=now - account.heard_at > QUIET_S))
            self._advance(kit, None)

    def _carry_on(self, kit: str) -> None:
        asking = self._asking[kit]
        if reply := self._link.reply(kit, asking.order_id):
            self._link.forget(kit, asking.order_id)
            if reply["ok"]:
                self._advance(kit, reply)
            elif str(reply.get("error")).startswith("action: there is no"):
                self._fail(kit, "its quietzone is too old to be archived; upgrade it")
            else:
                self._fail(kit, f"it refused: {plain(reply.get('error'))}")
        elif time.monotonic() > asking.deadline:
            self._fail(kit, "it does not answer; see its log, and the broker's access list")
        if kit in self._asking and asking.question and self._rate.allows():
            asking.order_id, asking.deadline = question_id(), time.monotonic() + self._timeout_s
            self._link.send(kit, {"id": asking.order_id} | asking.question)
            asking.question = None
            self._counts["questions"] += 1
            self._asking[kit] = self._asking.pop(kit)  # to the back, so that all share the rate

    def _advance(self, kit: str, reply: Json | None) -> None:
        asking = self._asking[kit]
        try:
            asking.question = next(asking.talk) if reply is None else asking.talk.send(reply)
            asking.deadline = math.inf
        except StopIteration as end:
            self._conclude(kit, end.value)
        except (StoreError, OSError) as error:
            self._fail(kit, str(error))
        except ValueError:
            self._fail(kit, "its list of runs cannot be read; see whether something else replies in its name")

    def _conclude(self, kit: str, found: Findings) -> None:
        account, now = self._accounts[kit], time.monotonic()
        if found.missed > (account.found.missed if account.found else 0):
            log.warning("%s: %d runs were deleted before they were archived; raise its [retention]", kit, found.missed)
        account.found = found
        if found.error:
            self._fail(kit, found.error)
            return
        self._hang_up(kit)
        if account.awaited is None:
            account.awaited = max(found.under_way, default=0)
        account.stale |= found.again
        account.failures, account.error, account.free_at = 0, None, now + REST_S
        # Both the result and the status that tell of a run's end can be dropped.
        soon = found.under_way and self._until_complete
        account.check_at = now + (min(self._timeout_s, self._check_s) if soon else self._check_s)

    def _fail(self, kit: str, why: str) -> None:
        self._hang_up(kit)
        account = self._accounts[kit]
        self._complain(kit, account, why)
        pause_s = min(self._link.settings.reconnect_s * 2 ** min(account.failures, 20), MAX_PAUSE_S)
        account.failures, account.stale, account.free_at = account.failures + 1, True, time.monotonic() + pause_s

    def _complain(self, kit: str, account: Account, why: str) -> None:
        if why != account.error:
            log.warning("%s: %s", kit, why)
        account.error = why

    def _hang_up(self, kit: str) -> None:
        if asking := self._asking.pop(kit, None):
            self._link.forget(kit, asking.order_id)

    def _is_complete(self, kit: str, account: Account) -> bool:
        if account.complete:  # it stays so, or a busy fleet would never let us end
            return True
        if kit in self._asking or account.stale or account.found is None:
            return False
        moving = self._link.kit(kit).state not in ("paused", "fault")
        complete = not (moving and any(number <= (account.awaited or 0) for number in account.found.under_way))
        account.complete = complete and self._until_complete
        return complete

    def _finished(self) -> bool:
        left = [kit for kit, each in self._accounts.items() if not self._is_complete(kit, each)]
        return all(self._accounts[kit].failures >= TRIES for kit in left)

    def _summary(self) -> Json:
        kits: dict[str, Json] = {kit: {"state": "offline"} for kit in kits_in(self._archive.folder)}
        kits |= {
            kit: {"state": "offline"} for kit, status in self._link.kits().items() if is_name(kit) and not status.online
        }
        for kit, account in self._accounts.items():
            kits[kit] = {"state": "archived" if self._is_complete(kit, account) else "incomplete"}
            if found := account.found:
                kits[kit] |= {"runs": found.runs, "under_way": len(found.under_way), "missed": found.missed}
            if account.error:
                kits[kit]["error"] = account.error
        complete = not self._link.trouble and all(each["state"] != "incomplete" for each in kits.values())
        return {"ok": complete, "kits": [{"kit": kit} | kits[kit] for kit in sorted(kits)], **self._counts}
