"""Labels, search and deletion of runs, and what a kit offers."""

import itertools
import json

import numpy as np
import pytest

from controller.errors import Refusal
from controller.messages.published import Progress
from controller.planning.travel import Axis
from controller.scheduler import Scheduler
from controller.service import Service
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control
from controller.store import Store, StoredSweep
from controller.web.choices import choices
from firmware_host import Sweep

SETTINGS = Settings(kit="k", vna={"address": "TCPIP::127.0.0.1::INSTR"}, tower={"address": "/dev/null"})
SCAN = {"action": "scan", "frequencies_hz": [4e9]}
REFERENCE = [{"frequency_hz": 4e9, "angles_deg": list(range(0, 360, 5)), "level_db": [0] * 72}]


class Kit:
    def __init__(self, store):
        self.store, self.ids = store, itertools.count()
        self.service = Service(SETTINGS, store, LiveStatus(), Control())

    def send(self, retained=False, **order):
        order = {"id": f"order{next(self.ids)}"} | order
        return self.service.submit(json.dumps(order).encode(), retained=retained).result(1)

    def measure(self, run, result=None, delivered=True, **order):
        assert (reply := self.send(**SCAN | order, id=run))["ok"], reply
        if order.get("action") != "correct":
            self.store.add_sweep(run, StoredSweep(0, 1, 0.0, [Sweep(np.linspace(3e9, 5e9, 21), np.ones(21, complex))]))
        self.store.end_run(run, "done", **result or {})
        for message in self.store.outbox(0, 100) if delivered else ():
            self.store.mark_sent(message)

    def found(self, search="", **page):
        return [run["id"] for run in self.send(action="runs", search=search, **page)["runs"]]


@pytest.fixture
def kit(tmp_path):
    with Store(tmp_path, create=True) as store:
        yield Kit(store)


def test_labels_come_with_an_order_change_later_and_pass_to_a_correction(kit):
    kit.measure("a", title="Horn", operator="Ada", note="first try")
    mark = kit.store.runs_mark()
    assert kit.send(action="label", run="a", antenna="SN 7", note="")["ok"]
    assert kit.store.run("a").labels == {"title": "Horn", "antenna": "SN 7", "operator": "Ada"}
    assert kit.store.runs_mark() != mark
    assert kit.send(id="b", action="correct", run="a", method="none", title="Horn, raw")["ok"]
    assert kit.store.run("b").labels == {"title": "Horn, raw", "antenna": "SN 7", "operator": "Ada"}
    assert "at least one" in kit.send(action="label", run="a")["error"]
    assert "200" in kit.send(action="label", run="a", title="x" * 201)["error"]
    assert "no run named" in kit.send(action="label", run="c", title="x")["error"]
    assert "retained" in kit.send(action="label", run="a", title="x", retained=True)["error"]


def test_a_search_takes_text_as_text_and_looks_through_every_page(kit):
    kit.measure("old", title="Łukasz's 50% horn", frequencies_hz=[4.25e9])
    with kit.store.transaction():
        for number in range(450):
            kit.store.add_run({"id": f"r{number}", "action": "scan", "note": "a horn"}, None)
    kit.send(action="label", run="r3", antenna="SN_1\\")
    for search in ("%", "łUKASZ'S", "horn 50%", "4.25 ghz", "4250"):
        assert kit.found(search) == ["old"]
    assert kit.found("_") == kit.found("\\") == ["r3"]
    assert kit.found("' OR 1=1 --") == []
    assert len(kit.found("horn", limit=500)) == 451
    assert kit.found("horn", limit=2, before=3) == ["r0", "old"]


def test_the_list_tells_of_warnings_and_masks_at_any_frequency(kit):
    warned = {"warnings": [{"code": "drift", "message": "It drifted."}]}
    kit.measure("clean", {"patterns": [{"warnings": [], "mask": {"passed": True}}], "measured_angles_deg": [0]})
    kit.measure("bad", {"patterns": [{"mask": {"passed": True}}, warned | {"mask": {"passed": False}}]})
    kit.measure(
        "ball", {"spheres": [warned, warned], "bands": [{"warnings": [{"code": "b"}]}], "source": '"warnings":[1]'}
    )
    kit.send(**SCAN, id="waits")
    verdicts = {run["id"]: (run["warnings"], run["mask_passed"]) for run in kit.store.list_runs(9)}
    assert verdicts == {"clean": (0, True), "bad": (1, False), "ball": (2, None), "waits": (None, None)}


def test_a_deleted_run_takes_its_sweeps_and_messages_with_it(kit):
    kit.measure("kept")
    kit.measure("a", delivered=False)
    assert "never be sent" in kit.send(action="delete", run="a")["error"]
    assert "retained" in kit.send(action="delete", run="a", force=True, retained=True)["error"]
    assert len(kit.send(action="delete", run="a", force=True, dry_run=True)["losses"]) == 1
    assert kit.found() == ["a", "kept"]
    assert kit.send(id="d", action="delete", run="a", force=True)["ok"]
    assert kit.send(id="d", action="delete", run="a", force=True)["duplicate"]
    Scheduler(kit.service, Control()).tick()
    assert (kit.found(), kit.store.unsent(), kit.store.sweeps("a")) == (["kept"], 0, [])
    assert kit.store.sweeps("kept")
    assert kit.send(action="delete", run="kept")["losses"] == []


def test_a_run_that_is_active_or_still_needed_is_not_deleted(kit):
    def refusal(run):
        return kit.send(action="delete", run=run, force=True)["error"]

    kit.measure("standard")
    kit.measure("site", action="calibrate", reference=REFERENCE)
    gain = {"method": "substitution", "standard": "standard", "standard_gain_dbi": 9}
    assert kit.send(**SCAN, id="nightly", repeat_s=86_400, method="gate", gain=gain)["ok"]
    assert "still scheduled" in refusal("nightly")
    assert "needed by nightly" in refusal("standard") and "needed by nightly" in refusal("site")
    kit.send(action="abort", run="nightly")
    kit.service.live.progress = Progress(run="nightly", done=0, count=1, time_left_s=1)
    assert "still stopping" in refusal("nightly")
    assert len(kit.found()) == 3


def test_what_ended_runs_would_lose_is_said_first(kit):
    def losses(run):
        assert not kit.send(action="delete", run=run)["ok"]
        return " ".join(kit.send(action="delete", run=run, dry_run=True)["losses"])

    kit.measure("site", action="calibrate", reference=REFERENCE)
    kit.measure("a", method="gate")
    kit.measure("unrelated", title="a", note="site")
    assert kit.send(id="again", action="correct", run="a")["ok"]
    kit.store.end_run("again", "done")
    assert "sweeps behind again." in losses("a")
    assert "input of a." in losses("site") and "newest calibration" in losses("site")


def test_a_kit_offers_only_what_it_has(kit):
    empty = choices(SETTINGS, kit.store)
    assert "deconvolution" not in empty.methods and empty.methods["gate"] == ["gate_ns"]
    assert empty.gain_methods.keys() == {"friis", "two-antenna"} and "through" not in empty.gain_methods["friis"]
    assert empty.motions == ["step", "continuous"]
    kit.measure("a", motion="step")
    assert {"deconvolution", "substitution"} <= {*(one := choices(SETTINGS, kit.store)).methods, *one.gain_methods}
    assert "deconvolution" not in one.sphere_methods
    assert "deconvolution" not in choices(SETTINGS, kit.store, kit.store.run("a")).methods
    kit.store.add_facts("a", {"scope": "a scope"})
    captured = choices(SETTINGS, kit.store, kit.store.run("a"))
    assert (list(captured.methods), captured.gain_methods, captured.options) == (["auto", "none"], {}, [])


@pytest.mark.parametrize(
    ("travel_deg", "at_deg", "by_deg", "turn_deg"),
    [((0, 360), 0, -1, 359), ((0, 360), 359, 1, 1), ((0, 360), 360, 10, -350), ((-90, 450), 0, -10, -10)],
)
def test_a_jog_goes_the_other_way_round_only_at_the_end_of_the_travel(travel_deg, at_deg, by_deg, turn_deg):
    assert Axis(*travel_deg).turn_deg(at_deg, by_deg) == turn_deg


def test_a_jog_to_a_direction_beyond_the_travel_is_refused():
    with pytest.raises(Refusal, match=r"-21\.0° either way round, since its travel is -20° to 335°"):
        Axis(0, 355, zero_deg=20).turn_deg(0, -1)
