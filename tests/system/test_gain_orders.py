"""Gain and masks on the kit."""

import numpy as np
import pytest

from controller.store import Store
from hw_mocks.room import RANGE_M, Room
from tests.support.kits import quietzone, quietzone_json
from tests.support.web import ask

QUICK = {"step_deg": 15, "bandwidth_hz": 1e9}
# Each end of the simulated room has 6 dBi, less its cut-off, and the antenna's phase centre is 3 cm nearer.
PROBE_DBI = 20 * np.log10(2 / (1 + (0.5 / 4) ** 2) ** 0.5)


def test_gain_from_stored_runs(start_kit, monkeypatch):
    kit = start_kit(speed=200)
    user = kit.user
    with monkeypatch.context() as joined:
        joined.setattr(Room, "s21", lambda _, hz, *__: np.exp(-2j * np.pi * hz * 1.5e-9))
        told = quietzone("through", "--config", kit.config, "--freq", "4GHz", "--id", "cables").stdout
    assert "the cables lose" in told
    assert kit.mocks.turntable.highest_deg == 0

    friis = {"method": "friis", "probe_gain_dbi": [[3e9, PROBE_DBI], [5e9, PROBE_DBI]], "through": "cables"}
    user.scan("a", gain=friis, range_m=RANGE_M - 0.03, mask=[{"figure": "peak_gain_dbi", "lower": 5}], **QUICK)
    (pattern,) = user.result("a")["patterns"]
    assert pattern["peak_gain_dbi"] == pytest.approx(PROBE_DBI, abs=0.3)
    assert pattern["mask"]["passed"]
    assert not [warning for warning in pattern["warnings"] if warning["code"].startswith("gain")]

    user.scan("b", power_dbm=-12, **QUICK)
    user.result("b")
    told = quietzone("recorrect", "b", "--config", kit.config, "--standard", "a", "--standard-gain", "10").stdout
    assert float(told.split("realised gain ")[1].split()[0]) == pytest.approx(10, abs=0.1)
    assert "gain_setups_differ" in told

    sweeps = len(kit.mocks.vna.sweeps)
    substitution = {"method": "substitution", "standard": "a", "standard_gain_dbi": 6}
    for number, (fields, message) in enumerate(
        [
            ({"gain": friis}, "range_m"),
            ({"gain": friis | {"through": "a"}, "range_m": 2}, "gain.through"),
            ({"gain": substitution | {"standard": "nobody"}}, "gain.standard"),
            ({"gain": substitution | {"standard_gain_dbi": [[1e9, 6]]}}, "add a row"),
            ({"gain": substitution | {"standard_gain_dbi": "6"}}, "give a number"),
            ({"gain": substitution, "frequencies_hz": [9e9]}, "does not cover"),
            ({"mask": [{"figure": "peak_gain_dbi", "lower": 5}]}, "no gain"),
            ({"mask": [{"start_deg": 0, "upper": 5}]}, "stop_deg"),
            ({"fit_reference": True}, "add a reference"),
            ({"action": "correct", "run": "cables"}, "is a through"),
            ({"action": "correct", "run": "a", "gain": substitution}, "two different antennas"),
        ]
    ):
        assert message in user.ask({"id": f"x{number}", "action": "scan", "frequencies_hz": [4e9]} | fields)["error"]
    assert len(kit.mocks.vna.sweeps) == sweeps

    with Store(kit.settings.data_dir) as store:
        store.add_facts("a", {"vna_calibration": {"on": "off", "off": "on"}[store.run("b").facts["vna_calibration"]]})
    assert "calibration was on" in user.ask({"id": "y", "action": "correct", "run": "b", "gain": substitution})["error"]
    user.scan("c", gain=substitution, mask=[{"start_deg": 0, "stop_deg": 9, "upper": 20, "unit": "dbi"}], **QUICK)
    (pattern,) = user.result("c")["patterns"]
    assert "gain_withheld" in [warning["code"] for warning in pattern["warnings"]]
    assert ("peak_gain_dbi" in pattern, pattern["mask"]["passed"]) == (False, False)


def test_gain_by_two_and_three_antennas(start_kit, monkeypatch):
    kit = start_kit(speed=200, settings={"web": {"port": 0}})
    user, s21 = kit.user, Room.s21
    # Against the simulated antenna, the one under test has 2 dB more gain, and the third 4 dB less.
    for run, change_db in (("with-third", 2 - 4), ("probe-with-third", -4), ("pair", 2)):
        with monkeypatch.context() as swapped:
            swapped.setattr(Room, "s21", lambda *where, db=change_db: s21(*where) * 10 ** (db / 20))
            link = {"range_m": RANGE_M - 0.03, "gain": {"method": "two-antenna", "cable_loss_db": 0}}
            order = {"id": run, "action": "scan", "frequencies_hz": [4e9], **QUICK}
            order |= link if run == "pair" else {"method": "none"}
            assert ask(kit.daemon.page_url, "/api/orders", order).json["ok"]
            (pattern,) = user.result(run)["patterns"]
    assert pattern["peak_gain_dbi"] == pytest.approx(PROBE_DBI + 1, abs=0.3)  # it takes the two to be alike

    words = ("--with-third", "with-third", "--probe-with-third", "probe-with-third", "--cable-loss", 0)
    result = quietzone_json("recorrect", "pair", "--config", kit.config, "--range", RANGE_M - 0.03, *words)
    (pattern,) = result["patterns"]
    assert pattern["gain_method"] == "three-antenna"
    assert pattern["peak_gain_dbi"] == pytest.approx(PROBE_DBI + 2, abs=0.3)

    order = {"action": "scan", "frequencies_hz": [4e9], "range_m": 2}
    for field, run, message in (("with_third", "nobody", "gain.with_third"), ("probe_with_third", "with-third", "two")):
        assert message in user.ask(order | {"id": field, "gain": result["gain"] | {field: run}})["error"]
