"""How the spellings of a setting are compared."""

import pytest

from firmware_host.vna.scpi import same


@pytest.mark.parametrize(
    "pair",
    [
        "Overwrite OVERWRITE",
        "SING Single",
        "FIF FIFTY",
        "ASCii,+0 ASC,0",
        "'na' \"NA\"",
        "ON 1",
        "false 0",
        "+1E3 1000",
    ],
)
def test_spellings_of_one_value_match(pair):
    one, other = pair.split()
    assert same(one, other)
    assert same(other, one)


@pytest.mark.parametrize(
    "pair",
    ["REAL REAL32", "REAL REAL,64", "REAL,32 REAL,64", "S21 S12", "CH1 CH2", "NA NAV", "MAXHOLD MINHOLD", "ON 0"],
)
def test_different_values_do_not_match(pair):
    one, other = pair.split()
    assert not same(one, other)
    assert not same(other, one)
