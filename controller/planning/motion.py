"""The ways in which a kit can turn its tower during a scan."""

from controller.errors import Refusal
from controller.settings import Settings


def motions(settings: Settings) -> dict[str, str | None]:
    """Each motion, with the reason why this kit cannot use it, or None if it can."""
    return {"step": None, "continuous": "this version sweeps only while the tower stands still"}


def check_motion(motion: str, settings: Settings) -> None:
    if reason := motions(settings)[motion]:
        raise Refusal(f"motion: {motion} is not possible, because {reason}; use step")
