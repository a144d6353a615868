"""Turn an order into bands and tower positions, or refuse it before anything moves."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

from pydantic import BaseModel, ConfigDict

from controller.errors import Refusal
from controller.orders import AlignOrder, Measurement, ScanOrder, SphereOrder, SurveyOrder, ThroughOrder
from controller.route import Route, make_route, moving_s
from controller.settings import Settings
from controller.travel import SLACK_DEG, Axis, Stop
from controller.units import show_duration, show_hz
from correction import bandwidth_for_aperture_hz
from correction.band import SPEED_OF_LIGHT_M_PER_S
from firmware_host import Band, Stimulus

DEFAULT_POINTS = 201  # the gate paper's K: more gained nothing in its offices (section 3.3)
DEFAULT_BANDWIDTH_HZ = 1e9
MIN_CHOSEN_BANDWIDTH_HZ = 20e6
SURVEY_SPAN_HZ = 3e9
SURVEY_PERIOD_S = 250e-9
JSON_BYTES_PER_POINT = 50
AUTO_STEPS_DEG = (20.0, 10.0, 5.0, 2.5, 1.25)  # each holds the angles of the one before
SPARE_MODES = 4
MIN_PERIOD_S = 32e-9  # of 1/Δf; below it even a small room's echoes wrap onto the direct path


@dataclass(frozen=True)
class Abilities:
    """What the instruments said of themselves. Before they have answered, anything is taken to be possible."""

    min_hz: float = 1e3
    max_hz: float = 1e12
    max_points: int = 1_000_000
    min_power_dbm: float | None = None
    max_power_dbm: float | None = None
    ports: int = 4
    towers: dict[str, Sequence[float]] = field(default_factory=dict)  # each one's Axis

    @classmethod
    def of(cls, told: Mapping[str, Any] | None) -> "Abilities":
        """From whatever of them a VNA, or a store of any version, has to tell."""
        return cls(**{key: value for key, value in (told or {}).items() if key in cls.__dataclass_fields__})

    def axes(self, settings: Settings) -> dict[str, Axis]:
        towers = settings.towers.items()
        return {name: Axis(*self.towers.get(name, (tower.min_deg, tower.max_deg))) for name, tower in towers}


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    bandwidths_hz: list[float]  # one for each frequency of the order
    bands: list[Band]
    positions_deg: list[float]  # of the tower, in the order of measuring
    route: Route | None = None  # a sphere's way, in their place
    survey_bands: list[Band] = []  # swept once before the scan, to choose its bandwidth
    zero_deg: float = 0.0
    step_deg: float = 5.0
    stimulus: Stimulus = Stimulus()
    point_s: float = 0.0  # expected, with averaging
    still: bool = False  # one sweep wherever the tower is, which counts as 0°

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
        stops = [*map(self.stop, range(done, self.count)), self.drift_stop(settings.tower.max_deg)]
        start = [] if from_deg is None else [Stop({"tower": from_deg})]
        surveying_s = sum(band.points for band in self.survey_bands) * self.point_s
        return moving_s(start + stops, settings) + len(stops) * self.sweep_s + surveying_s


@dataclass(frozen=True)
class Advice:
    """What to aim for at one frequency when the order names no bandwidth."""

    bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ
    period_s: float = 0.0  # of 1/Δf, so that the room's echoes do not wrap round


def make_plan(
    order: Measurement, settings: Settings, abilities: Abilities, advice: Sequence[Advice] | None = None
) -> Plan:
    axes, still = abilities.axes(settings), isinstance(order, ThroughOrder)
    step_deg = _first_step_deg(order) if order.step_deg == "auto" else order.step_deg
    if settings.scope:
        bandwidths_hz, bands = [0.0], [_carrier(order, settings)]
        point_s = settings.scope.capture_time_s
    else:
        assert settings.vna
        bandwidths_hz, bands = _bands(order, settings, abilities, advice)
        point_s = max(settings.vna.point_time_s, 1 / (order.if_bandwidth_hz or math.inf))
    route, stops_deg = None, [axes["tower"].zero_deg]
    if isinstance(order, SphereOrder):
        route, stops_deg = make_route(order, settings, axes), []
        if (route.second_port or 0) > abilities.ports:
            raise Refusal(f"sphere.second_port: this VNA has {abilities.ports} ports; use a [polariser_tower] instead")
    elif not still:
        stops_deg = positions_deg(order, step_deg, settings, abilities)
    plan = Plan(
        bandwidths_hz=bandwidths_hz,
        bands=bands,
        positions_deg=stops_deg,
        route=route,
        still=still,
        zero_deg=axes["tower"].zero_deg,
        step_deg=step_deg,
        stimulus=_stimulus(order, settings, abilities),
        point_s=order.averages * point_s,
    )
    check_size(plan, settings, abilities)
    return plan


def plan_level(frequency_hz: float, settings: Settings, abilities: Abilities) -> Plan:
    """One sweep where the towers stand."""
    fields: dict[str, Any] = {"id": "level", "frequencies_hz": [frequency_hz]}
    if settings.scope is None:
        return make_plan(ThroughOrder(action="through", **fields), settings, abilities)
    bands = [_carrier(ScanOrder(action="scan", **fields), settings)]
    return Plan(bandwidths_hz=[0.0], bands=bands, positions_deg=[0.0], still=True)


def _bands(
    order: Measurement, settings: Settings, abilities: Abilities, advice: Sequence[Advice] | None
) -> tuple[list[float], list[Band]]:
    wanted, bandwidths_hz = [], []
    for frequency_hz, aim in zip(order.frequencies_hz, advice or repeat(Advice()), strict=False):
        bandwidth_hz = _bandwidth_hz(order, frequency_hz, settings, abilities, aim.bandwidth_hz)
        bandwidths_hz.append(bandwidth_hz)
        wanted.append(_band(frequency_hz, bandwidth_hz, _points(order, bandwidth_hz, aim, abilities)))
    if isinstance(order, SurveyOrder) and not (order.bandwidth_hz or order.aperture_m):
        return bandwidths_hz, survey_bands(order.frequencies_hz, settings, abilities)
    return bandwidths_hz, _merged(wanted, abilities.max_points)


def _carrier(order: Measurement, settings: Settings) -> Band:
    assert settings.scope
    carrier_hz = settings.scope.carrier_hz
    if not isinstance(order, ScanOrder | SphereOrder):
        raise Refusal(f"action: {order.action} needs a VNA, and this kit has a scope; order a scan or a sphere")
    if len(order.frequencies_hz) > 1 or not math.isclose(order.frequencies_hz[0], carrier_hz, rel_tol=1e-6):
        raise Refusal(f"frequencies_hz: this kit's scope sees only its generator's carrier; use [{carrier_hz:g}]")
    for name in ("bandwidth_hz", "points", "if_bandwidth_hz", "power_dbm"):
        if getattr(order, name) is not None:
            raise Refusal(f"{name}: this kit has a scope, which does not sweep; leave it out")
    if order.step_deg == "auto":
        raise Refusal("step_deg: auto needs a VNA; give a number")
    usable_range_hz(carrier_hz, settings, Abilities())
    return Band(carrier_hz, carrier_hz, 1)


def _first_step_deg(order: Measurement) -> float:
    """A turn needs 2N + 1 angles for N modes, and an antenna of size D has about πD/λ and a few more."""
    modes = math.pi * (order.aperture_m or 0) * max(order.frequencies_hz) / SPEED_OF_LIGHT_M_PER_S + SPARE_MODES
    return next((step_deg for step_deg in AUTO_STEPS_DEG if 360 / step_deg > 2 * modes), AUTO_STEPS_DEG[-1])


def _stimulus(order: Measurement, settings: Settings, abilities: Abilities) -> Stimulus:
    limit_dbm = settings.limits.max_power_dbm
    if order.power_dbm is not None:
        low_dbm = -math.inf if abilities.min_power_dbm is None else abilities.min_power_dbm
        high_dbm = min(limit_dbm or 0.0, math.inf if abilities.max_power_dbm is None else abilities.max_power_dbm)
        if order.power_dbm > high_dbm:
            raise Refusal(f"power_dbm: above what this kit can and may transmit; use {high_dbm:g} or less")
        if order.power_dbm < low_dbm:
            raise Refusal(f"power_dbm: below what the VNA can do; use {low_dbm:g} or more")
    return Stimulus(order.if_bandwidth_hz, order.power_dbm, limit_dbm, order.averages)


def survey_bands(frequencies_hz: Sequence[float], settings: Settings, abilities: Abilities) -> list[Band]:
    """Wide and fine, to see the room's nearest and latest echoes."""
    wanted = []
    for frequency_hz in frequencies_hz:
        low_hz, high_hz = usable_range_hz(frequency_hz, settings, abilities)
        span_hz = min(SURVEY_SPAN_HZ, frequency_hz, 2 * (frequency_hz - low_hz), 2 * (high_hz - frequency_hz))
        points = max(DEFAULT_POINTS, 2 * math.ceil(span_hz * SURVEY_PERIOD_S / 2) + 1)
        wanted.append(_band(frequency_hz, span_hz, min(points, abilities.max_points)))
    return _merged(wanted, abilities.max_points)


def _band(frequency_hz: float, bandwidth_hz: float, points: int) -> Band:
    return Band(round(frequency_hz - bandwidth_hz / 2), round(frequency_hz + bandwidth_hz / 2), points)


def _points(order: Measurement, bandwidth_hz: float, aim: Advice, abilities: Abilities) -> int:
    if order.points is None:
        advised = 2 * math.ceil(bandwidth_hz * max(aim.period_s, 2 * MIN_PERIOD_S) / 2) + 1  # odd, to hold the centre
        return min(max(DEFAULT_POINTS, advised), abilities.max_points)
    if order.points < (needed := math.ceil(bandwidth_hz * MIN_PERIOD_S) + 1):
        raise Refusal(f"points: {order.points} are too few for a room's delays over this band; use {needed} or more")
    return order.points


def usable_range_hz(frequency_hz: float, settings: Settings, abilities: Abilities) -> tuple[float, float]:
    """The stretch around a frequency in which the kit can and may transmit."""
    allowed = settings.limits.allowed_bands or [(abilities.min_hz, abilities.max_hz)]
    ranges = [(max(low, abilities.min_hz), min(high, abilities.max_hz)) for low, high in allowed]
    around = [(low, high) for low, high in ranges if low <= frequency_hz <= high]
    if around:
        return max(around, key=lambda limits: min(frequency_hz - limits[0], limits[1] - frequency_hz))
    if abilities.min_hz <= frequency_hz <= abilities.max_hz:
        where = "the kit's allowed bands (" + ", ".join(f"{show_hz(a)} to {show_hz(b)}" for a, b in allowed) + ")"
    else:
        where = f"the VNA's range ({show_hz(abilities.min_hz)} to {show_hz(abilities.max_hz)})"
    fix = _unit_hint(frequency_hz) or "choose a frequency inside"
    raise Refusal(f"frequencies_hz: {show_hz(frequency_hz)} is outside {where}; {fix}")


def check_allowed(plan: Plan, settings: Settings, abilities: Abilities) -> None:
    """A run that is half measured keeps its plan, but the kit's limits may have changed since."""
    if plan.stimulus.max_power_dbm != settings.limits.max_power_dbm:
        raise Refusal("the kit's power limit has changed since the run began; order it anew")
    if not plan.stop(0).positions_deg.keys() <= settings.towers.keys() or (plan.points == 1) != bool(settings.scope):
        raise Refusal("the kit's instruments have changed since the run began; order it anew")
    for band in plan.bands:
        low_hz, high_hz = usable_range_hz((band.start_hz + band.stop_hz) / 2, settings, abilities)
        if band.start_hz < low_hz - 1 or band.stop_hz > high_hz + 1:
            raise Refusal("the run's band is no longer within the kit's allowed bands; order it anew")


def _unit_hint(frequency_hz: float) -> str | None:
    if frequency_hz >= 1e5:
        return None
    meant_hz = frequency_hz * (1e9 if frequency_hz < 100 else 1e6)
    return f"the unit is Hz: for {show_hz(meant_hz)} write {meant_hz:g}"


def _bandwidth_hz(
    order: Measurement, frequency_hz: float, settings: Settings, abilities: Abilities, usual_hz: float
) -> float:
    low_hz, high_hz = usable_range_hz(frequency_hz, settings, abilities)
    room_hz = 2 * min(frequency_hz - low_hz, high_hz - frequency_hz)
    if order.bandwidth_hz:
        name, bandwidth_hz = "bandwidth_hz", order.bandwidth_hz
    elif order.aperture_m:
        name, bandwidth_hz = "aperture_m", bandwidth_for_aperture_hz(order.aperture_m)
    elif room_hz >= MIN_CHOSEN_BANDWIDTH_HZ:
        return min(usual_hz, room_hz, frequency_hz)
    else:
        name, bandwidth_hz = "frequencies_hz", MIN_CHOSEN_BANDWIDTH_HZ
    if bandwidth_hz > room_hz + 1:
        fix = _unit_hint(frequency_hz) or f"give a bandwidth_hz of at most {room_hz:g}, or a frequency further inside"
        raise Refusal(
            f"{name}: a band of {show_hz(bandwidth_hz)} around {show_hz(frequency_hz)} leaves the range in which "
            f"this kit can and may sweep ({show_hz(low_hz)} to {show_hz(high_hz)}); {fix}"
        )
    return bandwidth_hz


def _merged(wanted: list[Band], max_points: int) -> list[Band]:
    """Bands that overlap become one, on the finer of their grids, so that nothing is swept twice."""
    bands: list[Band] = []
    for band in sorted(wanted, key=lambda band: band.start_hz):
        if bands and band.start_hz <= bands[-1].stop_hz:
            last = bands[-1]
            step_hz = min((b.stop_hz - b.start_hz) / (b.points - 1) for b in (last, band))
            stop_hz = max(last.stop_hz, band.stop_hz)
            joined = Band(last.start_hz, stop_hz, round((stop_hz - last.start_hz) / step_hz) + 1)
            if joined.points <= min(max_points, last.points + band.points):
                bands[-1] = joined
                continue
        bands.append(band)
    return bands


def positions_deg(order: Measurement, step_deg: float, settings: Settings, abilities: Abilities) -> list[float]:
    """Always ascending: each angle is then met from the same side, and play in the gears cancels."""
    axis = abilities.axes(settings)["tower"]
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


def check_size(plan: Plan, settings: Settings, abilities: Abilities) -> None:
    if max(band.points for band in plan.bands) > abilities.max_points:
        raise Refusal(f"points: the VNA sweeps at most {abilities.max_points:,}; ask for fewer")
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
