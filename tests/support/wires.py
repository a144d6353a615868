"""Resonant wire antennas solved by the method of moments, so that reflection and pattern belong together.

Triangular currents and the mixed-potential equation: Harrington, Field Computation by Moment Methods, chapter 4.
Shapes are in wavelengths at the design frequency, with z up. The feed is the first joint of the first wire.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

FREE_SPACE_OHM = 376.73
PORT_OHM = 50.0


def _wire(start, stop, count):
    points = np.linspace(start, stop, count + 1)
    return list(itertools.pairwise(points))


def _grid(corner, across, up, columns, rows):
    corner, across, up = (np.array(each, float) for each in (corner, across, up))
    wires = [_wire(corner + up * row / rows, corner + up * row / rows + across, columns) for row in range(rows + 1)]
    wires += [
        _wire(corner + across * column / columns, corner + across * column / columns + up, rows)
        for column in range(columns + 1)
    ]
    return [segment for wire in wires for segment in wire]


def _dipole(rng):
    half, lean = rng.uniform(0.12, 0.25), rng.uniform(0, 1.2)
    tip = half * np.array([0, np.sin(lean), np.cos(lean)])
    return _wire([0, 0, 0], tip, 4) + _wire([0, 0, 0], -tip, 4)


def _whip(rng):
    """A short monopole, whose other half is its bent feed cable."""
    height, drop, run = rng.uniform(0.08, 0.22), rng.uniform(0.15, 0.3), rng.uniform(0.05, 0.45)
    cable = _wire([0, 0, 0], [0, 0, -drop], 4) + _wire([0, 0, -drop], [run, 0, -drop - run / 2], 5)
    return _wire([0, 0, 0], [0, 0, height], 3) + cable


def _board(rng):
    """An inverted L at a corner of a circuit board, which may lie on its side."""
    width, length, gap = rng.uniform(0.15, 0.45), rng.uniform(0.25, 0.8), rng.uniform(0.035, 0.08)
    corner, arm = np.array([0, -width / 2, length / 2]), min(width, 0.22 - gap)
    top = corner + np.array([0, 0, gap])
    segments = _wire(corner, top, 1) + _wire(top, top + np.array([0, arm, 0]), 3)
    segments += _grid(corner, [0, width, 0], [0, 0, -length], 3, 5)
    roll = rng.choice([0, 0, rng.uniform(0.3, 1.2)])
    turn = np.array([[1, 0, 0], [0, np.cos(roll), -np.sin(roll)], [0, np.sin(roll), np.cos(roll)]])
    return list(np.array(segments) @ turn.T)


def _patch(rng):
    length, height = rng.uniform(0.38, 0.43), rng.uniform(0.04, 0.08)
    width, cell = rng.uniform(0.3, 0.45), length / 3
    feed = _wire([height, 0, -cell / 2], [0, 0, -cell / 2], 1)
    top = _grid([height, -width / 2, -length / 2], [0, width, 0], [0, 0, length], 2, 3)
    return feed + top + _grid([0, -width, -2.5 * cell], [0, 2 * width, 0], [0, 0, 5 * cell], 4, 5)


def _yagi(rng):
    spacing, directors, half = rng.uniform(0.15, 0.26), rng.integers(1, 5), rng.uniform(0.205, 0.222)
    places = [(0, 0.235), (-0.2, 0.26)] + [(spacing * (n + 1), half - 0.003 * n) for n in range(directors)]
    middle = (spacing * directors - 0.2) / 2
    return [
        segment
        for x, tip in places
        for end in (tip, -tip)
        for segment in _wire([x - middle, 0, 0], [x - middle, 0, end], 4)
    ]


SHAPES = {"board": _board, "patch": _patch, "whip": _whip, "yagi": _yagi, "dipole": _dipole}


@dataclass(frozen=True, eq=False)
class WireAntenna:
    ratio: np.ndarray  # of each frequency to the design frequency
    reflection: np.ndarray
    centres: np.ndarray  # [segment, 3]
    lengths: np.ndarray  # [segment, 3]
    currents: np.ndarray  # [frequency, segment], for an incident wave of 1 V

    def field(self, directions, polarisations):
        """Return the root of the realised gain, with its phase, as [direction, frequency]."""
        radians = (2 * np.pi * directions @ self.centres.T).astype(np.float32) * self.ratio[:, None, None].astype("f4")
        along = (polarisations @ self.lengths.T).astype(np.float32)
        currents = self.currents[:, :, None].astype(np.complex64)
        moment = ((np.cos(radians) * along) @ currents + 1j * ((np.sin(radians) * along) @ currents))[..., 0].T
        return -1j * self.ratio * np.sqrt(np.pi * FREE_SPACE_OHM * PORT_OHM) * moment


def solve(kind, rng, ratio):
    """Return an antenna of this kind, matched near its design frequency by a lossy coil or a capacitor."""
    ends = np.array(SHAPES[kind](rng), float)
    centres, lengths = ends.mean(axis=1), ends[:, 1] - ends[:, 0]
    joints = defaultdict(list)
    for segment, side in itertools.product(range(len(ends)), (0, 1)):
        joints[tuple(np.round(ends[segment, side], 6) + 0.0)].append((segment, 2 * side - 1))
    pairs = [(first, other) for first, *others in joints.values() for other in others]
    charge, flow = np.zeros((2, len(pairs), len(ends)))
    for row, ((first, into), (other, out_of)) in enumerate(pairs):
        charge[row, [first, other]], flow[row, [first, other]] = (1, -1), (into / 2, -out_of / 2)
    feed = np.array([first == (0, -1) for first, _ in pairs], float)

    # The static kernel is singular, so it is averaged along both segments; the rest is smooth.
    radius = rng.uniform(0.002, 0.005)
    points = (centres[:, None] + lengths[:, None] * ((np.arange(8) - 3.5) / 8)[:, None]).reshape(-1, 3)
    apart = np.sqrt(np.sum((points[:, None] - points) ** 2, axis=-1) + radius**2)
    static = (1 / apart).reshape(len(ends), 8, -1, 8).mean(axis=(1, 3))
    apart = np.linalg.norm(centres[:, None] - centres, axis=-1) + 1e-9
    aligned = lengths @ lengths.T

    def currents(ratio):
        k = 2 * np.pi * ratio
        green = (static + np.expm1(-1j * k * apart) / apart) / (4 * np.pi)
        impedance = 1j * FREE_SPACE_OHM * (k * flow @ (green * aligned) @ flow.T - charge @ green @ charge.T / k)
        return np.linalg.solve(impedance + 0.1 * np.eye(len(feed)), feed)

    per_volt, tuned = np.array([currents(each) for each in ratio]), rng.uniform(0.985, 1.015)
    own_ohm, design_ohm = 1 / (per_volt @ feed), 1 / (currents(tuned) @ feed)
    series_ohm = -design_ohm.imag * (ratio / tuned) ** -np.sign(design_ohm.imag)
    # A filter or a folded trace stores energy too, and narrows the band.
    series_ohm += rng.choice([0, rng.uniform(0, 35)]) * design_ohm.real * (ratio / tuned - tuned / ratio)
    loss_ohm = abs(design_ohm.imag) / 100
    step = PORT_OHM * rng.uniform(0.75, 1.33) / (design_ohm.real + loss_ohm)  # an ideal transformer
    port_ohm = step * (own_ohm + 1j * series_ohm + loss_ohm)
    volts = 2 / (port_ohm + PORT_OHM) * np.sqrt(step) * own_ohm
    reflection = (port_ohm - PORT_OHM) / (port_ohm + PORT_OHM)
    return WireAntenna(ratio, reflection, centres, lengths, volts[:, None] * per_volt @ flow)
