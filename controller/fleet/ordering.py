"""Give one order to many kits, and wait for their results."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase

from controller.errors import Failure, Refusal, shorten, suggest
from controller.fleet.kit_status import Json, is_name, plain, read_object
from controller.fleet.link import Link, question_id
from controller.messages.published import Reply, Result

AT_ONCE = 200
OFFLINE_TIMEOUTS = 12  # of mqtt.timeout_s: long enough for a Pi to restart
NO_SUCH_RUN = "run: this kit has no run"


def choose(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """A pattern that matches nothing is probably a slip, so it stops the whole order."""
    if not (known := sorted(filter(is_name, names))):
        raise Failure("no kit has been seen at this broker; start `quietzone serve` on one, and check the broker")
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in known):
            fix = suggest(pattern, known) if len(known) <= 20 else "`quietzone fleet` lists them"
            raise Refusal(f"--kit: no kit at this broker matches {shorten(pattern)}; {fix}")
    return [name for name in known if any(fnmatchcase(name, pattern) for pattern in patterns)]


def ask_each(link: Link, kits: Iterable[str], order: Json) -> dict[str, Json]:
    """The replies that came in time. The order goes twice if need be, since a kit runs it only once."""
    waiting, replies, half_s = deque(kits), {}, link.settings.timeout_s / 2
    asked: dict[str, tuple[float, bool]] = {}
    while waiting or asked:
        while waiting and len(asked) < AT_ONCE:
            link.send(kit := waiting.popleft(), order)
            asked[kit] = (time.monotonic() + half_s, False)
        link.wait()
        for kit, (deadline, repeated) in list(asked.items()):
            late = time.monotonic() > deadline
            if reply := link.reply(kit, order["id"]):
                replies[kit] = reply
            if reply or (late and repeated):
                link.forget(kit, order["id"])
                del asked[kit]
            elif late:
                link.send(kit, order)
                asked[kit] = (time.monotonic() + half_s, True)
    return replies


def place_order(link: Link, kits: Sequence[str], order: Json) -> dict[str, Json]:
    """Each kit's outcome: `state` (offline, silent, refused or accepted), and its `reply` or an `error`."""
    outcomes = {kit: _outcome("offline", "it is not online, so nothing was sent") for kit in kits}
    online = [kit for kit in kits if link.kit(kit).online]
    # A status outlives its kit until the broker notices, and an order sent then would run when the kit came back.
    alive = ask_each(link, online, {"id": question_id(), "action": "status"})
    replies = ask_each(link, alive, order)
    for kit in online:
        if kit not in alive:
            outcomes[kit] = _outcome("silent", "it does not answer, so nothing was sent")
        elif kit in replies and _fits(Reply, reply := replies[kit]):
            told = {"state": "accepted"} if reply["ok"] else _outcome("refused", reply.get("error"))
            outcomes[kit] = told | {"reply": reply}
        elif order.get("dry_run") or repr(order["id"]) in repr(alive[kit].get("status")):
            outcomes[kit] = _outcome("silent", "it did not reply")  # an abort would strike an earlier order
        else:
            link.send(kit, {"id": question_id(), "action": "abort", "run": order["id"]}, awaited=False)
            fate = "with the broker away, it may yet run" if link.trouble else "an abort was sent after it"
            outcomes[kit] = _outcome("silent", f"it did not reply to the order; {fate}")
    return outcomes


def await_results(
    link: Link, run: str, outcomes: dict[str, Json], limit_s: float | None, on_update: Callable[[], None]
) -> None:
    """Each accepted outcome gets its `result` and that result's state, or becomes `unfinished`."""
    start, timeout_s, question = time.monotonic(), link.settings.timeout_s, question_id()
    seen_at = {kit: start for kit, outcome in outcomes.items() if outcome["state"] == "accepted"}
    ask_at = {kit: start if outcomes[kit]["reply"].get("duplicate") else start + timeout_s for kit in seen_at}

    def end(kit: str, told: Json) -> None:
        outcomes[kit] |= told
        link.forget(kit, question)
        del seen_at[kit]

    while seen_at:
        link.wait()
        for heard in link.run_messages():
            result = read_object(heard.payload) if heard.kit in seen_at else None
            if result and result.get("run") == run and _fits(Result, result):
                error = {"error": plain(result["error"])} if result.get("error") else {}
                end(heard.kit, {"state": result["state"], "result": result} | error)
        now = time.monotonic()
        for kit in list(seen_at):
            status = link.kit(kit)
            seen_at[kit] = now if status.online else seen_at[kit]
            if str((link.reply(kit, question) or {}).get("error")).startswith(NO_SUCH_RUN):
                end(kit, _outcome("unfinished", "the kit no longer has the run"))
            elif now - start > (math.inf if limit_s is None else limit_s):
                end(kit, _outcome("unfinished", "no result came in time; the kit carries on"))
            elif now - seen_at[kit] > OFFLINE_TIMEOUTS * timeout_s:
                end(kit, _outcome("unfinished", "it went out of reach; it finishes the run when it can"))
            elif status.online and status.run != run and now >= ask_at[kit]:  # the result may have been dropped
                link.forget(kit, question)
                link.send(kit, {"id": question, "action": "result", "run": run})
                ask_at[kit] = now + timeout_s
        on_update()


def _outcome(state: str, error: object) -> Json:
    return {"state": state, "error": plain(error)}


def _fits(model: type[Reply | Result], fields: Json) -> bool:
    try:
        model.model_validate(fields, strict=True)
    except ValueError:  # not a kit's message, so the wait goes on
        return False
    return True
