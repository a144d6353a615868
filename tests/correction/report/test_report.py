import base64
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from correction import Calibration, Caveat, InputError, Pattern, correct, load_reference, write_report
from correction.model.band import cut_band
from correction.plots import cut_plots
from correction.report import content


def pictures(path):
    return [base64.b64decode(each) for each in re.findall(r'src="data:image/png;base64,([^"]+)"', path.read_text())]


def test_the_report_is_self_contained_and_keeps_text_as_text(room, tmp_path):
    scan, text = room.scan(), r"<b>$\oops{$</b>"
    pattern = Pattern.from_json(correct(scan, 4e9, reference=room.reference()).to_json())
    pattern = replace(pattern, warnings=(Caveat("odd", text),))
    path = write_report(tmp_path / "new", [pattern], [scan], title=text, details={text: text})
    html = path.read_text()
    assert "<b>" not in html
    assert html.count("&lt;b&gt;") == 6  # the title, the detail and the warning, twice each
    assert not re.search(r'(src|href)="(?!data:|#)', html)
    assert len(pictures(path)) == 2  # the pattern and the delay maps
    assert all(each.startswith(b"\x89PNG") for each in [*pictures(path), path.with_suffix(".png").read_bytes()])
    table = load_reference(path.with_suffix(".csv"))
    np.testing.assert_allclose(table.level_db(4e9, pattern.angles_deg), pattern.level_db, atol=1e-3)


def test_many_frequencies_are_all_tabled_and_some_plotted(room, tmp_path, monkeypatch):
    monkeypatch.setattr(content, "MAX_PLOTTED", 2)
    scan = room.scan(angles_deg=[10])
    patterns = [correct(scan, each, method="none") for each in (3.5e9, 3.9e9, 4e9)]
    path = write_report(tmp_path, patterns, [scan], title="Three")
    assert path.read_text().count("Plot: The pattern at") == 2
    assert load_reference(path.with_suffix(".csv")).frequencies_hz == (3.5e9, 3.9e9, 4e9)
    with pytest.raises(InputError, match="at least one"):
        write_report(tmp_path, [], [], title="None")


def test_the_plots_show_each_curve_and_the_gate(room):
    scan = room.scan(207.3, angles_deg=np.arange(-90, 91, 5))
    pattern = correct(scan, 4e9, method="gate", calibration=Calibration(205, 212), reference=room.reference())
    pattern = replace(pattern, low_db=pattern.level_db - 1, high_db=pattern.level_db + 1)
    figure = Figure()
    polar = figure.add_subplot(131, polar=True)
    cut_plots.draw_polar(polar, pattern)
    cut_plots.draw_delay_maps(figure, pattern, cut_band(scan, 4e9, None))
    delay_map = figure.axes[1]
    assert polar.get_legend_handles_labels()[1] == ["Raw", "Corrected", "Reference", "95 % band"]
    np.testing.assert_allclose(np.degrees(polar.lines[1].get_xdata()), scan.angle_deg, atol=1e-9)
    assert [line.get_ydata()[0] for line in delay_map.lines] == [205, 212]
    power_db = delay_map.collections[0].get_array()
    delays_ns = np.linspace(*delay_map.get_ylim(), len(power_db))
    assert delays_ns[power_db.max(axis=1).argmax()] == pytest.approx(207.3, abs=0.2)
