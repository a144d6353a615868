"""Deconvolution over MQTT: a horn is the known antenna, a Yagi is under test, and metal plates reflect."""

import numpy as np

from correction import pattern_error_db
from tests.support.kits import quietzone_json
from tests.support.solver_tables import write_table

F_HZ = 1.7e9
NARROW = {"frequencies_hz": [F_HZ], "bandwidth_hz": 1e6, "points": 21, "step_deg": 10}
THETA_DEG, PHI_DEG = np.arange(0, 181, 6.0), np.arange(0, 360, 15.0)


def test_a_known_horn_takes_the_room_out_of_a_yagis_scan(start_kit, tmp_path):
    kit = start_kit(sphere="roll", speed=10_000)
    for run, room in (("free", "free"), ("plates", "plates")):
        kit.mocks.choose(antenna="horn", room=room)
        kit.user.scan(run, method="none", **NARROW)
        assert kit.user.result(run)["state"] == "done"
    e_theta, e_phi = (70j * each.ravel() for each in kit.mocks.far_field(F_HZ, THETA_DEG, PHI_DEG))
    table = {"frequency_hz": F_HZ, "theta_deg": THETA_DEG, "phi_deg": PHI_DEG}
    table |= {"e_theta_re": e_theta.real, "e_theta_im": e_theta.imag, "e_phi_re": e_phi.real, "e_phi_im": e_phi.imag}
    table = {key: np.asarray(values).tolist() for key, values in table.items()}
    kit.mocks.choose(antenna="yagi")

    known = {"method": "deconvolution", "known": "plates"}
    kit.user.scan("simulated", **NARROW, **known, known_free=[table], known_cut="phi=0")
    kit.user.result("simulated")
    kit.user.order("measured", "correct", run="simulated", **known, known_free="free")
    kit.user.result("measured")
    path = write_table(tmp_path / "horn.csv", F_HZ, THETA_DEG, PHI_DEG, e_theta, e_phi)
    words = "--method", "deconvolution", "--known", "plates", "--known-free", path, "--known-cut", "phi=0"
    quietzone_json("recorrect", "simulated", "--id", "file", "--config", kit.config, *words)

    truth_db = kit.mocks.truth_db(F_HZ, range(0, 360, 10))
    for run in ("simulated", "measured", "file"):
        result = kit.user.result(run)
        (pattern,) = result["patterns"]
        error_db, raw_error_db = (pattern_error_db(pattern[key], truth_db) for key in ("level_db", "raw_db"))
        assert error_db < raw_error_db - 20
        assert not pattern["warnings"]
        assert len(pattern["room_response"]["level_db"]) == 36
        assert result.get("known_free") == ("free" if run == "measured" else None)

    for changes, problem in (
        ({"known_free": "free", "frequencies_hz": [3e9]}, "known: plates does not cover 3 GHz"),
        ({"known_free": [table | {"frequency_hz": 2e9}]}, "known_free: it has no field at 1.7 GHz"),
        ({"known_free": [table | {"e_phi_im": [0.0]}]}, "need 744 values each"),
        ({"known_free": str(path)}, "letters, digits"),
        ({"known_free": "free", "known_cut": "phi=0"}, "choose from a simulated field"),
    ):
        assert problem in kit.user.ask({"id": "refused", "action": "scan"} | NARROW | known | changes)["error"]
