"""HFSS's variation cells, such as `Freq='2.4GHz' w='12mm'`, which state each row's frequency and design."""

import numpy as np

from correction.formats.labels import FREQUENCY_UNITS
from correction.formats.patterns.csv_columns import Series
from correction.formats.patterns.titles import Title, quantity_of, settings_of
from correction.model.errors import InputError


def frequencies_of(variations: Series, line: int) -> Series | None:
    """Return each row's frequency, if the cells state it, once sure that all rows are of one design."""
    settings = [settings_of(name) for name in variations.names]
    for each in settings:
        for name in (each.keys() | settings[0].keys()) - {"frequency", "theta", "phi"}:
            if each.get(name) != settings[0].get(name):
                raise InputError(f"line {line}: the rows are for several values of {name[:40]}; export one design")
    if not any("frequency" in each for each in settings):
        return None
    frequencies_hz = []
    for each, name in zip(settings, variations.names, strict=True):
        value, unit = quantity_of(each.get("frequency", "")) or (0, "")
        if unit not in FREQUENCY_UNITS:
            raise InputError(f"line {line}: cannot read a frequency in {name[:60]!r}; write it like Freq='2.45GHz'")
        frequencies_hz.append(value * FREQUENCY_UNITS[unit])
    title = Title(variations.title.label, "frequency", "hz")
    return Series(title, np.array(frequencies_hz)[variations.values.astype(int)])
