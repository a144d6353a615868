"""Simulated scans with exact truth: model antennas in box rooms, traced by images.

`make_case(seed)` draws everything from the seed; any keyword fixes one choice and leaves the others as they were.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from correction import Scan

C = 299_792_458.0
ANTENNAS = ("omni", "dipole", "directional", "array", "off-axis", "dispersive", "narrow-band")


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    scan: Scan
    frequency_hz: float
    free: np.ndarray  # the direct path alone, [angle, frequency]
    clean: np.ndarray  # with echoes, drift and noise, but no bursts, spikes or leakage
    delay_s: float  # to the axis of rotation, with the cables
    range_m: float | None = None
    offset_m: tuple[float, float] | None = None

    @property
    def truth(self):
        return self.free[:, self.free.shape[1] // 2]

    def error_db(self, field):
        got, truth = np.abs(field), np.abs(self.truth)
        return 10 * np.log10(np.mean((got / got.max() - truth / truth.max()) ** 2) + 1e-20)


def noise(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def leakage(rng, frequency_hz, delay_s):
    """A path of RMS 1 that is flat, sloping, rippled or dispersive."""
    x = np.linspace(-1, 1, len(frequency_hz))
    shapes = (1 + 0 * x, np.exp(0.8 * x), 1 + 0.3 * np.sin(2 * x + 1), np.exp(0.3 * x + 2j * x**2))
    shape = shapes[rng.integers(len(shapes))]
    shape = shape / np.sqrt(np.mean(np.abs(shape) ** 2))
    return shape * np.exp(2j * np.pi * (rng.random() - frequency_hz * delay_s))


def _antenna(kind, rng, centre_hz):
    """Return the complex gain as a function of azimuth [angle, 1], elevation and frequency."""
    sharpness, back, offset_m = rng.uniform(1, 4), rng.uniform(0.05, 0.25), rng.uniform(0.01, 0.04)
    elements, quality, chirp_s = rng.integers(3, 7), rng.uniform(5, 12), rng.uniform(0.5e-9, 2e-9)
    offset_m = {"omni": 0, "dipole": 0, "off-axis": 3 * offset_m}.get(kind, offset_m)

    def gain(azimuth, elevation, hz):
        ratio, ahead = hz / centre_hz, np.cos(azimuth) * np.cos(elevation)
        beam = ((1 + ahead) / 2) ** (sharpness * ratio) + back * (1 - ahead) / 2 * np.exp(-2j * ratio)
        if kind in ("omni", "off-axis"):
            beam = np.cos(elevation) * np.ones_like(beam)
        elif kind == "dipole":
            beam = ahead * np.ones_like(beam)
        elif kind == "array":
            phase = np.pi * ratio * np.sin(azimuth) * np.cos(elevation)
            factor = sum(np.cos((n - (elements - 1) / 2) * phase) for n in range(elements)) / elements
            beam = factor * (0.6 + 0.4 * ahead)
        elif kind == "dispersive":
            beam = beam * np.exp(-2j * np.pi * chirp_s * centre_hz * (np.log(ratio) - ratio + 1))
        elif kind == "narrow-band":
            beam = beam / (1 + 1j * quality * (ratio - 1 / ratio))
        return beam * np.exp(2j * np.pi * hz * offset_m * ahead / C)

    return gain


def _rays(rng):
    """Yield (length, amplitude, azimuth, elevation) at the antenna: the direct ray, then up to two bounces."""
    range_m = rng.uniform(1.2, 3)
    size = np.array([range_m + rng.uniform(1.5, 5), rng.uniform(2.4, 6), rng.uniform(2.5, 3.4)])
    antenna = np.array([rng.uniform(0.7, size[0] - range_m - 0.7), size[1] * rng.uniform(0.35, 0.65), 1.25])
    probe, walls, directivity = antenna + np.array([range_m, 0, 0]), rng.uniform(0.25, 0.7, 3), rng.uniform(0.5, 3)
    orders = [np.array(order) for order in itertools.product(range(-2, 3), repeat=3)]
    for order in sorted((each for each in orders if np.abs(each).sum() <= 2), key=lambda each: np.abs(each).sum()):
        ray = order * size + np.where(order % 2, size - probe, probe) - antenna
        length_m = np.linalg.norm(ray)
        facing = ray[0] / length_m * (-1.0) ** order[0]
        amplitude = np.prod((-walls) ** np.abs(order)) * (0.1 + 0.9 * ((1 + facing) / 2) ** directivity)
        yield length_m, amplitude * range_m / length_m, np.arctan2(ray[1], ray[0]), np.arcsin(ray[2] / length_m)


def make_case(seed, **fixed):
    """Levels are in dB from the direct path's peak at the centre, but leakage is from its RMS; None leaves one out."""
    rng, antenna_rng, room_rng, fault_rng, leakage_rng = np.random.default_rng(seed).spawn(5)
    centre_hz = rng.choice([2.45e9, 3.5e9, 4e9, 5.5e9, 8e9])
    choice = {
        "antenna": ANTENNAS[seed % len(ANTENNAS)],
        "centre_hz": centre_hz,
        "span_hz": rng.choice([1e9, 2e9, 3e9]),
        "points": rng.choice([201, 201, 301, 401]),
        "angles_deg": np.arange(0, 360, rng.choice([5.0, 5.0, 5.0, 3.0, 10.0])),
        "cable_ns": rng.choice([0, rng.uniform(5, 90)]),
        "noise_db": rng.uniform(-55, -30),
        "mount_db": rng.choice([None, rng.uniform(-32, -20)]),
        "drift_deg": rng.uniform(0, 3),
        "bursts": rng.choice([0, 0.15]),  # share of the sweeps that each of two channels hits
        "spikes": 0,  # joins, each with a spike in every sweep
        "echo_scale": 1.0,
        "leakage_db": rng.choice([None, None, None, rng.uniform(-10, 3)]),
        "leakage_ns": rng.uniform(0, 1.5),
        "leakage_lead_ns": None,  # places the leakage this long before the direct path instead
    }
    assert fixed.keys() <= choice.keys(), fixed.keys() - choice.keys()
    choice |= fixed
    centre_hz, points, angles_deg = float(choice["centre_hz"]), choice["points"], np.asarray(choice["angles_deg"])
    hz = centre_hz + choice["span_hz"] * np.linspace(-0.5, 0.5, points)
    turn, gain = np.radians(angles_deg)[:, None], _antenna(choice["antenna"], antenna_rng, centre_hz)

    def path(length_m, amplitude, azimuth, elevation):
        travel = np.exp(-2j * np.pi * hz * (length_m / C + choice["cable_ns"] * 1e-9))
        return gain(turn - azimuth, elevation, hz) * (0.01 * amplitude * centre_hz / hz * travel)

    direct, *echoes = _rays(room_rng)
    free, delay_s = path(*direct), direct[0] / C + choice["cable_ns"] * 1e-9
    clean = free + choice["echo_scale"] * sum(path(*echo) for echo in echoes)
    extra_m, bearing = room_rng.uniform(0.15, 0.5), room_rng.uniform(2, 4)
    if choice["mount_db"] is not None:
        clean = clean + path(direct[0] + extra_m, 10 ** (choice["mount_db"] / 20), bearing, -0.5)

    peak = np.abs(free[:, points // 2]).max()
    progress = np.linspace(-0.5, 0.5, len(turn))[:, None]
    drift = np.exp(np.radians(choice["drift_deg"]) * progress * (0.2 + 1j * hz / centre_hz))
    clean = clean * drift
    if choice["noise_db"] is not None:
        clean = clean + peak * 10 ** (choice["noise_db"] / 20) * noise(fault_rng, clean.shape)
    s21 = clean.copy()
    for channel_hz in centre_hz + choice["span_hz"] * fault_rng.uniform(-0.3, 0.3, 2):
        hit = np.outer(fault_rng.random(len(turn)) < choice["bursts"], np.abs(hz - channel_hz) <= 10e6)
        s21 += hit * peak * fault_rng.uniform(0.5, 5) * noise(fault_rng, s21.shape)
    for join in range(1, choice["spikes"] + 1):
        s21[:, join * points // (choice["spikes"] + 1)] += 5 * peak * np.exp(2j * np.pi * fault_rng.random())
    if choice["leakage_db"] is not None:
        lead_ns = choice["leakage_lead_ns"]
        leakage_s = choice["leakage_ns"] * 1e-9 if lead_ns is None else delay_s - lead_ns * 1e-9
        level = np.sqrt(np.mean(np.abs(free) ** 2)) * 10 ** (choice["leakage_db"] / 20)
        s21 += level * leakage(leakage_rng, hz, leakage_s) * drift
    return Case(f"{choice['antenna']}-{seed}", Scan(hz, angles_deg, s21), centre_hz, free, clean, delay_s)


def cases(count, first_seed=0, **fixed):
    return [make_case(seed, **fixed) for seed in range(first_seed, first_seed + count)]
