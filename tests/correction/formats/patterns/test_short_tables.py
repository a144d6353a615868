"""Tables with two angles that are cut off at the end of a line. The numbers are invented."""

import pytest

from correction import describe_file


def warnings_of(saved, lines):
    return [note for note in describe_file(saved("\n".join(lines) + "\n")).get("notes", ()) if "cut short" in note]


@pytest.mark.parametrize("mark", ["\t\t", ","])
@pytest.mark.parametrize(("rows", "axes"), [(112, []), (56, ["Pol. Axis"]), (32, ["Step Axis", "Pol. Axis"])])
def test_rows_are_held_to_the_ranges_above_the_header(saved, mark, rows, axes):
    head = ["Pol. axis|0|90|90|30", "Step axis|0|180|30|30", "Scan axis|0|360|45|30", ""]
    head.append("Pol. Axis|Step Axis|Scan Axis|Magnitude|Phase")
    body = [f"{pol}|{t}|{p}|{-t / 10}|10" for pol in (0, 90) for t in range(0, 181, 30) for p in range(0, 360, 45)]
    notes = warnings_of(saved, [line.replace("|", mark) for line in head + body[:rows]])
    assert [note.split("'")[1] for note in notes] == axes


@pytest.mark.parametrize(
    ("thetas", "phis", "stop"),
    [
        (range(0, 181, 30), (0, 45), "phi 45°"),
        (range(0, 181, 30), range(0, 271, 45), "phi 270°"),
        (range(0, 181, 30), range(0, 360, 45), None),
        (range(0, 181, 30), (0, 90), None),
        (range(-180, 181, 30), range(0, 180, 45), None),
    ],
)
def test_a_grid_that_stops_short_of_a_sphere_is_noted(saved, thetas, phis, stop):
    notes = warnings_of(saved, ["Phi,Theta,Gain (dB)", *(f"{p},{t},{-abs(t) / 10}" for p in phis for t in thetas)])
    assert [note.split(" on line")[0] for note in notes] == ([f"it stops at {stop}"] if stop else [])


@pytest.mark.parametrize(("last_deg", "count"), [(60, 1), (90, 0), (120, 1), (180, 0)])
def test_theta_may_stop_at_the_horizon(saved, last_deg, count):
    rows = [f"{p},{t},{-t / 10}" for t in range(0, last_deg + 1, 30) for p in range(0, 360, 45)]
    assert len(warnings_of(saved, ["Phi,Theta,Gain (dB)", *rows])) == count


def test_a_last_frequency_with_fewer_rows_is_noted(saved):
    rows = [f"{f},{p},{t},{-t / 10}" for f in (2, 3) for p in range(0, 360, 45) for t in range(0, 181, 30)]
    (note,) = warnings_of(saved, ["Freq (GHz),Phi,Theta,Gain (dB)", *rows[:-14]])
    assert "after 42 rows" in note
