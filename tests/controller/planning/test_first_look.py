"""The points, bands and IF bandwidth that a look at a simulated room leads to."""

from dataclasses import replace

import numpy as np
import pytest

from controller.errors import Refusal
from controller.messages.orders.parsing import parse_order
from controller.planning.capabilities import Capabilities
from controller.planning.first_look import note_look
from controller.planning.validation import plan_order
from controller.results.sweep_choice import with_aliasing_warning, with_target_warning
from controller.settings import Settings
from controller.store import Store, StoredSweep
from correction import correct, load_scan
from firmware_host import Sweep
from tests.support.rooms import make_case, noise

SETTINGS = Settings(
    kit="k",
    vna={"driver": "anritsu", "address": "TCPIP::127.0.0.1::INSTR"},
    tower={"driver": "grbl", "address": "/dev/null"},
)
GIVEN_BAND = {"bandwidth_hz": 1e9, "points": "auto"}


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, create=True) as opened:
        yield opened


@pytest.fixture(scope="module")
def pattern():
    return correct(make_case(2, centre_hz=4e9, span_hz=1e9, points=101, angles_deg=np.arange(0, 360, 15.0)).scan, 4e9)


def order(run="a", **fields):
    return parse_order({"id": run, "action": "scan", "frequencies_hz": [4e9]} | fields)


def plan(store, run="a", **fields):
    return plan_order(order(run, **fields), SETTINGS, store, Capabilities())


def look(band, echoes=(), delay_ns=8, level=1.0, noise_db=-50, quality=0, **vna):
    """`echoes` are pairs of a delay after the direct path, in ns, and a level in dB."""
    hz = np.linspace(band.start_hz, band.stop_hz, band.points)
    s21 = level + sum(10 ** (db / 20) * np.exp(-2e-9j * np.pi * hz * ns) for ns, db in echoes)
    s21 = s21 * np.exp(-2e-9j * np.pi * hz * delay_ns) / (1 + 1j * quality * (hz / 4e9 - 4e9 / hz))
    return Sweep(hz, 0.01 * (s21 + 10 ** (noise_db / 20) * noise(np.random.default_rng(1), hz.shape)), **vna)


def looked(store, room=None, run="a", **fields):
    """The plan after the run's first look."""
    before = plan(store, run, **fields)
    store.add_run(order(run, **fields).model_dump(mode="json", exclude_none=True), before.model_dump(), "queued")
    sweeps = [look(band, **room or {}) for band in before.survey_bands]
    store.add_sweep(run, StoredSweep(0, 1, 0.0, sweeps), "survey")
    note_look(store, run, sweeps)
    store.set_plan(run, (after := plan(store, run, **fields)).model_dump())
    return after


def period_ns(band):
    return 1e9 * (band.points - 1) / (band.stop_hz - band.start_hz)


def test_the_papers_procedure_keeps_its_points_and_takes_no_look(store):
    for fields in ({"bandwidth_hz": 1e9}, {"aperture_m": 0.1}, {"method": "none"}):
        stepped = plan(store, **fields)
        assert (stepped.points, stepped.survey_bands, stepped.second_look_bands) == (201, [], [])


def test_a_quiet_room_needs_half_the_points_but_the_reflection_keeps_them(store):
    chosen = looked(store, bandwidth_hz=1e9, motion="continuous")
    assert (chosen.points, chosen.reflection_bands[0].points) == (101, 201)


@pytest.mark.parametrize("late_ns", [90, 100, 103, 110])
def test_a_late_echo_folds_neither_onto_the_direct_path_nor_just_before_it(store, late_ns):
    (band,) = looked(store, {"echoes": [(late_ns, -12)]}, **GIVEN_BAND).bands
    assert 4 < late_ns % period_ns(band) < period_ns(band) - 20
    assert band.points < 150


@pytest.mark.parametrize("delay_ns", [70, 99, 130])
def test_a_long_cable_does_not_fold_the_direct_path_onto_the_leakage(store, delay_ns):
    (band,) = looked(store, {"delay_ns": delay_ns}).bands
    assert 20 <= delay_ns % period_ns(band) <= period_ns(band) - 7


@pytest.mark.parametrize("room", [{"noise_db": -15}, {"level": 0.0}])
def test_noise_or_a_null_keeps_the_usual_points(store, room):
    assert looked(store, room, **GIVEN_BAND).points >= 201


def test_a_turn_narrows_the_band_only_for_an_antenna_that_does_not_ring(store):
    (flat,), (ringing,) = (looked(store, {"quality": q}, f"q{q}", motion="continuous").bands for q in (0, 20))
    assert (flat.stop_hz - flat.start_hz, flat.points) == (1.5e9, 101)
    assert ringing.stop_hz - ringing.start_hz == 2e9


@pytest.mark.parametrize(
    ("room", "fields", "chosen_hz"),
    [
        ({"if_bandwidth_hz": 100.0, "calibrated": False}, {}, 1e3),
        ({"if_bandwidth_hz": 100.0, "calibrated": False, "noise_db": -25}, {}, None),
        ({"if_bandwidth_hz": 1e4, "calibrated": False, "noise_db": -15}, {}, 1e3),
        ({"if_bandwidth_hz": 100.0, "calibrated": True}, {}, None),
        ({"if_bandwidth_hz": 100.0, "calibrated": None}, {}, None),
        ({"if_bandwidth_hz": 100.0, "calibrated": False}, {"if_bandwidth_hz": 100}, 100),
    ],
)
def test_the_if_bandwidth_follows_the_noise_unless_a_calibration_or_the_order_fixes_it(store, room, fields, chosen_hz):
    assert looked(store, room, **GIVEN_BAND, **fields).stimulus.if_bandwidth_hz == chosen_hz


def test_a_dry_run_remembers_the_last_look(store):
    typical = plan(store, "b", **GIVEN_BAND)
    real = looked(store, {"noise_db": -15}, **GIVEN_BAND)
    expected = plan(store, "b", **GIVEN_BAND)
    assert (typical.basis, expected.basis) == ("typical_room", "last_look")
    assert typical.points < expected.points == real.points
    assert plan(store, "b", frequencies_hz=[8e9], **GIVEN_BAND).points == real.points


@pytest.mark.parametrize("motion", ["step", "continuous"])
def test_a_looser_target_is_quicker(store, motion):
    plans = [looked(store, run=f"t{-db}", target_error_db=db, motion=motion) for db in (-20, -30, -40)]
    times_s = [each.duration_s(SETTINGS) for each in plans]
    assert times_s[0] < times_s[1] < times_s[2]


def test_a_target_leaves_alone_what_the_order_fixes(store):
    fixed = plan(store, target_error_db=-20, step_deg=5, points=151, bandwidth_hz=1.5e9)
    assert (fixed.step_deg, fixed.points, fixed.bandwidths_hz) == (5, 151, [1.5e9])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"points": "few"}, "points: give a whole number"),
        ({"points": 20}, "points: give a whole number"),
        ({"points": "auto", "action": "through"}, "points: auto is for"),
        ({"target_error_db": 30}, "target_error_db"),
        ({"target_error_db": -30, "method": "pencil"}, "target_error_db: only a scan"),
    ],
)
def test_bad_fields_are_refused(fields, words):
    with pytest.raises(Refusal, match=words):
        order(**fields)


@pytest.mark.parametrize(("late_ns", "warned"), [(100, True), (60, False)])
def test_an_echo_that_only_the_second_look_shows_is_warned_of_if_it_folds(store, pattern, late_ns, warned):
    chosen = looked(store, **GIVEN_BAND)
    far_side = [look(band, [(late_ns, -10)], level=0.2) for band in chosen.second_look_bands]
    store.add_sweep("a", StoredSweep(1, 2, 210.0, far_side), "survey")
    codes = [each.code for each in with_aliasing_warning(pattern, store, store.run("a")).warnings]
    assert ("echoes_may_alias" in codes) == warned


def test_two_looks_at_the_real_vivaldi_raise_no_false_alarm(store, pattern, shared):
    """Together they show a faint arrival before the direct path, which must not be taken for it."""
    recorded, fields = load_scan(shared / "data/office/vivaldi.npz"), GIVEN_BAND | {"frequencies_hz": [8e9]}
    near = np.abs(recorded.frequency_hz - 8e9) <= 0.5e9
    store.add_run(order(**fields).model_dump(mode="json"), plan(store, **fields).model_dump(), "queued")
    for index, at in enumerate((0, 42)):
        sweep = Sweep(recorded.frequency_hz[near], recorded.s21[at, near])
        store.add_sweep("a", StoredSweep(index, 2, 5.0 * at, [sweep]), "survey")
    pattern = replace(pattern, frequency_hz=8e9)
    assert with_aliasing_warning(pattern, store, store.run("a")).warnings == pattern.warnings


def test_a_missed_target_is_warned_of(pattern):
    assert with_target_warning(pattern, -20).warnings == pattern.warnings
    assert with_target_warning(pattern, -60).warnings[-1].code == "target_missed"
