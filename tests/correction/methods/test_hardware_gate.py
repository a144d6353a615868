"""Hardware gating on captures made here from a known direct path and echoes."""

import numpy as np
import pytest

from correction import InputError
from correction.methods.hardware_gate import gate_captures, ungated_s21

STEP_S, CARRIER_HZ, DIRECT_NS = 1e-10, 1.7e9, 8.0


def scan(echoes=((7, 0.4), (11, 0.5)), count=60, carrier_hz=CARRIER_HZ, noise=0.005, direct=1.0, step_s=STEP_S):
    """Signal, reference and each path's S21. Every other capture is in a null. The rise is one pole's, 1 % at 4 ns."""
    random = np.random.default_rng(1)
    time_ns = np.arange(round(60e-9 / step_s)) * step_s * 1e9 - 7 + random.uniform(-1, 1, (count, 1))
    carrier = np.exp(1j * (2e-9 * np.pi * carrier_hz * time_ns + random.uniform(0, 7, (count, 1))))
    paths = np.exp(2j * np.pi * random.random((1 + len(echoes), count)))
    paths *= np.array([direct, *(size for _, size in echoes)])[:, None]
    paths[0, 1::2] = 0
    delays_ns = DIRECT_NS + np.array([0, *(late_ns for late_ns, _ in echoes)])
    rises = -np.expm1(-np.maximum(time_ns - delays_ns[:, None, None], 0) / 0.87)
    signal = (carrier * (paths[..., None] * rises).sum(axis=0)).real + 0.05
    reference = carrier.real * (time_ns > 0) - 0.02
    return *(each + random.normal(0, noise, each.shape) for each in (signal, reference)), paths


def gate(**options):
    signal, reference, _ = scan(**options)
    return gate_captures(signal, reference, STEP_S, CARRIER_HZ)


@pytest.mark.parametrize(("carrier_hz", "step_s"), [(1.7e9, 1e-10), (0.9e9, 1e-10), (3e9, 1e-10), (2.45e9, 2.5e-11)])
def test_the_window_lies_between_settling_and_the_first_echo(carrier_hz, step_s):
    signal, reference, paths = scan(carrier_hz=carrier_hz, step_s=step_s)
    gated = gate_captures(signal, reference, step_s, carrier_hz)
    assert (gated.start_ns, gated.stop_ns) == pytest.approx((DIRECT_NS + 4, DIRECT_NS + 7), abs=0.7)
    assert np.abs(gated.field - paths[0]).max() < 0.015
    assert np.abs(gated.raw - paths.sum(axis=0)).max() < 0.005
    assert ungated_s21(signal[3], reference[3], step_s, carrier_hz) == pytest.approx(gated.raw[3], abs=1e-4)
    assert gated.warnings == ()


@pytest.mark.parametrize("options", [{"echoes": ()}, {"count": 1}, {"count": 1000}, {"noise": 0}])
def test_no_echo_no_noise_and_any_count_will_do(options):
    assert np.abs(gate(**options).field - scan(**options)[2][0]).max() < 0.015


@pytest.mark.parametrize("late_ns", [2, 3, 4, 5])
def test_the_calm_after_an_early_echo_is_not_taken_for_the_window(late_ns):
    with pytest.raises(InputError, match=r"needs 1\.5 ns: the first echo.*software gating"):
        gate(echoes=[(late_ns, 0.4)])


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"carrier_hz": 1.71e9}, "carrier_off_tune"),
        ({"echoes": [(0.6, 0.3), (9, 0.4)]}, "early_echo"),
        ({"direct": 0.2, "noise": 0.001}, "no_direct_path"),
        ({"direct": 0.04, "echoes": [(7, 0.5)], "noise": 0.001}, "no_direct_path"),
        ({"noise": 0.025}, "noisy_captures"),
    ],
)
def test_a_doubtful_scan_is_warned_of(options, code):
    assert [warning.code for warning in gate(**options).warnings] == [code]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"carrier_hz": 1.8e9}, r"no carrier at that frequency.*1\.8 GHz"),
        ({"direct": 0, "echoes": ()}, "signal channel shows no carrier"),
        ({"noise": 0.15}, "too noisy"),
    ],
)
def test_a_hopeless_scan_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        gate(**options)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda s, r: (s, 0 * r), "reference channel shows no carrier"),
        (lambda s, r: (s, r * (np.arange(60) != 7)[:, None]), "first in capture 7"),
        (lambda s, r: (s[:, 100:], r[:, 100:]), "being switched on"),
        (lambda s, r: (s[:, 100:], r[:, :-100]), "before the reference"),
        (lambda s, r: (s * np.nan, r), "NaN"),
        (lambda s, r: (s[0], r[0]), r"\[capture, sample\]"),
        (lambda s, r: (s[:0], r[:0]), "at least one"),
        (lambda s, r: ([s[0], s[1, 1:]], r[:2]), "differ in length"),
    ],
)
def test_bad_captures_are_refused(spoil, words):
    with pytest.raises(InputError, match=words):
        gate_captures(*spoil(*scan()[:2]), STEP_S, CARRIER_HZ)


def test_silence_is_no_error_ungated_but_a_step_in_nanoseconds_is():
    assert ungated_s21(np.zeros(500), np.zeros(500), STEP_S, CARRIER_HZ) == 0
    with pytest.raises(InputError, match="in seconds"):
        ungated_s21(np.zeros(500), np.zeros(500), 0.1, CARRIER_HZ)
