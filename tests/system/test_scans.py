"""What the scan loop promises, seen from the broker and from the instruments."""

import numpy as np
import pytest

from controller.store import Store
from controller.store.records import to_scans
from correction import pattern_error_db, survey
from firmware_host.vna.anritsu import Anritsu
from firmware_host.vna.drivers import DRIVERS
from hw_mocks.room import Room


def test_all_frequencies_are_measured_in_one_revolution(kit):
    kit.user.scan("a", frequencies_hz=[6e9, 2e9, 2.5e9])
    result = kit.user.result("a")
    assert [pattern["frequency_hz"] for pattern in result["patterns"]] == [6e9, 2e9, 2.5e9]
    sweeps = kit.user.sweeps("a")
    assert [sweep["angle_deg"] for sweep in sweeps] == pytest.approx(range(0, 360, 30), abs=0.01)
    for sweep in sweeps:
        assert [(band["start_hz"], band["stop_hz"]) for band in sweep["bands"]] == [(1.5e9, 3e9), (5.5e9, 6.5e9)]
    assert len(kit.mocks.vna.sweeps) < 2 * (12 + 1 + 1) + 12  # the reflection is not measured at every angle
    for pattern in result["patterns"]:
        true_db = -20 * np.log10(abs(Room().reflection(np.array(pattern["frequency_hz"]))))
        assert pattern["match"]["return_loss_db"] == pytest.approx(true_db, abs=0.4)  # the rest is the cable's loss
        assert not pattern["match"]["calibrated"]


def test_what_is_streamed_is_what_is_stored(kit):
    kit.user.scan("a")
    result = kit.user.result("a")
    with Store(kit.settings.data_dir) as store:
        assert store.result("a") == result
        for stored, sent in zip(store.sweeps("a"), kit.user.sweeps("a"), strict=True):
            assert np.array_equal(stored.bands[0].s21.imag, sent["bands"][0]["im"])
            sent_re = [each["re"] for each in sent.get("reflections", [])]
            assert sent_re == [each.s11.real.tolist() for each in stored.reflections]


def test_a_pause_keeps_the_one_reflection(kit):
    kit.user.scan("a", step_deg=10, method="none")
    kit.user.wait("runs/a/sweep", index=1)
    kit.user.order("p", "pause")
    kit.user.state("paused")
    kit.user.order("r", "resume")
    assert "match" in kit.user.result("a")["patterns"][0]
    with Store(kit.settings.data_dir) as store:
        assert [sweep.index for sweep in store.sweeps("a") if sweep.reflections] == [0]


def test_a_reflection_that_would_make_a_message_too_large_is_only_stored(start_kit):
    kit = start_kit(vna="pna", speed=200, settings={"mqtt": {"max_message_bytes": 15_000}})  # its data has 17 digits
    kit.user.scan("a", step_deg=90, points=201, method="none")
    assert "match" in kit.user.result("a")["patterns"][0]
    assert ["reflections" in sweep for sweep in kit.user.sweeps("a")] == [False] * 4


def test_settings_that_name_no_port_give_no_match(start_kit):
    """The probe may be on either port, so its match must not pass for the antenna's."""
    kit = start_kit(speed=200, antenna_port=2, settings={"vna": {"antenna_port": None}})
    kit.user.scan("a", step_deg=90, method="none")
    (pattern,) = kit.user.result("a")["patterns"]
    assert "match" not in pattern
    assert "reflection_not_measured" not in str(pattern["warnings"])


class TransmissionOnly:
    """A user's own driver, with just the methods of `Vna`."""

    def __init__(self, *arguments):
        driver = Anritsu(*arguments)
        for name in ("open", "acquire", "read", "release", "close"):
            setattr(self, name, getattr(driver, name))


@pytest.mark.parametrize(
    ("vna", "settings", "traps", "fix"),
    [
        ("nanovna", {"antenna_port": 2}, {}, "Cable the turning antenna to port 1"),
        ("librevna", {}, {"traces": ("S21",)}, "no trace named S11"),
        ("anritsu", {}, {}, "TransmissionOnly cannot measure reflection"),
    ],
)
def test_a_reflection_that_cannot_be_read_is_a_warning(start_kit, monkeypatch, vna, settings, traps, fix):
    monkeypatch.setitem(DRIVERS, "anritsu", TransmissionOnly)
    kit = start_kit(vna=vna, speed=200, settings={"vna": settings})
    vars(kit.mocks.vna.traps).update(traps)
    kit.user.scan("a", frequencies_hz=[1e9], bandwidth_hz=0.5e9, step_deg=90, method="none")
    result = kit.user.result("a")
    (pattern,) = result["patterns"]
    assert (result["state"], len(pattern["level_db"]), "match" in pattern) == ("done", 4, False)
    assert fix in {each["code"]: each["message"] for each in pattern["warnings"]}["reflection_not_measured"]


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


def test_an_order_with_only_a_frequency_gets_its_band_from_the_room(kit):
    kit.user.scan("a", bandwidth_hz=None, step_deg=15)
    (pattern,) = kit.user.result("a")["patterns"]
    assert (pattern["method"], pattern["warnings"]) == ("auto", [])
    assert pattern_error_db(pattern["level_db"], kit.mocks.truth_db(4e9, pattern["angles_deg"])) < -40
    assert np.all(np.less_equal(pattern["low_db"], pattern["high_db"]))
    (band,) = kit.user.sweeps("a")[0]["bands"]
    with Store(kit.settings.data_dir) as store:
        first, second = store.sweeps("a", "survey")
    advice = survey(to_scans([first])[0])
    assert 180 < second.angle_deg - first.angle_deg < 230
    assert kit.user.result("a")["sweep"]["bands"][0]["points"] == len(band["re"]) < 201
    again = kit.user.ask({"id": "b", "action": "scan", "frequencies_hz": [4e9], "dry_run": True})
    assert (again["basis"], again["bands"]) == ("last_look", kit.user.result("a")["sweep"]["bands"])
    span_hz = band["stop_hz"] - band["start_hz"]
    assert span_hz == pytest.approx(max(advice.bandwidth_hz, 2e9))
    assert (len(band["re"]) - 1) / span_hz >= advice.period_ns * 1e-9


def test_a_run_ends_by_measuring_its_first_angle_again(kit):
    kit.user.scan("a")
    assert abs(kit.user.result("a")["patterns"][0]["drift_db"]) < 0.01
    assert len(kit.user.sweeps("a")) == 12
    assert kit.mocks.vna.sweeps[-1].angle_deg == pytest.approx(360, abs=0.1)


def test_every_method_works_in_an_order(start_kit):
    kit = start_kit(speed=200)
    orders = {
        "wavelet-fixed": {},
        "pencil": {},
        "gate-peaks": {},
        "gate-composite": {},
        "gate": {"gate_ns": [5, 11]},
        "gate-distances": {"range_m": 1.6, "echo_path_m": 3.0, "cable_delay_ns": 1.5},
    }
    truth_db = kit.mocks.truth_db(4e9, range(0, 360, 30))
    for method, options in orders.items():
        kit.user.scan(method, method=method, **options)
    for method in orders:
        (pattern,) = kit.user.result(method)["patterns"]
        assert pattern["method"] == method
        assert pattern_error_db(pattern["level_db"], truth_db) < pattern_error_db(pattern["raw_db"], truth_db)
