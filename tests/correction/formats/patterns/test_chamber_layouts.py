"""Layouts that chambers and solvers write with no ordinary header. The numbers are invented."""

from pathlib import Path

import numpy as np
import pytest

import correction
from correction.model.errors import InputError


def saved(tmp_path: Path, lines: list[str], encoding: str = "utf-8") -> Path:
    path = tmp_path / "pattern.txt"
    path.write_text("\r\n".join(lines) + "\r\n", encoding)
    return path


def matrix(frequency_mhz: int, peak: tuple[int, int]) -> list[str]:
    thetas = range(0, 181, 30)
    rows = [f",,{phi}," + ",".join("-3" if (t, phi) == peak else "-23" for t in thetas) for phi in range(0, 360, 90)]
    top = f",{frequency_mhz},Theta Angle  (degree)," + ",".join(map(str, thetas))
    return [top, ",,Phi Angle  (degree)" + ",Power  (dBm)" * len(thetas), *rows, ",,,,"]


def traces() -> list[str]:
    lines = []
    for name, peak_deg, peak_db in (("Co-pol.", 30, 9), ("Cross-pol.", -60, -11)):
        for count, angle in enumerate(range(-90, 91, 30), 1):
            lines.append(f"{name}\t{count}\t{angle:.3f}\t{peak_db - abs(angle - peak_deg) / 5:.3f}")
        lines += [f"{name}\t8\t \t ", f"{name}\t9\t \t "]
    return lines


def test_matrices_keep_their_axes_and_frequencies(tmp_path: Path) -> None:
    lines = ["Polarization,,", "Total,Frequency  (MHz),,", *matrix(900, (60, 90)), *matrix(1800, (120, 90))]
    path = saved(tmp_path, lines)
    facts = correction.describe_file(path)
    assert (facts["frequencies_hz"], facts["peak_theta_deg"], facts["peak_phi_deg"]) == ([9e8, 1.8e9], 60, 90)
    cuts = correction.load_reference(path, cut="phi=90").cuts
    assert [cut.angles_deg[cut.magnitude.argmax()] for cut in cuts] == [60, 120]
    assert cuts[0].magnitude.min() == pytest.approx(0.1)


def test_matrices_of_two_polarisations_stay_apart(tmp_path: Path) -> None:
    lines = ["Theta,Frequency  (MHz)", *matrix(900, (60, 0)), "Phi,Frequency  (MHz)", *matrix(900, (150, 0))]
    for polarisation, peak_deg in (("theta", 60), ("phi", 150)):
        (cut,) = correction.load_reference(saved(tmp_path, lines), cut="phi=0", polarisation=polarisation).cuts
        assert cut.angles_deg[cut.magnitude.argmax()] == peak_deg


def test_a_frequency_with_no_total_is_pointed_out(tmp_path: Path) -> None:
    lines = ["Total,Frequency  (MHz)", *matrix(900, (60, 0)), "Phi,Frequency  (MHz)", *matrix(950, (150, 0))]
    (note,) = correction.describe_file(saved(tmp_path, lines))["notes"]
    assert "950 MHz it holds only part" in note


def test_a_repeated_matrix_is_refused(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="repeats a polarisation"):
        correction.describe_file(saved(tmp_path, ["Total,Frequency  (MHz)", *matrix(900, (60, 0)) * 2]))


@pytest.mark.parametrize(("polarisation", "peak_deg"), [("co", 30), ("cross", 300)])
def test_named_traces_leave_out_the_counter_and_padding(tmp_path: Path, polarisation: str, peak_deg: int) -> None:
    (cut,) = correction.load_reference(saved(tmp_path, traces(), "utf-16"), polarisation=polarisation).cuts
    assert len(cut.angles_deg) == 7
    assert cut.angles_deg[cut.magnitude.argmax()] % 360 == peak_deg


def test_a_named_trace_that_is_cut_short_is_refused(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="other angles"):
        correction.describe_file(saved(tmp_path, traces()[:-4]))


def test_rows_copied_out_of_nec_output(tmp_path: Path) -> None:
    lines = [
        f"  80.00 {phi:7.2f} -999.99 {db:7.2f} {db:7.2f} 0.0000 90.00 LINEAR 0.0E+00 0.00 {10 ** (db / 20):.4E} 10.00"
        for phi, db in ((0, -4), (90, 6), (180, -4), (270, -14))
    ]
    facts = correction.describe_file(saved(tmp_path, lines))
    assert (facts["peak_db"], facts["peak_theta_deg"], facts["peak_phi_deg"]) == (pytest.approx(6), 80, 90)


def test_a_cst_curve_that_names_its_port(tmp_path: Path) -> None:
    head = ["#Parameters = {w=3; l=45}", '#"Theta / deg"\t"Phi=90.0 Abs (Port2, 3.5 GHz) []"', "#" + "-" * 30]
    rows = [f"{theta:.4f}\t{8 - abs(theta - 30) / 10:.4f}" for theta in range(-180, 180, 30)]
    path = saved(tmp_path, head + rows)
    (cut,) = correction.load_reference(path, cut="phi=90").cuts
    assert correction.file_kind(path) == "pattern"
    assert (cut.frequency_hz, cut.angles_deg[cut.magnitude.argmax()]) == (3.5e9, 30)
    assert 20 * np.log10(cut.magnitude.min()) == pytest.approx(-21)


@pytest.mark.parametrize(("unit", "per_deg"), [("radians", np.pi / 180), ("degrees", 1)])
def test_rows_of_frequency_and_phi_under_a_list_of_theta(tmp_path: Path, unit: str, per_deg: float) -> None:
    thetas = range(-180, 181, 45)
    lines = ["3,,", "Freqency,Phi,E Total. dB=" + ",".join(f"{theta * per_deg:.10f}" for theta in thetas)]
    for frequency_hz, peak in ((9e8, (45, 90)), (1e9, (-90, 90))):
        for phi in (0, 45, 90, 135):
            levels = ["2" if (theta, phi) == peak else "-8" for theta in thetas]
            lines.append(",".join([f"{frequency_hz:.0f}", f"{phi * per_deg:.10f}", *levels]))
    path = saved(tmp_path, lines)
    cuts = correction.load_reference(path, cut="phi=90").cuts
    assert [cut.angles_deg[cut.magnitude.argmax()] % 360 for cut in cuts] == pytest.approx([45, 270])
    assert unit in str(correction.describe_file(path)["notes"])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["angle_deg,level_db", "0,-1", "10,-2", "20,-3", ",-4", ",-5"], "line 5: the angle is missing"),
        (["Name,Gain (dBi),Pattern,Pattern Electrical Tilt (°)", "A,9,2 0 0 360,0", "B,8,2 0 0 360,2"], "of antennas"),
    ],
)
def test_a_table_that_is_no_pattern_says_why(tmp_path: Path, lines: list[str], message: str) -> None:
    with pytest.raises(InputError, match=message):
        correction.load_reference(saved(tmp_path, lines))


@pytest.mark.parametrize("shape", [(37,), (8, 5, 3)])
def test_levels_with_no_angles_are_not_sent_to_an_option(tmp_path: Path, shape: tuple[int, ...]) -> None:
    np.savez(tmp_path / "levels.npz", D=np.full(shape, -3.0))
    with pytest.raises(InputError, match="nothing says which angle"):
        correction.describe_file(tmp_path / "levels.npz")


def test_one_two_port_file_among_one_port_transmissions_is_skipped(tmp_path: Path) -> None:
    for angle in (0, 90, 180, 270):
        (tmp_path / f"{angle}.S1P").write_text("! Params: S21\n# GHz S RI R 50\n2 0.25 0\n3 0.25 0\n")
    (tmp_path / "0.S2P").write_text("# GHz S RI R 50\n2 0 0 0.5 0 0.5 0 0 0\n3 0 0 0.5 0 0.5 0 0 0\n")
    notes: list[str] = []
    assert correction.load_scan(tmp_path, on_note=notes.append).s21.tolist() == [[0.25, 0.25]] * 4
    assert "0.S2P" in " ".join(notes)
