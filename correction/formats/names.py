"""Read angles from files' names. The names are judged together: the angle is the number that differs."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.formats.recording import Choices, in_degrees
from correction.formats.roles import ANGLE_WORDS
from correction.formats.text import plain
from correction.model.errors import InputError

MAX_ANGLE_DEG = 720
_FIX = "give --angles, or show where the angle is with --name-pattern, like az-{angle}deg"
_LEAVE_OUT = "rename it, move it away, or choose the files with --files"
_SIGN_WORDS = r"(?:minus|neg|plus)[_ ]?|[mnp]"
_DIGITS = r"[0-9]+(?:[.,p][0-9]+)?"
_SIGN = re.compile(rf"(?:[-+]|(?:(?<![a-z])|(?<=az)|(?<=el)|(?<=phi)|(?<=theta)|(?<=angle))(?:{_SIGN_WORDS}))$")
_ANGLE_BEFORE = re.compile(rf"(?<![a-z])(?!pos)(?:{ANGLE_WORDS}|deg)[-_ =]*$")
_ANGLE_AFTER = re.compile(r"[-_ ]?(?:(deg(?:rees?|s)?|°|grad|d)|(rad(?:ians?)?))(?![a-z])")
_OTHER_UNIT = re.compile(r"[-_ ]?(?:[kmg]?hz|dbm?|[cm]m|pts|points)(?![a-z])")


@dataclass(frozen=True)
class _Number:
    before: str  # the text since the last number, without the sign
    sign: str
    size: float
    after: str
    leads: bool

    @property
    def unit(self) -> str:
        found = _ANGLE_AFTER.match(self.after)
        return ("deg" if found[1] else "rad") if found else ""

    @property
    def marked(self) -> bool:
        return bool(self.unit or _ANGLE_BEFORE.search(self.before))

    @property
    def negative(self) -> bool:
        return self.sign.startswith(("-", "m", "n"))

    @property
    def doubtful(self) -> bool:
        """Whether its minus could be a hyphen or an initial, as in az-15 and m15."""
        glued = self.before[-1:].isalnum() or not (self.before or self.leads)
        return self.sign in ("m", "n") or (self.sign == "-" and glued)


def _stem(name: str) -> str:
    return re.sub(r"\.(?:s\d+p|[a-z]+)$", "", plain(name).lower())


def _numbers(name: str) -> list[_Number]:
    pieces = re.split(f"({_DIGITS})", _stem(name))
    numbers = []
    for at in range(1, len(pieces), 2):
        sign = found[0] if (found := _SIGN.search(pieces[at - 1])) else ""
        size = float(re.sub("[,p]", ".", pieces[at]))
        numbers.append(_Number(pieces[at - 1].removesuffix(sign), sign, size, pieces[at + 1], at == 1))
    return numbers


def shape_of(name: str) -> str:
    """Return what a name has in common with the others of its series."""
    numbers = _numbers(name)
    return "#".join([*(number.before.rstrip("-") for number in numbers), numbers[-1].after if numbers else _stem(name)])


def natural_order(name: str) -> tuple[list[tuple[str, float]], str]:
    """Sort 5 before 10, and -10 before both."""
    numbers = _numbers(name)
    return [(each.before, -each.size if each.negative and not each.doubtful else each.size) for each in numbers], name


def angles_from(names: Sequence[str], choices: Choices, notes: list[str] | None = None) -> NDArray[np.float64]:
    """Where several numbers vary, `notes` gains a line that says which was taken."""
    if choices.name_pattern:
        angles = np.array([_by_pattern(name, choices.name_pattern) for name in names])
        angles_deg = in_degrees(angles, choices.angle_unit or "", "the numbers in the names")
    else:
        angles_deg = _by_comparing(names, choices, [] if notes is None else notes)
    if (far := np.abs(angles_deg) > MAX_ANGLE_DEG).any():
        raise InputError(f"{names[int(far.argmax())]}: {angles_deg[far.argmax()]:g} is too large for an angle; {_FIX}")
    return angles_deg + 0.0  # no negative zero


def _by_pattern(name: str, pattern: str) -> float:
    before, after = (re.escape(part).replace(r"\*", ".*?") for part in plain(pattern).lower().split("{angle}"))
    if not (found := re.search(rf"{before}([-+]|{_SIGN_WORDS})?({_DIGITS}){after}", plain(name).lower())):
        raise InputError(f"{name}: the name does not fit --name-pattern; {_LEAVE_OUT}")
    return float(re.sub("[,p]", ".", found[2])) * (-1 if (found[1] or "").startswith(("-", "m", "n")) else 1)


def _by_comparing(names: Sequence[str], choices: Choices, notes: list[str]) -> NDArray[np.float64]:
    numbers = _angle_slot(names, notes)
    shapes = [shape_of(name) for name in names]
    usual = names[shapes.index(Counter(shapes).most_common(1)[0][0])]
    # Beside az_0, the mark in az-15 may stand for the underscore.
    mixed = any(number.doubtful for number in numbers) and len({number.before.rstrip("-") for number in numbers}) > 1
    for name, number in zip(names, numbers, strict=True):
        if (mixed or not number.marked) and shape_of(name) != shape_of(usual):
            raise InputError(f"{name} is not named like {usual}, so its angle is in doubt; {_LEAVE_OUT}")
    sizes = np.array([number.size for number in numbers])
    angles = np.where([number.negative for number in numbers], -sizes, sizes)
    doubtful = np.array([number.doubtful for number in numbers])
    # Nobody writes minus zero or az--15 unless the first mark only separates.
    if doubtful.all():
        if sizes.min() > 0 and sizes.max() <= 180:
            raise InputError(f"{names[0]} may mean {sizes[0]:g}° or -{sizes[0]:g}°; {_FIX}")
        angles = sizes
    elif doubtful.any() and any(number.sign == "-" and number.before.endswith("-") for number in numbers):
        angles = np.where(doubtful, sizes, angles)
    unit = choices.angle_unit or numbers[0].unit
    counts = len(angles) > 1 and angles.min() >= 0 and np.median(np.diff(np.sort(angles))) == 1
    if counts and not (unit or numbers[0].marked or np.ptp(angles) in (359, 360)):
        raise InputError(
            f"the names count from {angles.min():g} to {angles.max():g}, which may not be angles; "
            "give --angles START:STOP:STEP, or if they are degrees, add --angle-unit deg"
        )
    return in_degrees(angles, unit, "the numbers in the names")


def _sorted_values(slot: Sequence[_Number]) -> NDArray[np.float64]:
    return np.sort([-number.size if number.negative and not number.doubtful else number.size for number in slot])


def _steps_like_an_angle(slot: Sequence[_Number]) -> bool:
    """Whether the numbers step evenly, though a few may be missing, and do not just count the files."""
    values = _sorted_values(slot)
    steps = np.diff(values)
    if len(steps) < 2 or steps.min() <= 0 or np.abs(values).max() > MAX_ANGLE_DEG:
        return False
    step = np.median(steps)
    even = np.isclose(steps, step, rtol=0.05).mean() >= 0.8
    return bool(even and (step != 1 or np.ptp(values) in (359, 360)))


def _may_be_an_angle(slot: Sequence[_Number]) -> bool:
    """Whether most of the numbers differ, none is too large, and they do not just count the files."""
    values = np.unique(_sorted_values(slot))
    if len(values) <= len(slot) / 2 or len(values) < 2 or np.abs(values).max() > MAX_ANGLE_DEG:
        return False
    return bool(np.median(np.diff(values)) != 1 or values[0] < 0 or np.ptp(values) in (359, 360))


def _spans_a_turn(slot: Sequence[_Number]) -> bool:
    """Whether the numbers start like a scan, and cover half a turn evenly or most of one in round steps."""
    values = _sorted_values(slot)
    if len(values) < 3 or values[0] > np.median(np.diff(values)) or np.ptp(values) > 360:
        return False
    if _steps_like_an_angle(slot):
        return bool(np.ptp(values) >= 180)
    return bool(np.ptp(values) >= 270 and not (values % 2.5).any())


def _closes_a_turn(slot: Sequence[_Number]) -> bool:
    values = _sorted_values(slot)
    return _spans_a_turn(slot) and bool(np.isclose(360 - np.ptp(values), [0, np.median(np.diff(values))]).any())


def _likely_angles(slots: Sequence[Sequence[_Number]]) -> list[Sequence[_Number]]:
    """Even steps settle it only where there is no rival, for counters and clocks step evenly too."""
    rivals = [slot for slot in slots if _may_be_an_angle(slot)]
    wide = [slot for slot in rivals if np.ptp(_sorted_values(slot)) >= 60]  # more than minutes or seconds can span
    if len(wide) == 1 and _spans_a_turn(wide[0]):
        return wide
    even = [slot for slot in rivals if _steps_like_an_angle(slot)]
    if len(even) == 1 and _closes_a_turn(even[0]) and sum(map(_spans_a_turn, rivals)) == 1:
        return even
    return rivals if len(rivals) > 1 else even


def _angle_slot(names: Sequence[str], notes: list[str]) -> Sequence[_Number]:
    found = [_numbers(name) for name in names]
    if not any(found):
        raise InputError(f"{names[0]}: the names hold no angles; give --angles, in the order of the names")
    count = Counter(len(numbers) for numbers in found if numbers).most_common(1)[0][0]
    usual = next(name for name, numbers in zip(names, found, strict=True) if len(numbers) == count)
    for name, numbers in zip(names, found, strict=True):
        if len(numbers) != count:
            raise InputError(f"{name} is not named like {usual}, so its angle is in doubt; {_LEAVE_OUT}")
    slots = [slot for slot in zip(*found, strict=True) if not _OTHER_UNIT.match(slot[0].after)]
    varying = [slot for slot in slots if len({(number.negative, number.size) for number in slot}) > 1]
    marked = [slot for slot in varying or slots if all(number.marked for number in slot)]
    with_unit = [slot for slot in marked if slot[0].unit]
    for candidates in (varying or slots, marked, with_unit if not varying else [], _likely_angles(marked or varying)):
        if len(candidates) == 1:
            if len(varying) > 1:
                place = next(at for at, number in enumerate(found[-1], 1) if number is candidates[0][-1])
                notes.append(
                    f"several numbers in the names vary, and number {place} from the left is taken as the angle "
                    f"({candidates[0][-1].size:g} in {names[-1]}); if that is wrong, {_FIX}"
                )
            return candidates[0]
    raise InputError(f"{usual}: cannot tell which number in the names is the angle; {_FIX}")
