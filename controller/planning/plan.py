"""Turn an order into bands and tower positions, or refuse it before anything moves."""

import math
from collections.abc import Sequence, Set
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from controller.errors import Refusal
from controller.messages.orders import (
    AlignOrder,
    CutsOrder,
    Measurement,
    ScanOrder,
    SphereOrder,
    SurveyOrder,
    ThroughOrder,
)
from controller.planning.bands import (
    Advice,
    carrier_band,
    choose_bands,
    usable_range_hz,
)
from controller.planning.capabilities import Capabilities
from controller.planning.motion import with_motion
from controller.planning.route import Route, make_route, moving_s
from controller.planning.three_cuts import ThreeCutRoute, make_three_cut_route
from controller.planning.travel import SLACK_DEG, Stop
from controller.planning.turning import Turning
from controller.settings import Settings
from controller.units import show_duration
from correction import SPEED_OF_LIGHT_M_PER_S
from firmware_host import Band, Stimulus

JSON_BYTES_PER_POINT = 50
AUTO_STEPS_DEG = (20.0, 10.0, 5.0, 2.5, 1.25)  # each holds the angles of the one before
SPARE_MODES = 4
SECOND_LOOK_SHARE = 0.58  # not a half, where a dipole would be in its null again


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    bandwidths_hz: list[float]  # one for each frequency of the order; 0 leaves it to the method
    bands: list[Band]
    positions_deg: list[float]  # of the tower, in the order of measuring
    route: ThreeCutRoute | Route | None = None  # the way of three cuts or of a sphere, in their place
    survey_bands: list[Band] = []  # swept once before the scan, to choose its bandwidth and points
    basis: Literal["first_look", "last_look", "typical_room"] | None = None  # of that choice
    second_look_bands: list[Band] = []  # swept once on the way, to check the points that were chosen
    reflection_bands: list[Band] = []  # in the place of `bands`, if those are too coarse for a resonance
    zero_deg: float = 0.0
    step_deg: float = 5.0
    stimulus: Stimulus = Stimulus()
    point_s: float = 0.0  # expected, with averaging
    still: bool = False  # one sweep wherever the tower is, which counts as 0°
    turning: Turning | None = None  # None if the towers stop for every sweep
    step_reason: str | None = None  # why they do, although `continuous` was ordered

    @property
    def sweep_s(self) -> float:
        return self.points * self.point_s

    @property
    def angles_deg(self) -> list[float]:
        return sorted(round(position_deg - self.zero_deg, 4) % 360 for position_deg in self.positions_deg)

    @property
    def directions_deg(self) -> Set[object]:
        return set(map(self.route.direction_deg, range(self.count)) if self.route else self.angles_deg)

    @property
    def points(self) -> int:
        return sum(band.points for band in self.bands)

    @property
    def count(self) -> int:
        return len(self.route.points if self.route else self.positions_deg)

    @property
    def second_look_index(self) -> int:
        """Well round from the first look, at a point where the towers stop anyway."""
        index = int(SECOND_LOOK_SHARE * self.count)
        return min(self.turning.check_indices, key=lambda at: abs(at - index), default=0) if self.turning else index

    def stop(self, index: int) -> Stop:
        return self.route.stop(index) if self.route else Stop({"tower": self.positions_deg[index]})

    def drift_stop(self, max_deg: float, index: int = 0) -> Stop:
        """Where an early sweep is measured again. Going on round is shorter, where the cable allows it."""
        if self.route:
            return self.stop(index)
        early_deg, last_deg = self.positions_deg[index], self.positions_deg[-1]
        return Stop(
            {"tower": early_deg + 360 if early_deg + 360 <= max_deg and last_deg - early_deg >= 180 else early_deg}
        )

    def duration_s(self, settings: Settings, done: int = 0, from_deg: float | None = None) -> float:
        """How long the sweeps after the first `done` should take, with the drift check, starting at `from_deg`."""
        if self.still:
            return self.sweep_s
        stops = [*map(self.stop, range(done, self.count)), self.drift_stop(settings.towers["tower"].max_deg)]
        start = [] if from_deg is None else [Stop({"tower": from_deg})]
        placing_s = self.route.placing_s * (1 - done / self.count) if self.route else 0.0
        looks = self.survey_bands + (self.second_look_bands if done <= self.second_look_index else [])
        surveying_s = sum(band.points for band in looks) * self.point_s
        reflections = int(not done and settings.vna is not None and settings.vna.antenna_port is not None)
        reflection_s = sum(band.points for band in self.reflection_bands or self.bands) * self.point_s
        extra_s = reflections * reflection_s + surveying_s + placing_s
        if self.turning:
            return self._turning_s(self.turning, settings, done, start) + extra_s
        return moving_s(start + stops, settings) + len(stops) * self.sweep_s + extra_s

    def _turning_s(self, turning: Turning, settings: Settings, done: int, at: list[Stop]) -> float:
        stops, total_s = [self.stop(index) for index in range(self.count)], 0.0
        for row in turning.rows:
            if done < row.indices.stop:
                first = stops[max(row.first, done)]
                total_s += moving_s([*at, first], settings) + turning.row_s(row, stops, done, settings)
                at = [first._replace(positions_deg=first.positions_deg | {row.tower: row.to_deg})]
        drift = self.drift_stop(settings.towers["tower"].max_deg)
        if at == [drift] and done < self.count:  # the row's last sweep at rest is the drift check
            return total_s
        return total_s + moving_s([*at, drift], settings) + self.sweep_s


def make_plan(
    order: Measurement, settings: Settings, capabilities: Capabilities, advice: Sequence[Advice] | None = None
) -> Plan:
    axes, still = capabilities.axes(settings), isinstance(order, ThroughOrder)
    step_deg = _first_step_deg(order) if order.step_deg == "auto" else order.step_deg
    if settings.scope:
        bandwidths_hz, bands = [0.0], [carrier_band(order, settings)]
        point_s = settings.scope.capture_time_s
    else:
        assert settings.vna
        bandwidths_hz, bands = choose_bands(order, settings, capabilities, advice)
        point_s = max(settings.vna.point_time_s, 1 / (order.if_bandwidth_hz or math.inf))
    route: Route | None = None
    stops_deg = [axes["tower"].zero_deg]
    if isinstance(order, SphereOrder | CutsOrder):
        stops_deg = []
        if isinstance(order, CutsOrder):
            route = make_three_cut_route(order, settings, axes)
        else:
            route = make_route(order, settings, axes)
        if (route.second_port or 0) > capabilities.ports:
            raise Refusal(
                f"sphere.second_port: this VNA has {capabilities.ports} ports; use a [polariser_tower] instead"
            )
    elif not still:
        stops_deg = positions_deg(order, step_deg, settings, capabilities)
    plan = Plan(
        bandwidths_hz=bandwidths_hz,
        bands=bands,
        positions_deg=stops_deg,
        route=route,
        still=still,
        zero_deg=axes["tower"].zero_deg,
        step_deg=step_deg,
        stimulus=_stimulus(order, settings, capabilities),
        point_s=order.averages * point_s,
    )
    plan = with_motion(order, plan, settings, capabilities)
    check_size(plan, settings, capabilities)
    return plan


def plan_level(frequency_hz: float, settings: Settings, capabilities: Capabilities) -> Plan:
    """One sweep where the towers stand."""
    fields: dict[str, Any] = {"id": "level", "frequencies_hz": [frequency_hz]}
    if settings.scope is None:
        return make_plan(ThroughOrder(action="through", **fields), settings, capabilities)
    bands = [carrier_band(ScanOrder(action="scan", **fields), settings)]
    return Plan(bandwidths_hz=[0.0], bands=bands, positions_deg=[0.0], still=True)


def _first_step_deg(order: Measurement) -> float:
    """A turn needs 2N + 1 angles for N modes, and an antenna of size D has about πD/λ and a few more."""
    size_m = order.aperture_m
    if order.target_error_db is not None and not (size_m := order.size_m or size_m):
        return AUTO_STEPS_DEG[1]  # few antennas make do with 20°, and a second pass costs more than it could save
    modes = math.pi * (size_m or 0) * max(order.frequencies_hz) / SPEED_OF_LIGHT_M_PER_S + SPARE_MODES
    return next((step_deg for step_deg in AUTO_STEPS_DEG if 360 / step_deg > 2 * modes), AUTO_STEPS_DEG[-1])


def _stimulus(order: Measurement, settings: Settings, capabilities: Capabilities) -> Stimulus:
    limit_dbm = settings.limits.max_power_dbm
    if order.power_dbm is not None:
        low_dbm = -math.inf if capabilities.min_power_dbm is None else capabilities.min_power_dbm
        high_dbm = min(limit_dbm or 0.0, math.inf if capabilities.max_power_dbm is None else capabilities.max_power_dbm)
        if order.power_dbm > high_dbm:
            raise Refusal(f"power_dbm: above what this kit can and may transmit; use {high_dbm:g} or less")
        if order.power_dbm < low_dbm:
            raise Refusal(f"power_dbm: below what the VNA can do; use {low_dbm:g} or more")
    return Stimulus(order.if_bandwidth_hz, order.power_dbm, limit_dbm, order.averages)


def check_allowed(plan: Plan, settings: Settings, capabilities: Capabilities) -> None:
    """A run that is half measured keeps its plan, but the kit's limits may have changed since."""
    if plan.stimulus.max_power_dbm != settings.limits.max_power_dbm:
        raise Refusal("the kit's power limit has changed since the run began; order it anew")
    if not plan.stop(0).positions_deg.keys() <= settings.towers.keys() or (plan.points == 1) != bool(settings.scope):
        raise Refusal("the kit's instruments have changed since the run began; order it anew")
    for band in plan.bands:
        low_hz, high_hz = usable_range_hz((band.start_hz + band.stop_hz) / 2, settings, capabilities)
        if band.start_hz < low_hz - 1 or band.stop_hz > high_hz + 1:
            raise Refusal("the run's band is no longer within the kit's allowed bands; order it anew")


def positions_deg(order: Measurement, step_deg: float, settings: Settings, capabilities: Capabilities) -> list[float]:
    """Always ascending: each angle is then met from the same side, and play in the gears cancels."""
    axis = capabilities.axes(settings)["tower"]
    axis.require_step(step_deg)
    last_deg = 360 - 2 * SLACK_DEG
    if order.stop_deg is not None:
        last_deg = min(order.stop_deg - order.start_deg + SLACK_DEG, last_deg)
    if last_deg >= step_deg * settings.limits.max_sweeps:
        raise Refusal(f"step_deg: the plan has over {settings.limits.max_sweeps:,} sweeps; use a larger step")
    count = math.floor(last_deg / step_deg) + 1
    low_deg, high_deg = axis.min_deg, axis.max_deg
    if isinstance(order, AlignOrder | SurveyOrder) and order.stop_deg is None and high_deg - low_deg < 360 - SLACK_DEG:
        # These need no particular angles, so they make do with the travel that there is.
        gaps = max(2, math.ceil((high_deg - low_deg) / step_deg))
        return [min(low_deg + (high_deg - low_deg) * n / gaps, high_deg) for n in range(gaps + 1)]
    angles_deg = (order.start_deg + n * step_deg for n in range(count))
    return sorted(axis.position_deg(angle_deg, "start_deg, stop_deg") for angle_deg in angles_deg)


def check_size(plan: Plan, settings: Settings, capabilities: Capabilities) -> None:
    if max(band.points for band in plan.bands) > capabilities.max_points:
        raise Refusal(f"points: the VNA sweeps at most {capabilities.max_points:,}; ask for fewer")
    if plan.points * JSON_BYTES_PER_POINT > settings.mqtt.max_message_bytes:
        raise Refusal(f"points: {plan.points:,} for each angle do not fit in one message; ask for fewer")
    if plan.points * plan.count > settings.limits.max_samples:
        raise Refusal(
            f"the plan is too large: {plan.count:,} sweeps of {plan.points:,} points, but the limit is "
            f"{settings.limits.max_samples:,} samples; use a larger step_deg, or fewer frequencies_hz or points"
        )
    if (duration_s := plan.duration_s(settings)) > settings.limits.max_duration_s:
        raise Refusal(
            f"the plan is too large: it would take {show_duration(duration_s)}; use a larger step_deg or "
            "if_bandwidth_hz, or fewer averages"
        )
