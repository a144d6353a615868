"""What the kit's own choice of points costs, and how often a target error is met, on simulated rooms."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import Figure
from controller.messages.orders import ScanOrder
from controller.planning.auto_step import refined
from controller.planning.capabilities import Capabilities
from controller.planning.plan import Plan
from controller.planning.validation import plan_order
from controller.results.angle_sampling import shortfall
from controller.results.cuts import filled_in
from controller.results.sweep_choice import with_target_warning
from controller.settings import Settings
from controller.store import Store, StoredSweep
from correction import Scan, correct
from firmware_host import Band, Sweep
from tests.support.everyday import make_everyday
from tests.support.rooms import Case, make_case

FIRST_SEED = 170_000  # no such case played a part in the rule
CASES_OF_A_KIND = 14
TARGETS_DB = (-20, -25, -30, -35)
ANGLES_DEG = np.arange(0, 360, 5.0)
KIT = {"vna": {"driver": "anritsu", "address": "127.0.0.1"}, "tower": {"driver": "grbl", "address": "unused"}}

Room = Callable[..., Case]


class Outcome(NamedTuple):
    error_db: float
    held: float  # the share of the truth in the 95 % band
    warned: bool
    points: int
    time_s: float


def _rooms() -> Iterator[Room]:
    for seed in range(FIRST_SEED, FIRST_SEED + CASES_OF_A_KIND):
        yield partial(make_case, seed, angles_deg=ANGLES_DEG)
        yield partial(make_everyday, seed, off_axis=seed % 3 == 0)


def _swept(room: Room, band: Band) -> Case:
    return room(span_hz=band.stop_hz - band.start_hz, points=band.points)


def _at_planned_angles(scan: Scan, plan: Plan) -> Scan:
    rows = np.isin(scan.angle_deg, plan.angles_deg)
    return Scan(scan.frequency_hz, scan.angle_deg[rows], scan.s21[rows], scan.reflection)


def _scan(room: Room, **fields: Any) -> Outcome:
    """Plan, look, plan again and correct, as the kit does, but with no instruments."""
    order = ScanOrder.model_validate({"id": "a", "action": "scan", "frequencies_hz": [room().frequency_hz]} | fields)
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        settings = Settings.model_validate(KIT | {"kit": "bench", "data_dir": folder})
        before = plan_order(order, settings, store, Capabilities())
        store.add_run(order.model_dump(mode="json", exclude_none=True), before.model_dump(), "queued")
        look = _swept(room, before.survey_bands[0]).scan
        store.add_sweep(order.id, StoredSweep(0, 1, 0.0, [Sweep(look.frequency_hz, look.s21[0])]), "survey")
        plan = plan_order(order, settings, store, Capabilities())
    case = _swept(room, plan.bands[0])
    if plan.reflection_bands:
        case = replace(case, scan=replace(case.scan, reflection=_swept(room, plan.reflection_bands[0]).scan.reflection))
    while order.step_deg == "auto" and plan.count < len(ANGLES_DEG):
        judge = partial(shortfall, [_at_planned_angles(case.scan, plan)], order, plan)
        if not (longer := refined(plan, judge, order, settings, Capabilities())):
            break
        plan = longer
    pattern = correct(_at_planned_angles(case.scan, plan), case.frequency_hz, range_m=case.range_m)
    pattern = filled_in(pattern, None) if plan.count < len(ANGLES_DEG) else pattern
    pattern = with_target_warning(pattern, order.target_error_db)
    assert pattern.low_db is not None and pattern.high_db is not None
    truth_db = 20 * np.log10(np.abs(case.truth) / np.abs(case.truth).max() + 1e-6)
    held = float(np.mean((pattern.low_db - 1e-6 <= truth_db) & (truth_db <= pattern.high_db + 1e-4)))
    time_s = plan.model_copy(update={"survey_bands": before.survey_bands}).duration_s(settings)
    return Outcome(case.error_db(pattern.field), held, bool(pattern.warnings), plan.points, time_s)


def _means(outcomes: list[Outcome]) -> Any:
    return Outcome(*np.mean(outcomes, axis=0))


def main() -> Iterator[Figure]:
    chosen, full = (_means([_scan(room, **fields) for room in _rooms()]) for fields in ({}, {"points": 201}))
    yield Figure("chosen points: mean count", chosen.points, at_most=201, unit="")
    yield Figure("chosen points: mean error over that of 201", chosen.error_db - full.error_db, at_most=0.6, unit="dB")
    yield Figure("chosen points: share of the truth in the band", chosen.held, at_least=0.88)
    yield Figure("chosen points: share warned, over that of 201", chosen.warned - full.warned, at_most=0.05)
    for target_db in TARGETS_DB:
        outcomes = [_scan(room, target_error_db=target_db) for room in _rooms()]
        met = [each.error_db <= target_db for each in outcomes]
        told = [good or each.warned for good, each in zip(met, outcomes, strict=True)]
        yield Figure(f"target {target_db} dB: share met", float(np.mean(met)))
        yield Figure(f"target {target_db} dB: share met or warned of", float(np.mean(told)), at_least=0.9)
        yield Figure(f"target {target_db} dB: mean planned time", _means(outcomes).time_s, unit="s")
