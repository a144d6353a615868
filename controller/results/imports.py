"""Read an uploaded recording into a store of its own, from which the daemon copies it. It runs in a child process."""

import shutil
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import correction
from controller.errors import Refusal, shorten
from controller.messages.orders.fields import MAX_FREQUENCIES
from controller.planning.plan import Plan
from controller.planning.route import Point, Route
from controller.results.proposed_frequencies import proposed_hz
from controller.settings.models import LimitSettings
from controller.store import Store, StoredSweep
from controller.store.records import Pose
from correction import Reference, Scan, Sphere
from firmware_host import Band, Sweep

STAGED = "staged"  # the folder of that store, and its one run
MAX_REFLECTION_BYTES = 20_000_000
MAX_OFFERED = 3
FOR_SPHERES = ("antenna_port", "reflection_calibrated")
NOT_TAKEN = {
    "captures": "it holds a scope's captures, which only the command line reads; use `quietzone correct`",
    "result": "it is a saved result, not a recording; choose the sweeps that it was made from",
    "sphere-pattern": "it is a corrected sphere, not a recording; choose the sweeps that it was made from",
}


def read_upload(
    folder: Path, file: str, choices: dict[str, Any], frequencies_hz: list[float], limits: dict[str, Any]
) -> dict[str, Any]:
    """What was understood, and the plan of a run that would have measured it. Levels give their patterns instead."""
    path, notes, kit_limits = folder / file, list[str](), LimitSettings(**limits)
    shutil.rmtree(folder / STAGED, ignore_errors=True)
    found = _load(path, choices, notes)
    if isinstance(found, Reference):
        return _levels(path, found, choices, frequencies_hz) | {"notes": notes}
    if found.valid is not None and not found.valid.all():
        raise Refusal("it is a band that has been corrected already; choose the sweeps that it was made from")
    axis_hz = found.frequency_hz
    count = len(found.angle_deg) if isinstance(found, Scan) else 2 * len(found.theta_deg) * len(found.phi_deg)
    for name, size in (("sweeps", count), ("samples", count * len(axis_hz))):
        if size > (limit := getattr(kit_limits, f"max_{name}")):
            raise Refusal(
                f"it has {size:,} {name}, and a run may have {limit:,}; keep fewer, or raise limits.max_{name}"
            )
    _stage(folder, found)
    if isinstance(found, Scan):
        angles_deg, route = found.angle_deg, None
        wanted_hz, why = proposed_hz(found)
    else:
        angles_deg, route = found.theta_deg, _route(found)
        wanted_hz, why = correction.default_frequencies_hz(found)[:MAX_FREQUENCIES], "the band's centre"
    return {
        "kind": "sphere" if route else "scan",
        "sweeps": count,
        "angles_deg": angles_deg.tolist(),
        "points": len(axis_hz),
        "start_hz": float(axis_hz[0]),
        "stop_hz": float(axis_hz[-1]),
        "has_reflection": found.reflection is not None,
        "frequencies_hz": wanted_hz,
        "frequency_reason": why if len(wanted_hz) < len(axis_hz) else "",
        "notes": notes,
        "asks": {"reflection": names} if (names := _one_port_files(path)) else {},
        "plan": _plan(angles_deg, [Band(float(axis_hz[0]), float(axis_hz[-1]), len(axis_hz))], route),
    }


def _load(path: Path, choices: dict[str, Any], notes: list[str]) -> Scan | Sphere | Reference:
    kind = "scan" if choices.get("variables") else correction.file_kind(path)
    if kind in NOT_TAKEN:
        raise Refusal(NOT_TAKEN[kind])
    if kind == "sphere":
        options = {name: choices.get(name) for name in FOR_SPHERES}
        return correction.load_sphere(path, **options, on_note=notes.append)
    if choices.get("reflection"):
        choices = choices | {"reflection": _unpack_reflection(path, choices["reflection"])}
    return correction.load_cut(path, **choices, on_note=notes.append)


def _one_port_files(path: Path) -> list[str]:
    """Those of a zip that may be the antenna's reflection. If there are many, they are the sweeps."""
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:
        names = [name.replace("\\", "/").removeprefix("./") for name in archive.namelist()]
    names = [name for name in names if name.lower().endswith(".s1p") and "/." not in f"/{name}"]
    return names if len(names) <= MAX_OFFERED else []


def _unpack_reflection(path: Path, name: str) -> Path:
    """The name picks a member of the zip, and is never used as a path."""
    try:
        with zipfile.ZipFile(path) as archive:
            member = next(
                each for each in archive.infolist() if each.filename.replace("\\", "/") in (name, f"./{name}")
            )
            if member.file_size > MAX_REFLECTION_BYTES:
                raise Refusal(f"reflection: it is over {MAX_REFLECTION_BYTES / 1e6:g} MB; name one sweep's file")
            copy = path.with_name("reflection.s1p" if name.lower().endswith(".s1p") else "reflection")
            copy.write_bytes(archive.read(member))
            return copy
    except (zipfile.BadZipFile, StopIteration, RuntimeError):
        raise Refusal(f"reflection: the upload has no readable file {shorten(name)}; zip it with the sweeps") from None


def _levels(path: Path, levels: Reference, choices: dict[str, Any], frequencies_hz: list[float]) -> dict[str, Any]:
    wanted_hz, why = (frequencies_hz, "") if frequencies_hz else proposed_hz(levels)
    patterns = correction.correct_frequencies(levels, wanted_hz) if wanted_hz else [correction.correct(levels)]
    offered: dict[str, Any] = {}
    if not choices.get("variables") and correction.file_kind(path) == "pattern":
        offered = correction.describe_file(
            path, **{name: choices.get(name) for name in ("frequency_unit", "angle_unit")}
        )
    held_hz = levels.frequencies_hz
    return {
        "kind": "levels",
        "angles_deg": patterns[0].angles_deg.tolist(),
        "points": len(held_hz),
        "start_hz": min(held_hz, default=None),
        "stop_hz": max(held_hz, default=None),
        "frequencies_hz": wanted_hz,
        "frequency_reason": why,
        "asks": {name: each for name in ("cut", "polarisation") if len(each := offered.get(f"{name}s", ())) > 1},
        "patterns": [pattern.to_json() for pattern in patterns],
        "plan": _plan(patterns[0].angles_deg, [], None),
    }


def _plan(angles_deg: np.ndarray, bands: list[Band], route: Route | None) -> dict[str, Any]:
    steps_deg = np.diff(np.unique(angles_deg))
    return Plan(
        bandwidths_hz=[],
        bands=bands,
        positions_deg=[] if route else angles_deg.tolist(),
        route=route,
        step_deg=round(float(np.median(steps_deg)), 4) if len(steps_deg) else 360.0,
    ).model_dump()


def _route(sphere: Sphere) -> Route:
    return Route(
        points=_points(sphere),
        row=2 * len(sphere.phi_deg),
        theta_zero_deg=0,
        phi_zero_deg=0,
        polariser_deg=None,
        second_port=None,
        radius_m=sphere.radius_m,
        boresight="z",
        probe_file=None,
    )


def _points(sphere: Sphere) -> list[Point]:
    thetas_deg, phis_deg = sphere.theta_deg.tolist(), sphere.phi_deg.tolist()
    return [(theta, phi, along) for theta in thetas_deg for phi in phis_deg for along in ("theta", "phi")]


def _sweeps(found: Scan | Sphere) -> Iterator[StoredSweep]:
    poses: list[Pose | None]
    if isinstance(found, Scan):
        angles_deg, traces, poses = found.angle_deg.tolist(), found.s21, [None] * len(found.s21)
    else:
        points = _points(found)
        angles_deg = [theta for theta, _, _ in points]
        poses = [Pose(theta, phi, along, phi) for theta, phi, along in points]
        traces = np.stack([found.s21_theta, found.s21_phi], axis=2).reshape(len(points), -1)
    for index, (angle_deg, s21, pose) in enumerate(zip(angles_deg, traces, poses, strict=True)):
        sweep = StoredSweep(index, len(traces), angle_deg, [Sweep(found.frequency_hz, s21)], pose=pose)
        yield replace(sweep, reflections=[found.reflection]) if found.reflection and not index else sweep


def _stage(folder: Path, found: Scan | Sphere) -> None:
    with Store(folder / STAGED, create=True) as store, store.transaction():
        store.add_run({"id": STAGED, "action": "scan"}, None)
        for sweep in _sweeps(found):
            store.add_sweep(STAGED, sweep)
