"""How a pattern fared against a mask."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

_UNITS = {"db": " dB", "dbi": " dBi", "deg": "°"}


@dataclass(frozen=True)
class Check:
    """One side of one limit. The margin is at its worst angle, and below 0 if the limit is broken."""

    side: str  # lower or upper
    limit: float
    unit: str
    passed: bool
    start_deg: float | None = None
    stop_deg: float | None = None
    limit_stop: float | None = None
    figure: str | None = None
    value: float | None = None
    margin: float | None = None
    angle_deg: float | None = None
    note: str | None = None

    @property
    def rule(self) -> str:
        subject = self.figure or f"{self.start_deg:g}° to {self.stop_deg:g}°"
        slope = "" if self.limit_stop is None else f" to {self.limit_stop:g}"
        unit = _UNITS["dbi" if self.figure == "peak_gain_dbi" else self.unit]
        return f"{subject} {'at least' if self.side == 'lower' else 'at most'} {self.limit:g}{slope}{unit}"

    @property
    def finding(self) -> str:
        parts = [self.note] if self.note else []
        if self.margin is not None:
            where = "" if self.angle_deg is None else f" at {self.angle_deg:g}°"
            parts.append(f"margin {self.margin:+.2f}{'°' if self.unit == 'deg' else ' dB'}{where}")
        return "; ".join(parts)

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class MaskResult:
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def ranked(self) -> list[Check]:
        """The worst first: failures, then margins in dB before those in degrees."""
        return sorted(self.checks, key=lambda c: (c.passed, c.margin is None, c.unit == "deg", c.margin or 0))

    def to_json(self) -> dict[str, Any]:
        worst = self.ranked[0]
        data: dict[str, Any] = {"passed": self.passed}
        if worst.margin is not None and (worst.passed or worst.margin < 0):  # a gap in the scan has no margin
            data["margin_deg" if worst.unit == "deg" else "margin_db"] = worst.margin
            data |= {"figure": worst.figure} if worst.figure else {"angle_deg": worst.angle_deg}
        return data | {"worst": f"{worst.rule}: {worst.finding}", "checks": [each.to_json() for each in self.checks]}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "MaskResult":
        if not data["checks"]:
            raise ValueError("its mask has no checks")
        return cls(tuple(Check(**check) for check in data["checks"]))
