"""Scans that are measured while the tower turns. A busy machine makes them step more, and never makes them wrong."""

import time

import numpy as np
import pytest

from controller.store import Store
from correction import SpherePattern, pattern_error_db
from hw_mocks import Imperfections
from hw_mocks.room import Room
from tests.support.brokers import eventually
from tests.support.kits import background

TURNING = {"motion": "continuous", "size_m": 0.15, "step_deg": 5, "points": 61}
COUNT = 72
RETURN_LOSS_DB = -20 * np.log10(abs(Room().reflection(np.array(4e9))))


@pytest.fixture
def start_kit(start_kit):
    """These kits run so fast that a delay of a few milliseconds is a degree, and they would only step."""

    def start(**options):
        towers = ("tower", "roll_tower") if "sphere" in options else ("tower",)
        return start_kit(settings={name: {"turn_doubt_deg": 3} for name in towers}, **options)

    return start


def assert_true_cut(kit):
    result = kit.user.result("a")
    assert result["state"] == "done", result
    (pattern,) = result["patterns"]
    assert pattern["angles_deg"] == pytest.approx(range(0, 360, 5), abs=0.1)
    assert pattern_error_db(pattern["level_db"], kit.mocks.truth_db(4e9, pattern["angles_deg"])) < -38
    assert pattern["match"]["return_loss_db"] == pytest.approx(RETURN_LOSS_DB, abs=0.3)
    assert {sweep["index"] for sweep in kit.user.sweeps("a")} == set(range(COUNT))
    return result


def wait_for_turning(kit):
    """Until one more angle has been passed without a stop."""
    kit.user.wait("runs/a/sweep", len(kit.user.messages), resampled=True)


def is_still(kit):
    return kit.mocks.turntable.is_still(time.monotonic())


@pytest.mark.parametrize("tower", ["grbl", "gpio"])
def test_a_cut_is_true_and_has_one_message_for_each_angle(start_kit, tower):
    kit = start_kit(tower=tower, speed=10)
    assert kit.user.scan("a", **TURNING)["motion"] == "continuous"
    result = assert_true_cut(kit)
    sweeps = kit.user.sweeps("a")
    assert [sweep["index"] for sweep in sweeps] == list(range(COUNT))
    assert [sweep["angle_deg"] for sweep in sweeps] == pytest.approx(range(0, 360, 5), abs=0.1)
    assert not sweeps[0].get("resampled") and any(sweep.get("resampled") for sweep in sweeps)
    assert result["motion"]["mode"] == "continuous"
    progress = [status["progress"] for status in kit.user.on("status") if "progress" in status]
    assert any(0 < each["done"] < COUNT and each["time_left_s"] > 0 for each in progress)
    with Store(kit.settings.data_dir, read_only=True) as store:
        assert store.moving_sweeps("a") and store.count_sweeps("a", "drift") == 1


def test_a_pause_a_stalled_vna_and_a_kill_in_mid_turn(start_kit):
    kit = start_kit(daemon=False, speed=10)
    with background("serve", "--config", kit.config) as daemon:
        kit.user.state("idle")
        kit.user.scan("a", **TURNING)
        wait_for_turning(kit)
        kit.user.order("p", "pause")
        eventually(lambda: is_still(kit))
        assert kit.mocks.turntable.angle_deg(time.monotonic()) < 355
        kit.user.order("r", "resume")
        wait_for_turning(kit)
        kit.mocks.vna.answer_late(0.6, "DATA?")  # a hole of up to 60°
        kit.user.wait("runs/a/sweep", index=40)
        assert [sweep["index"] for sweep in kit.user.sweeps("a")][:41] == list(range(41))
        daemon.kill()
        kit.user.state("offline")
    with background("serve", "--config", kit.config):
        assert_true_cut(kit)
    assert sum(sweep["index"] == 0 for sweep in kit.user.sweeps("a")) == 1  # it went on, and did not start again


def test_moving_sweeps_after_a_slip_are_withdrawn_with_their_planned_ones(start_kit):
    """The reset makes the tower home, which wipes out the count that would have shown the slip."""
    kit = start_kit(speed=20)
    kit.user.scan("a", **TURNING)
    kit.user.wait("runs/a/sweep", index=10)
    kit.mocks.tower.slip(8)
    kit.user.wait("runs/a/sweep", index=len(kit.user.sweeps("a")) + 12)
    kit.mocks.tower.reset()
    assert assert_true_cut(kit)["measurement"]["restarts"] >= 1


def test_an_angle_that_it_goes_back_for_is_true_despite_play_in_the_gears(start_kit):
    kit = start_kit(speed=20, imperfections=Imperfections(backlash_deg=2))
    kit.user.scan("stepped", stop_deg=90, step_deg=5, points=61)
    kit.user.result("stepped")
    kit.user.scan("a", stop_deg=90, **TURNING)
    kit.user.wait("runs/a/sweep", index=0)
    kit.mocks.vna.answer_late(0.3, "DATA?")
    assert kit.user.result("a")["state"] == "done"
    pairs = list(zip(kit.user.sweeps("a"), kit.user.sweeps("stepped"), strict=True))
    at_rest = [pair for pair in pairs[1:] if not pair[0].get("resampled")]  # the travel has no room below 0°
    assert at_rest
    for pair in at_rest:
        turned, stepped = (np.array(each["bands"][0]["re"]) for each in pair)
        assert np.linalg.norm(turned - stepped) < 0.01 * np.linalg.norm(stepped)


def test_a_tower_that_cannot_tell_its_angle_refuses(start_kit):
    kit = start_kit(tower="gdansk")
    reply = kit.user.ask({"id": "a", "action": "scan", "frequencies_hz": [4e9], **TURNING})
    assert not reply["ok"] and "use step" in reply["error"]
    assert not kit.mocks.vna.sweeps


def test_a_coarse_sphere_is_true(start_kit):
    kit = start_kit(sphere="roll", room="free", speed=15)
    order = {"motion": "continuous", "size_m": 0.3, "step_deg": 10, "points": 41, "cuts_phi_deg": [0]}
    reply = kit.user.order("a", "sphere", frequencies_hz=[1.7e9], **order)
    assert reply["motion"] == "continuous", reply
    turned = SpherePattern.from_json(kit.user.result("a")["spheres"][0])
    sweeps = kit.user.sweeps("a")
    assert [sweep["index"] for sweep in sweeps] == list(range(reply["sweeps"]))
    assert any(sweep.get("resampled") for sweep in sweeps)
    truth = kit.mocks.far_field(1.7e9, turned.theta_deg, turned.phi_deg)
    powers = [abs(a) ** 2 + abs(b) ** 2 for a, b in ((turned.e_theta, turned.e_phi), truth)]
    assert pattern_error_db(*(10 * np.log10(power.ravel() + 1e-20) for power in powers)) < -25
