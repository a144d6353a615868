"""The bands that an order's frequencies call for, within what the kit can and may sweep."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat

from controller.errors import Refusal
from controller.messages.orders import Measurement, ScanOrder, SphereOrder, SurveyOrder
from controller.planning.capabilities import Capabilities
from controller.planning.points import DEFAULT_POINTS, Tolerance, fewest_points
from controller.settings import Settings
from controller.units import show_hz
from correction import METHODS, EchoProfile, bandwidth_for_aperture_hz
from firmware_host import Band

DEFAULT_BANDWIDTH_HZ = 1e9
AUTO_BANDWIDTH_HZ = 2e9  # at least, as a resonant antenna's ringing is told from echoes only over a wide band
MIN_CHOSEN_BANDWIDTH_HZ = 20e6
SURVEY_SPAN_HZ = 3e9
SURVEY_PERIOD_S = 250e-9
MIN_PERIOD_S = 32e-9  # of 1/Δf; below it even a small room's echoes wrap onto the direct path


@dataclass(frozen=True)
class Advice:
    """What to aim for at one frequency, where the order leaves the bandwidth or the points open."""

    bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ
    period_s: float = 0.0  # of 1/Δf, so that the room's echoes do not wrap round
    centred: bool = True  # if false, a limit of the kit shortens only its own side of the band
    tolerance: Tolerance | None = None  # if given, the band gets the fewest points that keep within it
    rooms: tuple[EchoProfile, ...] = ()  # what the first look showed here, if there has been one


def chooses_band(order: Measurement, method: str) -> bool:
    """Whether the method takes what it needs from the whole sweep, so that a wider one can only help it."""
    return METHODS[method].chooses_band and not (order.bandwidth_hz or order.aperture_m)


def choose_bands(
    order: Measurement, settings: Settings, capabilities: Capabilities, advice: Sequence[Advice] | None
) -> tuple[list[float], list[Band]]:
    wanted, bandwidths_hz = [], []
    for frequency_hz, aim in zip(order.frequencies_hz, advice or repeat(Advice()), strict=False):
        bandwidth_hz = _bandwidth_hz(order, frequency_hz, settings, capabilities, aim.bandwidth_hz)
        bandwidths_hz.append(bandwidth_hz)
        if aim.centred:
            wanted.append(_band(frequency_hz, bandwidth_hz, _points(order, bandwidth_hz, aim, capabilities)))
        else:
            wanted.append(_widest_band(order, frequency_hz, settings, capabilities, aim))
    if isinstance(order, SurveyOrder) and not (order.bandwidth_hz or order.aperture_m):
        return bandwidths_hz, survey_bands(order.frequencies_hz, settings, capabilities)
    bands = _merged(wanted, capabilities.max_points)
    if advice and advice[0].tolerance:
        bands = [_thinned(band, order.frequencies_hz, advice, capabilities.max_points) for band in bands]
    return bandwidths_hz, bands


def _thinned(band: Band, frequencies_hz: Sequence[float], advice: Sequence[Advice], max_points: int) -> Band:
    """After merging, since a step that suits one frequency may fold an echo onto the direct path at another."""
    assert advice[0].tolerance
    inside = {hz: aim for hz, aim in zip(frequencies_hz, advice, strict=True) if band.start_hz <= hz <= band.stop_hz}
    rooms, span_hz = [room for aim in inside.values() for room in aim.rooms], band.stop_hz - band.start_hz
    bandwidth_hz = min((aim.bandwidth_hz for aim in inside.values()), default=math.inf)
    points = fewest_points(rooms, span_hz, advice[0].tolerance, band.points, max_points, bandwidth_hz)
    return _holding(replace(band, points=points), *inside) if len(inside) == 1 else replace(band, points=points)


def _holding(band: Band, frequency_hz: float) -> Band:
    """The part of the band that has the same step, and the frequency on one of its points."""
    step_hz = (band.stop_hz - band.start_hz) / (band.points - 1)
    below, above = (int((abs(end_hz - frequency_hz) + 0.5) / step_hz) for end_hz in (band.start_hz, band.stop_hz))
    if not (below and above):
        return band
    return Band(round(frequency_hz - below * step_hz), round(frequency_hz + above * step_hz), below + above + 1)


def carrier_band(order: Measurement, settings: Settings) -> Band:
    assert settings.scope
    carrier_hz = settings.scope.carrier_hz
    if not isinstance(order, ScanOrder | SphereOrder):
        raise Refusal(f"action: {order.action} needs a VNA, and this kit has a scope; order a scan or a sphere")
    if len(order.frequencies_hz) > 1 or not math.isclose(order.frequencies_hz[0], carrier_hz, rel_tol=1e-6):
        raise Refusal(
            f"frequencies_hz: this kit's scope sees only its generator's carrier; use {carrier_hz / 1e6:.9g} MHz"
        )
    for name in ("bandwidth_hz", "points", "if_bandwidth_hz", "power_dbm", "target_error_db"):
        if getattr(order, name) is not None:
            raise Refusal(f"{name}: this kit has a scope, which does not sweep; leave it out")
    if order.step_deg == "auto":
        raise Refusal("step_deg: auto needs a VNA; give a number")
    usable_range_hz(carrier_hz, settings, Capabilities())
    return Band(carrier_hz, carrier_hz, 1)


def survey_bands(
    frequencies_hz: Sequence[float], settings: Settings, capabilities: Capabilities, widest_hz: float = SURVEY_SPAN_HZ
) -> list[Band]:
    """Wide and fine, to see the room's nearest and latest echoes."""
    wanted = []
    for frequency_hz in frequencies_hz:
        low_hz, high_hz = usable_range_hz(frequency_hz, settings, capabilities)
        span_hz = min(widest_hz, frequency_hz, 2 * (frequency_hz - low_hz), 2 * (high_hz - frequency_hz))
        wanted.append(_band(frequency_hz, span_hz, _fine_points(span_hz, SURVEY_PERIOD_S, capabilities)))
    return _merged(wanted, capabilities.max_points)


def with_period(bands: Sequence[Band], period_s: float, capabilities: Capabilities) -> list[Band]:
    """The same bands, with at least this 1/Δf and the usual points."""
    return [replace(b, points=_fine_points(b.stop_hz - b.start_hz, period_s, capabilities)) for b in bands]


def _fine_points(span_hz: float, period_s: float, capabilities: Capabilities) -> int:
    return min(max(DEFAULT_POINTS, 2 * math.ceil(span_hz * period_s / 2 - 1e-6) + 1), capabilities.max_points)


def _band(frequency_hz: float, bandwidth_hz: float, points: int) -> Band:
    return Band(round(frequency_hz - bandwidth_hz / 2), round(frequency_hz + bandwidth_hz / 2), points)


def _widest_band(
    order: Measurement, frequency_hz: float, settings: Settings, capabilities: Capabilities, aim: Advice
) -> Band:
    """As much of the advised band as the kit can sweep, with the frequency on one of its points."""
    low_hz, high_hz = usable_range_hz(frequency_hz, settings, capabilities)
    half_hz = min(aim.bandwidth_hz, frequency_hz) / 2
    below_hz, above_hz = min(half_hz, frequency_hz - low_hz), min(half_hz, high_hz - frequency_hz)
    points = _points(order, below_hz + above_hz, aim, capabilities)
    if below_hz == above_hz or points < 3:
        return _band(frequency_hz, 2 * min(below_hz, above_hz), points)
    steps_below = min(max(round((points - 1) * below_hz / (below_hz + above_hz)), 1), points - 2)
    steps_above = points - 1 - steps_below
    step_hz = min(below_hz / steps_below, above_hz / steps_above)
    return Band(round(frequency_hz - steps_below * step_hz), round(frequency_hz + steps_above * step_hz), points)


def _points(order: Measurement, bandwidth_hz: float, aim: Advice, capabilities: Capabilities) -> int:
    if not isinstance(order.points, int):
        advised = 2 * math.ceil(bandwidth_hz * max(aim.period_s, 2 * MIN_PERIOD_S) / 2) + 1  # odd, to hold the centre
        return min(max(DEFAULT_POINTS, advised), capabilities.max_points)
    if order.points < (needed := math.ceil(bandwidth_hz * MIN_PERIOD_S) + 1):
        raise Refusal(f"points: {order.points} are too few for a room's delays over this band; use {needed} or more")
    return order.points


def usable_range_hz(frequency_hz: float, settings: Settings, capabilities: Capabilities) -> tuple[float, float]:
    """The stretch around a frequency in which the kit can and may transmit."""
    allowed = settings.limits.allowed_bands or [(capabilities.min_hz, capabilities.max_hz)]
    ranges = [(max(low, capabilities.min_hz), min(high, capabilities.max_hz)) for low, high in allowed]
    around = [(low, high) for low, high in ranges if low <= frequency_hz <= high]
    if around:
        return max(around, key=lambda limits: min(frequency_hz - limits[0], limits[1] - frequency_hz))
    if capabilities.min_hz <= frequency_hz <= capabilities.max_hz:
        where = "the kit's allowed bands (" + ", ".join(f"{show_hz(a)} to {show_hz(b)}" for a, b in allowed) + ")"
    else:
        where = f"the VNA's range ({show_hz(capabilities.min_hz)} to {show_hz(capabilities.max_hz)})"
    fix = _unit_hint(frequency_hz) or "choose a frequency inside"
    raise Refusal(f"frequencies_hz: {show_hz(frequency_hz)} is outside {where}; {fix}")


def _unit_hint(frequency_hz: float) -> str | None:
    if frequency_hz >= 1e5:
        return None
    meant_hz = frequency_hz * (1e9 if frequency_hz < 100 else 1e6)
    return f"the unit is Hz: for {show_hz(meant_hz)} write {meant_hz:g}"


def _bandwidth_hz(
    order: Measurement, frequency_hz: float, settings: Settings, capabilities: Capabilities, usual_hz: float
) -> float:
    low_hz, high_hz = usable_range_hz(frequency_hz, settings, capabilities)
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
