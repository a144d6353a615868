"""Each kit's newest result. Results are not retained, and an old one may be sent again, so the kit is asked."""

import time
from collections.abc import Mapping

from controller.fleet.kit_status import Json, Kit, is_name, plain
from controller.fleet.link import Link, question_id
from controller.fleet.result_summary import summarise_result
from controller.store import ENDED

RECHECK_S = 300.0
QUESTIONS_PER_STEP = 10
LISTED_RUNS = 20


class NewestResults:
    """For the link's thread, which calls `step` after each `wait`."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._question = question_id()
        self._results: dict[str, Json] = {}
        self._entries: dict[str, Json] = {}  # what each kit's list says of its newest run
        self._ask_at: dict[str, float] = {}

    def of(self, name: str) -> Json | None:
        result, entry = self._results.get(name), self._entries.get(name, {})
        return result | entry if result and result["run"] == entry.get("run") else result

    def step(self, kits: Mapping[str, Kit]) -> None:
        for heard in self._link.run_messages():
            if heard.kit in kits:
                self._results[heard.kit] = summarise_result(heard.run, heard.payload)
                if heard.run != self._entries.get(heard.kit, {}).get("run"):
                    self._ask_at.pop(heard.kit, None)
        for name in self._link.changed():
            if name not in kits or not kits[name].online:  # it is asked again when it is back
                self._ask_at.pop(name, None)
                self._link.forget(name, self._question)
            if name not in kits and not self._link.trouble:
                self._results.pop(name, None)
                self._entries.pop(name, None)
        now, asked = time.monotonic(), 0
        for name, kit in kits.items():
            if reply := self._link.reply(name, self._question):
                self._link.forget(name, self._question)
                self._take_list(name, reply)
            elif kit.online and now >= self._ask_at.get(name, now) and asked < QUESTIONS_PER_STEP:
                self._link.send(name, {"id": self._question, "action": "runs", "limit": LISTED_RUNS})
                self._ask_at[name], asked = now + self._link.settings.timeout_s, asked + 1

    def _take_list(self, name: str, reply: Json) -> None:
        self._ask_at[name] = time.monotonic() + RECHECK_S
        if not isinstance(runs := reply.get("runs"), list):
            return
        ended = (run for run in runs if isinstance(run, dict) and run.get("state") in ENDED)
        newest = next((run for run in ended if isinstance(run.get("id"), str) and is_name(run["id"])), None)
        if newest is None:
            return
        told = {key: plain(newest[key], 200) for key in ("title", "ended_at") if newest.get(key)}
        self._entries[name] = {"run": newest["id"]} | told
        if self._results.get(name, {}).get("run") != newest["id"]:
            self._link.send(name, {"id": question_id(), "action": "result", "run": newest["id"]}, awaited=False)
