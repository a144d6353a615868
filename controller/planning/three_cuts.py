"""The six turns that give three cuts in two polarisations, with one change between each and the next.

Either mount turns the antenna only through circles that hold its z axis. So for `xy` a person must mount it anew.
"""

from collections.abc import Mapping
from typing import Literal

from controller.errors import Refusal
from controller.messages.orders import CutsOrder
from controller.planning.route import Point, Route, polariser_positions_deg
from controller.planning.travel import Axis, Stop
from controller.settings import Settings

Plane = Literal["xz", "yz", "xy"]
Probe = Literal["horizontal", "vertical"]

# It ends horizontal, which is the strong polarisation in xy for most antennas, so the drift check has a signal.
TURNS: tuple[tuple[Plane, Probe], ...] = (
    *(("xz", "vertical"), ("xz", "horizontal")),
    *(("yz", "horizontal"), ("yz", "vertical")),
    *(("xy", "vertical"), ("xy", "horizontal")),
)
MOUNTINGS = {"xz": "upright", "yz": "side", "xy": "back"}
PLACING_S = 30.0  # what a person takes for one change; only for estimates


class ThreeCutRoute(Route):
    turns: list[tuple[Plane, Probe]]  # one for each point
    rolls: bool  # whether a roll tower goes from xz to yz
    has_roll_tower: bool
    probe_by_hand: bool

    def stop(self, index: int) -> Stop:
        (tower_deg, roll_deg, _), (plane, probe) = self.points[index], self.turns[index]
        positions_deg = {"tower": tower_deg} | ({"roll_tower": roll_deg} if self.has_roll_tower else {})
        if self.polariser_deg:
            positions_deg["polariser_tower"] = self.polariser_deg["phi" if probe == "vertical" else "theta"]
        placing = [("antenna", MOUNTINGS["xz" if self.rolls and plane == "yz" else plane])]
        placing += [("probe", probe)] if self.probe_by_hand else []
        return Stop(positions_deg, self.second_port if self.second_port and probe == "vertical" else 2, tuple(placing))

    def direction_deg(self, index: int) -> tuple[float, float]:
        angle_deg, plane = round(self.points[index][0] - self.theta_zero_deg, 4) % 360, self.turns[index][0]
        return (90.0, angle_deg) if plane == "xy" else (angle_deg, 90.0 if plane == "yz" else 0.0)

    @property
    def placing_s(self) -> float:
        return PLACING_S * len({self.stop(index).placing for index in range(len(self.points))})

    @property
    def drift_indices(self) -> range:
        """The last turn. Any earlier one would need the antenna mounted again, which would count as drift."""
        return range(len(self.points) - self.row, len(self.points))


def make_three_cut_route(order: CutsOrder, settings: Settings, axes: Mapping[str, Axis]) -> ThreeCutRoute:
    site, tower, step_deg = settings.sphere, axes["tower"], order.step_deg
    assert step_deg != "auto"
    tower.require_step(step_deg)
    if 6 * (count := round(360 / step_deg)) > settings.limits.max_sweeps:
        raise Refusal(f"step_deg: the plan has over {settings.limits.max_sweeps:,} sweeps; use a larger step")
    positions_deg = [at for n in range(count) if (at := tower.reach_deg(n * step_deg)) is not None]
    if len(positions_deg) < count:
        raise Refusal(f"action: three cuts need a full turn, and the tower's travel is {tower.span}; order a scan")
    roll = axes.get("roll_tower")
    level_deg = roll.position_deg(0, "roll_tower") if roll else 0.0
    rolled_deg = roll.reach_deg(90) if roll and site.mount == "roll" else None
    polariser, turner = settings.polariser_tower, None if site.second_port else axes.get("polariser_tower")
    probe_by_hand = not site.second_port and (polariser is None or polariser.is_manual)
    # A table that is turned by hand goes round only once for each plane, if the kit can change polarisation itself.
    together = settings.towers["tower"].is_manual and not probe_by_hand
    rows = [TURNS[first : first + 1 + together] for first in range(0, len(TURNS), 1 + together)]
    stops = [(at, turn) for row in rows for n, at in enumerate(positions_deg) for turn in row[:: -1 if n % 2 else 1]]
    points: list[Point] = [
        (
            at,
            level_deg if plane == "xz" or rolled_deg is None else rolled_deg,
            "theta" if (probe == "vertical") == (plane == "xy") else "phi",
        )
        for at, (plane, probe) in stops
    ]
    return ThreeCutRoute(
        points=points,
        turns=[turn for _, turn in stops],
        row=len(points) // len(rows),
        rolls=rolled_deg is not None,
        has_roll_tower=roll is not None,
        probe_by_hand=probe_by_hand,
        theta_zero_deg=tower.zero_deg,
        phi_zero_deg=roll.zero_deg if roll else 0.0,
        polariser_deg=polariser_positions_deg(turner) if turner else None,
        second_port=site.second_port,
        radius_m=order.range_m or site.radius_m or settings.range_m,
        boresight="z",
        probe_file=None,
    )
