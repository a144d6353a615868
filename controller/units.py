"""Frequencies, angles and durations as people type and read them."""

import math
import re
from datetime import datetime, time, timedelta
from decimal import Decimal

from controller.errors import Refusal, shorten

_FREQUENCY = re.compile(r"\s*\+?((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*([kmg]?)(?:hz)?\s*", re.IGNORECASE)
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}
MAX_FREQUENCIES = 2001
MAX_ANGLES = 20_000


def parse_hz(text: str | float) -> float:
    """Read `4GHz`, `2450 MHz` or `4e9`."""
    match = _FREQUENCY.fullmatch(str(text))
    # Decimal keeps 4.1 GHz from becoming 4099999999.9999995 Hz.
    value_hz = float(Decimal(match[1]).scaleb(_EXPONENTS[match[2].lower()])) if match else 0.0
    if not 0 < value_hz < math.inf:
        raise Refusal(f"{shorten(text)} is not a frequency above zero; write it like 2.45GHz, 2450MHz or 2.45e9")
    return value_hz


class BareNumber(float):
    """A frequency that was typed with no unit."""


def parse_frequencies_hz(text: str) -> list[float]:
    """Read `2.4GHz`, `2.4,2.45GHz` or `2.4:2.5:0.01GHz`. A number with no unit takes the next one that is written."""
    if (pair := re.fullmatch(r"\s*(\d{1,9}),(\d{1,9})\s*[a-zA-Z]*\s*", text)) and (
        pair[2].startswith("0") or int(pair[2]) > 10 * int(pair[1])
    ):
        raise Refusal(
            f"{shorten(text)} may have a decimal comma; write 2.45GHz for one frequency, or 2GHz,45GHz for two"
        )
    cells, unit = re.split("([,:])", text), ""
    for index in range(len(cells) - 1, -1, -2):
        parse_hz(cells[index])
        if written := re.search(r"[kmg]?hz\s*$|[kmg]\s*$", cells[index], re.IGNORECASE):
            unit = written[0]
        elif "e" not in cells[index].lower():  # 2.4e9 is in hertz already
            cells[index] += unit
    found: list[float] = []
    for item in "".join(cells).split(","):
        values_hz = _range_hz(item) if ":" in item else [parse_hz(item)]
        found += values_hz if re.search("[kmgh]", item, re.IGNORECASE) else map(BareNumber, values_hz)
        if len(found) > MAX_FREQUENCIES:
            raise Refusal(f"{shorten(text)} is over the limit of {MAX_FREQUENCIES} frequencies; give fewer")
    return found


def _range_hz(text: str) -> list[float]:
    ends = [Decimal(repr(parse_hz(cell))) for cell in text.split(":")]
    if len(ends) != 3 or ends[1] < ends[0]:
        raise Refusal(f"{shorten(text)} is not a rising range; write START:STOP:STEP, like 2.4:2.5:0.01GHz")
    start, stop, step = ends
    if (steps := (stop - start) / step) >= MAX_FREQUENCIES:
        raise Refusal(f"{shorten(text)} is over the limit of {MAX_FREQUENCIES} frequencies; use a larger step")
    return [float(start + index * step) for index in range(int(steps) + 1)]


def parse_duration_s(text: str) -> float:
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*(s|min|m|h|d)\s*", text)
    if not match:
        raise Refusal(f"{shorten(text)} is not a span of time; write it like 90s, 30min, 6h or 1d")
    return float(match[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86_400}[match[2][0]]


def parse_moment(text: str) -> str:
    """`02:00` is the next such time here. Returns ISO 8601 with its offset, so that any kit reads it alike."""
    try:
        if re.fullmatch(r"\d?\d:\d\d", text):
            now = datetime.now()
            moment = datetime.combine(now.date(), time.fromisoformat(text.zfill(5)))
            moment += timedelta(days=moment <= now)
        else:
            moment = datetime.fromisoformat(text)
        return moment.astimezone().isoformat()
    except (ValueError, OverflowError):
        raise Refusal(f"{shorten(text)} is not a time; write it like 02:00 or 2030-01-31T02:00") from None


def show_hz(value_hz: float) -> str:
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(value_hz) >= scale:
            return f"{value_hz / scale:.6g} {unit}"
    return f"{value_hz:.6g} Hz"


def show_duration(duration_s: float) -> str:
    if duration_s < 90:
        return f"{duration_s:.0f} s"
    return f"{duration_s / 60:.1f} min" if duration_s < 5400 else f"{duration_s / 3600:.1f} h"


def parse_angles_deg(text: str | None) -> list[float] | None:
    """Read `0,15,40`, or `START:STOP:STEP` with both ends included."""
    if text is None:
        return None
    try:
        numbers = [float(cell) for cell in re.split(":" if ":" in text else r"[,\s]+", text.replace("−", "-").strip())]
        if ":" not in text:
            return numbers
        start, stop, step = numbers
        steps = (stop - start) / step
        if 0 <= steps < MAX_ANGLES and math.isclose(steps, round(steps), abs_tol=1e-6):
            return [round(start + index * step, 9) for index in range(round(steps) + 1)]
    except (ValueError, ZeroDivisionError):  # it is refused below
        pass
    raise Refusal(
        f"--angles: cannot read {text!r:.60}; write 0,15,40 or START:STOP:STEP with whole steps, like 0:355:5"
    )


def parse_variables(pairs: list[str]) -> dict[str, str]:
    variables: dict[str, str] = {}
    for role, _, name in (pair.partition("=") for pair in pairs):
        if not name or role.strip() in variables:
            raise Refusal(f"--variable {role!r:.40}: give each role once, with its name, like angle=az")
        variables[role.strip()] = name
    return variables
