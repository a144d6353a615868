from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from controller.acquisition.background_writer import BackgroundWriter
from controller.acquisition.row_sweeps import RowSweeps
from controller.acquisition.slip import closing_slip_deg
from controller.acquisition.turn_record import TurnRecord
from controller.acquisition.turning_checks import plainly_enough
from controller.acquisition.turning_pace import Pace
from controller.acquisition.turning_proof import moving_slips_deg
from controller.planning.plan import Plan
from controller.planning.turning import Row, Turning
from controller.store import MovingSweep, StoredSweep, StoreError
from firmware_host import Band, Reading, Sweep, TowerSettings

AXIS_HZ = np.linspace(3.5e9, 4.5e9, 41)
ROW = Row(tower="tower", first=0, count=72, from_deg=0, to_deg=360)
TURNING = Turning(rows=[ROW], check_indices=[10, 42], spacing_deg=5, max_speed_deg_per_s=10, round_s=0.5)
PLAN = Plan(bandwidths_hz=[1e9], bands=[Band(3.5e9, 4.5e9, 41)], positions_deg=[*range(0, 360, 5)], turning=TURNING)
TOWER = SimpleNamespace(
    settings=TowerSettings(address="x"), position_deg=0.0, resolution_deg=0.1, turn_speeds_deg_per_s=(0.1, 10)
)


def s21(angle_deg):
    """A point 10 cm from the axis."""
    return np.exp(-2j * np.pi * AXIS_HZ * (2 - 0.1 * np.cos(np.radians(angle_deg))) / 3e8)


def still(angle_deg, index=0, slip_deg=0.0):
    return StoredSweep(index, 72, angle_deg, [Sweep(AXIS_HZ, s21(angle_deg + slip_deg))])


def turned(round_s=0.5, doubtful=(), lag_s=0.0):
    sweeps = RowSweeps(PLAN, ROW)
    for number, start_s in enumerate(np.arange(0, 36 - round_s, round_s)):
        time_s = start_s + np.linspace(0.01, 0.45, 41)
        fields = {"sweep": Sweep(AXIS_HZ, s21(10 * (time_s - lag_s))), "time_s": time_s}
        readings = [(at_s, 10 * at_s, 0) for at_s in (start_s, start_s + 0.46)]
        doubt_s = 0.3 if number in doubtful else 0.01
        sweeps.add_moving([MovingSweep(pass_number=0, index=0, band=0, doubt_s=doubt_s, readings=readings, **fields)])
    return sweeps


def test_a_preview_bridges_one_doubtful_sweep_and_no_more():
    preview = turned(doubtful=[20]).preview(21)
    assert preview.resampled and preview.angle_deg == 105
    assert np.abs(preview.bands[0].s21 - s21(105)).max() < 0.1
    assert turned(doubtful=[20, 21]).preview(21) is None
    assert turned(round_s=0.7).preview(21) is None


def test_sweeps_that_lie_close_together_may_not_leave_the_widest_gap():
    sweeps = turned()
    plan = PLAN.model_copy(update={"turning": TURNING.model_copy(update={"spacing_deg": 12})})
    for missing, bridged in ((2, True), (4, False)):
        kept = RowSweeps(plan, ROW)
        kept.add_moving([each.moving for at, each in enumerate(sweeps.usable) if not 20 <= at < 20 + missing])
        assert (kept.preview(21) is not None) == bridged


@pytest.mark.parametrize(("doubt_s", "counts"), [(0.04, True), (0.06, False)])
def test_a_wide_spacing_does_not_excuse_an_unsure_angle(doubt_s, counts):
    wide = TURNING.model_copy(update={"spacing_deg": 12})
    assert wide.counts(np.array([1.0, 1.4]), doubt_s, np.array([(0, 0, 0), (2, 20, 0)])) == counts


@pytest.mark.parametrize(("lag_s", "enough"), [(0.0, True), (0.15, False)])
def test_the_screen_passes_only_a_turn_that_agrees_with_its_still_sweeps(lag_s, enough):
    sweeps = turned(lag_s=lag_s)
    for index in TURNING.check_indices:
        sweeps.add_still(still(5.0 * index, index))
    assert plainly_enough([sweeps], TURNING.check_indices) == enough


def test_a_long_row_is_judged_in_arcs_round_its_checks():
    arcs = turned().arcs(20)
    assert [len(bands[0][0][0].s21) for bands, _ in arcs] == [20, 20]
    assert [round(np.median(wanted_deg)) for _, wanted_deg in arcs] == [50, 210]


@pytest.mark.parametrize("slip_deg", [0.0, 0.3, -1.0])
def test_a_moving_sweep_shows_how_far_the_tower_slipped(slip_deg):
    sweeps = turned()
    found = moving_slips_deg(
        sweeps, sweeps.usable[15], {}, {"tower": 2.0}, lambda at: still(at["tower"], slip_deg=slip_deg)
    )
    assert found["tower"] == pytest.approx(abs(slip_deg), abs=0.1)


@pytest.mark.parametrize("slip_deg", [0.0, 1.0])
def test_a_jam_that_spoils_the_second_sweep_does_not_hide_its_own_slip(slip_deg):
    def planned(index):
        jammed = slip_deg and index == 1
        return replace(
            still(30 + 5.0 * index, index, slip_deg=25 * jammed - slip_deg * (index > 1)), resampled=index > 0
        )

    found_deg = closing_slip_deg(PLAN.positions_deg, planned, still(30, slip_deg=-slip_deg))
    assert found_deg == pytest.approx(slip_deg, abs=0.3)


def test_a_cut_whose_last_sweep_an_abort_kept_out_proves_nothing():
    stored = {0: still(30), 1: replace(still(35, 1), resampled=True)}
    assert closing_slip_deg(PLAN.positions_deg, stored.get, still(30)) == np.inf


def test_holes_that_keep_coming_slow_the_turn_until_it_steps():
    pace, speeds = Pace(), []
    while speed := pace.speed_deg_per_s(PLAN, TOWER, 0.5):
        speeds.append(speed)
        pace.note_hole(0)
    assert speeds == pytest.approx([10, 10, 7, 4.9, 3.43])


def test_the_record_notes_a_stall_and_ends_before_the_arrival():
    record = TurnRecord(TOWER, 50.0, 10.0)
    record.add([Reading(at_s, 10 * at_s, 0) for at_s in np.arange(0, 2.05, 0.1)])
    assert record.swaying_until < 0
    kept = record.add([Reading(2.3, 20, 0), Reading(2.4, 21, 0), Reading(5.3, 50, 0)])
    assert record.swaying_until == pytest.approx(2.3 + TOWER.settings.settle_s)
    assert record.arrived and len(kept) == 2


def test_a_sweep_is_no_surer_than_the_readings_round_it():
    record = TurnRecord(TOWER, 50.0, 10.0)
    record.add([Reading(1.0, 10, 0.04), Reading(1.5, 15, 0.04)])
    assert record.doubt_s(np.array([1.05, 1.45]), 0.03) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("then", "sways"),
    [
        ([(4.5, 45)], False),
        ([(4.4, 44), (4.5, 44.1)], True),  # a stall has begun
        ([(4.46, 44.6), (5.2, 50)], True),  # the arrival may have come before the sweep's end
        ([(4.6, 46), (5.2, 50)], False),
    ],
)
def test_a_sweep_that_may_run_into_a_stop_has_no_known_angle(then, sways):
    record = TurnRecord(TOWER, 50.0, 10.0)
    record.add([Reading(at_s, at_deg, 0) for at_s, at_deg in [(4.0, 40), *then]])
    assert np.isinf(record.doubt_s(np.array([4.05, 4.45]), 0.02)) == sways


def test_nothing_is_written_after_a_write_that_failed():
    written = []

    def fail():
        raise StoreError("full")

    with pytest.raises(StoreError), BackgroundWriter() as writer:
        for job in (lambda: written.append(1), fail, lambda: written.append(2)):
            writer.submit(job, 0.005)
    assert written == [1]
