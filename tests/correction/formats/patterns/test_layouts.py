"""Layouts that people have: workbooks, GRASP cuts, chambers' text, and tables typed by hand."""

import zipfile

import numpy as np
import openpyxl
import pytest

from correction import InputError, describe_file, file_kind, load_reference, load_scan
from correction.formats import workbook
from correction.formats.patterns import load_far_fields

ANGLES_DEG = np.arange(0, 360, 10)
LEVELS_DB = np.round(10 * np.cos(np.radians(ANGLES_DEG - 20)) - 10, 2)
ROWS = list(zip(ANGLES_DEG.tolist(), LEVELS_DB.tolist(), strict=True))


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        (path := tmp_path / "file.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write


def saved_book(folder, sheets, active=0):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.active = active
    book.save(path := folder / "book.xlsx")
    return path


def levels_db(path, frequency_hz=2.4e9, **options):
    return load_reference(path, **options).level_db(frequency_hz, ANGLES_DEG)


def test_a_workbook_gives_its_gain_and_not_its_return_loss(tmp_path):
    header = [
        "Theta (deg)",
        "Phi (deg)",
        "Frequency (MHz)",
        "Gain (dBi)",
        "Return Loss (dB)",
        "Return Loss (deg)",
        "Note",
    ]
    rows = [[angle, 0, mhz, level + 8, -14, 0] for angle, level in ROWS for mhz in (2300, 2400, 2500)]
    path = saved_book(tmp_path, {"About": [["Horn, 2"]], "Data": [["Monday"], [], header, *rows]})
    assert file_kind(path) == "pattern"
    assert levels_db(path) == pytest.approx(LEVELS_DB)
    assert load_reference(path).peak_gain_dbi(2.5e9) == pytest.approx(8)


def test_a_workbook_holds_a_scan_with_units_in_its_cells(tmp_path):
    rows = [[f"{angle}°", f, f"({-level + 1}) dB", 90] for angle, level in ROWS for f in ("900 MHz", "1 GHz", "1.1GHz")]
    scan = load_scan(saved_book(tmp_path, {"Data": [["Angle", "Freq", "S21", "S21 phase (deg)"], *rows]}))
    assert scan.frequency_hz == pytest.approx([0.9e9, 1e9, 1.1e9])
    assert scan.s21[:, 0] == pytest.approx(1j * 10 ** ((LEVELS_DB - 1) / 20))


def test_of_several_sheets_the_open_one_is_read_and_named(tmp_path, caplog):
    sheets = {"Flat": [(angle, -1) for angle, _ in ROWS], "Horn": ROWS, "About": [["text"]]}
    assert levels_db(saved_book(tmp_path, sheets, active=1)) == pytest.approx(LEVELS_DB)
    assert "'Horn' is read" in caplog.text
    with pytest.raises(InputError, match="'Flat', 'Horn' each hold a table"):
        load_reference(saved_book(tmp_path, sheets, active=2))


def test_a_workbook_that_is_too_large_or_damaged_is_refused(tmp_path, monkeypatch):
    path = saved_book(tmp_path, {"Data": ROWS})
    monkeypatch.setattr(workbook, "MAX_CELLS", 50)
    with pytest.raises(InputError, match="limit of 50 cells"):
        load_reference(path)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/large.xml", bytes(1_000_000))
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MB"):
        load_scan(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="workbook, but is damaged"):
        load_reference(path)


@pytest.mark.parametrize("header", [["Angle;Gain"], []])
@pytest.mark.parametrize("row", ["{}°;-{} dB", "{};({})", "{} deg;({} dB)"])
def test_cells_hold_units_and_brackets(write, header, row):
    path = write(*header, *(row.format(angle, f"{1 - level:.2f}".replace(".", ",")) for angle, level in ROWS))
    assert file_kind(path) == "pattern"
    assert levels_db(path) == pytest.approx(LEVELS_DB)


def test_a_cell_in_another_unit_is_refused(write):
    with pytest.raises(InputError, match="line 3: '-3 dBd' is not in the unit of"):
        load_reference(write("angle,gain (dBi)", "0,1", "90,-3 dBd", "180,-9"))


@pytest.mark.parametrize(("cell", "at"), [("", 9), ("NaN", 0), ("#N/A", 35)])
def test_one_missing_level_is_bridged_with_a_note(write, cell, at):
    path = write("angle,level_db", *(f"{angle},{cell if angle == 10 * at else level}" for angle, level in ROWS))
    notes = []
    assert levels_db(path, on_note=notes.append)[at] == pytest.approx((LEVELS_DB[at - 1] + LEVELS_DB[at - 35]) / 2)
    assert [note.startswith(f"line {at + 2} has no number") for note in notes] == [True]
    assert describe_file(path)["notes"] == notes


@pytest.mark.parametrize(("count", "missing"), [(36, (40, 50)), (19, (0,))])
def test_a_wide_gap_or_the_end_of_a_part_turn_is_not_bridged(write, count, missing):
    path = write("angle,level_db", *(f"{angle},{'' if angle in missing else level}" for angle, level in ROWS[:count]))
    with pytest.raises(InputError, match="a level is missing"):
        load_reference(path)


@pytest.mark.parametrize(("count", "is_noted"), [(24, True), (19, False), (36, False)])
def test_a_table_that_stops_short_of_a_turn_is_noted(write, count, is_noted):
    facts = describe_file(write("angle,level_db", *(f"{angle},{level}" for angle, level in ROWS[:count])))
    assert ("stops at 230°" in "".join(facts.get("notes", ()))) == ("notes" in facts) == is_noted


def test_a_column_for_each_bare_frequency_needs_only_the_unit(write):
    path = write("head,2.4,2.45", *(f"{angle},{level},{level / 2}" for angle, level in ROWS))
    with pytest.raises(InputError, match=r"a column for each frequency.*--frequency-unit"):
        describe_file(path)
    assert describe_file(path, frequency_unit="GHz")["frequencies_hz"] == [2.4e9, 2.45e9]
    assert levels_db(path, 2.45e9, frequency_unit="GHz") == pytest.approx(LEVELS_DB / 2)


def test_a_line_of_settings_is_not_taken_for_a_matrix(write):
    path = write("Steps,10,360", "angle,level_db,count", *(f"{angle},{level},1" for angle, level in ROWS))
    assert levels_db(path) == pytest.approx(LEVELS_DB)


def test_a_matrix_of_theta_and_phi(write):
    facts = describe_file(write("Theta\\Phi,0,90,180", "0,-9,-9,-9", "45,-5,-1,-7", "90,-8,-6,-7"))
    assert (facts["peak_theta_deg"], facts["peak_phi_deg"]) == (45, 90)


def test_an_ffd_counts_its_frequencies_with_freq(write):
    rows = ["1 0 0 0", "0.5 0 0 0"]
    lines = ["0 90 2", "0 0 1", "Freq 2", "Frequency 2.4e9", *rows, "Frequency 2.5e9", *rows]
    assert describe_file(write(*lines))["frequencies_hz"] == [2.4e9, 2.5e9]
    with pytest.raises(InputError, match="1 of 2 frequencies"):
        describe_file(write(*lines[:6]))


@pytest.mark.parametrize("tail", ["1", "1 1 2", "2 1 2", "3 1 2"])
def test_grasp_cuts_give_one_field_in_any_components(write, tail):
    """The antenna is polarised along y, with half the field at 30° from its axis."""
    lines = []
    for mhz in (2400, 2500):
        for phi_deg in (0, 90):
            pair = {"1": (0, 1) if phi_deg == 0 else (1, 0), "2": (1j / 2**0.5, -1j / 2**0.5), "3": (0, 1)}[tail[0]]
            lines += [f"Horn at {mhz}.0 MHz", f"-30 30 3 {phi_deg} {tail}"]
            lines += [" ".join(f"{g * part.real} {g * part.imag}" for part in pair) for g in (0.5, 1, 0.5)]
    path = write(*lines)
    assert describe_file(path)["frequencies_hz"] == [2.4e9, 2.5e9]
    field = load_far_fields(path)[1]
    assert field.e_theta == pytest.approx(np.outer([0.5, 1, 0.5], [0, 1]))
    assert field.e_phi == pytest.approx(np.outer([0.5, 1, 0.5], [1, 0]))
    with pytest.raises(InputError, match="2 rows where the header promises 3"):
        load_far_fields(write(*lines[:-1]))


def test_a_conical_grasp_cut_runs_along_phi(write):
    rows = [f"{10 ** (level / 20)} 0 0 0 9 9" for _, level in ROWS]
    assert levels_db(write("Field data in cuts", "0 10 36 90 1 2 3", *rows), cut="theta=90") == pytest.approx(LEVELS_DB)


@pytest.mark.parametrize("axes", ["Step Axis\t\tScan Axis", "Scan Axis\t\tStep Axis"])
def test_a_chambers_text_with_a_preamble_and_decimal_commas(write, axes):
    preamble = ["Description\t\tTwo fields, Magnitude and Phase", "Step axis\t\t0\t\t180\t\t30", "", ""]
    rows = [
        "\t\t".join(f"{value:.3f}".replace(".", ",") for value in (pol, theta, phi, level_db, 10))
        for pol in (0, 90)
        for theta in (0, 60, 120)
        for phi in (0, 90, 180, 270)
        for level_db in [5 - pol / 6 - abs(theta - 60) / 10 - abs(phi - 90) / 10]
    ]
    path = write(*preamble, f"Pol. Axis\t\t{axes}\t\tMagnitude\t\tPhase", *rows)
    (field,) = load_far_fields(path)
    assert field.e_theta[1, 1] == pytest.approx(10 ** (5 / 20) * np.exp(1j * np.radians(10)))
    assert abs(field.e_phi[1, 1]) == pytest.approx(10 ** (-10 / 20))
    assert f"'{axes[:9]}' is taken as theta" in describe_file(path)["notes"][0]


def test_an_hfss_table_with_a_variation_cell(write):
    def table(*variations):
        rows = [f'"{each}",0,{theta},0.5 0.25,{1 - theta} -1.2' for each in variations for theta in (0, 0.25, 0.5)]
        return write("Variation,Phi(rad),Theta(rad),rEphi(mag ang),rEtheta(mag ang)", *rows)

    path = table("Freq='2.4GHz' w='12mm'", "Freq='2.5GHz' w='12mm'")
    assert describe_file(path)["frequencies_hz"] == [2.4e9, 2.5e9]
    assert load_far_fields(path)[0].e_theta[1, 0] == pytest.approx(0.75 * np.exp(-1.2j))
    with pytest.raises(InputError, match="several values of w"):
        describe_file(table("Freq='2.4GHz' w='12mm'", "Freq='2.5GHz' w='13mm'"))


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["<!DOCTYPE html>", "<html>"], "looks like a web page"),
        (["Dear all", "see you soon"], "no rows of numbers, and starts 'Dear all'"),
        (["-1.5", "-2.5", "-3.5"], "one column of numbers"),
        (["1e9,0.1,0.2", "2e9,0.1,0.3"], "3 columns of numbers from line 1.*freq_hz,s21_re,s21_im"),
    ],
)
def test_an_error_says_what_the_file_looks_like(write, lines, said):
    with pytest.raises(InputError, match=said):
        load_reference(write(*lines))
