import json
from dataclasses import replace

import numpy as np
import pytest

from correction import Caveat, InputError, Mask, Pattern, check_mask, load_mask, write_report
from correction.report.text import describe

TURN = np.arange(0, 360, 5.0)


def cardioid(angles_deg=TURN, **more):
    angles_deg = np.sort(angles_deg % 360)
    field = 0.55 + 0.45 * np.cos(np.radians(angles_deg))
    level_db = 20 * np.log10(field)
    return replace(Pattern(4e9, "auto", 1e9, angles_deg, level_db, field + 0j, level_db), **more)


def verdict(pattern, *limits):
    return check_mask(pattern, Mask.from_json(limits)).to_json()["mask"]


def test_the_worst_margin_and_its_angle_are_found():
    front, back = {"start_deg": -60, "stop_deg": 30, "lower": -3}, {"start_deg": 120, "stop_deg": 200, "upper": -10}
    met, broken = verdict(cardioid(), front), verdict(cardioid(), front, back)
    assert (met["passed"], met["angle_deg"], met["margin_db"]) == (True, 300, pytest.approx(3 + 20 * np.log10(0.775)))
    assert (broken["passed"], broken["angle_deg"]) == (False, 120)
    assert broken["margin_db"] == pytest.approx(-10 - 20 * np.log10(0.325), abs=1e-5)


def test_noise_cannot_pass():
    lost = cardioid(warnings=(Caveat("no_direct_path", ""),))
    assert not verdict(lost, {"start_deg": 0, "stop_deg": 360, "upper": 1})["passed"]


def test_a_limit_between_two_samples_is_still_checked():
    assert not verdict(cardioid(), {"start_deg": 1, "stop_deg": 4, "upper": -1})["passed"]


def test_angles_that_were_not_scanned_cannot_pass():
    part, holed = cardioid(np.arange(-60, 61, 5.0)), cardioid(TURN[abs(TURN - 180) > 10])
    assert verdict(part, {"start_deg": -60, "stop_deg": 60, "upper": 1})["passed"]
    for pattern, start_deg, stop_deg in [(part, -60, 61), (part, 180, 180), (part, 0, 360), (holed, 90, 270)]:
        found = verdict(pattern, {"start_deg": start_deg, "stop_deg": stop_deg, "upper": 1})
        assert not found["passed"]
        assert "no angle between" in found["worst"]
        assert "margin_db" not in found


@pytest.mark.parametrize(
    ("limit", "whole", "part"),
    [
        ({"figure": "beam_deg", "lower": 355, "upper": 365}, True, True),
        ({"figure": "beamwidth_deg", "upper": 100}, False, False),
        ({"figure": "front_to_back_db", "lower": 19}, True, False),
        ({"figure": "side_lobe_db", "upper": -15}, True, False),
    ],
)
def test_figures_are_judged_where_the_scan_shows_them(limit, whole, part):
    assert verdict(cardioid(), limit)["passed"] is whole
    assert verdict(cardioid(np.arange(-90, 91, 5.0)), limit)["passed"] is part


def test_limits_in_dbi_and_by_frequency():
    limit = {"start_deg": 0, "stop_deg": 0, "lower": 5, "unit": "dbi"}
    elsewhere = limit | {"lower": 50, "start_hz": 5e9}
    assert verdict(cardioid(peak_gain_dbi=6.0), limit, elsewhere)["margin_db"] == 1
    with pytest.raises(InputError, match="has no gain"):
        verdict(cardioid(), limit)
    with pytest.raises(InputError, match="no limit at 4 GHz"):
        verdict(cardioid(), elsewhere)


def test_a_mask_reads_the_same_in_each_form(tmp_path):
    limits = [{"start_deg": 90, "stop_deg": 180, "upper": -4.5, "upper_stop": -19, "start_hz": 4e9, "stop_hz": 4e9}]
    for text in (
        json.dumps(limits),
        json.dumps({"limits": limits}, indent=1),
        "frequency_hz,start_deg,stop_deg,upper_db,upper_stop_db\n4e9,90,180,-4.5,-19\n",
        "\ufeffMy mask\r\nAngle (°);Max (dB);Freq (GHz)\r\n90;-4,5;4\r\n\r\n180;-19;4\r\n",
    ):
        (tmp_path / "mask").write_text(text, encoding="utf-8")
        assert load_mask(tmp_path / "mask") == Mask.from_json(limits)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start_deg,stop_deg,upper_db\n300,60,-3\n", "line 2.*-60 to 60"),
        ("start_deg,stop_deg,upper_db,lowr_db\n0,60,-3,-9\n", "lowr_db"),
        ("start_deg,stop_deg,lower_db,upper_db\n0,60,-3,-9\n", "lower is above upper"),
        ("start_deg,stop_deg,upper_db\n0,60,nan\n", "finite"),
        ("start_deg,stop_deg,upper_db\n", "rows"),
        ("angle_deg,upper_db\n0,\n10,\n", "line 2"),
        ("angle_deg,upper_db\n10,1\n0,1\n", "must rise"),
        ('[{"figure": "width", "upper": 3}]', "no figure"),
        ('[{"figure": "ripple_db", "upper": "3"}]', "finite number"),
        ("[" * 100_000, "JSON"),
        ("[]", "list of 1 to"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_mask_is_refused(tmp_path, text, message):
    (tmp_path / "mask").write_text(text)
    with pytest.raises(InputError, match=message):
        load_mask(tmp_path / "mask")


def test_the_summary_and_the_report_show_the_numbers(tmp_path):
    mask = Mask.from_json([{"start_deg": 120, "stop_deg": 240, "upper": -10}])
    patterns = [
        check_mask(cardioid(frequency_hz=hz, peak_gain_dbi=6.3, gain_method="friis", reference_turn_deg=12.5), mask)
        for hz in (4e9, 5e9)
    ]
    assert Pattern.from_json(patterns[0].to_json()).mask == patterns[0].mask
    page = write_report(tmp_path, patterns, [], title="t").read_text()
    summary = "\n".join(describe(patterns[0].to_json()))
    for text, own in ((page, ("−0.24 dB", "Friis")), (summary, ("-0.24 dB", "friis"))):
        assert all(word in text for word in ("FAIL", "139.1", "6.3", "12.5", *own))
    assert page.count("<img") == 4  # each pattern and its mask; two frequencies make no chart
