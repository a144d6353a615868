"""A whole kit on a store with a zeroed page, which another program then locks."""

import sqlite3
from contextlib import closing

from controller.daemon import Daemon
from controller.store import STORE_NAME, Store

PAGE_BYTES = 4096


def test_the_kit_goes_on_and_says_what_is_wrong(start_kit):
    kit = start_kit(daemon=False)
    user, path = kit.user, kit.settings.data_dir / STORE_NAME
    with Daemon(kit.settings):
        user.state("idle")
        user.scan("a", step_deg=30, points=401)
        assert user.result("a")["state"] == "done"
    with Store(path.parent) as store:
        start = store.sweeps("a")[2].bands[0].s21.tobytes()[:32]
    with path.open("r+b") as file:
        file.seek(file.read().index(start) // PAGE_BYTES * PAGE_BYTES)
        file.write(bytes(PAGE_BYTES))
    since = len(user.messages)
    with Daemon(kit.settings):
        user.wait("status", since, state="idle")
        user.order("again", "correct", run="a")
        user.scan("b", step_deg=30)
        assert "is damaged" in user.result("again")["error"]
        assert user.result("b")["state"] == "done"
        with closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN EXCLUSIVE")
            assert "locked" in user.ask({"id": "c", "action": "scan", "frequencies_hz": [4e9]})["error"]
            faults = user.order("s", "status")["status"]["faults"]
        assert "quietzone salvage" in faults["store"]
        assert "close that program" in faults["store_lock"]
