"""Pass or fail: limits on a pattern against angle, and on its figures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from correction.model.angles import arc, gaps_deg
from correction.model.beam_figures import NUMBERS
from correction.model.errors import InputError, format_hz
from correction.model.mask_result import Check, MaskResult
from correction.model.pattern import Pattern

MAX_LIMITS = 4000
FIGURES = (*NUMBERS, "peak_gain_dbi")
UNITS = ("db", "dbi")
END_SLACK_DEG = 0.1  # a tower reads back a motor step to either side of the angle asked for
HOLE_STEPS = 2.5


@dataclass(frozen=True)
class Limit:
    """Bounds on a `figure`, or on the level from `start_deg` up to `stop_deg`, in `db` from the peak or in `dbi`.

    With `lower_stop` or `upper_stop`, that bound slopes to this value at `stop_deg`.
    """

    start_deg: float | None = None
    stop_deg: float | None = None
    figure: str | None = None
    lower: float | None = None
    upper: float | None = None
    lower_stop: float | None = None
    upper_stop: float | None = None
    unit: str = "db"
    start_hz: float | None = None
    stop_hz: float | None = None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15
            if name not in ("figure", "unit") and value is not None and not number:
                raise InputError(f"{name} must be a finite number, got {value!r:.40}")
        if self.unit not in UNITS:
            raise InputError(f"unit must be db (from the peak) or dbi, got {self.unit!r:.40}")
        if self.lower is None and self.upper is None:
            raise InputError("give lower, upper or both")
        if (self.lower is None and self.lower_stop is not None) or (self.upper is None and self.upper_stop is not None):
            raise InputError("lower_stop needs lower, and upper_stop needs upper")
        if (self.start_hz or 0) > (math.inf if self.stop_hz is None else self.stop_hz):
            raise InputError("start_hz is above stop_hz; swap them")
        if self.figure is None:
            if self.start_deg is None or self.stop_deg is None:
                raise InputError("give start_deg and stop_deg, or a figure")
            if not 0 <= self.stop_deg - self.start_deg <= 360:
                raise InputError("stop_deg must be 0° to 360° above start_deg; write -60 to 60, not 300 to 60")
        elif self.figure not in FIGURES:
            raise InputError(f"there is no figure {self.figure!r:.40}; choose from {', '.join(FIGURES)}")
        elif any(value is not None for value in (self.start_deg, self.stop_deg, self.lower_stop, self.upper_stop)):
            raise InputError("a limit on a figure takes no angles and no slope; make those a limit of their own")
        if self.lower is not None and self.upper is not None:
            ends = np.array([self.ends("lower"), self.ends("upper")])
            if (ends[0] > ends[1]).any():
                raise InputError("lower is above upper, so nothing could pass; swap them")

    @property
    def needs_gain(self) -> bool:
        return self.figure == "peak_gain_dbi" or (self.figure is None and self.unit == "dbi")

    def ends(self, side: str) -> tuple[float, float]:
        start, stop = getattr(self, side), getattr(self, f"{side}_stop")
        return start, start if stop is None else stop

    def applies_at(self, frequency_hz: float) -> bool:
        stop_hz = math.inf if self.stop_hz is None else self.stop_hz
        return (self.start_hz or 0) * (1 - 1e-6) <= frequency_hz <= stop_hz * (1 + 1e-6)


@dataclass(frozen=True)
class Mask:
    """Limits that a pattern must keep. Make one with `load_mask` or `Mask.from_json`."""

    limits: tuple[Limit, ...]
    FIGURES: ClassVar = FIGURES
    MAX_LIMITS: ClassVar = MAX_LIMITS

    @classmethod
    def from_json(cls, data: Any) -> "Mask":
        """Read a list of limits, each with the fields of `Limit`."""
        if not isinstance(data, list | tuple) or not 0 < len(data) <= MAX_LIMITS:
            raise InputError(f'a mask is a list of 1 to {MAX_LIMITS} limits like {{"figure": "ripple_db", "upper": 3}}')
        return cls(tuple(make_limit(item, f"limit {number}") for number, item in enumerate(data, start=1)))

    def to_json(self) -> list[dict[str, Any]]:
        """Return it as plain JSON values."""
        return [{key: value for key, value in asdict(limit).items() if value is not None} for limit in self.limits]

    def limits_at(self, frequency_hz: float, *, has_gain: bool) -> Sequence[Limit]:
        """Return the limits that apply, or refuse a pattern that cannot be judged."""
        if not frequency_hz and any(limit.start_hz or limit.stop_hz for limit in self.limits):
            raise InputError("the mask's limits depend on frequency, and the pattern states none; give it with --freq")
        limits = [limit for limit in self.limits if limit.applies_at(frequency_hz)]
        if not limits:
            raise InputError(
                f"the mask has no limit at {format_hz(frequency_hz)}; add one, or leave that frequency out"
            )
        if not has_gain and any(limit.needs_gain for limit in limits):
            raise InputError("the mask has limits in dBi, and the pattern has no gain; measure the gain too")
        return limits


def make_limit(item: Any, place: str) -> Limit:
    names = [field.name for field in fields(Limit)]
    if not isinstance(item, Mapping):
        raise InputError(f"{place} must be an object, with fields from {', '.join(names)}")
    if unknown := [key for key in item if key not in names]:
        raise InputError(f"{place}: there is no field {unknown[0]!r:.40}; choose from {', '.join(names)}")
    try:
        return Limit(**{key: value for key, value in item.items() if value is not None})
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_mask(pattern: Pattern, mask: Mask) -> Pattern:
    """Check a pattern against limits. What the scan does not show cannot pass.

    Parameters
    ----------
    pattern : Pattern
        The corrected cut, with its gain if any limit is in dBi.
    mask : Mask
        The limits.

    Returns
    -------
    Pattern
        A copy whose `mask` says which limits it keeps, and by what margin.

    Examples
    --------
    >>> mask = correction.Mask.from_json([{"start_deg": 150, "stop_deg": 210, "upper": -10}])
    >>> correction.check_mask(correction.correct(scan, 4e9), mask).mask.passed
    True
    """
    checks: list[Check] = []
    codes = {warning.code for warning in pattern.warnings}
    has_gain = pattern.peak_gain_dbi is not None
    for limit in mask.limits_at(pattern.frequency_hz, has_gain=has_gain or "gain_withheld" in codes):
        found = list(_figure_checks(pattern, limit) if limit.figure else _angle_checks(pattern, limit))
        if "no_direct_path" in codes or (limit.needs_gain and not has_gain):
            why = "the scan has no direct path" if "no_direct_path" in codes else "the gain was withheld"
            found = [replace(each, passed=False, value=None, margin=None, angle_deg=None, note=why) for each in found]
        checks += found
    return replace(pattern, mask=MaskResult(tuple(checks)))


def _sides(limit: Limit) -> list[tuple[str, int]]:
    return [(side, sign) for side, sign in (("lower", 1), ("upper", -1)) if getattr(limit, side) is not None]


def _figure_checks(pattern: Pattern, limit: Limit) -> Iterator[Check]:
    assert limit.figure
    value = pattern.peak_gain_dbi if limit.figure == "peak_gain_dbi" else pattern.figures.get(limit.figure)
    if value is not None and limit.figure == "beam_deg":  # 359° lies within −5° to 5°
        middle_deg = float(np.mean([getattr(limit, side) for side, _ in _sides(limit)]))
        value = middle_deg + (value - middle_deg + 180) % 360 - 180
    whole = arc(pattern.angles_deg)[1]
    for side, sign in _sides(limit):
        bound = getattr(limit, side)
        check = Check(side, bound, "deg" if limit.figure.endswith("_deg") else "db", False, figure=limit.figure)
        if value is not None:
            margin = round(sign * (value - bound), 6) + 0.0
            yield replace(check, passed=margin >= 0, value=round(value, 6), margin=margin)
        elif (limit.figure, side) == ("side_lobe_db", "upper") and whole and "beam_deg" in pattern.figures:
            yield replace(check, passed=True, note="the whole turn has no side lobe")
        else:
            yield replace(check, note="the pattern does not have this figure, or the scan does not show it")


def _angle_checks(pattern: Pattern, limit: Limit) -> Iterator[Check]:
    assert limit.start_deg is not None and limit.stop_deg is not None
    start_deg, stop_deg = limit.start_deg, limit.stop_deg
    level_db = pattern.level_db + (pattern.peak_gain_dbi or 0.0 if limit.unit == "dbi" else 0.0)
    turned_deg = start_deg + (pattern.angles_deg - start_deg) % 360
    at_deg = np.r_[turned_deg[turned_deg <= stop_deg], start_deg, stop_deg]
    values_db = np.asarray(np.interp(at_deg, pattern.angles_deg, level_db, period=360))
    seen = np.ones(len(at_deg), bool)
    note = None
    for from_deg, width_deg in _unmeasured(pattern):
        seen &= ~((at_deg - from_deg) % 360 < width_deg)
        if (from_deg - start_deg) % 360 < stop_deg - start_deg or (start_deg - from_deg) % 360 < width_deg:
            last_deg, next_deg = round(from_deg - END_SLACK_DEG, 3), round(from_deg + width_deg + END_SLACK_DEG, 3)
            note = f"the scan has no angle between {last_deg % 360:g}° and {next_deg % 360:g}°"
    at_deg, values_db = at_deg[seen], values_db[seen]
    for side, sign in _sides(limit):
        first, last = limit.ends(side)
        check = Check(side, first, limit.unit, False, start_deg, stop_deg, note=note)
        check = check if first == last else replace(check, limit_stop=last)
        if at_deg.size:
            margins = sign * (values_db - np.interp(at_deg, [start_deg, stop_deg], [first, last]))
            worst = int(margins.argmin())
            margin, value = round(float(margins[worst]), 6) + 0.0, round(float(values_db[worst]), 6)
            angle_deg = round(float(at_deg[worst] % 360), 6)
            check = replace(check, passed=margin >= 0 and not note, value=value, margin=margin, angle_deg=angle_deg)
        yield check


def _unmeasured(pattern: Pattern) -> list[tuple[float, float]]:
    """Return the start and width of each stretch with no angle: the rest of the turn, and holes."""
    order, closed = arc(pattern.angles_deg)
    gaps = gaps_deg(pattern.angles_deg)
    # Against both neighbours, since an uneven plan has long steps on purpose.
    holes = gaps > HOLE_STEPS * np.maximum(np.roll(gaps, 1), np.roll(gaps, -1))
    holes |= gaps > max(HOLE_STEPS * float(np.median(gaps)), 30)
    holes[order[-1]] |= not closed
    return [
        (float(angle_deg) + END_SLACK_DEG, float(gap_deg) - 2 * END_SLACK_DEG)
        for angle_deg, gap_deg in zip(pattern.angles_deg[holes], gaps[holes], strict=True)
    ]
