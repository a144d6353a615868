"""A corrected scan at every frequency of its sweep."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.model.beam_figures import beam_figures
from correction.model.pattern import Caveat, normalised_db


@dataclass(frozen=True, eq=False)
class CorrectedBand:
    """A scan with its echoes removed at every frequency, as `correct_band` returns it.

    Attributes
    ----------
    frequency_hz, angles_deg : array
        The axes, in Hz and degrees.
    s21 : complex array, shape (angles, points)
        The direct path's transmission, as a linear ratio.
    valid : bool array, shape (points,)
        Trust only the frequencies where this is true.
    warnings : tuple of Caveat
        Empty when nothing speaks against the result.

    Examples
    --------
    >>> band = correction.correct_band(scan, bandwidth_hz=0.5e9)
    >>> len(band.figures) == int(band.valid.sum()) > 0
    True
    """

    frequency_hz: NDArray[np.float64]
    angles_deg: NDArray[np.float64]
    s21: NDArray[np.complex128]
    valid: NDArray[np.bool_]
    warnings: tuple[Caveat, ...] = ()

    @cached_property
    def figures(self) -> list[dict[str, Any]]:
        """`frequency_hz` and the beam figures, for each valid frequency."""
        return [
            {"frequency_hz": float(f_hz)} | beam_figures(self.angles_deg, normalised_db(field))
            for f_hz, field in zip(self.frequency_hz[self.valid], self.s21.T[self.valid], strict=True)
        ]

    def to_json(self) -> dict[str, Any]:
        """Return it as plain JSON values."""
        return {
            "frequency_hz": self.frequency_hz.tolist(),
            "angles_deg": self.angles_deg.tolist(),
            "s21_re": self.s21.real.tolist(),
            "s21_im": self.s21.imag.tolist(),
            "valid": self.valid.tolist(),
            "figures": self.figures,
            "warnings": [asdict(warning) for warning in self.warnings],
        }
