import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from correction import InputError
from correction.formats.patterns import describe_pattern, load_far_fields, load_reference, recognises

COMPLEX = ["cst", "ffs", "ffd", "ffe", "nec", "hfss_long"]
ALL = [*COMPLEX, "hfss_wide", "msi", "plain"]
ANGLES_DEG = np.arange(0, 360, 45)


def horizontal(path, name):
    return load_reference(path, cut=None if name == "plain" else "horizontal")


@pytest.mark.parametrize("name", ALL)
def test_every_format_gives_the_antenna(antenna, saved, name):
    path = saved(antenna.texts[name])
    assert recognises(path.read_bytes()[:4096])
    reference = horizontal(path, name)
    assert reference.frequencies_hz == {"cst": (), "msi": (2.45e9,)}.get(name, (2.45e9, 5.8e9))
    for frequency_hz in reference.frequencies_hz or [2.45e9]:
        truth = antenna.db(*antenna.field(90, ANGLES_DEG, frequency_hz))
        np.testing.assert_allclose(reference.level_db(frequency_hz, ANGLES_DEG), truth - truth.max(), atol=0.011)
        peak = None if name == "ffd" else pytest.approx(truth.max(), abs=0.1 if name == "msi" else 0.011)
        assert reference.peak_gain_dbi(frequency_hz) == peak


@pytest.mark.parametrize("name", COMPLEX)
def test_complex_fields_keep_their_unit_and_phase(antenna, saved, name):
    field = load_far_fields(saved(antenna.texts[name]))[0]
    truth = np.array(antenna.field(field.theta_deg[:, None], field.phi_deg, 2.45e9))
    np.testing.assert_allclose([field.e_theta, field.e_phi], truth * (10**-0.15 if name == "cst" else 1), atol=1e-3)


def test_a_phi_cut_is_a_whole_turn_in_any_polarisation(antenna, saved):
    path = saved(antenna.texts["ffe"])
    turn_deg = np.arange(0, 360, 30)
    x = 3 + np.cos(np.radians(turn_deg)) + 0.9 * np.sin(np.radians(turn_deg))
    co = load_reference(path, cut="Phi = 0 deg", polarisation="Co-pol")
    np.testing.assert_allclose(co.cuts[1].magnitude, x / x.max(), atol=1e-5)
    back = load_reference(path, cut="phi=180", polarisation="theta")
    np.testing.assert_allclose(back.mirrored().cuts[1].magnitude, x / x.max(), atol=1e-5)
    cross = load_reference(path, cut="vertical", polarisation="cross")
    assert cross.peak_gain_dbi(5.8e9) == pytest.approx(antenna.db(0.5), abs=1e-4)


def test_a_polar_cut_from_cst_passes_each_pole_once(antenna, saved):
    header, rule, *rows = antenna.texts["cst"].splitlines()
    whole = load_reference(saved(antenna.texts["cst"]), cut="phi=90")
    path = saved("\n".join([header, rule, *rows[14:21], *rows[47:42:-1]]))
    np.testing.assert_allclose(load_reference(path).cuts[0].magnitude, whole.cuts[0].magnitude, atol=1e-5)
    assert load_far_fields(path)[0].e_phi[0, 1] == pytest.approx(antenna.field(0, 270, 2.45e9)[1] * 10**-0.15, 1e-4)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ffs", {}, "several cuts.*phi=0, phi=45.*theta=90"),
        ("ffs", {"cut": "phi=10"}, "no cut 'phi=10'.*phi=45"),
        ("hfss_wide", {"cut": "phi=0", "polarisation": "rhcp"}, "cannot give.*choose from total"),
        ("plain", {"cut": "phi=0"}, "leave out --cut"),
    ],
)
def test_a_choice_that_cannot_serve_lists_those_that_can(antenna, saved, name, options, message):
    path = saved(antenna.texts[name])
    with pytest.raises(InputError, match=message):
        load_reference(path, **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0,0\n90,-6.0206\n180,-20\n", {}),
        ("My horn\n\nAzimuth (°);Gain (dBi)\n0;5\n90;-1,0206\n180;-15\n", {}),
        ("Angle\tMeasured (dB)\n0\t0\n90\t-6.0206\n180\t-20\n", {}),
        ("angle_rad,Power (linear)\n0,1\n1.5707963268,0.25\n3.1415926536,0.01\n", {}),
        ("Test frequency (MHz),Table (deg),Horn 2 (dBi)\n2450,0,1\n2450,90,-5.0206\n2450,180,-19\n900,0,0\n", {}),
        ("Angle;2,4 GHz;2,45 GHz\n0;0;0\n90;-1,5;-6,0206\n180;-1;-20\n", {}),
        ("angle,gain_2_45GHz_dB\n0,0\n90,-6.0206\n180,-20\n", {}),
        ("Angle,S21 (dB)\n0,-30\n90,-36.0206\n180,-50\n", {}),
        ("Angle,Attenuation (dB)\n0,0\n90,6.0206\n180,20\n", {}),
        ("Angle,2.4 GHz (dB),2450MHz (dB)\n0,0,0\n90,-1,-6.0206\n180,-1,-20\n", {}),
        ("Angle,E-plane (dB),H-plane (dB)\n0,0,0\n90,-1,-6.0206\n180,-1,-20\n", {"cut": "H-plane"}),
        ("Angle,Co-pol (dB),X-pol (dB)\n0,0,0\n90,-1,-6.0206\n180,-1,-20\n", {"polarisation": "cross"}),
        ("cut,angle,level_db\nE,0,0\nE,90,-1\nH,0,0\nH,90,-6.0206\nH,180,-20\n", {"cut": "h"}),
        (
            "pol,angle,dB\nco,0,0\nco,90,-6.0206\nco,180,-20\ncross,0,-9\ncross,90,-9\ncross,180,-9\n",
            {"polarisation": "co"},
        ),
        ("Freq,Theta,rETheta [V]\n2.45GHz,0deg,1+0i\n2.45GHz,90deg,0 - 0.5i\n2.45GHz,180deg,-0.1+0i\n", {}),
        ("Theta [deg],re(rEPhi) [mV],im(rEPhi) [V]\n0,1000,0\n90,300,0.4\n180,0,0.1\n", {}),
    ],
)
def test_csv_as_people_write_it(saved, text, options):
    level_db = load_reference(saved(text), **options).level_db(2.45e9, [0, 90, 180])
    np.testing.assert_allclose(level_db, [0, -6.0206, -20], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("freq,angle,level_db\n2.45,0,0\n2.45,90,-3\n", "line 1: 'freq' has no known unit"),
        ("angle,level_db\n0,0\n1.57,-3\n3.14,-9\n", "line 1: 'angle' may be in degrees or radians"),
        ("angle,Horn (dB),Cross (dB)\n0,1,-9\n90,0,-8\n", "it cannot give the polarisation 'total'; choose from cross"),
        ("angle,gain\n0,1\n90,0.5\n", "line 1: 'gain' may be in dB"),
        ("angle,level_db\n0,0\n90,-3\n90,-4\n", "line 4 repeats the angle of line 3"),
        ("angle,level_db\n0,0\n90,\n180,-4\n", "line 3: a level is missing"),
        ("angle,Sim (dB),Meas (dB)\n0,0,0\n90,-1,-2\n", "line 1: both 'Sim"),
        ("Theta [deg],rEPhi [V]\n0,1 0.5\n90,2 0.1\n", "line 2: cannot read '1 0.5'"),
        ("Theta [deg],dB(GainTotal) [] - L='1mm',dB(GainTotal) [] - L='2mm'\n0,1,2\n", "line 1.*several values of l"),
        ("angle_deg,frequency_hz,s21_re,s21_im\n0,1e9,1,0\n", "line 1: this is a scan"),
        ("0 180 2000000\n0 360 2000000\n1 0 0 0\n", "line 3: the table ends after 1 rows"),
        pytest.param("a," * 30_000 + "\n1,2\n", "line 1: the titles pass the limit", id="wide"),
        ("##File Type: Electric near field\n", "line 1: the file type"),
        ("NUMERICAL ELECTROMAGNETICS CODE\n", "line 1.*add an RP card"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(saved, text, message):
    with pytest.raises(InputError, match=rf"pattern\.dat: {message}.*"):
        load_reference(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "angle_deg,frequency_hz,s21_re,s21_im\n0,1e9,1,0\n0,2e9,1,0\n",
        "Angle,Freq (GHz),S21 (dB)\n0,1,-30\n0,2,-31\n",
        "Angle,Freq (GHz),Mag (dB),Phase (deg)\n0,1,-30,5\n0,2,-31,6\n",
        "Freq (GHz),Magnitude (dB),Angle (deg)\n1,-3,10\n2,-4,20\n3,-5,30\n",
        "# GHz S RI R 50\n1 0 0\n2 0 0\n3 0 0\n",
        "1.0,-3\n1.1,-4\n",
        "PK\3\4\0\0",
    ],
)
def test_scans_and_sweeps_are_not_claimed(text):
    assert not recognises(text.encode())


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=15)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    separator=st.sampled_from([",", ";", "\t"]),
    title=st.sampled_from(["", "Antenne für Büro 2\n"]),
)
def test_how_a_file_was_saved_changes_nothing(antenna, saved, name, encoding, ending, case, separator, title):
    text = antenna.texts[name]
    clean = horizontal(saved(text), name)
    if name in ("hfss_long", "hfss_wide", "plain"):
        text = text.replace(",", separator)
    elif separator == "\t":
        text = re.sub(r"(?<=\d) +(?=[-\d])", "\t", text)
    if separator == ";":
        text = re.sub(r"(?<=\d)\.(?=\d)", ",", text)
    changed = horizontal(saved(case(title + text).replace("\n", ending).encode(encoding)), name)
    assert changed.frequencies_hz == clean.frequencies_hz
    assert changed.peak_gain_dbi(2.45e9) == clean.peak_gain_dbi(2.45e9)
    np.testing.assert_array_equal(changed.cuts[-1].magnitude, clean.cuts[-1].magnitude)


@given(
    rows=st.permutations([(f, a) for f in (1e9, 2e9) for a in range(-180, 180, 60)]),
    order=st.permutations(range(3)),
    hertz=st.sampled_from([("frequency_hz", 1), ("Freq (GHz)", 1e9), ("f [MHz]", 1e6), ("freq_kHz", 1e3)]),
    degree=st.sampled_from([("angle_deg", 1), ("Theta [rad]", 180 / np.pi), ("Az (°)", 1)]),
)
def test_order_and_units_change_nothing(saved, rows, order, hertz, degree):
    table = [(hertz[0], degree[0], "Gain (dBd)")]
    table += [(f / hertz[1], a / degree[1], -(a % 360) * f / 1e10) for f, a in rows]
    reference = load_reference(saved("".join(",".join(str(row[i]) for i in order) + "\n" for row in table)))
    np.testing.assert_allclose(reference.level_db(2e9, [0, 60, 300]), [0, -12, -60], atol=1e-6)
    assert reference.peak_gain_dbi(1e9) == pytest.approx(2.15)


@pytest.mark.parametrize("name", ["ffs", "ffd", "msi"])
@given(share=st.floats(0.1, 1))
def test_a_file_that_counts_its_rows_is_never_read_cut_short(antenna, saved, name, share):
    text = antenna.texts[name]
    with pytest.raises(InputError, match=r"pattern\.dat: .*line.*; "):
        load_reference(saved(text[: int(share * (len(text) - 2))]), cut="horizontal")


@pytest.mark.parametrize("name", ALL)
@pytest.mark.filterwarnings("error")
@given(seed=st.integers(0, 10**6), junk=st.sampled_from([b"", b"\n", b"x", b"nan", b"e999", b"\xff", b",", b'"', b"-"]))
def test_a_garbled_file_gives_finite_numbers_or_a_clean_error(antenna, saved, name, seed, junk):
    data, random = antenna.texts[name].encode(), np.random.default_rng(seed)
    start = int(len(data) * random.random() ** 2)
    path = saved(data[:start] + junk + data[start + random.choice([0, 1, 7, 200, 10**6]) :])
    try:
        assert describe_pattern(path)["kind"] == "pattern"
        assert all(np.isfinite(cut.magnitude).all() for cut in horizontal(path, name).cuts)
    except InputError as error:
        assert re.match(r".*pattern\.dat: .+; .+", str(error))


@pytest.mark.parametrize("name", ALL)
def test_the_last_line_needs_no_ending(antenna, saved, name):
    whole = describe_pattern(saved(antenna.texts[name]))
    assert describe_pattern(saved(antenna.texts[name].rstrip())) == whole


@pytest.mark.parametrize("name", ALL)
def test_a_broken_row_is_named_and_never_skipped(antenna, saved, name):
    lines = antenna.texts[name].splitlines()
    lines[-4] = "x" + lines[-4]
    with pytest.raises(InputError, match=rf"line {len(lines) - 3}\b"):
        describe_pattern(saved("\n".join(lines)))


@pytest.mark.parametrize(
    ("name", "frequency_hz", "peak_db", "theta_deg", "phi_deg"),
    [
        ("cst_patch.txt", None, 4.504, 0, -90),
        ("cst_farfield_source.ffs", 10e9, 15.481, 0, 0),
        ("hfss_array_element.ffd", 3.5e9, None, 8, 262),
        ("hfss_gain_cut.csv", 1.57542e9, 5.77329, 90.5, 90),
        ("feko_strip_dipole.ffe", 299.792458e6, 2.09924, 90, 0),
        ("nec2c_helix.nout", 700e6, 8.64, 0, 0),
        ("planet_panel.pln", 851e6, 15.75, None, None),
    ],
)
def test_real_files_give_their_listed_values(shared, name, frequency_hz, peak_db, theta_deg, phi_deg):
    facts = describe_pattern(shared / "data/files/patterns" / name)
    found = [facts.get(key) for key in ("frequency_hz", "peak_db", "peak_theta_deg", "peak_phi_deg")]
    assert found == pytest.approx([frequency_hz, peak_db, theta_deg, phi_deg], abs=5e-4)


def test_real_files_give_their_listed_fields_and_cuts(shared):
    folder = shared / "data/files/patterns"
    for name, shape, volts in (
        ("cst_farfield_source.ffs", (37, 73), 32.39588),
        ("hfss_array_element.ffd", (91, 181), 13.44834),
    ):
        total = load_far_fields(folder / name)[0].magnitude()
        assert (total.shape, total.max()) == (shape, pytest.approx(volts, abs=1e-5))
    for polarisation, peak_dbi, at_deg in (("theta", 3.36141, 91), ("phi", 2.06917, 90.5)):
        (cut,) = load_reference(folder / "hfss_gain_cut.csv", polarisation=polarisation).cuts
        assert (cut.peak_dbi, cut.angles_deg[cut.magnitude.argmax()]) == pytest.approx((peak_dbi, at_deg), abs=1e-5)
    for name, peaks_deg in (("horizontal", [1, 3, 4]), ("vertical", [4])):
        (cut,) = load_reference(folder / "planet_panel.pln", cut=name).cuts
        assert cut.angles_deg[cut.magnitude == 1].tolist() == peaks_deg
    for name in ("phi=0", "phi=90", "theta=90"):
        assert len(load_reference(folder / "cst_patch.txt", cut=name).cuts[0].angles_deg) == 72
    # NEC prints RIGHT and an axial ratio of 0.8613 on the helix's axis.
    (helix,) = load_far_fields(folder / "nec2c_helix.nout")
    right, left = helix.magnitude("rhcp")[0, 0], helix.magnitude("lhcp")[0, 0]
    assert (right - left) / (right + left) == pytest.approx(0.8613, abs=1e-3)


def test_a_path_loss_is_turned_over_and_an_axial_ratio_is_no_pattern(tmp_path):
    path, rows = tmp_path / "cut.csv", "0,40\n90,46\n180,60\n270,46\n"
    path.write_text(f"Angle (deg),Path loss (dB)\n{rows}")
    assert load_reference(path).level_db(1e9, [0, 90, 180]) == pytest.approx([0, -6, -20])
    path.write_text(f"Angle (deg),Axial ratio (dB)\n{rows}")
    with pytest.raises(InputError, match="level_db"):
        load_reference(path)
