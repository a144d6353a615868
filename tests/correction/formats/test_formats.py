import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from correction import InputError, load_reference, load_scan, save_scan

HEADER = "angle_deg,frequency_hz,s21_re,s21_im\n"


@pytest.mark.parametrize("name", ["scan.npz", "scan.CSV"])
def test_a_saved_scan_reads_back_equal(room, tmp_path, name):
    scan = room.scan(points=21)
    save_scan(scan, tmp_path / name)
    back = load_scan(tmp_path / name)
    for key in ("frequency_hz", "angle_deg", "s21"):
        np.testing.assert_array_equal(getattr(back, key), getattr(scan, key))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_csv_is_read_as_spreadsheets_save_it(tmp_path, encoding, delimiter):
    text = 'S21_im,"Angle_deg", frequency_hz,s21_re\r\n4,5,2,0\r\n3,5,1,0\r\n,,,\r\n1,0,1,0\r\n2,0,2,0\r\n\r\n'
    (tmp_path / "scan.csv").write_bytes(text.replace(",", delimiter).encode(encoding))
    assert load_scan(tmp_path / "scan.csv").s21.tolist() == [[1j, 2j], [3j, 4j]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("a,b\n1,2\n", "line 1: no column is the frequency"),
        (HEADER + "0,1,1,0\n0,2,1", "line 3 has 3 cells"),
        (HEADER + "0,1,one,0\n", "line 2 needs a number in s21_re, not 'one'"),
        (HEADER.replace(",", ";") + "0;1;1,234;0\n", "line 2: 1,234 may be 1234 or 1.234"),
        (HEADER + "\n0,1,nan,0\n", "line 3: s21_re is NaN"),
        (HEADER + "0,1,1,0\n0,1,2,0\n", "twice"),
        (HEADER + "0,1,1,0\n0,2,1,0\n5,1,1,0\n", "5° has no whole sweep"),
        pytest.param("1," * 6000, "over the limit", id="long line"),
    ],
)
def test_a_bad_csv_names_the_file_and_the_fault(tmp_path, text, message):
    (tmp_path / "scan.csv").write_text(text)
    with pytest.raises(InputError, match=f"scan.csv: .*{message}"):
        load_scan(tmp_path / "scan.csv")


@pytest.mark.parametrize(("arrays", "message"), [({}, "lacks the array s21"), ({"s21": [{}]}, "plain numbers")])
def test_an_npz_must_hold_plain_arrays(tmp_path, arrays, message):
    np.savez(tmp_path / "scan.npz", frequency_hz=[1], angle_deg=[0], **arrays)
    with pytest.raises(InputError, match=message):
        load_scan(tmp_path / "scan.npz")


@given(share=st.floats(0, 0.99))
def test_an_npz_cut_short_is_refused(room, tmp_path_factory, share):
    path = tmp_path_factory.mktemp("cut") / "scan.npz"
    save_scan(room.scan(points=3), path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"scan\.npz"):
        load_scan(path)


def test_paths_that_cannot_serve_are_refused(room, tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load_scan(tmp_path / "absent.npz")
    with pytest.raises(InputError, match="not a plain file"):
        load_reference(tmp_path)
    with pytest.raises(InputError, match="end the name"):
        save_scan(room.scan(), tmp_path / "scan.txt")
