"""Whole bands and uncertainty budgets on the kit."""

import json

import numpy as np
import pytest

import correction
from controller.messages.published import BAND_LEFT_OUT, fit_result
from controller.results.cuts import compute_result
from controller.results.reports import report_run
from controller.results.summaries import describe_bands_and_budgets
from controller.store import Store
from controller.store.deletion import delete_runs
from controller.store.records import to_scans
from hw_mocks.room import Room
from tests.support.kits import quietzone
from tests.support.web import ask

SCAN = {"action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 1e9, "step_deg": 30}


def assert_refused(kit, cases):
    sweeps = len(kit.mocks.vna.sweeps)
    for number, (fields, message) in enumerate(cases):
        order = fields if fields.get("action") == "correct" else SCAN | fields
        assert message in kit.user.ask({"id": f"x{number}"} | order)["error"]
    assert len(kit.mocks.vna.sweeps) == sweeps


def test_a_whole_band_is_whole_over_http_and_shortened_to_fit_a_message(start_kit, tmp_path):
    kit = start_kit(speed=200, settings={"web": {"port": 0}, "mqtt": {"max_message_bytes": 40_000}})
    words = ("--freq", "4GHz", "--bandwidth", "1GHz", "--step", 30, "--whole-band", "--id", "wide")
    assert "does not fit in one message" in quietzone("scan", "--config", kit.config, *words).stdout
    sent, whole = kit.user.result("wide"), ask(kit.daemon.page_url, "/api/runs/wide").json
    assert len(json.dumps(sent, separators=(",", ":"))) <= 40_000
    assert (sent["shortened"], sent["patterns"]) == (BAND_LEFT_OUT, whole["patterns"])
    (band,) = whole["bands"]
    assert sent["bands"] == [{key: band[key] for key in band.keys() - {"s21_re", "s21_im"}}]

    with Store(kit.settings.data_dir) as store:
        sweeps = store.sweeps("wide")
    expected = correction.correct_band(to_scans(sweeps)[0])
    np.testing.assert_allclose(np.array(band["s21_re"]) + 1j * np.array(band["s21_im"]), expected.s21, rtol=1e-4)
    assert "valid from 3.75 GHz to 4.25 GHz" in next(describe_bands_and_budgets(whole))
    assert report_run(tmp_path / "report", sent, sweeps).exists()
    tight = json.loads(fit_result(whole, 4000))
    assert (tight["patterns"][0]["level_db"], "figures" in tight["bands"][0]) == (
        sent["patterns"][0]["level_db"],
        False,
    )

    assert_refused(
        kit,
        [
            ({"whole_band": True, "method": "wavelet"}, "only the method auto"),
            ({"whole_band": True, "action": "sphere"}, "not a sphere"),
            ({"whole_band": True, "bandwidth_hz": 1e8, "points": 21}, "32 or more"),
            ({"whole_band": True, "step_deg": 0.9, "points": 790}, "300,000"),
            ({"whole_band": True, "action": "correct", "run": "wide", "bandwidth_hz": 1e9}, "spans only"),
        ],
    )


def test_a_budget_from_repeats_that_retention_keeps_while_it_waits(start_kit, monkeypatch):
    kit = start_kit(speed=200, settings={"web": {"port": 0}})
    user, url, s21 = kit.user, kit.daemon.page_url, Room.s21
    for run, tilt in (("spare", 0), ("a", 0), ("b", 0.2)):
        with monkeypatch.context() as bent:
            bent.setattr(Room, "s21", lambda room, hz, deg, *more, t=tilt: s21(room, hz, deg + 50 * t, *more))
            user.scan(run, method="none")
            user.result(run)
    user.order("hold", "pause")
    groups = [{"runs": ["a"]}, {"name": "aim", "runs": ["b", "c"], "distribution": "rectangular"}]
    assert ask(url, "/api/orders", SCAN | {"id": "c", "method": "none", "budget": groups}).json["ok"]
    with Store(kit.settings.data_dir) as store:
        store.db.execute("UPDATE runs SET delivered = 1 WHERE ended_at IS NOT NULL")
        assert list(filter(None, delete_runs(store, "9999", 0))) == ["spare"]
    user.order("go", "resume")

    (budget,) = user.result("c")["budgets"]
    a, b, c = (correction.Pattern.from_json(user.result(run)["patterns"][0]) for run in "abc")
    expected = correction.uncertainty_budget({"repeatability": [c, a], "aim": [c, b]}, rectangular=["aim"])
    assert budget["per_angle_db"] == pytest.approx(expected.per_angle_db, abs=1e-3)
    repeat, aim = budget["components"]
    assert (repeat["run_ids"], aim["run_ids"]) == (["c", "a"], ["c", "b"])
    assert aim["standard_db"] > 5 * repeat["standard_db"] > 0

    words = ("--method", "none", "--budget", "a", "--budget", "aim=b", "--rectangular", "aim", "--id", "again")
    told = quietzone("recorrect", "c", "--config", kit.config, *words).stdout
    assert f"{budget['expanded_db']:.3f} dB  expanded" in told

    again = {"action": "correct", "run": "a"}
    assert_refused(
        kit,
        [
            ({"budget": [{"runs": ["spare"]}]}, "no whole scan named spare"),
            ({"budget": [{"runs": ["again"]}]}, "no whole scan named again"),
            ({"budget": [{"runs": ["a", "a"]}]}, "listed twice"),
            ({"budget": [{"runs": ["a"]}, {"runs": ["b"]}]}, "same name"),
            ({"budget": [{"runs": ["a"]}], "step_deg": 15}, "other angles"),
            ({"budget": [{"runs": ["a"]}], "step_deg": "auto"}, "cannot be auto"),
            ({"budget": [{"runs": ["a"]}], "frequencies_hz": [6e9]}, "does not cover"),
            ({"budget": [{"runs": ["a"]}], "action": "sphere"}, "not a sphere"),
            (again | {"budget": [{"runs": ["a"]}]}, "add a repeat"),
            (again | {"budget": [{"runs": ["b"]}], "bandwidth_hz": 2e9}, "2 GHz around 4 GHz"),
        ],
    )

    with Store(kit.settings.data_dir) as store:
        store.move_run("b", "done", "failed")
        late = compute_result(store, store.run("c"))
    assert "budgets" not in late
    assert "budget_withheld" in [warning["code"] for warning in late["patterns"][0]["warnings"]]
