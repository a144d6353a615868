"""The way over a sphere: row by row, forth and back, so that travel is short and no cable winds up."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Literal

from pydantic import BaseModel, ConfigDict

from controller.errors import Refusal
from controller.messages.orders import SphereOrder
from controller.planning.travel import SLACK_DEG, Axis, Stop
from controller.settings import Settings

Polarisation = Literal["theta", "phi"]
Point = tuple[float, float, Polarisation]  # the positions of the tower and of the roll tower

EARLY_SHARE = 0.1  # of the sweeps, among which one is chosen to show the drift


class Route(BaseModel):
    model_config = ConfigDict(frozen=True)

    points: list[Point]  # in the order of measuring
    row: int  # how many of them make one row
    theta_zero_deg: float  # the positions at which θ and φ are 0
    phi_zero_deg: float
    polariser_deg: dict[Polarisation, float] | None
    second_port: int | None
    radius_m: float | None
    boresight: Literal["z", "x"]
    probe_file: str | None

    def stop(self, index: int) -> Stop:
        tower_deg, roll_deg, polarisation = self.points[index]
        positions_deg = {"tower": tower_deg, "roll_tower": roll_deg}
        if self.polariser_deg:
            positions_deg["polariser_tower"] = self.polariser_deg[polarisation]
        return Stop(positions_deg, self.second_port if self.second_port and polarisation == "phi" else 2)

    def direction_deg(self, index: int) -> tuple[float, float]:
        """θ and φ, each all the way round."""
        tower_deg, roll_deg, _ = self.points[index]
        return round(tower_deg - self.theta_zero_deg, 4) % 360, round(roll_deg - self.phi_zero_deg, 4) % 360

    @property
    def placing_s(self) -> float:
        """How long a person takes to mount things anew."""
        return 0.0

    @property
    def drift_indices(self) -> range:
        """The strongest of these points is measured again at the end."""
        return range(max(int(EARLY_SHARE * len(self.points)), 2))

    @property
    def two_sided(self) -> bool:
        """Whether θ goes both ways. Half of the sphere then sees the room upside down."""
        theta_deg = [self.direction_deg(index)[0] for index in range(len(self.points))]
        return any(0 < each < 180 for each in theta_deg) and max(theta_deg) > 180


def moving_s(stops: Sequence[Stop], settings: Settings) -> float:
    """The towers move at the same time."""
    towers, times_s = settings.towers, dict[tuple[str, float], float]()

    def time_s(name: str, distance_deg: float) -> float:
        if (name, distance_deg) not in times_s:
            times_s[name, distance_deg] = towers[name].move_time_s(distance_deg) if name in towers else 0.0
        return times_s[name, distance_deg]

    return sum(
        max(time_s(name, abs(to_deg - a.positions_deg.get(name, to_deg))) for name, to_deg in b.positions_deg.items())
        for a, b in pairwise(stops)
    )


def make_route(order: SphereOrder, settings: Settings, axes: Mapping[str, Axis], turning: Sequence[str] = ()) -> Route:
    """Of the ways that the towers' travel allows, the quickest among those that need a person least often.

    With `turning`, every row lies along one of those towers, in one polarisation.
    """
    site, step_deg = settings.sphere, order.step_deg
    assert step_deg != "auto"
    _require_parts(settings)
    for name in ("tower", "roll_tower"):
        axes[name].require_step(step_deg)
    rings = int(order.max_theta_deg / step_deg + SLACK_DEG) + 1
    planes = len(order.cuts_phi_deg) if order.cuts_phi_deg else round(180 / step_deg)
    if 4 * (rings - 1) * planes > settings.limits.max_sweeps:
        raise Refusal(f"step_deg: the plan has over {settings.limits.max_sweeps:,} sweeps; use a larger step")
    thetas_deg = [n * step_deg for n in range(rings)]
    planes_deg = sorted({phi % 180 for phi in order.cuts_phi_deg or [n * step_deg for n in range(planes)]})
    lower, upper = axes["tower"], axes["roll_tower"]
    lower = lower._replace(zero_deg=lower.zero_deg - (90 if site.mount == "elevation" else 0))
    polariser_deg = None if site.second_port else polariser_positions_deg(axes["polariser_tower"])
    manual = [name for name, tower in settings.towers.items() if tower.is_manual]
    routes = [
        Route(
            points=points,
            row=row,
            theta_zero_deg=lower.zero_deg,
            phi_zero_deg=upper.zero_deg,
            polariser_deg=polariser_deg,
            second_port=site.second_port,
            radius_m=order.range_m or site.radius_m,
            boresight="x" if site.mount == "elevation" else "z",
            probe_file=str(site.probe_file) if site.probe_file else None,
        )
        for towers_deg, rolls_deg in _grids(thetas_deg, planes_deg, lower, upper)
        for along, rows in (
            ("tower", [[(a, b) for a in towers_deg] for b in rolls_deg]),
            ("roll_tower", [[(a, b) for b in rolls_deg] for a in towers_deg]),
        )
        if along in turning or not turning
        for points, row in _ways(rows, turns_probe=polariser_deg is not None, manual=manual, turning=bool(turning))
    ]
    if not routes:
        raise Refusal(
            f"max_theta_deg: the towers cannot reach every direction (tower {axes['tower'].span}, roll_tower "
            f"{upper.span}); one must turn fully and the other half. Lower max_theta_deg, or choose cuts_phi_deg"
        )
    if order.method in ("none", "deconvolution") and not order.cuts_phi_deg and order.max_theta_deg == 180:
        routes = [route for route in routes if not route.two_sided] or routes  # deconvolution needs one room

    def cost(route: Route) -> tuple[int, int, float]:
        stops = [route.stop(n) for n in range(len(route.points))]
        # A row's ends cost a stop each, and are where resampling is least sure, so long rows come first.
        return hand_changes(stops, manual), -route.row if turning else 0, moving_s(stops, settings)

    return min(routes, key=cost)


def hand_changes(stops: Sequence[Stop], manual: Sequence[str]) -> int:
    return sum(a.positions_deg.get(name) != b.positions_deg.get(name) for a, b in pairwise(stops) for name in manual)


def polariser_positions_deg(axis: Axis) -> dict[Polarisation, float]:
    return {"theta": axis.position_deg(0, "polariser_tower"), "phi": axis.position_deg(90, "polariser_tower")}


def _ways(
    rows: list[list[tuple[float, float]]], *, turns_probe: bool, manual: Sequence[str], turning: bool
) -> Iterator[tuple[list[Point], int]]:
    """Orders in which to take these rows in both polarisations, each with the points in one row of it."""
    yield list(_snake(rows, not (turns_probe or turning))), 2 * len(rows[0])
    if turns_probe and "polariser_tower" in manual and len(manual) == 1:  # the probe is then turned only once
        way = [point for number, row in enumerate(rows) for point in row[:: -1 if number % 2 else 1]]
        yield [*((*at, "theta") for at in way), *((*at, "phi") for at in reversed(way))], len(rows[0])
    elif turns_probe and manual and not turning:
        yield list(_snake(rows, True)), 2 * len(rows[0])


def _require_parts(settings: Settings) -> None:
    if settings.roll_tower is None:
        raise Refusal("action: a sphere needs a second axis; add [roll_tower] to the kit's settings")
    if settings.polariser_tower is None and settings.sphere.second_port is None:
        raise Refusal(
            "action: a sphere needs two polarisations; add [polariser_tower] or sphere.second_port to the settings"
        )


def _grids(
    thetas_deg: list[float], planes_deg: list[float], lower: Axis, upper: Axis
) -> Iterator[tuple[list[float], list[float]]]:
    """The two towers' positions. (θ, φ) and (−θ, φ + 180°) are one direction, so either tower may do the full turn."""
    both_sides_deg = [*planes_deg, *(phi + 180 for phi in planes_deg)]
    one_side = [
        min((at for at in (upper.reach_deg(phi), upper.reach_deg(phi + 180)) if at is not None), default=None)
        for phi in planes_deg
    ]
    for towers, rolls in (
        ([lower.reach_deg(sign * theta) for theta in thetas_deg for sign in (1, -1)], one_side),
        *(
            ([lower.reach_deg(sign * theta) for theta in thetas_deg], [upper.reach_deg(phi) for phi in both_sides_deg])
            for sign in (1, -1)
        ),
    ):
        if None not in towers and None not in rolls:
            yield sorted({at for at in towers if at is not None}), sorted({at for at in rolls if at is not None})


def _snake(rows: list[list[tuple[float, float]]], both_at_once: bool) -> Iterator[Point]:
    """A probe that turns does so once a row: the row's two polarisations are then close in time, and drift little."""
    pair: list[Polarisation] = ["theta", "phi"]
    for number, row in enumerate(rows):
        if both_at_once:
            for point in row[:: -1 if number % 2 else 1]:
                yield from ((*point, polarisation) for polarisation in pair)
                pair.reverse()  # the port that is set already goes first
        else:
            yield from ((*point, pair[0]) for point in row)
            yield from ((*point, pair[1]) for point in reversed(row))
            pair.reverse()
