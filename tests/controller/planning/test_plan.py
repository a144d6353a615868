import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import Refusal
from controller.messages.orders.parsing import parse_order
from controller.planning.capabilities import Capabilities
from controller.planning.plan import make_plan
from controller.planning.validation import plan_order
from controller.settings import Settings
from controller.store import Store


def plan(tower=None, limits=None, **fields):
    settings = Settings(
        kit="k",
        vna={"driver": "anritsu", "address": "TCPIP::127.0.0.1::INSTR"},
        tower={"driver": "grbl", "address": "/dev/null", **(tower or {})},
        limits=limits or {},
    )
    axis = (settings.tower.min_deg, settings.tower.max_deg, 0, 0.05)
    capabilities = Capabilities(min_hz=5e3, max_hz=20e9, max_points=4001, towers={"tower": axis})
    return make_plan(
        parse_order({"id": "a", "action": "scan", "frequencies_hz": [4e9]} | fields), settings, capabilities
    )


def test_the_aperture_sets_the_bandwidth():
    assert plan(aperture_m=0.1).bandwidths_hz == pytest.approx([1e9], rel=0.01)


def test_a_chosen_bandwidth_shrinks_to_the_allowed_band():
    (band,) = plan(limits={"allowed_bands": [["3.8GHz", "5GHz"]]}).bands
    assert (band.start_hz, band.stop_hz) == (3.8e9, 4.2e9)


def test_overlapping_bands_are_swept_once():
    (band,) = plan(frequencies_hz=[4e9, 6e9, 8e9, 10e9], bandwidth_hz=3e9).bands
    assert (band.start_hz, band.stop_hz, band.points) == (2.5e9, 11.5e9, 601)


@given(st.floats(-400, 0), st.floats(0.5, 120), st.floats(-360, 360))
def test_a_full_turn_stays_within_the_travel(min_deg, step_deg, start_deg):
    tower = {"min_deg": min_deg, "max_deg": min_deg + 360}
    positions_deg = plan(tower, step_deg=step_deg, start_deg=start_deg).positions_deg
    assert positions_deg == sorted(set(positions_deg))
    assert min_deg <= positions_deg[0]
    assert positions_deg[-1] <= min_deg + 360
    assert len(positions_deg) * step_deg == pytest.approx(360, abs=step_deg)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"frequencies_hz": [4]}, "frequencies_hz: 4 Hz is outside the VNA's range.*for 4 GHz write 4e"),
        ({"frequencies_hz": [19.9e9], "bandwidth_hz": 1e9}, "bandwidth_hz: .*at most 2e"),
        ({"limits": {"allowed_bands": [["2GHz", "3GHz"]]}}, "outside the kit's allowed bands"),
        ({"step_deg": 0.01}, "step_deg: .*finer than the motor's"),
        ({"step_deg": 0.05, "points": 4001}, "too large"),
        ({"points": 5001}, "points: the VNA sweeps at most 4,001"),
        ({"tower": {"max_deg": 180}}, "185° is beyond the tower's travel"),
    ],
)
def test_what_the_kit_cannot_do_is_refused(fields, message):
    with pytest.raises(Refusal, match=message):
        plan(**fields)


@pytest.mark.parametrize(("action", "count"), [("align", 7), ("survey", 3)])
def test_aligning_and_surveying_make_do_with_a_short_travel(action, count):
    positions_deg = plan({"min_deg": -60, "max_deg": 60}, action=action).positions_deg
    assert (positions_deg[0], positions_deg[-1], len(positions_deg)) == (-60, 60, count)


@pytest.mark.parametrize(
    ("fields", "span_hz"),
    [({}, 2e9), ({"frequencies_hz": [868e6]}, 868e6), ({"method": "wavelet"}, 1e9), ({"bandwidth_hz": 5e8}, 5e8)],
)
def test_auto_gets_a_wide_band_unless_one_is_ordered(tmp_path, fields, span_hz):
    settings = Settings(kit="k", vna={"address": "TCPIP::127.0.0.1::INSTR"}, tower={"address": "/dev/null"})
    order = parse_order({"id": "a", "action": "scan", "frequencies_hz": [4e9]} | fields)
    with Store(tmp_path, create=True) as store:
        (band,) = plan_order(order, settings, store, Capabilities()).bands
    assert band.stop_hz - band.start_hz == span_hz


@pytest.mark.parametrize(("method", "start_hz"), [("auto", 1.45e9), ("wavelet", 1.95e9)])
def test_the_end_of_the_vnas_range_shortens_only_one_side_of_autos_band(tmp_path, method, start_hz):
    settings = Settings(kit="k", vna={"address": "TCPIP::127.0.0.1::INSTR"}, tower={"address": "/dev/null"})
    order = parse_order({"id": "a", "action": "scan", "frequencies_hz": [2.45e9], "method": method})
    with Store(tmp_path, create=True) as store:
        (band,) = plan_order(order, settings, store, Capabilities(max_hz=2.95e9)).bands
    step_hz = (band.stop_hz - band.start_hz) / (band.points - 1)
    assert (band.start_hz, band.stop_hz) == pytest.approx((start_hz, 2.95e9), abs=2 * step_hz)
    assert band.stop_hz <= 2.95e9
    steps_below = (2.45e9 - band.start_hz) / step_hz
    assert steps_below == pytest.approx(round(steps_below), abs=1e-3)
