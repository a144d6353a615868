"""What the scan loop promises, seen from the broker and from the instruments."""

import numpy as np
import pytest

from controller.store import Store


def test_all_frequencies_are_measured_in_one_revolution(kit):
    kit.user.scan("a", frequencies_hz=[6e9, 2e9, 2.5e9])
    result = kit.user.result("a")
    assert [pattern["frequency_hz"] for pattern in result["patterns"]] == [6e9, 2e9, 2.5e9]
    sweeps = kit.user.sweeps("a")
    assert [sweep["angle_deg"] for sweep in sweeps] == pytest.approx(range(0, 360, 30), abs=0.01)
    for sweep in sweeps:
        assert [(band["start_hz"], band["stop_hz"]) for band in sweep["bands"]] == [(1.5e9, 3e9), (5.5e9, 6.5e9)]


def test_what_is_streamed_is_what_is_stored(kit):
    kit.user.scan("a")
    result = kit.user.result("a")
    with Store(kit.settings.data_dir) as store:
        assert store.result("a") == result
        for stored, sent in zip(store.sweeps("a"), kit.user.sweeps("a"), strict=True):
            assert np.array_equal(stored.bands[0].s21.imag, sent["bands"][0]["im"])


def test_part_of_a_turn_across_zero(kit):
    kit.user.scan("a", start_deg=-40, stop_deg=40, step_deg=20)
    assert kit.user.result("a")["patterns"][0]["angles_deg"] == pytest.approx([0, 20, 40, 320, 340], abs=0.01)


def test_abort_stops_a_run_and_the_next_one_is_whole(kit):
    kit.user.scan("long", step_deg=0.5)
    kit.user.scan("next")
    kit.user.wait("runs/long/sweep", index=2)
    kit.user.order("x", "abort", run="long")
    assert kit.user.result("long")["state"] == "aborted"
    assert len(kit.user.result("next")["patterns"][0]["angles_deg"]) == 12
    assert len(kit.user.sweeps("long")) < 720


def test_a_result_can_be_asked_for_again(kit):
    kit.user.scan("a", step_deg=90)
    first = kit.user.result("a")
    since = len(kit.user.messages)
    kit.user.order("x", "result", run="a")
    assert kit.user.result("a", since) == first
    assert "no run named b" in kit.user.ask({"id": "x", "action": "result", "run": "b"})["error"]


def test_the_gate_without_a_calibration_is_refused(kit):
    reply = kit.user.ask({"id": "a", "action": "scan", "frequencies_hz": [4e9], "method": "gate"})
    assert not reply["ok"]
    assert "order a calibrate first" in reply["error"]
