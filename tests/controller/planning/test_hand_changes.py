from itertools import pairwise

import pytest

from controller.errors import Refusal
from controller.messages.orders.parsing import parse_order
from controller.planning.capabilities import Capabilities
from controller.planning.plan import Plan, make_plan
from controller.settings import Settings

HAND = {"driver": "manual"}
ROLL, POLARISER = {"address": "roll"}, {"address": "polariser"}


def plan(action, tables, **fields):
    settings = Settings.model_validate({"kit": "a", "vna": {"address": "x"}, "tower": {"address": "t"}} | tables)
    order = parse_order({"id": "a", "action": action, "frequencies_hz": [2e9], "step_deg": 15} | fields)
    return Plan.model_validate(make_plan(order, settings, Capabilities()).model_dump())


def visits(made, tables):
    """How often a person is needed after the start, and how many different sweeps are taken."""
    stops = [made.stop(n) for n in range(made.count)]
    by_hand = [(s.placing, [s.positions_deg[name] for name in tables if tables[name] == HAND]) for s in stops]
    return sum(a != b for a, b in pairwise(by_hand)), len(set(map(str, stops)))


@pytest.mark.parametrize(
    ("tables", "changes"),
    [
        ({}, 5),
        ({"roll_tower": HAND, "polariser_tower": HAND}, 5),
        ({"roll_tower": ROLL, "polariser_tower": POLARISER}, 1),
        ({"roll_tower": ROLL, "sphere": {"mount": "elevation", "second_port": 3}}, 2),
        ({"tower": HAND, "sphere": {"second_port": 3}}, 3 * 24 - 1),
    ],
)
def test_three_cuts_need_a_person_as_seldom_as_the_kit_allows(tables, changes):
    made = plan("cuts", tables)
    assert visits(made, tables) == (changes, 6 * 24)
    assert {made.stop(n).placing for n in made.route.drift_indices} == {made.stop(made.count - 1).placing}


@pytest.mark.parametrize(
    ("tables", "changes"),
    [
        ({"roll_tower": HAND, "polariser_tower": HAND}, 2 * 12 - 1),
        ({"roll_tower": HAND, "polariser_tower": POLARISER}, 12 - 1),
        ({"roll_tower": ROLL, "polariser_tower": HAND}, 1),
    ],
)
def test_so_does_a_sphere(tables, changes):
    made = plan("sphere", tables)
    assert visits(made, tables) == (changes, made.count)


@pytest.mark.parametrize(
    ("tables", "fields", "words"),
    [
        ({"tower": {"address": "t", "max_deg": 180}}, {}, "need a full turn"),
        ({}, {"step_deg": 12}, "must divide 90"),
        ({}, {"method": "pencil"}, "for three cuts, use one of auto, gate, none"),
        ({}, {"whole_band": True}, "not three cuts"),
    ],
)
def test_refusals_name_the_fix(tables, fields, words):
    with pytest.raises(Refusal, match=words):
        plan("cuts", tables, **fields)
