"""Print the tables of docs/theory/sphere-echoes.md: `python -m benchmarks._sphere_echoes`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction import SpherePattern
from correction.methods.sphere_deconvolution import by_convolution
from correction.pipeline.sphere_echoes import remove_echoes
from tests.correction.pipeline import test_echoes as paper
from tests.support.sphere_rays import Plate, antenna, error_db, field, floor_and_ceiling, four_plates, scan

F = 1.5e9
KNOWN = [antenna("horn", F), antenna("horn", F, (0.08, 0.05, 0.05), 25), antenna("dipole", F)]


def box(reflection: float) -> list[Plate]:
    walls = [Plate(axis, at_m, reflection) for axis, at_m in ((0, -1.7), (0, 2.2), (2, -2), (2, 4.6))]
    return walls + floor_and_ceiling(reflection)


def cell(pattern: SpherePattern, truth: NDArray) -> str:
    return f"{error_db(field(pattern), truth):.0f}{' !' if pattern.warnings else ''}"


def gating() -> None:
    truth = field(scan(paper.YAGI, paper.F, **paper.GRID))
    for lag_ns, room in ((7, paper.ROOM), (3, [Plate(1, -1.0, 0.5), paper.ROOM[0]])):
        for span_hz in (1e9, 0.5e9):
            sphere = scan(paper.YAGI, paper.F + np.linspace(-0.5, 0.5, 81) * span_hz, room, noise_db=-60, **paper.GRID)
            patterns = [remove_echoes(sphere, paper.F, method=method) for method in ("none", "auto", "gate")]
            cells = [f"{paper.mean_error_db(field(each), truth):.2f}, {cell(each, truth)}" for each in patterns]
            print(f"| {lag_ns} ns | {span_hz / 1e9:g} GHz |", " | ".join(cells), "|")


def deconvolution(name: str, room: list[Plate], kind: str = "yagi", noise_db: float = -60, **setup: Any) -> None:
    measured = scan(antenna(kind, F), F, room, noise_db=noise_db, **setup)
    truth = field(scan(antenna(kind, F), F, **setup))
    pairs = [(scan(each, F, room, noise_db=noise_db, seed=1, **setup), scan(each, F, **setup)) for each in KNOWN]
    plain = by_convolution(field(measured), *map(field, pairs[0]))[0]
    cells = [f"{error_db(each, truth):.0f}" for each in (field(measured), plain)]
    cells += [cell(remove_echoes(measured, F, method="deconvolution", known=a, known_free=b), truth) for a, b in pairs]
    print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    gating()
    both = four_plates() + floor_and_ceiling()
    deconvolution("Four upright metal plates", four_plates())
    deconvolution("The same, unequal to left and right", four_plates(1.5, 2.4))
    deconvolution("Four plates and a metal floor", both[:5])
    deconvolution("Four plates, floor and ceiling", both)
    deconvolution("… with a dipole as the probe", both, probe=0)
    deconvolution("… with noise at −40 dB", both, noise_db=-40)
    deconvolution("… testing an array 3.2 λ long", both, "column")
    deconvolution("Closed room that reflects half, three bounces", box(0.5), bounces=3)
    deconvolution("Closed metal room, four bounces", box(1), bounces=4)
