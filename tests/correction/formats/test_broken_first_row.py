import pytest

from correction import InputError, load_gain_table


@pytest.mark.parametrize("cell", ["n/a", "", "(1.25", "1.25-", "about 1"])
def test_a_broken_first_row_is_named_and_the_header_is_not_blamed(cell, tmp_path):
    path = tmp_path / "gain.csv"
    path.write_text(f"frequency_mhz,gain_dbi\n900,{cell}\n2450,6.5\n")
    with pytest.raises(InputError, match=r"line 2 .*gain_dbi"):
        load_gain_table(path)


def test_a_number_in_brackets_is_negative_and_not_broken(tmp_path):
    path = tmp_path / "gain.csv"
    path.write_text("frequency_mhz,gain_dbi\n900,(1.25)\n2450,6.5\n")
    assert "-1.25" in repr(load_gain_table(path))
