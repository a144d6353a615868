"""Any bytes give an order or a clear refusal. QUIETZONE_EXAMPLES=20000 makes a longer search."""

import copy
import json
import os
import subprocess
import sys
import time
import tracemalloc

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controller.errors import Refusal
from controller.messages.orders import ORDERS
from controller.messages.orders.fields import Gain, MaskLimit
from controller.messages.orders.parsing import MAX_ORDER_BYTES, parse_order, read_json
from controller.messages.published import encode

SEARCH = settings(max_examples=int(os.environ.get("QUIETZONE_EXAMPLES", 150)), suppress_health_check=list(HealthCheck))
MAX_CPU_S, MAX_PYTHON_BYTES = 10, 40e6  # far above what any order needs: they catch a runaway
CUT = {"frequency_hz": 4e9, "angles_deg": [0, 180], "level_db": [0, -9]}
SCAN = {"action": "scan", "frequencies_hz": [4e9]}
FRIIS = {"method": "friis", "probe_gain_dbi": [[2e9, 6], [5e9, 7]], "cable_loss_db": 3}
VALID = [
    {"id": "a"} | fields
    for fields in (
        SCAN | {"note": "n", "start_at": "2030-01-31T02:00:00+01:00", "expires_at": "2031-01-01T00:00:00Z"},
        SCAN | {"reference": [CUT], "gain": FRIIS, "range_m": 2, "step_deg": 5, "stop_deg": 90, "repeat_s": 60},
        SCAN | {"mask": [{"start_deg": 0, "stop_deg": 9, "upper": 0}], "method": "gate", "gate_ns": [1, 2]},
        SCAN | {"action": "sphere", "step_deg": 10, "cuts_phi_deg": [0], "max_theta_deg": 90},
        SCAN | {"action": "calibrate", "reference": [CUT]},
        *(SCAN | {"action": action} for action in ("cuts", "survey", "align", "through")),
        *({"action": action, "run": "r"} for action in ("correct", "abort", "resume", "result", "delete")),
        {"action": "label", "run": "r", "title": "t"},
        *({"action": action} for action in ("pause", "home", "zero", "status", "runs", "inventory")),
        {"action": "jog", "by_deg": 1, "tower": "tower"},
        *({"action": action, "prompt": "p"} for action in ("confirm", "redo")),
        {"action": "auto_advance"},
        {"action": "level", "frequency_hz": 4e9},
        {"action": "sweeps", "run": "r", "indices": [0]},
        {"action": "pieces", "run": "r", "mark": "m", "names": ["run"]},
    )
]
EDGES = [0, -1, 5e-324, 1e308, 2**63, 10**400, "", "auto", "\ud800", "\0\n", "x" * 5000, "9999-12-31T23:59:59-23:59"]
EDGES += ["0001-01-01T00:00:00+23:59", *ORDERS]
scalars = st.sampled_from(EDGES) | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner), max_leaves=4
)


def places(item):
    """Each container in an order, with each of its keys."""
    for key in item if isinstance(item, dict) else range(len(item)) if isinstance(item, list) else ():
        yield item, key
        yield from places(item[key])


@st.composite
def altered_orders(draw):
    order = copy.deepcopy(draw(st.sampled_from(VALID)))
    names = [*ORDERS[order["action"]].model_fields, "\udc00"]
    for _ in range(draw(st.integers(1, 2))):
        parent, key = draw(st.sampled_from(list(places(order))))
        if isinstance(parent, dict) and draw(st.booleans()):
            key = draw(st.sampled_from(names if parent is order else [*Gain.model_fields, *MaskLimit.model_fields]))
        parent[key] = draw(scalars | values)
    return json.dumps(order).encode()


@st.composite
def damaged_orders(draw):
    payload = json.dumps(draw(st.sampled_from(VALID))).encode()
    start = draw(st.integers(0, len(payload)))
    piece = draw(st.binary(max_size=3) | st.sampled_from([b"[", b'{"a":', b"9", b'"",', b"\xed\xa0\x80", b"\\"]))
    return payload[:start] + piece * draw(st.sampled_from([1, 1, 5000])) + payload[start + draw(st.integers(0, 3)) :]


def read(payload):
    return parse_order(read_json(payload))


def test_the_search_starts_from_a_valid_order_of_every_kind():
    assert {read(json.dumps(order).encode()).action for order in VALID} == set(ORDERS)


@SEARCH
@given(altered_orders() | damaged_orders())
def test_any_input_gives_an_order_that_can_be_stored_or_a_clear_refusal(payload):
    began_s = time.thread_time()
    tracemalloc.start()
    try:
        order = read(payload)
    except Refusal as refusal:
        assert str(refusal).isprintable()
        assert 10 < len(str(refusal)) < 2500
    else:
        assert read(encode(order.model_dump(mode="json", exclude_unset=True))) == order
        assert order.expired in (True, False)
    finally:
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak_bytes < MAX_PYTHON_BYTES
    assert time.thread_time() - began_s < MAX_CPU_S


def test_a_lone_surrogate_is_refused_by_the_name_of_its_field():
    for order in copy.deepcopy(VALID):
        for parent, key in list(places(order)):
            if isinstance(text := parent[key], str) and key != "action":
                parent[key] = "a\ud800"
                with pytest.raises(Refusal, match=rf"^\S*{key}: .*surrogate"):
                    read(json.dumps(order).encode())
                parent[key] = text
    assert read(json.dumps(VALID[0] | {"note": "📡"}).encode()).note == "📡"


PEAK_MEMORY = """
import pathlib, sys
from controller.errors import Refusal
from controller.messages.orders.parsing import parse_order, read_json
for path in sys.argv[1:]:
    try:
        parse_order(read_json(pathlib.Path(path).read_bytes()))
    except Refusal:
        print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_largest_wrong_orders_are_refused_in_under_150_mb(tmp_path):
    """In a process of its own, since tracemalloc cannot see what pydantic's core takes."""
    texts = [""] * 36_000
    orders = {
        "text": {"action": "calibrate", "reference": [CUT | {"angles_deg": texts, "level_db": texts}] * 6},
        "keys": SCAN | {f"{number:x}": 0 for number in range(140_000)},
        "objects": {"action": "calibrate", "reference": [{}] * 490_000},
        "lists": {"action": "calibrate", "note": [[[[]]]] * 210_000},
        "words": {"action": "calibrate", "note": ["ab"] * 290_000},
        "numbers": {"action": "calibrate", "note": [0.1] * 370_000},
        "nulls": {"action": "calibrate", "reference": [CUT | {"level_db": [None] * 36_000}] * 8},
        "table": SCAN | {"gain": FRIIS | {"probe_gain_dbi": [[float("nan")] * 2] * 49_000}},
    }
    for name, order in orders.items():
        assert (tmp_path / name).write_text(json.dumps(order, separators=(",", ":"))) < MAX_ORDER_BYTES
    command = [sys.executable, "-c", PEAK_MEMORY, *(tmp_path / name for name in orders)]
    peaks_kb = dict(zip(orders, map(int, subprocess.check_output(command).split()), strict=True))
    assert max(peaks_kb.values()) < 150_000, peaks_kb
