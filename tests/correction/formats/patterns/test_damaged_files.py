"""Any damage to a valid file gives a result or an InputError, quickly and in little memory.

It lies here for the solvers' files in conftest.py. Set DAMAGED_FILES=5000 to try that many for each reader.
"""

import io
import json
import os
import re
import time
import tracemalloc
import zipfile
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import correction

EXAMPLES = int(os.environ.get("DAMAGED_FILES", "30"))
MAX_BYTES, MAX_PROCESSOR_S = 100e6, 10.0  # a valid file takes a hundredth of each, so only a runaway passes them

WORD = re.compile(rb'"[^"\n]*"|[\w.+-]+')
WORDS = [
    *b'0 -1 1 0.5 360 1e-320 1e308 -1e308 1e999 nan NaN inf 99999999 null true [] {} [[1]] "" "x" x , " # ! \0'.split(),
    *(b"", b"\n", b"\xff", b"9" * 400, b"9" * 5000, b'"\\ud800"', "²".encode()),
]
VALUES = [None, True, 0, -1, 1e308, 10**400, np.nan, np.inf, "", "x", [], {}, [[]], [None], [1], ["x"], [{}], {"x": 1}]
ARRAY_CHANGES = [
    *(partial(np.full_like, fill_value=value) for value in (0, -1, 1e308, np.nan, np.inf)),
    *(partial(np.asarray, dtype=kind) for kind in (bool, "i1", "u8", "f2", ">f4", complex, "U3", "S3", object)),
    *(partial(np.zeros_like, dtype=kind) for kind in ("M8[s]", "m8[s]", "V4", "f8,f8")),
    *(np.ravel, np.transpose, np.flip, np.sum, lambda a: a[None], lambda a: np.atleast_1d(a)[:0]),
    *(lambda a: np.atleast_1d(a)[:1], lambda a: np.atleast_1d(a)[..., 1:], lambda a: np.stack([a, a])),
]


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def place(draw, count):
    """Headers come first, and are chosen more often."""
    return draw(st.integers(0, min(count - 1, 40)) | st.integers(0, count - 1))


def damage_bytes(draw, data):
    kind = draw(st.sampled_from(["word", "word", "word", "every", "line", "byte", "cut"]))
    if kind in ("word", "every") and (words := list(WORD.finditer(data))):
        old, new = words[place(draw, len(words))], draw(st.sampled_from(WORDS))
        if kind == "every" and len(new) < 100:
            return WORD.sub(lambda word: new if word[0] == old[0] else word[0], data)
        return data[: old.start()] + new + data[old.end() :]
    if kind == "line" and (lines := data.splitlines(keepends=True)):
        at = place(draw, len(lines))
        lines[at : at + draw(st.sampled_from([1, 2, 9, len(lines)]))] = [lines[at]] * draw(st.sampled_from([0, 1, 2]))
        return b"".join(lines)
    at = draw(st.integers(0, len(data)))
    return data[:at] if kind == "cut" else data[:at] + bytes([draw(st.integers(0, 255))]) + data[at + 1 :]


def damage_json(draw, value):
    if not (isinstance(value, dict | list) and value and draw(st.integers(0, 5))):
        return draw(st.sampled_from(VALUES))
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    if draw(st.integers(0, 9)):
        value[key] = damage_json(draw, value[key])
    else:
        del value[key]
    return value


def damage_member(draw, data):
    """Pack it again, so that the checksum does not hide the damage from the reader behind it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = draw(st.sampled_from(list(members)))
    if not draw(st.integers(0, 9)):
        del members[name]
    elif name.endswith(".npy") and draw(st.integers(0, 3)):
        array, change = np.load(io.BytesIO(members[name])), draw(st.sampled_from(ARRAY_CHANGES))
        members[name] = npy(change(array if array.dtype.kind in "fc" else np.ones(array.shape)))
    else:
        members[name] = damage_bytes(draw, members[name])
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def damage(draw, data):
    if data.startswith(b"PK") and draw(st.integers(0, 4)):
        return damage_member(draw, data)
    if data.startswith((b"{", b"[{")) and draw(st.integers(0, 4)):
        return json.dumps(damage_json(draw, json.loads(data))).encode()
    for _ in range(draw(st.integers(1, 3))):
        data = damage_bytes(draw, data)
    return data


def read_result(path):
    result = correction.load_result(path)
    return result.patterns, result.spheres


def read_reference(path):
    try:
        return correction.load_reference(path)
    except correction.InputError:  # a file with many cuts needs one named
        return correction.load_reference(path, cut="horizontal")


READERS = {
    "scan": correction.load_scan,
    "through": correction.load_through,
    "sphere": correction.load_sphere,
    "captures": correction.load_captures,
    "reference": read_reference,
    "probe": correction.load_probe,
    "mask": correction.load_mask,
    "calibration": correction.load_calibration,
    "reflection": correction.load_reflection,
    "result": read_result,
    "gain table": correction.load_gain_table,
    "any": correction.describe_file,
}


@pytest.fixture(scope="module")
def valid_files(tmp_path_factory, antenna, room):
    """For each reader, the names and contents of small files that it accepts."""
    folder = tmp_path_factory.mktemp("valid")

    def written(save, content, *names):
        return [(name, save(content, folder / name)[0].read_bytes()) for name in names]

    def text(name, content):
        return name, (content if isinstance(content, str) else json.dumps(content)).encode()

    cut = room.scan(points=4, angles_deg=[0, 90, 180, 270])
    hz, s11 = cut.frequency_hz, np.array([0.5, 0.1j, -0.2, 0.4])
    scan = correction.Scan(hz, cut.angle_deg, cut.s21, s11)
    theta_deg, phi_deg = np.arange(0, 181, 30.0), np.arange(0, 360, 30.0)
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    dipole = np.cos(theta) * np.cos(phi) + 0j, -np.sin(phi) + 0j
    sphere = correction.Sphere(hz, theta_deg, phi_deg, *(each[..., None] * s11 for each in dipole), 1.0, s11)
    far_field = correction.SpherePattern(4e9, "none", 0.0, theta_deg, phi_deg, *dipole)
    tone = np.tile(np.sin(np.arange(400) * np.pi / 5), (2, 1))
    captures = correction.Captures(1e9, 1e-10, tone, tone, np.array([0, 90]))
    limits = [{"start_deg": 150, "stop_deg": 210, "upper": -15, "unit": "db", "start_hz": 1e9, "stop_hz": 9e9}]
    pattern = correction.check_mask(correction.correct(scan, 4e9, method="none"), correction.Mask.from_json(limits))
    version_2 = "[Version] 2.0\n# GHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    version_2 += "[Number of Frequencies] 2\n[Reference] 50 50\n[Network Data]\n"
    version_2 += "3 -9 0 -6 5 -6 5 -8 0\n4 -8 0 -7 9 -7 9 -7 0\n[End]\n"
    files = {
        "scan": written(correction.save_scan, scan, "scan.csv", "scan.npz", "scan.mat", "scan.zip"),
        "through": [
            text("a.ts", version_2),
            text("a.s2p", "# GHz S MA R 50\n3 0 0 .5 0 .5 0 0 0\n4 0 0 .4 9 .4 9 0 0\n"),
        ],
        "sphere": written(correction.save_sphere, sphere, "sphere.npz"),
        "captures": written(correction.save_captures, captures, "captures.npz"),
        "reference": [text("pattern.dat", each) for each in antenna.texts.values()],
        "probe": written(correction.save_sphere_patterns, far_field, "probe.ffd", "probe.ffs"),
        "mask": [
            text("mask.json", limits),
            text("mask.csv", "start_deg,stop_deg,upper_db,frequency_ghz\n150,210,-15,4\n-10,10,1,4\n"),
            text("line.csv", "angle_deg,lower_db,upper_db\n-60,-9,0\n0,-1,1\n60,-9,0\n"),
        ],
        "calibration": [text("site.json", correction.Calibration(4.0, 10.0, 1e9, (4e9,), (-30.0,)).to_json())],
        "reflection": [
            text("a.s1p", "# GHz S RI R 50\n3.5 0.5 0\n4 0.1 0\n4.5 0.4 0\n"),
            text("a.csv", "Freq (GHz),S11 (dB),S11 phase (deg)\n3.5,-6,0\n4,-20,40\n4.5,-8,90\n"),
        ],
        "result": [
            text("a.json", {"patterns": [pattern.to_json()]}),
            text("b.json", {"spheres": [far_field.to_json()]}),
        ],
        "gain table": [text("horn.csv", "Freq (GHz);Gain (dBi)\n3;9,5\n5;11\n")],
    }
    files["any"] = [each for kind in ("scan", "sphere", "captures", "reference", "reflection") for each in files[kind]]
    files["any"] += written(correction.save_sphere_patterns, far_field, "pattern.npz")
    for kind, samples in files.items():
        for name, content in samples:
            (folder / name).write_bytes(content)
            assert READERS[kind](folder / name)
    return files


@pytest.mark.filterwarnings("ignore")  # making the damaged arrays overflows and casts
@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(valid_files, tmp_path_factory, kind, data):
    name, content = valid_files[kind][data.draw(st.integers(0, len(valid_files[kind]) - 1))]
    (path := tmp_path_factory.getbasetemp() / f"damaged-{name}").write_bytes(damage(data.draw, content))
    started_s = time.process_time()
    tracemalloc.start()
    try:
        READERS[kind](path)
    except correction.InputError as error:
        assert path.name in str(error) or kind == "result"  # its patterns are unpacked after the file is closed
    finally:
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak_bytes < MAX_BYTES and time.process_time() - started_s < MAX_PROCESSOR_S


@pytest.mark.parametrize(
    ("kind", "name", "old", "new", "said"),
    [
        ("result", "a.json", b'"frequency_hz": 4000000000.0', b'"frequency_hz": ' + b"9" * 400, "not a pattern"),
        ("scan", "scan.npz", b"'descr'", b"['des']", "header of .* is damaged"),
        ("scan", "scan.npz", b"(4, 4), }" + b" " * 12, b"(4, 4000000000000), }", "shorter than its shape"),
    ],
    ids=["a number too large for a float", "a list as a key", "a huge shape"],
)
def test_rare_damage_is_refused(valid_files, tmp_path, kind, name, old, new, said):
    content, path = dict(valid_files[kind])[name], tmp_path / name
    if name.endswith(".npz"):
        with zipfile.ZipFile(io.BytesIO(content)) as whole, zipfile.ZipFile(path, "w") as damaged:
            for member in whole.namelist():
                damaged.writestr(member, whole.read(member).replace(old, new))
    else:
        path.write_bytes(content.replace(old, new))
    with pytest.raises(correction.InputError, match=said):
        READERS[kind](path)
