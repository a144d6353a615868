"""The antenna's reflection, into and out of files."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import skrf

import correction
from correction import InputError, load_reflection, load_scan, save_scan
from correction.formats.describe import describe_file
from tests import dipoles
from tests.support import resonators
from tests.support.resonators import ANGLES_DEG, FREQUENCY_HZ, reflection

S11, S21 = resonators.s11(), resonators.scan().s21
ARRAYS = {"frequency_hz": FREQUENCY_HZ, "angle_deg": ANGLES_DEG, "s21": S21}
PROBE = resonators.s11(resistance_ohm=300) * np.ones((len(ANGLES_DEG), 1))
# The room returns a little to the antenna that turns, and differently at each angle.
TURNING = S11 + 0.01 * np.exp(2j * np.radians(ANGLES_DEG))[:, None] * np.exp(-2j * np.pi * FREQUENCY_HZ * 13e-9)
STEADY, UNMEASURED = np.broadcast_to(S11, S21.shape), np.zeros(S21.shape, complex)


def write_rows(path, header, *columns, delimiter=" "):
    parts = [part for each in columns for part in ((each.real, each.imag) if each.dtype.kind == "c" else (each,))]
    np.savetxt(path, np.column_stack(parts), header=header, comments="", delimiter=delimiter)
    return path


def write_s1p(path, frequency_hz=FREQUENCY_HZ):
    return write_rows(path, "# Hz S RI R 50", frequency_hz, resonators.s11(frequency_hz))


def write_two_ports(folder, kind, s11, s22):
    head = "frequency_hz,s11_re,s11_im,s21_re,s21_im,s22_re,s22_im"
    if kind == "mat":
        scipy.io.savemat(folder / "scan.mat", ARRAYS | {"S11": s11, "S22": s22})
        return folder / "scan.mat"
    if kind == "long csv":
        axes = (each.ravel() for each in np.meshgrid(ANGLES_DEG, FREQUENCY_HZ, indexing="ij"))
        traces = (each.ravel() for each in (s11, S21, s22))
        return write_rows(folder / "scan.csv", f"angle_deg,{head}", *axes, *traces, delimiter=",")
    for angle_deg, one, across, two in zip(ANGLES_DEG, s11, S21, s22, strict=True):
        path = folder / f"az{angle_deg:g}.{kind}"
        if kind == "s2p":
            write_rows(path, "# Hz S RI R 50", FREQUENCY_HZ, one, across, across, two)
        else:
            write_rows(path, head, FREQUENCY_HZ, one, across, two, delimiter=",")
    return folder


every_layout = pytest.mark.parametrize("kind", ["s2p", "csv", "long csv", "mat"])


@every_layout
@pytest.mark.parametrize(("name", "ports"), [("S11", (TURNING, PROBE)), ("S22", (PROBE, TURNING))])
def test_the_port_whose_reflection_changes_with_angle_is_the_antennas(tmp_path, caplog, kind, name, ports):
    scan = load_scan(source := write_two_ports(tmp_path, kind, *ports))
    np.testing.assert_allclose(scan.reflection.s11, S11, atol=1e-3)
    np.testing.assert_allclose(scan.s21, S21)
    assert f"{name} changes more with angle" in caplog.text
    assert describe_file(source)["reflection"]["source"] == name


@every_layout
def test_an_unclear_port_is_asked_for_and_the_scan_still_loads(tmp_path, caplog, kind):
    noise = 1e-3 * np.random.default_rng(1).normal(size=(*S21.shape, 2)) @ [1, 1j]
    source = write_two_ports(tmp_path, kind, PROBE + noise, STEADY)
    assert load_scan(source).reflection is None
    assert "--antenna-port 1 or --antenna-port 2" in caplog.text
    caplog.clear()
    np.testing.assert_allclose(load_scan(source, antenna_port=2).reflection.s11, S11)
    assert not caplog.text


@every_layout
def test_the_only_measured_reflection_is_taken_unless_it_is_the_probes(tmp_path, caplog, kind):
    source = write_two_ports(tmp_path, kind, STEADY, UNMEASURED)
    np.testing.assert_allclose(load_scan(source).reflection.s11, S11)
    assert "if it is the probe's, add --antenna-port 2" in caplog.text
    assert load_scan(source, antenna_port=2).reflection is None
    assert "no measured S22" in caplog.text


def test_placeholders_are_no_reflection_and_need_no_note(tmp_path, caplog):
    assert load_scan(write_two_ports(tmp_path, "s2p", UNMEASURED, UNMEASURED + 1)).reflection is None
    assert not caplog.text


def test_a_flexing_cable_does_not_improve_the_match(tmp_path):
    flexed = S11 * np.exp(1j * np.sin(np.radians(ANGLES_DEG)))[:, None]
    scan = load_scan(write_two_ports(tmp_path, "mat", flexed, PROBE))
    np.testing.assert_allclose(np.abs(scan.reflection.s11), np.abs(S11))


def test_the_named_array_is_read_from_npz_and_from_a_matlab_struct(tmp_path):
    np.savez(tmp_path / "scan.npz", **ARRAYS, reflection=S11)
    scipy.io.savemat(tmp_path / "scan.mat", {"data": ARRAYS | {"reflection": S11[:, None]}})
    for name in ("scan.npz", "scan.mat"):
        np.testing.assert_array_equal(load_scan(tmp_path / name).reflection.s11, S11)


@pytest.mark.parametrize(
    ("array", "why"),
    [(S11[:5], "one value for each"), (np.abs(S11), "must be complex"), (S11 * np.nan, "NaN"), ([{}], "left out")],
)
def test_an_unusable_array_is_left_out_with_the_reason(tmp_path, caplog, array, why):
    np.savez(tmp_path / "scan.npz", **ARRAYS, reflection=array)
    assert load_scan(tmp_path / "scan.npz").reflection is None
    assert why in caplog.text


def test_a_file_of_its_own_replaces_the_scans(tmp_path):
    source, own_hz = write_two_ports(tmp_path, "mat", TURNING, PROBE), np.linspace(2.2e9, 2.7e9, 11)
    scan = load_scan(source, reflection=write_s1p(tmp_path / "own.s1p", own_hz), reflection_calibrated=False)
    np.testing.assert_allclose(scan.reflection.s11, resonators.s11(own_hz))
    assert not scan.reflection.calibrated
    with pytest.raises(InputError, match="check the reflection's frequency unit"):
        load_scan(source, reflection=write_s1p(tmp_path / "low.s1p", own_hz / 1000))


def test_a_one_port_file_among_the_sweeps_is_used_only_by_its_agreed_name(tmp_path, caplog):
    write_two_ports(tmp_path, "s2p", UNMEASURED, UNMEASURED)
    other = write_s1p(tmp_path / "antenna.s1p")
    assert load_scan(tmp_path).reflection is None
    assert "if antenna.s1p is the turning antenna's reflection, name it with --reflection" in caplog.text
    other.rename(tmp_path / "Reflection.S1P")
    np.testing.assert_allclose(load_scan(tmp_path).reflection.s11, S11)


def test_load_reflection_reads_touchstone_csv_and_a_network(tmp_path):
    network = skrf.Network(f=FREQUENCY_HZ, f_unit="Hz", s=S11[:, None, None])
    network.write_touchstone(tmp_path / "db", form="db")
    loss = FREQUENCY_HZ / 1e6, resonators.return_loss_db(FREQUENCY_HZ), np.angle(S11, deg=True)
    table = write_rows(tmp_path / "loss.csv", "Freq (MHz);Return loss (dB);Phase (deg)", *loss, delimiter=";")
    bare = write_rows(tmp_path / "bare.csv", "frequency_hz,re,im", FREQUENCY_HZ, S11, delimiter=",")
    for source in (network, tmp_path / "db.s1p", table, bare):
        found = load_reflection(source)
        np.testing.assert_allclose(found.frequency_hz, FREQUENCY_HZ)
        np.testing.assert_allclose(found.s11, S11)


def test_load_reflection_names_what_is_wrong(tmp_path):
    both = write_two_ports(tmp_path, "s2p", PROBE, STEADY) / "az0.s2p"
    np.testing.assert_allclose(load_reflection(both, antenna_port=2).s11, S11)
    levels = write_rows(tmp_path / "levels.csv", "frequency_hz,S11 (dB)", FREQUENCY_HZ, -np.abs(S11), delimiter=",")
    for source, why in ((both, "--antenna-port 1 or 2"), (levels, "no phase"), (tmp_path / "no.s1p", "check the path")):
        with pytest.raises(InputError, match=why):
            load_reflection(source)
    with pytest.raises(InputError, match="lacks the pair s11_re and s11_im"):
        load_reflection(write_rows(tmp_path / "half.csv", "frequency_hz,s11_re", FREQUENCY_HZ, S11.real, delimiter=","))
    with pytest.raises(InputError, match="is not a port"):
        load_reflection(both, antenna_port=0)


@pytest.mark.parametrize("name", ["scan.npz", "scan.mat", "scan.csv", "scan.zip", "folder"])
@pytest.mark.parametrize(
    "given",
    [reflection(), reflection(FREQUENCY_HZ[10:60:3], calibrated=False), replace(reflection(), confirmed=True)],
    ids=["plain", "own frequencies", "confirmed"],
)
def test_an_export_reads_back_with_its_reflection(tmp_path, caplog, name, given):
    path, *beside = save_scan(resonators.scan(given), tmp_path / name)
    found = load_reflection(*beside) if beside else load_scan(path).reflection
    np.testing.assert_array_equal(found.frequency_hz, given.frequency_hz)
    np.testing.assert_array_equal(found.s11, given.s11)
    assert (found.calibrated, found.confirmed, caplog.text) == (given.calibrated, given.confirmed, "")


def test_a_sphere_keeps_its_reflection_or_takes_another(tmp_path):
    sphere = dipoles.sphere()
    correction.save_sphere(replace(sphere, reflection=reflection(sphere.frequency_hz)), path := tmp_path / "sphere.npz")
    np.testing.assert_array_equal(correction.load_sphere(path).reflection.s11, resonators.s11(sphere.frequency_hz))
    assert describe_file(path)["reflection"]["points"] == len(sphere.frequency_hz)
    np.testing.assert_allclose(
        correction.load_sphere(path, reflection=write_s1p(tmp_path / "a.s1p")).reflection.s11, S11
    )
