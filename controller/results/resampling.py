"""A run's sweeps at its planned angles. For a continuous run they are worked out from the raw moving sweeps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from controller.planning.plan import Plan
from controller.results.passes import Pass, recorded_passes, still_angle_deg
from controller.store import Run, Store, StoredSweep
from controller.store.records import to_scans
from correction import (
    Caveat,
    Motion,
    MovingSweeps,
    ResampledTurn,
    Scan,
    find_turn_timing,
    resample_turn,
    uncovered_angles,
)
from firmware_host import Sweep

KEPT_RUNS = 4  # a run, and the known antennas or gain standards that it names
SAME_PLACE_DEG = 0.5  # a tower at rest stands on a motor step, which may miss the planned angle
RAW_SWEEPS_MISSING = Caveat(
    "raw_sweeps_missing",
    "The sweeps that were taken while turning are missing for some angles, so quick estimates with no check of the "
    "timing stand in for them. Use the kit's own store, or an archive from a collector of the kit's version.",
)


@dataclass(frozen=True)
class MeasuredSweeps:
    sweeps: list[StoredSweep]  # one for each planned point that has one, by index
    repeat: StoredSweep | None  # the drift check, if the sweep that it repeats was taken at rest
    turns: dict[int, list[ResampledTurn]] = field(default_factory=dict)  # for each band, its rows
    passes: Sequence[Pass] = ()
    still_count: int = 0
    has_previews: bool = False  # some sweeps could not be worked out anew

    def warnings(self, band: int | None = None) -> tuple[Caveat, ...]:
        """Of one band or of all, with each code once."""
        turns = [turn for number, rows in self.turns.items() if band in (None, number) for turn in rows]
        by_code = defaultdict(list)
        for warning in (warning for turn in turns for warning in turn.warnings):
            by_code[warning.code].append(warning)
        found = [
            replace(first, message=f"{first.message} It concerns {1 + len(others)} of {len(turns)} rows.")
            if band is not None and len(turns) > 1
            else first
            for first, *others in by_code.values()
        ]
        return (*found, *[RAW_SWEEPS_MISSING] * self.has_previews)


_kept: WeakKeyDictionary[Store, dict[object, MeasuredSweeps]] = WeakKeyDictionary()


def measured_scans(store: Store, run: Run) -> list[Scan]:
    """One scan for each band of a cut."""
    return to_scans(measured_sweeps(store, run).sweeps)


def measured_sweeps(store: Store, run: Run, max_rows: int | None = None) -> MeasuredSweeps:
    """Every reader of a run's sweeps comes here. The previews that a continuous run published are not used.

    A plot that cannot wait for a whole sphere gives `max_rows`, and gets the strongest row and a spread of the others.
    """
    kept, key = _kept.setdefault(store, {}), (run.id, run.number, run.state, store.sweeps_mark(run.id), max_rows)
    if key in kept:  # a gain standard is read for each frequency
        return kept[key]
    planned, repeat = store.sweeps(run.id), next(iter(store.sweeps(run.id, "drift")), None)
    has_previews = any(sweep.resampled for sweep in planned)
    if store.lacks_times(run.id) or (has_previews and run.plan is None):  # the latter was archived as it was heard
        return MeasuredSweeps(planned, None, has_previews=True)
    if not has_previews:
        return MeasuredSweeps(planned, repeat)
    if len(kept) >= KEPT_RUNS:
        del kept[next(iter(kept))]
    kept[key] = _resampled(store, run, {sweep.index: sweep for sweep in planned}, repeat, max_rows)
    return kept[key]


@dataclass
class _Row:
    """The planned points on one circle of one tower, and what was measured there."""

    previews: list[StoredSweep]
    angles_deg: list[float]  # theirs, in the frame of the motion
    bands: list[tuple[list[MovingSweeps], Scan | None]]


def _resampled(
    store: Store, run: Run, sweeps: dict[int, StoredSweep], repeat: StoredSweep | None, max_rows: int | None
) -> MeasuredSweeps:
    plan, still = Plan.model_validate(run.plan), store.still_sweeps(run.id)
    passes = recorded_passes(store.moving_sweeps(run.id), plan)
    at_rest = {sweep.index: sweep for sweep in still}
    previews = {index for index, sweep in sweeps.items() if sweep.resampled}

    def take_still(sweep: StoredSweep) -> None:
        index = sweep.index
        sweeps[index] = replace(sweep, count=sweeps[index].count, reflections=sweeps[index].reflections)
        previews.discard(index)

    def leave_out(left: Sequence[StoredSweep]) -> None:
        for sweep in left:
            previews.discard(sweep.index)
            del sweeps[sweep.index]

    rows = []
    for tower, indices in dict.fromkeys((each.tower, each.row) for each in passes):
        wanted = [sweeps[index] for index in indices if index in previews]
        if all(sweep.index in at_rest and _same_place(sweep, at_rest[sweep.index]) for sweep in wanted):
            for sweep in wanted:  # the whole row was measured again in steps
                take_still(at_rest[sweep.index])
            continue
        anchors = [(still_angle_deg(plan, tower, sweep), sweep) for sweep in still if sweep.index in indices]
        if repeat and _ends_the_turn(plan, repeat):
            anchors.append((still_angle_deg(plan, tower, repeat) + 360, repeat))
        own = [each for each in passes if (each.tower, each.row) == (tower, indices)]
        bands = [(_moving(plan, own, band), _still_scan(anchors, band)) for band in range(len(wanted[0].bands))]
        if all(moving or held for moving, held in bands):
            rows.append(_Row(wanted, [still_angle_deg(plan, tower, sweep) for sweep in wanted], bands))

    if max_rows and len(rows) > max_rows:
        strongest = np.argmax([max(np.linalg.norm(each.bands[0].s21) for each in row.previews) for row in rows])
        chosen = {int(strongest), *np.linspace(0, len(rows), max_rows + 1)[1:-1].astype(int).tolist()}
        leave_out([sweep for at, row in enumerate(rows) if at not in chosen for sweep in row.previews])
        rows = [rows[at] for at in sorted(chosen)]
    turns = defaultdict(list)
    timing = find_turn_timing([band for row in rows for band in row.bands]) if rows else None
    for row in rows:
        if run.state in ("aborted", "failed") and not plan.route:
            leave_out(_drop_unsupported(row))
        if not row.previews:
            continue
        found = [resample_turn(moving, held, row.angles_deg, timing=timing) for moving, held in row.bands]
        for band, turn in enumerate(found):
            turns[band].append(turn)
        for at, sweep in enumerate(row.previews):
            sweeps[sweep.index] = replace(sweep, bands=[Sweep(t.scan.frequency_hz, t.scan.s21[at]) for t in found])
            previews.discard(sweep.index)

    if repeat and (repeat.index not in sweeps or sweeps[repeat.index].resampled):
        # A resampled sweep differs from a still one for other reasons than drift.
        first = next((each for each in still if each.index == repeat.index and _same_place(each, repeat)), None)
        if first and repeat.index in sweeps:
            take_still(first)
        else:
            repeat = None
    return MeasuredSweeps(list(sweeps.values()), repeat, dict(turns), passes, len(still), bool(previews))


def _drop_unsupported(row: _Row) -> list[StoredSweep]:
    """A run that ended early may have holes that it would have gone back for. Returns what is left out."""
    holes_deg = {float(at) for moving, held in row.bands for at in uncovered_angles(moving, held, row.angles_deg)}
    pairs = list(zip(row.previews, row.angles_deg, strict=True))
    row.previews = [sweep for sweep, at in pairs if at not in holes_deg]
    row.angles_deg = [at for _, at in pairs if at not in holes_deg]
    return [sweep for sweep, at in pairs if at in holes_deg]


def _ends_the_turn(plan: Plan, repeat: StoredSweep) -> bool:
    """Whether the drift check lies on a cut's way, a full turn after the sweep that it repeats."""
    if plan.route or not plan.turning:
        return False
    return bool(np.isclose(plan.turning.rows[-1].to_deg, plan.positions_deg[repeat.index] + 360))


def _same_place(one: StoredSweep, other: StoredSweep) -> bool:
    here_deg, there_deg = ([each.angle_deg, each.pose.roll_deg if each.pose else 0] for each in (one, other))
    apart_deg = np.subtract(here_deg, there_deg)
    return bool(np.abs((apart_deg + 180) % 360 - 180).max() <= SAME_PLACE_DEG)


def _moving(plan: Plan, passes: Sequence[Pass], band: int) -> list[MovingSweeps]:
    """The sweeps that the scan counted on. A kill can leave a pass with none, or with too few readings to place one."""
    found, turning = [], plan.turning
    for each in passes:
        if (held := each.bands.get(band)) and len(each.readings) > 1:
            times = zip(held.time_s, held.doubt_s, strict=True)
            if any(kept := [not turning or turning.counts(*timed, each.readings) for timed in times]):
                motion = Motion(*each.readings.T[:2])
                found.append(
                    MovingSweeps(held.frequency_hz, held.s21[kept], held.time_s[kept], motion, held.doubt_s[kept])
                )
    return [each for each in found if each.recorded.any()]


def _still_scan(anchors: Sequence[tuple[float, StoredSweep]], band: int) -> Scan | None:
    if not anchors:
        return None
    s21 = np.array([sweep.bands[band].s21 for _, sweep in anchors])
    return Scan(anchors[0][1].bands[band].frequency_hz, np.array([at for at, _ in anchors]), s21)
