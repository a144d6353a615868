"""What a table's levels are of, and in which unit. The numbers are invented."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import correction
from correction.model.errors import InputError

ANGLES_DEG = range(0, 360, 30)


def saved(tmp_path: Path, header: str, cells: str = "{0}") -> Path:
    """The level peaks at 60°, and falls by 1 dB in 10°."""
    rows = [f"{angle},{cells.format(-35 - abs(angle - 60) / 10)}" for angle in ANGLES_DEG]
    path = tmp_path / "table.csv"
    path.write_text("\n".join([header, *rows, ""]))
    return path


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Angle,Reflection (dB)", "{0}"),
        ('Angle,"dB(S(1,1))"', "{0}"),
        ("Angle,Return Loss (dB)", "{0}"),
        ("Angle,S11 (dB)", "{0}"),
        ("Angle,VSWR", "1.5"),
        ("Return loss\nAngle,2.4GHz,2.5GHz", "{0},{0}"),
        ("S11 (dB),2.4GHz,2.5GHz", "{0},{0}"),
    ],
)
def test_a_reflection_is_no_pattern(tmp_path: Path, header: str, cells: str) -> None:
    for load in (correction.describe_file, correction.load_file, correction.load_reference):
        with pytest.raises(InputError, match="holds only a reflection"):
            load(saved(tmp_path, header, cells))


def test_a_matrix_of_reflections_is_refused_before_its_angles_are_asked_for(tmp_path: Path) -> None:
    arrays = {"frequencies": np.linspace(2e9, 3e9, 5), "positions": ANGLES_DEG, "S11": np.full((12, 5), 0.1j)}
    savemat(path := tmp_path / "s11.mat", arrays)
    with pytest.raises(InputError, match="holds only a reflection"):
        correction.describe_file(path)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Angle,Reflection (dB),Horn (dB)", "-14,{0}"),
        ("Angle,Pass 11 (dB)", "{0}"),
        ("Return loss: 15 dB\nAngle,2.4GHz,2.5GHz", "{0},{0}"),
        ("Return loss\nAngle,Gain (dBi)", "{0}"),
        ("Angle,Level", "{0} dBm"),
        ("Angle,Level (dBm)", "{0} dBm"),
    ],
)
def test_levels_are_read(tmp_path: Path, header: str, cells: str) -> None:
    cut = correction.load_reference(saved(tmp_path, header, cells)).cuts[0]
    assert cut.angles_deg[cut.magnitude.argmax()] == 60
    assert np.ptp(20 * np.log10(cut.magnitude)) == pytest.approx(27)


def test_cells_in_dbm_and_in_db_do_not_mix(tmp_path: Path) -> None:
    path = saved(tmp_path, "Angle,Level", "{0} dBm")
    path.write_text(path.read_text().replace("-35.0 dBm", "-35.0 dB"))
    with pytest.raises(InputError, match=r"line 4: '-35\.0 dB' is not in the unit"):
        correction.load_reference(path)


@pytest.mark.parametrize(
    "rows",
    [
        [("angle_deg", "level_db"), *((angle, -angle / 10) for angle in ANGLES_DEG)],
        [("freq_hz", "s21_re", "s21_im"), (2e9, 0.1, 0), (3e9, 0, 0.1)],
    ],
)
def test_a_workbook_is_not_called_csv(tmp_path: Path, rows: list[tuple]) -> None:
    book = openpyxl.Workbook()
    for row in rows:
        book.worksheets[0].append(row)
    book.save(path := tmp_path / "table.xlsx")
    assert correction.describe_file(path)["format"] == "Excel workbook"
    assert correction.describe_file(saved(tmp_path, "angle_deg,level_db"))["format"] == "CSV"
