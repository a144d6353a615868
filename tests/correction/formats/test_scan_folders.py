import shutil
import zipfile

import numpy as np
import pytest
import skrf

from correction import InputError, Scan, calibrate, correct, correct_band, load_scan
from correction.formats.describe import describe_file
from correction.formats.names import angles_from
from correction.formats.recording import Choices
from correction.model.reference import Reference


def sweep(level=1, points=3):
    return "# GHz S RI R 50\n" + "".join(f"{k} 0 0 {level} {k} 0 0 0 0\n" for k in range(1, points + 1))


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "scan").mkdir()
    for angle in (0, 10, 100, 20):
        (path / f"{angle}.s2p").write_text(sweep(angle))
    return path


@pytest.mark.parametrize(
    ("names", "angles_deg"),
    [
        ("0.S2P 10.S2P 360.S2P", [0, 10, 360]),
        ("-15.s2p 0.s2p +15.s2p", [-15, 0, 15]),
        ("ant2_2450MHz_-15deg.s2p ant2_2450MHz_15deg.s2p", [-15, 15]),
        ("az_007.5.s2p az_015.0.s2p", [7.5, 15]),
        ("a_m15.csv a_0.csv a_p7p5.csv a_neg30.csv", [-15, 0, 7.5, -30]),
        ("azm15.s2p az0.s2p azp15.s2p", [-15, 0, 15]),
        ("az-15.s2p az0.s2p az15.s2p", [-15, 0, 15]),
        ("az-15.s2p az-0.s2p az-30.s2p", [15, 0, 30]),
        ("az--15.s2p az-0.s2p az-15.s2p", [-15, 0, 15]),
        ("az_-15.s2p az_−30.s2p", [-15, -30]),
        ("001_2024-05-01_0°.s2p 002_2024-05-02_22,5°.s2p", [0, 22.5]),
        ("phi90_theta0.s2p phi90_theta5.s2p", [0, 5]),
        ("0rad.s2p 3.14159265359rad.s2p", [0, 180]),
        ("000/s21.s2p 045/s21.s2p", [0, 45]),
    ],
)
def test_angles_are_read_from_names(names, angles_deg):
    assert angles_from(names.split(), Choices()).tolist() == angles_deg


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("az-15.s2p az-30.s2p", "may mean 15° or -15°"),
        ("az-15.s2p az_0.s2p az_30.s2p", "is not named like"),
        ("trace1.s2p trace2.s2p trace3.s2p", "may not be angles"),
        ("0.s2p 10.s2p cal2.s2p", "cal2.s2p is not named like"),
        ("0.s2p 10.s2p thru.s2p", "thru.s2p is not named like"),
        ("az0_el0.s2p az5_el10.s2p", "which number"),
        ("s_0_01.s2p s_5_03.s2p s_20_05.s2p s_45_07.s2p", "which number"),
        ("s_0_0.s2p s_10_90.s2p s_90_180.s2p s_300_270.s2p", "which number"),
        ("0.s2p 0.785.s2p 1.571.s2p", "degrees or radians"),
        ("t_120501.s2p t_120533.s2p", "too large"),
    ],
)
def test_names_that_are_in_doubt_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        angles_from(names.split(), Choices())


@pytest.mark.parametrize(
    ("name", "place"), [("scan_{angle}_{odd:03}", 1), ("ant_{angle}_14-{minute:02}", 1), ("{odd}_{angle}", 2)]
)
def test_an_even_counter_or_clock_is_not_taken_for_an_uneven_angle(tmp_path, name, place):
    angles_deg, notes = [0, 10, 20, 30, 60, 90, 180, 270, 300, 330, 340, 350], []
    for at, angle in enumerate(angles_deg):
        (tmp_path / f"{name.format(angle=angle, odd=2 * at + 1, minute=5 * at)}.s2p").write_text(sweep(angle))
    scan = load_scan(tmp_path, on_note=notes.append)
    assert scan.angle_deg.tolist() == scan.s21[:, 0].real.tolist() == angles_deg
    assert f"number {place} from the left is taken as the angle (350 in " in "".join(notes)


def test_options_settle_what_names_do_not(folder):
    assert angles_from(["az-15.s2p", "az-30.s2p"], Choices(name_pattern="az{angle}")).tolist() == [-15, -30]
    assert angles_from(["az-15.s2p", "az-30.s2p"], Choices(name_pattern="az-{angle}")).tolist() == [15, 30]
    (folder / "thru.ts").write_text(sweep())
    scan = load_scan(folder, angles_deg=[3, 2, 1, 0], files="*.S2P")
    assert (scan.angle_deg.tolist(), scan.s21[:, 0].real.tolist()) == ([3, 2, 1, 0], [0, 10, 20, 100])
    with pytest.raises(InputError, match="2 angles for 5 sweeps"):
        load_scan(folder, angles_deg=[0, 1])


@pytest.mark.parametrize("packed", [False, True])
def test_stray_files_are_skipped_and_listed(folder, packed):
    strays = [".DS_Store", "0.sta", "__MACOSX/._0.s2p", "notes.csv", "old/0.s2p", "photo1.jpg", "readme.txt"]
    for name in strays:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(sweep() if "old" in name else "taken on Monday\n")
    path = shutil.make_archive(folder, "zip", folder.parent, "scan") if packed else folder
    calls = []
    scan = load_scan(path, progress=lambda done, total: calls.append(done / total))
    assert scan.angle_deg.tolist() == scan.s21[:, 0].real.tolist() == [0, 10, 20, 100]
    assert calls == sorted(calls) and calls[-1] == 1
    assert [each["file"].removeprefix("scan/") for each in describe_file(path)["skipped"]] == strays


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("30.s2p", "", "30.s2p: the file is empty"),
        ("30.s2p", "\0\1\2", "30.s2p: not Touchstone"),
        ("30.s2p", sweep()[:-8], "30.s2p: line 4 .*cut short"),
        ("30.s2p", sweep(points=2), "30.s2p has 2 points .*cut short"),
        ("30.s2p", sweep().replace("GHz", "MHz"), "30.s2p has 3 points from 1 MHz"),
        ("30.s1p", "# GHz S RI\n1 1 0\n", "30.s1p: it has no S21"),
        ("010.s2p", sweep(), "010.s2p and 10.s2p both name the angle 10°"),
    ],
)
def test_no_angle_disappears_quietly(folder, name, content, message):
    """scikit-rf/scikit-rf#214."""
    (folder / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load_scan(folder)


def test_vendor_csv_in_latin_1_loads_and_one_cut_short_is_named(tmp_path):
    text = "!é\nBEGIN CH1_DATA\nFreq(Hz),S21 Log Mag(dB),S21 Phase(°)\n1,-20,90\n2,0,0\nEND\n"
    for name in ("0.csv", "90.csv"):
        (tmp_path / name).write_bytes(text.encode("latin-1"))
    np.testing.assert_allclose(load_scan(tmp_path).s21, [[0.1j, 1]] * 2, atol=1e-12)
    (tmp_path / "180.csv").write_text(text[:-4])
    with pytest.raises(InputError, match=r"180\.csv: .*no END"):
        load_scan(tmp_path)


def test_two_scans_in_one_folder_are_not_mixed(folder):
    shutil.copytree(folder, folder.parent / "other")
    with pytest.raises(InputError, match="both hold sweeps"):
        load_scan(folder.parent)
    assert len(load_scan(folder.parent, files="other/*").angle_deg) == 4


def test_a_zip_that_expands_too_far_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "scan.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("0.s2p", b"\n" * 11_000_000)
    with pytest.raises(InputError, match="over the limit of 200 times"):
        load_scan(tmp_path / "scan.zip")


def test_networks_serve_as_a_scan(room):
    whole = room.scan(points=41)
    scan = Scan(whole.frequency_hz, whole.angle_deg[::6], whole.s21[::6])
    axis, centre_hz = skrf.Frequency.from_f(scan.frequency_hz, unit="hz"), scan.frequency_hz.mean()
    networks = [
        skrf.Network(frequency=axis, s=s21[:, None, None] * [[0, 0], [1, 0]], name=f"horn2_{angle_deg}deg")
        for angle_deg, s21 in zip(scan.angle_deg, scan.s21, strict=True)
    ][::-1]
    pattern = correct(scan, centre_hz)
    np.testing.assert_array_equal(correct(networks, centre_hz).level_db, pattern.level_db)
    np.testing.assert_array_equal(correct_band(networks).s21, correct_band(scan).s21)
    known = Reference.from_json([{key: pattern.to_json()[key] for key in ("frequency_hz", "angles_deg", "level_db")}])
    gates = [calibrate(each, known, [centre_hz], bandwidth_hz=np.ptp(scan.frequency_hz)) for each in (scan, networks)]
    assert gates[0] == gates[1]
    for network in networks:
        network.name = None
    with pytest.raises(InputError, match="no angles"):
        correct(networks, centre_hz)
    np.testing.assert_array_equal(load_scan(networks, angles_deg=scan.angle_deg[::-1]).s21, scan.s21[::-1])
