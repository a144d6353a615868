import numpy as np
import pytest

from controller.daemon import Daemon
from correction import SpherePattern, load_sphere, pattern_error_db
from tests.support.kits import quietzone, quietzone_json

PAPER_HZ = 1.7e9
QUICK = {"speed": 10_000}


def order_sphere(kit, run, **fields):
    return kit.user.order(run, "sphere", **({"frequencies_hz": [PAPER_HZ], "step_deg": 15} | fields))


def sphere_of(kit, run):
    result = kit.user.result(run, timeout_s=200)
    assert result["state"] == "done", result
    return SpherePattern.from_json(result["spheres"][0])


def corrected(kit, run, source, **fields):
    kit.user.order(run, "correct", run=source, **fields)
    return sphere_of(kit, run)


def powers(kit, pattern):
    truth = kit.mocks.far_field(PAPER_HZ, pattern.theta_deg, pattern.phi_deg)
    return [abs(a) ** 2 + abs(b) ** 2 for a, b in ((pattern.e_theta, pattern.e_phi), truth)]


def mean_error_db(kit, pattern):
    """The paper's eq. 9, over ±75° of the E-plane."""
    near, (front, back) = pattern.theta_deg <= 75, np.searchsorted(pattern.phi_deg, [0, 180])
    got, truth = (np.r_[power[near, front], power[near, back][1:]] for power in powers(kit, pattern))
    return np.abs(10 * np.log10(got / got.max() / (truth / truth.max()))).mean()


def rms_error_db(kit, pattern):
    return pattern_error_db(*(10 * np.log10(power.ravel() + 1e-20) for power in powers(kit, pattern)))


def test_the_papers_near_field_scan_with_software_gating(start_kit, tmp_path):
    kit = start_kit(sphere="roll", **QUICK)
    reply = order_sphere(kit, "yagi", method="gate", far_field=True, points=101)
    gated = sphere_of(kit, "yagi")
    ungated, auto = (corrected(kit, method, "yagi", method=method) for method in ("none", "auto"))
    errors_db = [mean_error_db(kit, each) for each in (ungated, gated, auto)]
    print("ungated, gate, auto:", errors_db)
    assert errors_db[0] >= 0.88
    assert max(errors_db[1:]) <= 0.46
    assert (gated.warnings, auto.warnings) == ((), ())
    assert abs(auto.drift_db) < 0.05

    sweeps = kit.user.sweeps("yagi")
    assert len({(s["theta_deg"], s["phi_deg"], s["polarisation"]) for s in sweeps}) == len(sweeps) == reply["sweeps"]
    assert all(sweep.still for sweep in kit.mocks.receiver.sweeps)

    quietzone("export", "yagi", "--config", kit.config, "--raw", "--out", tmp_path / "raw.npz")
    assert load_sphere(tmp_path / "raw.npz").radius_m == 1.7
    offline = quietzone_json("far-field", tmp_path / "raw.npz", "--freq", "1.7GHz")["spheres"][0]
    assert np.max(offline["directivity_dbi"]) == pytest.approx(auto.directivity_dbi.max(), abs=0.02)


def test_the_papers_near_field_scan_with_hardware_gating(start_kit):
    kit = start_kit(sphere="roll", scope=True, **QUICK)
    assert "carrier" in kit.user.ask({"id": "x", "action": "sphere", "frequencies_hz": [2e9]})["error"]
    order_sphere(kit, "yagi", far_field=True)
    gated = sphere_of(kit, "yagi")
    errors_db = [mean_error_db(kit, each) for each in (corrected(kit, "bare", "yagi", method="none"), gated)]
    print("ungated, hardware:", errors_db)
    assert errors_db[0] >= 0.88
    assert errors_db[1] <= 0.38
    assert gated.method == "hardware-gate"
    assert len(kit.user.sweeps("yagi")[0]["capture"]["signal"]) > 100


def test_a_scope_measures_a_cut_and_refuses_an_early_echo(start_kit):
    kit = start_kit(scope=True, **QUICK)
    angles_deg = list(range(0, 360, 10))
    truth = {
        "frequency_hz": PAPER_HZ,
        "angles_deg": angles_deg,
        "level_db": kit.mocks.truth_db(PAPER_HZ, angles_deg).tolist(),
    }
    kit.user.order("cut", "scan", frequencies_hz=[PAPER_HZ], step_deg=10, reference=[truth])
    (pattern,) = kit.user.result("cut")["patterns"]
    assert pattern["error_db"] < min(pattern["raw_error_db"] - 10, -35)
    kit.mocks.choose(room="tight")
    kit.user.order("tight", "scan", frequencies_hz=[PAPER_HZ], step_deg=10)
    result = kit.user.result("tight")
    assert result["state"] == "failed"
    assert "1.5 ns" in result["error"]


def test_a_second_port_and_an_elevation_axis_give_handedness_and_efficiency(start_kit):
    kit = start_kit(sphere="elevation", second_port=True, vna="pna", antenna="helix", **QUICK)
    gain = {"method": "friis", "probe_gain_dbi": 1.76, "cable_loss_db": 0}
    order_sphere(kit, "helix", step_deg=20, points=61, far_field=True, gain=gain)
    pattern = sphere_of(kit, "helix")
    assert rms_error_db(kit, pattern) < -35
    assert pattern.figures["handedness"] == "right"
    assert pattern.figures["efficiency_percent"] == pytest.approx(100 * kit.mocks.efficiency, rel=0.05)
    again = corrected(kit, "again", "helix", method="deconvolution", known="helix", known_free="helix")
    assert "room_seen_two_ways" in [each.code for each in again.warnings]  # elevation makes only half a turn


def test_a_sphere_survives_an_abort_and_a_restart(start_kit):
    kit = start_kit(sphere="roll", daemon=False, speed=300)
    with Daemon(kit.settings):
        kit.user.state("idle")
        count = order_sphere(kit, "cuts", step_deg=20, cuts_phi_deg=[0, 90], points=101)["sweeps"]
        kit.user.wait("runs/cuts/sweep", index=20)
        kit.user.order("stop", "abort", run="cuts")
        assert kit.user.result("cuts")["state"] == "aborted"
        assert "`resume` it" in kit.user.ask({"id": "early", "action": "correct", "run": "cuts"})["error"]
    with Daemon(kit.settings):
        kit.user.state("idle")
        kit.user.order("go", "resume", run="cuts")
        result = kit.user.wait("runs/cuts/result", state="done")
    assert "restarts" not in result["measurement"]
    assert sorted({sweep["index"] for sweep in kit.user.sweeps("cuts")}) == list(range(count))
    assert "directivity_dbi" not in result["spheres"][0]
    assert rms_error_db(kit, SpherePattern.from_json(result["spheres"][0])) < -30


def test_stored_spheres_serve_as_the_known_antenna(start_kit):
    kit = start_kit(sphere="roll", **QUICK)
    narrow = {"bandwidth_hz": 1e6, "points": 21, "step_deg": 20}
    for run, room in (("free", "free"), ("plates", "plates")):
        kit.mocks.choose(antenna="horn", room=room)
        order_sphere(kit, run, method="none", **narrow)
        sphere_of(kit, run)
    kit.mocks.choose(antenna="yagi")
    deconvolving = {"method": "deconvolution", "known": "plates", "known_free": "free"}
    finer = {"id": "x", "action": "sphere", "frequencies_hz": [PAPER_HZ]} | deconvolving
    assert "other angles" in kit.user.ask(finer)["error"]
    order_sphere(kit, "yagi", **deconvolving, **narrow)
    deconvolved = sphere_of(kit, "yagi")
    errors_db = [rms_error_db(kit, each) for each in (deconvolved, corrected(kit, "bare", "yagi", method="none"))]
    print("deconvolved, bare:", errors_db)
    assert errors_db[0] <= errors_db[1] - 10
    assert [each.code for each in deconvolved.warnings] == ["step_too_coarse"]  # 20° only just resolves the horn

    kit.mocks.choose(antenna="horn")
    table = {"theta_deg": list(range(0, 181, 10)), "phi_deg": list(range(0, 360, 10))}
    for name, values in zip(("theta", "phi"), kit.mocks.far_field(PAPER_HZ, *table.values()), strict=True):
        table |= {f"e_{name}_re": values.real.ravel().tolist(), f"e_{name}_im": values.imag.ravel().tolist()}
    kit.mocks.choose(antenna="yagi")
    simulated = corrected(kit, "simulated", "yagi", **deconvolving | {"known_free": [table]})
    assert rms_error_db(kit, simulated) <= errors_db[1] - 10
