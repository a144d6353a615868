"""Give levels with no phase, or a finished pattern, as a Pattern that says it was not corrected."""

import numpy as np

from correction.model.errors import InputError
from correction.model.pattern import Caveat, Pattern, normalised_db
from correction.model.reference import Reference


def finished_pattern(levels: Reference, frequency_hz: float | None) -> Pattern:
    """A cut that states no frequency takes the one given, or else 0."""
    if frequency_hz is None and len(levels.cuts) > 1:
        raise InputError(f"the pattern has {len(levels.cuts)} frequencies; choose one with frequency_hz")
    try:
        cut = levels.cuts[0] if frequency_hz is None else levels.cut_at(frequency_hz)
    except InputError as error:
        raise InputError(str(error).replace("the reference", "the input")) from None
    level_db = normalised_db(cut.magnitude)
    field = cut.magnitude * 10 ** (float(np.clip(cut.scale_db, -1000, 1000)) / 20)
    message = (
        "This is the pattern as the file gives it. Any echoes are still in it: removing them needs sweeps with phase."
    )
    if cut.peak_dbi is not None:
        message += f" The file's peak {cut.quantity} is {cut.peak_dbi:.2f} dBi."
    else:
        message += f" Its peak is {20 * np.log10(field.max()):z.2f} dB on the file's own scale."
    is_gain = cut.peak_dbi is not None and cut.quantity != "directivity"
    return Pattern(
        frequency_hz=cut.frequency_hz or frequency_hz or 0.0,
        method="none",
        bandwidth_hz=0.0,
        angles_deg=cut.angles_deg,
        level_db=level_db,
        field=field.astype(np.complex128),
        raw_db=level_db,
        peak_gain_dbi=cut.peak_dbi if is_gain else None,
        gain_method="stated in the file" if is_gain else None,
        warnings=(Caveat("not_corrected", message),),
    )
