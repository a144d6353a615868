"""One bad kit, run or message holds up no other, and each fault is shown."""

import json

import pytest
from rich.console import Console

from controller.fleet.archive import Archive
from controller.fleet.collector import Collector
from controller.fleet.kit_archive import KitArchive
from controller.fleet.kit_status import read_status
from controller.fleet.view import picture
from controller.service import read_pieces
from controller.settings.models import MqttSettings
from controller.store import StoreError
from tests.support.fleets import ended_runs


def test_bad_runs_and_a_bad_kit_hold_up_no_other(start_kit, broker, tmp_path, monkeypatch):
    kits = {name: start_kit(name) for name in ("a", "b")}
    for kit, run in [("a", "refused"), ("a", "bug"), ("a", "good"), ("b", "good")]:
        kits[kit].user.scan(run, method="none", points=51, step_deg=30)
        kits[kit].user.result(run)
    import_run, waiting_runs = KitArchive.import_run, KitArchive.waiting_runs

    def damaged(store, run, *rest):
        if run == "refused":
            raise StoreError("the store is damaged")
        return read_pieces(store, run, *rest)

    monkeypatch.setattr("controller.service.read_pieces", damaged)
    monkeypatch.setattr(KitArchive, "import_run", lambda *a: {}[0] if a[2].id == "bug" else import_run(*a))
    monkeypatch.setattr(KitArchive, "waiting_runs", lambda self: {}[0] if self._kit == "b" else waiting_runs(self))
    monkeypatch.setattr("controller.fleet.collector.TRIES", 1)
    with Archive(tmp_path / "archive") as archive:
        collector = Collector(MqttSettings(host="127.0.0.1", port=broker.port), archive)
        summary = collector.run(lambda: False, until_complete=True)
    assert set(ended_runs(tmp_path / "archive/a")) == {"good"}
    errors = {kit["kit"]: kit["error"] for kit in summary["kits"]}
    assert not summary["ok"] and "the run bug" in errors["a"] and "met a bug" in errors["b"]


def test_bad_messages_are_skipped_with_one_line_in_the_log(tmp_path, caplog):
    with Archive(tmp_path) as archive:
        for kind in ("sweep", "result"):
            archive.open_kit("a").add_message("horn", kind, b"{")
        assert not archive.open_kit("a").waiting_runs()
    assert caplog.text.count("a/horn: an unreadable message") == 1


@pytest.mark.parametrize("height", [None, 8])
def test_the_view_shows_each_fault_of_a_kit_that_works_on(height):
    faults = {"store": "damaged " * 80, "transcript": "free some space"}
    statuses = {
        "a": {"state": "scanning"},
        "b": {"state": "scanning"},
        "z": {"state": "idle", "fault": " | ".join(faults.values()), "faults": faults, "unsent": 7},
    }
    kits = {name: read_status(name, json.dumps(status).encode()) for name, status in statuses.items()}
    with (console := Console(width=600)).capture() as shown:
        console.print(picture(kits, height=height))
    assert all(text in shown.get() for text in ("1 working with a fault", "z: damaged", "z: free some space"))
    assert kits["z"].to_json()["unsent"] == 7
