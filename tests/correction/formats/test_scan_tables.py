"""Long CSV and MATLAB, as people name and save them; and damaged files of every kind."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from correction import InputError, load_scan
from correction.formats.describe import describe_file

HZ, DEG = np.array([2.4e9, 2.4125e9, 2.425e9, 2.4375e9]), np.array([-172.5, 0, 30])
S21 = np.random.default_rng(0).normal(size=(3, 4, 2)) @ [0.01, 0.01j]
F, A, S = np.tile(HZ, 3), np.repeat(DEG, 4), S21.ravel()
FREQUENCIES = [{"freq_Hz": F}, {"Freq (GHz)": F / 1e9}, {"f [MHz]": F / 1e6}, {"Frequency/kHz": F / 1e3}, {"freq": F}]
ANGLES = [{"angle": A}, {"Azimuth (°)": A}, {"theta_rad": np.radians(A)}, {"phi": A, "theta": 0 * A + 90}]
VALUES = [
    {"S21_re": S.real, "S21_im": S.imag},
    {"re:Trc1_S21": S.real, "im:Trc1_S21": S.imag, "S11_re": S.imag, "S11_im": S.real},
    {"Real": S.real, "Imag": S.imag},
    {"S21 (dB)": 20 * np.log10(abs(S)), "Phase (deg)": np.angle(S, deg=True)},
    {"S21 (dB)": 20 * np.log10(abs(S)), "S21 phase (deg)": np.angle(S, deg=True), "S11 (dB)": A},
    {"mag(S(2,1))": abs(S), "S21 angle [rad]": np.angle(S)},
]


def assert_is_the_scan(scan):
    assert (scan.frequency_hz.tolist(), scan.angle_deg.tolist()) == (HZ.tolist(), DEG.tolist())
    np.testing.assert_allclose(scan.s21, S21, rtol=1e-9)


def csv_text(columns, separator=",", mark=".", order=range(12)):
    rows = [[f'"{name}"' if "," in name else name for name in columns]]
    rows += [[f"{values[at]:.15g}".replace(".", mark) for values in columns.values()] for at in order]
    return "".join(separator.join(row) + "\n" for row in rows)


@settings(max_examples=120)
@given(
    parts=st.tuples(*map(st.sampled_from, (FREQUENCIES, ANGLES, VALUES, [{}, {"temp (C)": A + 1}]))),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850", "mac-roman"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Patch, café; run 2\n\n", "# method: none\n# frequency: 2.4 GHz, 1\n", "Points,4\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    random=st.randoms(use_true_random=False),
)
def test_a_csv_reads_the_same_however_saved(tmp_path_factory, parts, marks, encoding, ending, title, case, random):
    columns = [column for part in parts for column in part.items()]
    text = csv_text(dict(random.sample(columns, len(columns))), *marks, order=random.sample(range(12), 12))
    path = tmp_path_factory.getbasetemp() / "saved.dat"
    path.write_bytes(case(title + text).replace("\n", ending).encode(encoding))
    assert_is_the_scan(load_scan(path))


@pytest.mark.parametrize(
    ("columns", "message", "options"),
    [
        ({"freq": F / 1e9} | ANGLES[0] | VALUES[0], "line 1: 'freq' has no unit", {"frequency_unit": "GHz"}),
        ({"freq": F, "angle": np.radians(A)} | VALUES[0], "degrees or radians", {"angle_unit": "rad"}),
        ({"freq": F, "az": A, "mag": abs(S), "phase": np.angle(S)}, "'phase' has no unit", {"phase_unit": "rad"}),
        ({"freq": F, "az": A, "el": -A} | VALUES[0], "both vary", {"variables": {"angle": "AZ"}}),
        ({"freq": F, "x": A} | VALUES[0], "lines 2 and 6: .*twice", {"variables": {"angle": "x"}}),
        ({"freq": F, "az": A, "S12_re": S.real, "S12_im": S.imag, "S31_re": A}, "no S21", {"parameter": "S12"}),
        ({"freq": F, "az": A, "I": S.real, "Q": S.imag}, "--variable", {"variables": {"re": "I", "im": "Q"}}),
    ],
)
def test_an_ambiguous_csv_is_refused_until_an_option_settles_it(tmp_path, columns, message, options):
    (tmp_path / "scan.csv").write_text(csv_text(columns))
    with pytest.raises(InputError, match=message):
        load_scan(tmp_path / "scan.csv")
    assert_is_the_scan(load_scan(tmp_path / "scan.csv", **options))


def test_a_note_may_hold_a_line_break_but_an_open_quote_hides_no_row(tmp_path):
    text = csv_text(FREQUENCIES[0] | ANGLES[0] | VALUES[0])
    (tmp_path / "scan.csv").write_text(text.replace("\n", ',"a\nb, c"\n').replace('"a\nb, c"', "note", 1))
    assert_is_the_scan(load_scan(tmp_path / "scan.csv"))
    (tmp_path / "scan.csv").write_text(text.replace("\n", ',"a\n').replace('"a', "note", 1))
    with pytest.raises(InputError, match="line 2 opens a quote"):
        load_scan(tmp_path / "scan.csv")


@pytest.mark.parametrize("lost", range(2, 11))
def test_a_csv_cut_within_its_last_number_is_refused(tmp_path, lost):
    rows = "".join(f"{a},{f},{s.real:.6e},{s.imag:.6e}\n" for a, f, s in zip(A, F, S, strict=True))
    (tmp_path / "scan.csv").write_text("az,freq,re,im\n" + rows[:-lost])
    with pytest.raises(InputError, match="line 13"):
        load_scan(tmp_path / "scan.csv")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"frequency_hz": HZ, "angle_deg": DEG, "s21": S21, "method": "none", "about": {"freq": [1]}}, {}),
        ({"freqGHz": HZ[:, None] / 1e9, "theta": DEG, "S21": S21.T, "S11": S21.T * 2}, {}),
        ({"data": {"f": HZ, "az": DEG, "S21_re": S21.real, "S21_im": S21.imag}}, {}),
        ({"x": HZ, "y": DEG, "z": S21}, {"variables": {"frequency": "x", "angle": "y", "s21": "z"}}),
        ({"f": HZ, "s21": S21}, {"angles_deg": DEG}),
    ],
)
def test_matlab_variables_are_found_or_named(tmp_path, variables, options, compressed):
    savemat(tmp_path / "scan.mat", variables, do_compression=compressed)
    assert_is_the_scan(load_scan(tmp_path / "scan.mat", **options))


def test_a_square_matrix_needs_its_rows_named(tmp_path):
    savemat(tmp_path / "scan.mat", {"f": HZ[:3], "az": DEG, "S21": S21[:, :3].T})
    with pytest.raises(InputError, match=r"square.*--rows"):
        load_scan(tmp_path / "scan.mat")
    np.testing.assert_array_equal(load_scan(tmp_path / "scan.mat", rows="frequencies").s21, S21[:, :3])


def test_a_damaged_matlab_7_3_file_is_refused_with_the_fix(tmp_path):
    (tmp_path / "scan.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n")
    with pytest.raises(InputError, match=r"v7\.3.*'-v7'"):
        load_scan(tmp_path / "scan.mat")


def whole_file(kind):
    file, arrays = io.BytesIO(), {"frequency_hz": HZ, "angle_deg": DEG, "s21": S21}
    sweep = "[Version] 2.0\n# Hz S DB R 50\n[Number of Ports] 2\n[Network Data]\n" * (kind == "ts") or "# Hz S MA\n"
    sweep += "".join(f"{f} 1 0 {abs(s):.4f} 5 1 0 1 0\n" for f, s in zip(HZ, S, strict=False))
    if kind == "zip":
        with zipfile.ZipFile(file, "w") as archive:
            for angle_deg in DEG:
                archive.writestr(zipfile.ZipInfo(f"{angle_deg}.s2p"), sweep, zipfile.ZIP_DEFLATED)
    elif kind == "npz":
        np.savez(file, **arrays)
    elif kind.startswith("mat"):
        savemat(file, {"data": arrays}, do_compression=kind == "mat7")
    else:
        file.write((csv_text(FREQUENCIES[1] | ANGLES[1] | VALUES[3]) if kind == "csv" else sweep).encode())
    return file.getvalue()


@pytest.mark.parametrize("kind", ["csv", "s2p", "ts", "zip", "npz", "mat6", "mat7"])
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, kind):
    whole, path, random, refusals = whole_file(kind), tmp_path / "damaged", np.random.default_rng(1), []
    for turn in range(120):
        data = bytearray(whole[: random.integers(1, len(whole))] if turn % 3 == 0 else whole)
        for at in random.integers(len(data), size=turn % 3 * 2):
            data[at] = random.choice([random.integers(256), *b'\n ,;"#9e'])
        path.write_bytes(data)
        try:
            assert describe_file(path)["kind"] in ("sweep", "scan", "pattern")
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 40
    assert all(message.startswith(f"{path}: ") for message in refusals)


DB, PHASE = 20 * np.log10(abs(S)), np.angle(S, deg=True)


@pytest.mark.parametrize(
    "values",
    [
        {"Insertion loss (dB)": -DB, "Phase (deg)": PHASE},
        {"Path Loss (dB)": DB, "Phase (deg)": PHASE},
        {"Return loss (dB)": 0 * DB + 12, "Attenuation (dB)": -DB, "S21 phase (deg)": PHASE},
        {"S11 (dB)": 0 * DB - 9, "Phase (deg)": 0 * DB, "S21 (dB)": DB, "phase (deg)": PHASE},
        {"S21 (dB)": DB, "Phase (deg)": PHASE, "S11 (dB)": 0 * DB - 9},
        {"S11 (dB)": 0 * DB - 9, "S21 (dB)": DB, "Phase (deg)": PHASE},
        {"S21 (dB)": DB, "S11 (dB)": 0 * DB - 9, "S11 phase (deg)": 0 * DB, "Phase (deg)": PHASE},
        {"Magnitude (dB)": DB, "Angle (deg)": PHASE},
    ],
)
def test_a_loss_is_turned_over_and_a_phase_is_known_by_its_place(tmp_path, values):
    (tmp_path / "scan.csv").write_text(csv_text({"Theta": A, "freq_hz": F} | values))
    assert_is_the_scan(load_scan(tmp_path / "scan.csv"))


def test_a_return_loss_is_no_transmission(tmp_path):
    (tmp_path / "scan.csv").write_text(csv_text({"az": A, "freq_hz": F, "Return loss (dB)": DB, "phase_deg": PHASE}))
    with pytest.raises(InputError, match=r"S21|s21"):
        load_scan(tmp_path / "scan.csv")


@pytest.mark.parametrize(
    "names",
    [
        ("S21 (dB)", "S11 (dB)", "Phase (deg)"),
        ("S11 (dB)", "Phase (deg)", "S21 (dB)"),
        ("S21 (dB)", "Return loss (dB)", "Phase (deg)"),
    ],
)
def test_a_lone_phase_that_may_be_another_trace_s_is_refused(tmp_path, names):
    values = {name: {"S21 (dB)": DB, "Phase (deg)": PHASE}.get(name, 0 * DB - 9) for name in names}
    (tmp_path / "scan.csv").write_text(csv_text({"az": A, "freq_hz": F} | values))
    with pytest.raises(InputError, match=r"line 1: .*phase of S21 or of S11.*--variable phase="):
        load_scan(tmp_path / "scan.csv")
    assert_is_the_scan(load_scan(tmp_path / "scan.csv", variables={"phase": "Phase (deg)"}))


def complex_csv(path, cells, name="S21", ending="\n"):
    rows = (f"{a:g};{f:.0f};{cell}" for a, f, cell in zip(A, F, cells, strict=True))
    path.write_text("\n".join([f"az;freq_hz;{name}", *rows]) + ending)
    return path


@pytest.mark.parametrize(
    "spell",
    [
        lambda s: f"{s.real:.15g}{s.imag:+.15g}i",
        lambda s: f" ({s.real:.18e}{s.imag:+.18e}j)",
        lambda s: f"({s.real:.18e}+{s.imag:.18e}j)",
        lambda s: f"{s.real:.15E} {'+-'[int(s.imag < 0)]} {abs(s.imag):.15E}i",
        lambda s: f"{s.real:.15g}{s.imag:+.15g}i".replace(".", ",").replace("-", "−"),
    ],
)
def test_complex_cells_are_read_however_spelt(tmp_path, spell):
    assert_is_the_scan(load_scan(complex_csv(tmp_path / "scan.csv", map(spell, S), ending="")))
    assert_is_the_scan(load_scan(complex_csv(tmp_path / "scan.csv", map(spell, S), "z"), variables={"s21": "z"}))


def test_a_complex_cell_may_lack_a_part(tmp_path):
    cells = ["0.5", "-2e-3i", "1-i", "0", *S[4:]]
    assert load_scan(complex_csv(tmp_path / "scan.csv", cells)).s21[0].tolist() == [0.5, -2e-3j, 1 - 1j, 0]


@pytest.mark.parametrize("last", ["0.01", "0.01+", "0.01+0.02", "1+2+3i", "nan+1i", "1 2i", "2i+1i", "pi"])
def test_a_complex_cell_that_is_cut_short_or_damaged_is_refused(tmp_path, last):
    with pytest.raises(InputError, match="line 13"):
        load_scan(complex_csv(tmp_path / "scan.csv", [*S[:-1], last], ending=""))
