"""The words in which the terminal, reports and exported files state a match, a position and the 95 % band."""

from collections.abc import Sequence

from correction.model.errors import format_hz
from correction.model.match import Match

BAND_COVERS = "the room's echoes and noise, not the mount or alignment"
POINT_NAMES = {"offset_m": "offset from the axis", "phase_centre_m": "phase centre"}
MAX_STATED_VSWR = 100.0


def match_lines(match: Match) -> list[str]:
    lines = [f"return loss {match.return_loss_db:.1f} dB, VSWR {vswr_text(match)}"]
    if not match.calibrated:
        lines[0] += f" (not calibrated: {match.note})" if match.note else " (not calibrated)"
    if match.curve_hz:
        dip = f"; resonance at {rounded_hz(match.resonance_hz)}" if match.resonance_hz else ""
        lines.append(f"-10 dB bandwidth {bandwidth_text(match)}{dip}")
    return lines


def vswr_text(match: Match) -> str:
    return f"{match.vswr:.2f}" if match.vswr < MAX_STATED_VSWR else f"over {MAX_STATED_VSWR:g}"


def bandwidth_text(match: Match) -> str:
    if match.band_start_hz is None or match.band_stop_hz is None:
        return "none within the sweep"
    least = "at least " if match.open_below or match.open_above else ""
    edges = f"{rounded_hz(match.band_start_hz)} to {rounded_hz(match.band_stop_hz)}"
    return f"{least}{rounded_hz(match.band_stop_hz - match.band_start_hz, 3)} ({edges})"


def point_text(point_m: Sequence[float]) -> str:
    return ", ".join(f"{axis} = {1e3 * metres:z.0f} mm" for axis, metres in zip("xyz", point_m, strict=False))


def rounded_hz(frequency_hz: float, digits: int = 4) -> str:
    return format_hz(float(f"{frequency_hz:.{digits}g}"))
