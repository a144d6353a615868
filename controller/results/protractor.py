"""A protractor disc to print, for a tower that is turned by hand."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from controller.errors import Refusal, shorten

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPERS_MM = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}
MM_PER_INCH = 25.4
RADIUS_MM = 90.0
RULE_MM = 100.0
STEPS = """\
1. Cut out the disc and fix it to the part that turns, with the cross on the axis.
2. Mount the antenna over the cross, facing along the arrow.
3. Aim the antenna at the probe. Fix a pointer, which does not turn, beside 0.
4. Turn each angle that the kit asks for to the pointer. The disc turns clockwise."""


def draw_protractor(paper: str) -> "Figure":
    """In millimetres from the centre. The marks run anticlockwise: each is the probe's bearing from the antenna."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    if paper not in PAPERS_MM:
        raise Refusal(f"paper: there is no {shorten(paper)}; choose {' or '.join(PAPERS_MM)}")
    width_mm, height_mm = PAPERS_MM[paper]
    figure = Figure(figsize=(width_mm / MM_PER_INCH, height_mm / MM_PER_INCH))
    top_mm = RADIUS_MM + 25
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-width_mm / 2, width_mm / 2), ylim=(top_mm - height_mm, top_mm))
    axes.set_axis_off()

    def at(angle_deg: float, radius_mm: float) -> tuple[float, float]:
        return -radius_mm * math.sin(math.radians(angle_deg)), radius_mm * math.cos(math.radians(angle_deg))

    def line(start: tuple[float, float], stop: tuple[float, float], width: float) -> None:
        axes.plot(*zip(start, stop, strict=True), color="black", linewidth=width, solid_capstyle="butt")

    axes.add_patch(Circle((0, 0), RADIUS_MM, fill=False, linewidth=0.6))
    for mark_deg in range(360):
        length_mm, width = (9, 1.0) if mark_deg % 10 == 0 else (6.5, 0.8) if mark_deg % 5 == 0 else (3.5, 0.4)
        line(at(mark_deg, RADIUS_MM), at(mark_deg, RADIUS_MM - length_mm), width)
        if mark_deg % 10 == 0:  # upright for whoever looks at the rim from outside
            weight = "normal" if mark_deg % 30 else "bold"
            x_mm, y_mm = at(mark_deg, RADIUS_MM - 13)
            axes.text(
                x_mm, y_mm, str(mark_deg), rotation=mark_deg + 180, ha="center", va="center", weight=weight, size=12
            )
    for mark_deg in (0, 90):
        line(at(mark_deg, 8), at(mark_deg + 180, 8), 0.6)
    axes.arrow(0, 14, 0, 48, head_width=4, color="black", linewidth=0.8)
    axes.text(4, 38, "The antenna\nfaces this way", va="center", size=10)
    axes.text(0, -35, "quietzone", ha="center", size=10)
    axes.text(-RADIUS_MM, -RADIUS_MM - 14, STEPS, va="top", size=10.5, linespacing=1.6)
    rule_y_mm = -RADIUS_MM - 50
    line((-RADIUS_MM, rule_y_mm), (RULE_MM - RADIUS_MM, rule_y_mm), 1.5)
    axes.text(-RADIUS_MM, rule_y_mm - 3, f"Printed at 100 %, this line is {RULE_MM:g} mm long.", va="top", size=9)
    return figure


def write_protractor(path: Path, paper: str) -> str:
    if path.suffix.lower() not in (".pdf", ".svg"):
        raise Refusal(f"--out: {path} is neither a .pdf nor an .svg file; name it as one")
    draw_protractor(paper).savefig(path)
    return str(path)


def protractor_job(folder: Path, paper: str) -> str:
    return write_protractor(folder / f"protractor-{paper}.pdf", paper)
