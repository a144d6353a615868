"""A notebook reads, names and saves files as the command line does."""

import json

import numpy as np
import pytest

import correction

HZ, ANGLES_DEG = np.linspace(3.5e9, 4.5e9, 21), np.arange(0, 360, 30.0)
SCAN = correction.Scan(HZ, ANGLES_DEG, np.outer(2 + np.cos(np.radians(ANGLES_DEG)), np.exp(-2j * np.pi * HZ * 5e-9)))


def test_each_kind_of_file_is_loaded_as_what_it_holds(tmp_path):
    pattern = correction.correct(SCAN, 4e9, method="none")
    correction.save_scan(SCAN, tmp_path / "scan.csv")
    correction.save_patterns(pattern, tmp_path / "pattern.msi")
    (tmp_path / "result.txt").write_text(json.dumps({"patterns": [pattern.to_json()]}))
    assert np.allclose(correction.load_file(tmp_path / "scan.csv").s21, SCAN.s21)
    assert correction.load_file(tmp_path / "pattern.msi", cut="horizontal").frequencies_hz == (4e9,)
    assert np.allclose(correction.load_file(tmp_path / "result.txt").patterns[0].field, pattern.field)


def test_a_note_goes_to_its_listener_and_not_to_the_log(tmp_path, caplog):
    correction.save_scan(SCAN, tmp_path / "sweeps")
    (tmp_path / "sweeps" / "notes.txt").write_text("The door was open.")
    notes = []
    correction.load_scan(tmp_path / "sweeps", on_note=notes.append)
    assert len(notes) == 1 and "notes.txt" in notes[0] and not caplog.text


@pytest.mark.parametrize(
    ("content", "name"), [("scan", "a.png"), ("band", "a.mat"), ("sphere", "a.csv"), ("x", "a.csv")]
)
def test_a_format_that_cannot_hold_the_content_is_refused(content, name):
    with pytest.raises(correction.InputError, match=r"npz|sphere_patterns"):
        correction.format_for(content, name)
