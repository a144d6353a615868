import numpy as np
import pytest

from correction import InputError, MethodOptions, Scan, correct, correct_frequencies

HZ = np.linspace(3.5e9, 4.5e9, 101)
SCAN = Scan(HZ, [0, 90, 180], np.outer([1, 0.5, 0.1], np.exp(-2j * np.pi * HZ * 7e-9)))


def test_an_object_gives_what_the_keywords_give():
    by_keywords = correct(SCAN, 4e9, method="gate-distances", range_m=2.1, echo_path_m=4)
    by_object = correct(SCAN, 4e9, method="gate-distances", options=MethodOptions(range_m=2.1, echo_path_m=4))
    by_both = correct(SCAN, 4e9, method="gate-distances", options=MethodOptions(range_m=2.1), echo_path_m=4)
    assert by_keywords.to_json() == by_object.to_json() == by_both.to_json()


def test_options_that_cannot_serve_are_refused():
    options = MethodOptions(gate_ns=(3, 11))
    with pytest.raises(InputError, match="give it once"):
        correct(SCAN, 4e9, method="gate", options=options, gate_ns=(4, 10))
    with pytest.raises(InputError, match="cannot use gate_ns"):
        correct(SCAN, 4e9, options=options)
    with pytest.raises(InputError, match="must be a MethodOptions"):
        correct(SCAN, 4e9, options={"gate_ns": (3, 11)})
    with pytest.raises(TypeError, match="no keyword 'gate'"):
        correct_frequencies(SCAN, [4e9], gate=(3, 11))
