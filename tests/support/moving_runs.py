"""Simulated continuous runs, written straight into a store. Their previews are wrong, so that any use of one shows."""

import numpy as np

from controller.planning.plan import Plan
from controller.planning.route import Route
from controller.planning.turning import Row, Turning
from controller.store import MovingSweep, StoredSweep
from controller.store.records import Pose
from firmware_host import Band, Sweep

FREQUENCY_HZ = np.linspace(3e9, 5e9, 41)
BAND = Band(3e9, 5e9, len(FREQUENCY_HZ))
SPEED_DEG_PER_S, SWEEP_S, ZERO_DEG = 10.0, 0.5, 20.0


def true_s21(angle_deg, scale=1.0):
    """A cardioid 3 cm off the axis, and one echo."""
    angle = np.radians(angle_deg)
    direct = (1.2 + np.cos(angle)) * np.exp(-2j * np.pi * FREQUENCY_HZ * (5e-9 - 1e-10 * np.cos(angle)))
    return 0.01 * scale * (direct + 0.2 * (1.2 + np.sin(angle)) * np.exp(-2j * np.pi * FREQUENCY_HZ * 12e-9))


def add_cut(store, run="turned", *, until_deg=360.0, lag_s=0.0, drift=1.0, checks=(0, 5, 14)):
    """A turn in steps of 15°, whose tower has its zero at 20°."""
    row = Row(tower="tower", first=0, count=24, from_deg=ZERO_DEG, to_deg=ZERO_DEG + 360)
    plan = _plan([row], positions_deg=[ZERO_DEG + 15.0 * n for n in range(24)], zero_deg=ZERO_DEG, step_deg=15)
    _add_run(store, {"id": run, "action": "scan", "step_deg": 15}, plan)
    for index in range(24):
        if 15 * index <= until_deg and index in checks:
            store.add_sweep(run, _sweep(index, 24, 15.0 * index, true_s21(15.0 * index)), "still")
    for start_deg, clock_s in ((0, 5000.0), (170, 12.0)):  # the second pass follows a restart
        if (stop_deg := min(start_deg + 190, until_deg)) > start_deg:
            add_pass(
                store, run, start_deg, stop_deg, clock_s, lambda at: min(int(at // 15) + 1, 23), ZERO_DEG, lag_s=lag_s
            )
    for index in range(min(int(until_deg // 15) + 1, 24)):
        store.add_sweep(run, _sweep(index, 24, 15.0 * index, true_s21(90.0), resampled=True))
    if until_deg == 360:
        store.add_sweep(run, _sweep(0, 24, 0.0, true_s21(0.0, drift)), "drift")


def add_sphere(store, run="ball"):
    """The roll tower turns, forth for one polarisation and back for the other."""
    rolls_deg = [45.0 * n for n in range(8)]
    points, rows = [], []
    for theta_deg in (0.0, 90.0, 180.0):
        for polarisation, way in (("theta", rolls_deg), ("phi", rolls_deg[::-1])):
            rows.append(Row(tower="roll_tower", first=len(points), count=8, from_deg=way[0], to_deg=way[-1]))
            points += [(theta_deg, roll_deg, polarisation) for roll_deg in way]
    site = {"theta_zero_deg": 0, "phi_zero_deg": 0, "second_port": None, "radius_m": 1.5, "probe_file": None}
    route = Route(points=points, row=16, polariser_deg={"theta": 0, "phi": 90}, boresight="z", **site)
    order = {"id": run, "action": "sphere", "step_deg": 45, "method": "none"}
    _add_run(store, order, _plan(rows, positions_deg=[], route=route, step_deg=45))
    for row in rows:
        scale = row_scale(*points[row.first][::2])
        add_pass(store, run, row.from_deg, row.to_deg, 7.0, lambda _, row=row: row.first, 0, "roll_tower", scale)
        for index in row.indices:
            theta_deg, roll_deg, polarisation = points[index]
            at_rest = roll_deg in (0, 90, 315)
            s21, pose = true_s21(roll_deg, scale if at_rest else 9), Pose(theta_deg, roll_deg, polarisation, roll_deg)
            store.add_sweep(run, _sweep(index, len(points), theta_deg, s21, pose=pose, resampled=not at_rest))


def row_scale(theta_deg, polarisation):
    return (1 + theta_deg / 360) * (1 if polarisation == "theta" else 0.5j)


def add_pass(store, run, start_deg, stop_deg, clock_s, index_at, zero_deg, tower="tower", scale=1.0, lag_s=0.0):
    number, speed = store.next_pass(run), np.copysign(SPEED_DEG_PER_S, stop_deg - start_deg)

    def reading(time_s):
        return clock_s + time_s, zero_deg + start_deg + speed * time_s, 0.001

    starts_s = np.arange(0, (stop_deg - start_deg) / speed - SWEEP_S / 2, SWEEP_S)
    for start_s in starts_s:
        time_s = start_s + np.linspace(0.1, 0.8, len(FREQUENCY_HZ)) * SWEEP_S
        angle_deg = start_deg + speed * (time_s - lag_s)
        moving = MovingSweep(
            pass_number=number,
            index=index_at(angle_deg[-1]),
            band=0,
            sweep=Sweep(FREQUENCY_HZ, true_s21(angle_deg, scale)),
            time_s=clock_s + time_s,
            doubt_s=0.002,
            readings=[reading(start_s)],
            tower=tower,
        )
        store.add_moving_sweep(run, moving)
    store.add_motion(run, number, [reading(starts_s[-1] + SWEEP_S)])


def _sweep(index, count, angle_deg, s21, **more):
    return StoredSweep(index, count, angle_deg, [Sweep(FREQUENCY_HZ, s21)], **more)


def _plan(rows, **fields):
    turning = Turning(rows=rows, check_indices=[], spacing_deg=5, max_speed_deg_per_s=10, round_s=SWEEP_S)
    return Plan(bandwidths_hz=[2e9], bands=[BAND], turning=turning, **fields)


def _add_run(store, order, plan):
    store.add_run(
        order | {"frequencies_hz": [4e9], "bandwidth_hz": 2e9, "motion": "continuous"}, plan.model_dump(), "correcting"
    )
    store.add_facts(order["id"], {"simulated": True})
