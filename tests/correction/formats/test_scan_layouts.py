"""Simulated scans, laid out as other people's instruments and scripts save them."""

import h5py
import numpy as np
import pytest
import skrf
from scipy.io import savemat
from skrf.networkSet import NetworkSet

from correction import InputError, describe_file, file_kind, load_scan

HZ, DEG = np.linspace(2e9, 3e9, 33), np.arange(0.0, 360, 45)
S21 = np.outer(0.02 + 0.01 * np.cos(np.radians(DEG)), np.exp(-2j * np.pi * HZ * 10e-9))
S11 = 0.2 * np.exp(-2j * np.pi * HZ * 1e-9)


def notes_of(path, **options):
    """Check that the source reads as the scan, and return its notes."""
    notes = []
    scan = load_scan(path, on_note=notes.append, **options)
    assert scan.angle_deg.tolist() == DEG.tolist()
    np.testing.assert_allclose(scan.frequency_hz, HZ)
    np.testing.assert_allclose(scan.s21, S21, rtol=1e-6)
    return "\n".join(notes)


def rows(*traces, separator=" ", hz=HZ):
    columns = [hz, *(part for trace in traces for part in (trace.real, trace.imag))]
    return "".join(separator.join(f"{value:.12g}" for value in row) + "\n" for row in zip(*columns, strict=True))


def touchstone(*traces):
    return "# Hz S RI R 50\n" + rows(*traces)


def table(names, *traces, hz=HZ):
    return "freq[Hz]" + "".join(f";re:{name};im:{name}" for name in names) + "\n" + rows(*traces, separator=";", hz=hz)


def fill(folder, name, content):
    for count, (angle, sweep) in enumerate(zip(DEG, S21, strict=True), 1):
        (folder / name.format(angle=angle, count=count, clock=count**2 + 7)).write_text(content(sweep))
    return folder


@pytest.mark.parametrize(
    "comment", ["  Params: S21", "S1P File: Measurement: S12:", " freq[Hz] re:Trc1_S21 im:Trc1_S21"]
)
def test_a_comment_names_the_trace_of_a_one_port_file(tmp_path, comment):
    notes_of(fill(tmp_path, "{angle:g}.S1P", lambda s: f"!{comment}\n{touchstone(s)}"))
    notes_of(tmp_path, parameter="S11")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("{angle:g}.s1p", "! Params: S11\n" + touchstone(S11)),
        ("{angle:g}.s1p", "! the horn that we use for S21\n" + touchstone(S11)),
        ("{angle:g}.csv", table(["S33", "S44"], S11, S11)),
    ],
    ids=["named", "mentioned", "table"],
)
def test_a_reflection_is_neither_taken_nor_advised(tmp_path, name, content):
    with pytest.raises(InputError, match="only a reflection") as error:
        load_scan(fill(tmp_path, name, lambda _: content))
    assert "--parameter" not in str(error.value)


def test_the_only_transmission_is_taken(tmp_path):
    fill(tmp_path, "{angle:g}.csv", lambda s: table(["S33", "S34", "S43"], S11, 2 * s, s))
    assert notes_of(tmp_path).count("S43 is taken") == 1
    fill(tmp_path, "{angle:g}.csv", lambda s: table(["S33", "S31", "S43"], S11, 2 * s, s))
    with pytest.raises(InputError, match=r"with --parameter S31 or --parameter S43$"):
        load_scan(tmp_path)


def test_s12_stands_in_for_an_unmeasured_s21_at_every_angle_or_none(tmp_path):
    assert "S12 is taken" in notes_of(fill(tmp_path, "{angle:g}.s2p", lambda s: touchstone(S11, 0 * s, s, S11)))
    (tmp_path / "90.s2p").write_text(touchstone(S11, S21[2], S21[2], S11))
    with pytest.raises(InputError, match=r"90\.s2p holds S21, and 0\.s2p holds S12"):
        load_scan(tmp_path)


def test_copies_of_a_trace_are_one_only_if_equal_to_the_last_row(tmp_path):
    path, hz, sweep = tmp_path / "sweep.csv", np.linspace(2e9, 3e9, 1001), np.resize(S21, 1001)
    path.write_text(table(["Trc2_S41", "Trc3_S41"], sweep, sweep, hz=hz))
    np.testing.assert_allclose(load_scan(path, angles_deg=[0]).s21[0], sweep)
    path.write_text(table(["Trc2_S41", "Trc3_S41"], sweep, np.append(sweep[:-1], 1), hz=hz))
    with pytest.raises(InputError, match="may each be re"):
        describe_file(path)


def test_gain_beside_return_loss_is_no_scan(tmp_path):
    path, header = tmp_path / "sheet.csv", "Theta (deg),Frequency (MHz),Gain (dBi),Return Loss (dB),Return Loss (deg)\n"
    path.write_text(header + "".join(f"{a},{f},{-a / 30},-14,0\n" for a in DEG for f in (2300, 2400)))
    assert file_kind(path) == "pattern"
    with pytest.raises(InputError, match="finished pattern"):
        load_scan(path)


def test_the_angle_in_a_name_is_the_number_that_steps_evenly(tmp_path):
    notes_of(fill(tmp_path, "run{clock}_ELV_{angle:.2f}_AZI_90.00_{count}.s2p", lambda s: touchstone(S11, s, s, S11)))


def test_two_numbers_that_step_evenly_are_refused(tmp_path):
    with pytest.raises(InputError, match="--name-pattern"):
        load_scan(fill(tmp_path, "a{angle:g}_b{count}0.s2p", lambda s: touchstone(S11, s, s, S11)))


def test_other_kinds_of_file_with_the_sweeps_names_are_left_out(tmp_path):
    fill(tmp_path, "{angle:g}.s2p", lambda s: touchstone(S11, s, s, S11))
    fill(tmp_path, "{angle:g}.s1p", lambda _: touchstone(S11))
    fill(tmp_path, "{angle:g}.csv", lambda s: table(["S21"], 2 * s))
    assert "and 12 more files" in notes_of(tmp_path)


def save_7_3(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = np.ascontiguousarray(np.atleast_2d(values).T)
            stored = stored.view([("real", "f8"), ("imag", "f8")]) if stored.dtype.kind == "c" else stored
            file.create_dataset(name, data=stored, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [savemat, save_7_3, lambda path, arrays: np.savez(path, **arrays)])
def test_unnamed_arrays_are_told_by_shape_and_range(tmp_path, save):
    path = tmp_path / "scan.npz"
    save(path, {"Cpx": S21.T, "x": HZ, "stops": DEG, "n": np.arange(1.0, 9), "S11": S21.T * 3, "k": np.ones(33)})
    assert "'Cpx' as the transmission, 'x' as the frequencies, 'stops' as the angles" in notes_of(path)
    np.testing.assert_allclose(load_scan(path, parameter="S11").s21, S21 * 3)


def test_all_that_unnamed_arrays_leave_open_is_asked_at_once(tmp_path):
    savemat(path := tmp_path / "scan.mat", {"co": S21, "cross": S21 / 9, "x": HZ / 1e9, "a": DEG, "b": DEG + 1})
    with pytest.raises(InputError, match=r"s21=co or .*s21=cross.*angle=a or .*angle=b.*--frequency-unit"):
        load_scan(path)
    notes_of(path, variables={"s21": "co", "angle": "a"}, frequency_unit="GHz")


def test_matlab_7_3_reads_a_struct_and_refuses_a_vast_array(tmp_path):
    save_7_3(path := tmp_path / "scan.mat", {"frequency_hz": HZ, "angle_deg": DEG, "s21": S21})
    assert not notes_of(path)
    save_7_3(path, {"data/freq": HZ, "data/az": DEG, "data/S21": S21})
    assert not notes_of(path)
    with h5py.File(path, "r+") as file:
        del file["data/S21"]
        file.create_dataset("data/S21", (10**6, 10**6), complex, chunks=(10, 10))
    with pytest.raises(InputError, match="past the limit"):
        load_scan(path)


@pytest.mark.parametrize("ports", [1, 2])
def test_mdif_is_read_as_scikit_rf_writes_it(tmp_path, ports):
    networks, path = [], tmp_path / "chamber.mdif"
    for polarization, scale in (("H", 0.1), ("V", 1)):
        for angle, sweep in zip(DEG, S21, strict=True):
            s = np.full((len(HZ), ports, ports), 0.5j)
            s[:, -1, 0] = sweep * scale
            params = {"phi": float(angle), "theta": 0.0, "polarization": polarization}
            networks.append(skrf.Network(frequency=skrf.Frequency.from_f(HZ, "Hz"), s=s, name="n", params=params))
    NetworkSet(networks[8:]).write_mdif(str(path))
    assert ("taken as the transmission" in notes_of(path)) == (ports == 1)
    NetworkSet(networks).write_mdif(str(path))
    with pytest.raises(InputError, match=r"several cuts.*--files 'polarization=H'"):
        load_scan(path)
    notes_of(path, files="polarization=V")
    path.write_text(path.read_text()[:-200].rpartition("\n")[0])
    with pytest.raises(InputError, match="no END"):
        load_scan(path)


def long_rows(angles_deg=DEG):
    sweeps = zip(angles_deg, S21, strict=False)
    return [f"{angle:g},{row}" for angle, sweep in sweeps for row in rows(sweep, separator=",").splitlines()]


def write_long(path, lines, header="az,freq_hz,re,im"):
    path.write_text("\n".join([header, *lines, ""]))
    return path


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A"])
@pytest.mark.parametrize("at", [0, 40, 65])
def test_one_missing_cell_is_bridged_with_a_warning(tmp_path, cell, at):
    lines = long_rows()
    lines[at] = f"{lines[at].rpartition(',')[0]},{cell}"
    assert f"line {at + 2}: im is empty or NaN, so it is bridged" in notes_of(write_long(tmp_path / "a.csv", lines))
    lines[at - 1 if at else 1] = lines[at - 1 if at else 1].rpartition(",")[0] + ",nan"
    with pytest.raises(InputError, match="too few others"):
        load_scan(write_long(tmp_path / "a.csv", lines))


@pytest.mark.parametrize(
    ("angles_deg", "warns"), [(DEG, False), (DEG[:5] - 90, False), (DEG[:5], True), (DEG[:7] - 180, True)]
)
def test_a_csv_that_may_be_cut_between_sweeps_gets_a_warning(tmp_path, caplog, angles_deg, warns):
    load_scan(write_long(tmp_path / "scan.csv", long_rows(angles_deg)))
    assert ("cut short" in caplog.text) == warns


def test_a_table_with_no_header_opens_with_the_options_that_its_error_gives(tmp_path):
    with pytest.raises(InputError, match="4 columns of numbers") as error:
        load_scan(path := write_long(tmp_path / "scan.csv", long_rows(), header=""))
    notes_of(path, variables=dict(each.strip().split("=") for each in str(error.value).split("--variable")[1:]))
