"""One fault at a time. The docstrings name what went wrong in other tools."""

import resource
import time

import numpy as np
import pytest

from controller.daemon import Daemon
from controller.store import Store
from correction import pattern_error_db
from hw_mocks.room import Room
from tests.support.brokers import Mosquitto, eventually
from tests.support.kits import background, running_kit

ROOM_RETURN_LOSS_DB = -20 * np.log10(abs(Room().reflection(np.array(4e9))))


def assert_whole(kit, run, step_deg=10, since=0):
    result = kit.user.result(run, since)
    assert result["state"] == "done", result
    (pattern,) = result["patterns"]
    assert pattern["angles_deg"] == pytest.approx(range(0, 360, step_deg), abs=0.01)
    assert pattern_error_db(pattern["level_db"], kit.mocks.truth_db(4e9, pattern["angles_deg"])) < -45
    assert {sweep["index"] for sweep in kit.user.sweeps(run)} == set(range(360 // step_deg))
    assert pattern["match"]["return_loss_db"] == pytest.approx(ROOM_RETURN_LOSS_DB, abs=0.3)
    return result


def begin(kit, run="a", step_deg=10):
    kit.user.scan(run, step_deg=step_deg)
    kit.user.wait(f"runs/{run}/sweep", index=3)


@pytest.mark.long
def test_a_full_turn_in_tenths_of_a_degree(start_kit):
    """Scans hung at fine steps, and showed an older scan's data."""
    kit = start_kit(speed=1000)
    kit.user.scan("old", step_deg=120)
    kit.user.scan("fine", step_deg=0.1, points=33, method="none")
    assert len(kit.user.result("fine", timeout_s=240)["patterns"][0]["angles_deg"]) == 3600
    sweeps = kit.user.sweeps("fine")
    assert [sweep["angle_deg"] for sweep in sweeps] == pytest.approx([n / 10 for n in range(3600)], abs=0.02)
    assert {sweep["run"] for sweep in sweeps} == {"fine"}


def test_the_stored_axis_is_the_one_read_back(kit):
    """A changed setting left the others out of date."""
    kit.mocks.vna.traps.frequency_step_hz = 3e6
    kit.mocks.vna.traps.max_points = 151
    kit.user.scan("a", step_deg=120, method="none", points=301, frequencies_hz=[4.0005e9])
    assert kit.user.result("a")["state"] == "done"
    (band,) = kit.user.sweeps("a")[0]["bands"]
    assert (band["start_hz"] % 3e6, band["stop_hz"] % 3e6, len(band["re"])) == (0, 0, 151)


def test_a_late_answer_is_filed_under_no_other_angle(start_kit):
    """A late answer was handed to the next query."""
    kit = start_kit(settings={"vna": {"timeout_s": 0.5}})
    begin(kit)
    kit.mocks.vna.answer_late(1.0, "DATA?")
    assert_whole(kit, "a")
    assert any(not status["instruments"]["vna"]["ok"] for status in kit.user.on("status"))


def test_after_a_reset_the_tower_homes_and_the_run_keeps_its_angles(kit):
    """A controller's restart lost the position, and sweeps were taken while moving."""
    begin(kit)
    kit.mocks.tower.reset()
    assert_whole(kit, "a")
    assert len(kit.user.sweeps("a")) == 36
    assert all(sweep.still for sweep in kit.mocks.vna.sweeps[-20:])


def test_without_a_switch_the_kit_waits_for_a_person(start_kit):
    kit = start_kit(daemon=False, settings={"tower": {"homing": False}})
    with Daemon(kit.settings):
        assert "quietzone zero" in kit.user.state("fault")["fault"]
        kit.user.order("z1", "zero")
        begin(kit)
        kit.mocks.tower.reset()
        assert "position is unknown" in kit.user.state("fault")["fault"]
        kit.user.order("j", "jog", by_deg=-kit.mocks.turntable.angle_deg(time.monotonic()))
        kit.user.order("z2", "zero")
        assert_whole(kit, "a")
    assert len(kit.user.sweeps("a")) == 36


@pytest.mark.parametrize(("tower", "then_reset"), [("grbl", False), ("grbl", True), ("gpio", False)])
def test_sweeps_after_a_silent_slip_are_withdrawn_and_taken_again(start_kit, tower, then_reset):
    kit = start_kit(tower=tower)
    begin(kit)
    kit.mocks.tower.slip(8)
    if then_reset:
        kit.user.wait("runs/a/sweep", index=len(kit.user.sweeps("a")) + 4)
        kit.mocks.tower.reset()
    assert assert_whole(kit, "a")["measurement"]["restarts"] == 1


def test_retries_are_bounded_and_a_failed_run_can_be_finished(start_kit):
    """Reconnecting ran into the same failure before anything could be changed."""
    kit = start_kit(daemon=False, settings={"recovery": {"give_up_s": 1.5}})
    with Daemon(kit.settings):
        kit.user.state("idle")
        begin(kit)
        kit.mocks.tower.unplug()
        assert "Gave up" in kit.user.result("a")["error"]
    kit.user.state("offline")
    with Daemon(kit.settings):
        assert not kit.user.state("fault")["instruments"]["tower"]["ok"]
        kit.user.scan("b")
        kit.user.order("x", "abort")
        assert kit.user.result("b")["state"] == "aborted"
        since = len(kit.user.messages)
        kit.mocks.tower.replug()
        kit.user.order("r", "resume", run="a")
        assert_whole(kit, "a", since=since)


def test_abort_works_during_retries(start_kit):
    kit = start_kit(settings={"recovery": {"retry_s": 600, "max_retry_s": 600}})
    begin(kit)
    kit.mocks.tower.unplug()
    kit.user.until(lambda: not kit.user.on("status")[-1]["instruments"]["tower"]["ok"])
    kit.user.order("x", "abort", run="a")
    assert kit.user.result("a")["state"] == "aborted"


def test_a_scan_outlasts_the_broker_and_a_restart_and_arrives_in_order(tmp_path, program):
    """A client went deaf once the broker dropped it."""
    program("mosquitto")
    with Mosquitto(tmp_path) as broker, running_kit(tmp_path / "kit", broker.port, daemon=False) as kit:
        with Daemon(kit.settings) as daemon:
            kit.user.state("idle")
            begin(kit)
            broker.stop()
            eventually(lambda: daemon.service.store.result("a"))
        broker.start()
        eventually(kit.user.client.is_connected)
        kit.user.client.publish("quietzone/sim/ready", "{}", qos=1)
        kit.user.wait("ready")
        with Daemon(kit.settings):
            assert_whole(kit, "a")
            first_heard = list(dict.fromkeys(sweep["index"] for sweep in kit.user.sweeps("a")))
            assert first_heard == list(range(36))
            broker.stop()
            since = len(kit.user.messages)
            broker.start()
            kit.user.wait("status", since, state="idle")
            assert kit.user.order("x", "runs")["runs"][0]["delivered"]


def test_sigkill_resumes_and_sigterm_leaves_the_vna_as_found(start_kit):
    kit = start_kit(daemon=False)
    found = dict(kit.mocks.vna.state)
    with background("serve", "--config", kit.config) as daemon:
        kit.user.state("idle")
        begin(kit)
        daemon.kill()
        kit.user.state("offline")
    with background("serve", "--config", kit.config) as daemon:
        assert_whole(kit, "a")
        begin(kit, "b", step_deg=1)
    assert daemon.returncode == 0
    assert kit.mocks.vna.state == found
    eventually(lambda: kit.mocks.turntable.is_still(time.monotonic()))
    assert kit.mocks.turntable.angle_deg(time.monotonic()) < 300


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_holds_the_run_and_abort_still_works(start_kit):
    kit = start_kit(daemon=False)
    with background("serve", "--config", kit.config) as daemon:
        kit.user.state("idle")
        begin(kit, "a", step_deg=1)
        kit.user.scan("b", step_deg=10)
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        assert "free space" in kit.user.state("fault")["fault"]
        assert not kit.user.ask({"id": "c", "action": "scan", "frequencies_hz": [4e9]})["ok"]
        kit.user.order("x", "abort", run="a")
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert kit.user.result("a")["state"] == "aborted"
        assert_whole(kit, "b")
    with Store(kit.settings.data_dir) as store:
        assert store.sweep_indices("a") == {sweep["index"] for sweep in kit.user.sweeps("a")}


def test_a_run_that_meets_a_bug_fails_and_the_next_one_runs(start_kit):
    kit = start_kit(daemon=False)
    with Store(kit.settings.data_dir, create=True) as store:
        store.add_run({"id": "broken", "action": "scan", "frequencies_hz": [4e9]}, {"bands": "none"})
    with Daemon(kit.settings):
        assert "met a bug" in kit.user.result("broken")["error"]
        kit.user.scan("a", step_deg=30)
        assert_whole(kit, "a", step_deg=30)
