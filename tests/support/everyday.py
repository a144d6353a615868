"""Simulated scans of resonant antennas, on or off the axis, with every polarised ray traced to where they stand.

`make_everyday(seed)` draws everything from the seed; any keyword fixes one choice and leaves the others as they were.
"""

import itertools

import numpy as np

from correction import Scan
from tests.support.rooms import C, Case, noise
from tests.support.wires import SHAPES, solve

KINDS = tuple(SHAPES)
SPANS_HZ = {868e6: 0.8e9, 915e6: 0.8e9, 1.575e9: 1.2e9, 1.9e9: 1e9, 2.45e9: 1.6e9, 3.5e9: 1.5e9}
UP = np.array([0.0, 0.0, 1.0])


def _images(rng, range_m):
    """Yield the probe's place, its mirroring and its amplitude: the probe itself, then up to three bounces."""
    size = np.array([range_m + rng.uniform(1.5, 6), rng.uniform(2.0, 6), rng.uniform(2.5, 3.4)])
    height_m = rng.uniform(1.0, 1.5)
    axis = np.array([rng.uniform(0.7, size[0] - range_m - 0.7), size[1] * rng.uniform(0.35, 0.65), height_m])
    probe, walls = axis + np.array([range_m, 0, 0]), rng.uniform([0.25, 0.25, 0.15], [0.7, 0.7, 0.5])
    orders = [np.array(order) for order in itertools.product(range(-2, 3), repeat=3)]
    for order in sorted((each for each in orders if np.abs(each).sum() <= 3), key=lambda each: np.abs(each).sum()):
        place = order * size + np.where(order % 2, size - probe, probe) - axis
        yield place, (-1.0) ** order, np.prod((walls * [-1, -1, 1]) ** np.abs(order))


def _probe(rng, ratio, centre_hz):
    """A log-periodic's delay falls with frequency, and its gain ripples; a horn's gain slopes."""
    cycles = rng.uniform(1, 2.5) if centre_hz < 2e9 else rng.uniform(0, 0.6)
    ripple = rng.uniform(0, 0.04) * np.exp(1j * (rng.uniform(15, 35) * np.log(ratio) + rng.uniform(0, 6)))
    return ratio ** rng.uniform(0, 0.7) * np.exp(ripple - 2j * np.pi * cycles * (np.log(ratio) - ratio + 1))


def _in_antenna_frame(vectors, turn):
    """At the angle φ the probe lies at the azimuth φ of the antenna."""
    flat = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * turn)
    return np.stack([flat.real, flat.imag, vectors[..., 2] + 0 * turn], axis=-1)


def make_everyday(seed, **fixed):
    """`offset_m` is (x, y) in the antenna's frame. The truth is the far field, at the range of the axis."""
    rng, antenna_rng, room_rng, fault_rng = np.random.default_rng([seed, 11]).spawn(4)
    centre_hz = rng.choice(list(SPANS_HZ))
    radius_m, bearing = rng.uniform(0.08, 0.2), rng.uniform(0, 2 * np.pi)
    choice = {
        "antenna": KINDS[seed % len(KINDS)],
        "centre_hz": centre_hz,
        "span_hz": SPANS_HZ.get(fixed.get("centre_hz", centre_hz)),
        "points": 201,
        "angles_deg": np.arange(0, 360, 5.0),
        "off_axis": False,
        "offset_m": None,
        "range_m": rng.uniform(1.5, 3),
        "cable_ns": rng.choice([0, rng.uniform(5, 45)]),
        "port_cable_ns": 0.0,  # one way, between the VNA's calibration and the antenna
        "noise_db": rng.uniform(-55, -38),
        "mount_db": rng.choice([None, rng.uniform(-40, -26)]),
        "drift_deg": rng.uniform(0, 3),
        "bursts": rng.choice([0, 0.15]),
        "echo_scale": 1.0,
    }
    assert fixed.keys() <= choice.keys(), fixed.keys() - choice.keys()
    choice |= fixed
    centre_hz, points, range_m = float(choice["centre_hz"]), choice["points"], choice["range_m"]
    offset_m = choice["offset_m"] or choice["off_axis"] * radius_m * np.array([np.cos(bearing), np.sin(bearing)])
    hz = centre_hz + choice["span_hz"] * np.linspace(-0.5, 0.5, points)
    ratio, turn = hz / centre_hz, np.radians(choice["angles_deg"])
    antenna = solve(choice["antenna"], antenna_rng, ratio)
    probe = _probe(antenna_rng, ratio, centre_hz) * np.exp(-2j * np.pi * hz * choice["cable_ns"] * 1e-9)
    sharpness = room_rng.uniform(0.7, 3)

    def path(place, mirror, amplitude, standing_m=(*offset_m, 0)):
        ray = _in_antenna_frame(place, turn) - standing_m
        length_m = np.linalg.norm(ray, axis=1, keepdims=True)
        toward = ray / length_m
        vertical = UP - toward * toward[:, 2:]
        facing = _in_antenna_frame(toward, -turn)[:, :1] * mirror[0]
        beam = 0.1 + 0.9 * np.abs((1 + facing) / 2) ** sharpness
        spread = C / (4 * np.pi * hz * length_m) * np.exp(-2j * np.pi * hz * length_m / C)
        return 2 * amplitude * beam * probe * spread * antenna.field(toward, vertical)

    direct, *echoes = _images(room_rng, range_m)
    clean = path(*direct)
    if choice["echo_scale"]:
        clean += choice["echo_scale"] * sum(path(*echo) for echo in echoes if abs(echo[2]) > 0.02)
    toward = np.array([np.cos(bearing), np.sin(bearing), -0.6]) / np.hypot(1, 0.6)
    place = toward * (range_m + room_rng.uniform(0.15, 0.5))
    if choice["mount_db"] is not None:
        clean += path(place, np.sign(toward), 10 ** (choice["mount_db"] / 20))

    free = path(*direct, standing_m=(0, 0, 0))
    peak = np.abs(free[:, points // 2]).max()
    clean *= np.exp(np.radians(choice["drift_deg"]) * np.linspace(-0.5, 0.5, len(turn))[:, None] * (0.2 + 1j * ratio))
    if choice["noise_db"] is not None:
        clean += peak * 10 ** (choice["noise_db"] / 20) * noise(fault_rng, clean.shape)
    s21 = clean.copy()
    for channel_hz in centre_hz + choice["span_hz"] * fault_rng.uniform(-0.1, 0.1, 2):
        hit = np.outer(fault_rng.random(len(turn)) < choice["bursts"], np.abs(hz - channel_hz) <= 10e6)
        s21 += hit * peak * fault_rng.uniform(0.5, 3) * noise(fault_rng, s21.shape)

    # What a calibration leaves: a ripple from the far end of the cable, and noise.
    ripple = fault_rng.uniform(0.002, 0.015) * np.exp(-2j * np.pi * hz * fault_rng.uniform(6e-9, 25e-9))
    cable = np.exp(-choice["port_cable_ns"] * (0.015 * np.sqrt(hz / 1e9) + 4j * np.pi * hz * 1e-9))
    reflection = antenna.reflection * cable + ripple + 1e-3 * noise(fault_rng, points)
    scan = Scan(hz, np.asarray(choice["angles_deg"]), s21, reflection)
    delay_s = range_m / C + choice["cable_ns"] * 1e-9
    return Case(f"{choice['antenna']}-{seed}", scan, centre_hz, free, clean, delay_s, range_m, tuple(offset_m))
