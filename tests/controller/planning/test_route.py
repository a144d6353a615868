from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import Refusal
from controller.messages.orders.parsing import parse_order
from controller.planning.capabilities import Capabilities
from controller.planning.plan import make_plan
from controller.settings import Settings
from correction.model.sphere import Sphere


def plan(tower=None, roll=None, sphere=None, without=(), **fields):
    towers = {"tower": tower, "roll_tower": roll, "polariser_tower": None}
    tables = {name: {"address": name, **(limits or {})} for name, limits in towers.items() if name not in without}
    settings = Settings.model_validate({"kit": "a", "vna": {"address": "x"}, "sphere": sphere or {}, **tables})
    order = parse_order({"id": "a", "action": "sphere", "frequencies_hz": [2e9], "step_deg": 30, **fields})
    return make_plan(order, settings, Capabilities()), settings


def travel(low_deg, span_deg):
    return {"min_deg": low_deg, "max_deg": low_deg + span_deg}


@given(
    st.sampled_from(
        [(0, 360, 0, 360), (0, 180, -180, 360), (-180, 180, 0, 360), (-180, 360, -90, 180), (10, 360, 7, 180)]
    ),
    st.sampled_from([15, 30, 45]),
    st.sampled_from([90, 180]),
    st.sampled_from([None, 3]),
)
def test_a_route_fills_the_grid_within_the_travel(limits, step_deg, max_theta_deg, second_port):
    made, settings = plan(
        travel(*limits[:2]),
        travel(*limits[2:]),
        {"second_port": second_port},
        step_deg=step_deg,
        max_theta_deg=max_theta_deg,
    )
    for name, tower in settings.towers.items():
        assert all(tower.min_deg <= made.stop(n).positions_deg.get(name, 0) <= tower.max_deg for n in range(made.count))
    theta_deg, phi_deg = np.array([made.route.direction_deg(n) for n in range(made.count)]).T
    along_phi = np.array([point[2] == "phi" for point in made.route.points])
    theta, phi = np.radians([theta_deg, phi_deg])
    x_dipole = np.where(along_phi, -np.sin(phi), np.cos(theta) * np.cos(phi))[:, None] + 0j
    sphere = Sphere.from_points([2e9], theta_deg, phi_deg, along_phi, x_dipole)
    assert sphere.theta_deg.tolist() == list(range(0, max_theta_deg + 1, step_deg))
    assert sphere.phi_deg.tolist() == list(range(0, 360, step_deg))
    assert np.allclose(sphere.s21_phi[..., 0], -np.sin(np.radians(sphere.phi_deg)))
    assert made.count <= sphere.s21_phi.size * 2


@pytest.mark.parametrize("second_port", [None, 3])
def test_no_tower_moves_more_than_a_step_at_a_time(second_port):
    made, _ = plan(sphere={"second_port": second_port}, step_deg=10)
    moves = [np.abs(np.subtract(a[:2], b[:2])) for a, b in pairwise(made.route.points)]
    assert np.sum(moves, axis=1).max() == 10
    switches = sum(a[2] != b[2] for a, b in pairwise(made.route.points))
    assert switches == (made.count / 2 if second_port else made.count / made.route.row)


@pytest.mark.parametrize("method", ["none", "deconvolution"])
def test_a_sphere_for_deconvolution_sees_the_room_one_way_if_the_travel_allows(method):
    fields = {"method": method} | ({"known": "b", "known_free": "c"} if method != "none" else {})
    made, _ = plan(**fields)
    assert {theta for theta, _ in made.directions_deg} == set(range(0, 181, 30))
    assert not made.route.two_sided
    assert plan(roll=travel(-90, 180), **fields)[0].route.two_sided


def test_chosen_cuts_go_all_the_way_round():
    made, _ = plan(cuts_phi_deg=[0, 90, 180])
    assert made.directions_deg == {(theta, phi) for theta in range(0, 360, 30) for phi in (0, 90)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"without": ["roll_tower"]}, "second axis"),
        ({"without": ["polariser_tower"]}, "two polarisations"),
        ({"tower": travel(0, 180), "roll": travel(0, 180)}, "cannot reach"),
        ({"step_deg": 7}, "divide 180"),
        ({"step_deg": 0.5}, "over 30,000 sweeps"),
        ({"method": "wavelet"}, "choose from auto"),
        ({"cuts_phi_deg": [0], "far_field": True}, "full grid"),
    ],
)
def test_what_cannot_be_measured_is_refused(options, message):
    with pytest.raises(Refusal, match=message):
        plan(**options)
