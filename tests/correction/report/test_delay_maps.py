"""The power-angle-delay maps before and after correction."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from correction import Pattern, correct
from correction.model.band import cut_band
from correction.plots import cut_plots


def maps(scan, **options):
    pattern, figure = Pattern.from_json(correct(scan, 4e9, **options).to_json()), Figure()
    cut_plots.draw_delay_maps(figure, pattern, cut_band(scan, 4e9, pattern.bandwidth_hz))
    return figure.axes[:-1]


def power_db(axes, delay_ns):
    rows = axes.collections[0].get_array()
    return rows[np.abs(np.linspace(*axes.get_ylim(), len(rows)) - delay_ns).argmin()]


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"method": "gate", "gate_ns": (3.3, 11.3)}, "gated"),
        ({"method": "gate-distances", "range_m": 2.19, "echo_path_m": 4.2}, "gated"),
        ({"method": "gate-composite"}, "gated"),
        ({"method": "wavelet"}, "weighted"),
        ({"method": "pencil"}, "fitted path"),
        ({"method": "auto"}, "fitted path"),
    ],
)
def test_the_second_map_keeps_the_direct_path_and_loses_the_echo(room, options, kind):
    before, after = maps(room.scan(), **options)
    assert after.get_title() == f"After correction ({kind})"
    assert power_db(after, 7.3)[0] == pytest.approx(power_db(before, 7.3)[0], abs=0.2)
    assert power_db(after, 15.3).max() < power_db(before, 15.3).max() - 30


def test_a_gate_on_the_echo_shows_the_echo_at_its_own_level(room):
    before, after = maps(room.scan(), method="gate", gate_ns=(12.3, 18.3))
    assert power_db(after, 15.3).max() == pytest.approx(power_db(before, 15.3).max(), abs=0.1)
    assert power_db(after, 7.3).max() < -50


def test_no_correction_has_one_map(room):
    assert [axes.get_title() for axes in maps(room.scan(), method="none")] == ["Before correction"]
