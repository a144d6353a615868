"""Plan a run from one wide sweep of the room. Until that is taken, the last run's sweep stands in for it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from controller.errors import Refusal
from controller.messages.orders import CalibrateOrder, Measurement, ScanOrder, SphereOrder
from controller.planning.band_validation import check_whole_band
from controller.planning.bands import (
    AUTO_BANDWIDTH_HZ,
    DEFAULT_BANDWIDTH_HZ,
    SURVEY_SPAN_HZ,
    Advice,
    chooses_band,
    survey_bands,
    with_period,
)
from controller.planning.capabilities import Capabilities
from controller.planning.plan import Plan, make_plan
from controller.planning.points import (
    DEFAULT_POINTS,
    QUICK_IF_BANDWIDTH_HZ,
    Tolerance,
    choose_if_bandwidth_hz,
    fewest_points,
)
from controller.planning.sweep_time import with_point_time
from controller.settings import Settings
from controller.store import Store, StoredSweep, StoreError
from controller.store.records import to_scans
from correction import InputError, Scan, echo_profile, survey
from firmware_host import Band, Sweep

Basis = Literal["first_look", "last_look", "typical_room"]

LAST_LOOK = "last_look"  # the store's key for the run that took it, and how the VNA was set
LOOK_PERIOD_S = 200e-9  # 60 m of path
REFLECTION_PERIOD_S = 100e-9  # steps of 10 MHz at most
NEED_NO_BANDWIDTH = ("none", "deconvolution")
FOLLOW_DIRECT_PATH = ("auto", "wavelet", "wavelet-fixed", "pencil")  # the others need delays as they are, or a grid
LOOSE_TARGET_DB = -25.0  # 1 GHz reaches it, unless the antenna resonates
RESONANT_BELOW_HZ = 2.8e9  # most antennas there ring, though one sweep may not show it
FULL_SPEED_POINTS = 110  # more would slow a typical tower
POINTS_AMONG_SEVERAL = 85
NARROWING_HZ = 250e6


def chooses_points(order: Measurement) -> bool:
    """The paper's procedure, a stepped scan of a given band, keeps its 201 points unless it asks for fewer."""
    if order.points is not None:
        return order.points == "auto"
    if not isinstance(order, ScanOrder | SphereOrder) or order.method not in FOLLOW_DIRECT_PATH:
        return False
    if order.target_error_db is not None:
        return True
    return not order.whole_band and (order.motion == "continuous" or not (order.bandwidth_hz or order.aperture_m))


def _chooses_bandwidth(order: Measurement) -> bool:
    corrects = isinstance(order, ScanOrder | CalibrateOrder) and getattr(order, "method", 0) not in NEED_NO_BANDWIDTH
    return corrects and not (order.bandwidth_hz or order.aperture_m)


def note_look(store: Store, run_id: str, sweeps: Sequence[Sweep]) -> None:
    """A stored sweep does not keep the VNA's settings."""
    states = {sweep.calibrated for sweep in sweeps}
    store.remember(LAST_LOOK, [run_id, sweeps[0].if_bandwidth_hz, states.pop() if len(states) == 1 else None])


def _stored_look(store: Store, run_id: str | None = None) -> StoredSweep | None:
    """A run's first look, or by default the last one."""
    noted_id, if_bandwidth_hz, calibrated = store.recall(LAST_LOOK) or ("", None, None)
    look = next(iter(store.sweeps(run_id or noted_id, "survey", limit=1)), None)
    if look is None or run_id not in (None, noted_id):
        return look
    return replace(look, bands=[replace(b, if_bandwidth_hz=if_bandwidth_hz, calibrated=calibrated) for b in look.bands])


def with_first_look(
    order: Measurement, settings: Settings, store: Store, capabilities: Capabilities, usual: Plan
) -> Plan:
    """The plan that the run's look calls for, or until there is one, the likely plan with the bands to look at."""
    if settings.scope or not (chooses_points(order) or _chooses_bandwidth(order)):
        return usual
    if order.motion == "continuous":
        settings = with_point_time(settings, store, order.if_bandwidth_hz)
    look_bands = _look_bands(order, settings, capabilities, usual)
    if own := _stored_look(store, order.id):
        plan = _planned(order, settings, capabilities, usual, own, "first_look")
    else:
        plan = _expected(order, settings, store, capabilities, usual)
        plan = plan.model_copy(update={"survey_bands": look_bands, "stimulus": usual.stimulus})
    if not chooses_points(order):
        return plan
    reflection_bands = with_period(plan.bands, REFLECTION_PERIOD_S, capabilities)
    return plan.model_copy(update={"second_look_bands": look_bands, "reflection_bands": reflection_bands})


def _look_bands(order: Measurement, settings: Settings, capabilities: Capabilities, usual: Plan) -> list[Band]:
    if not _chooses_bandwidth(order):
        return with_period(usual.bands, LOOK_PERIOD_S, capabilities)
    span_hz = AUTO_BANDWIDTH_HZ if order.motion == "continuous" else SURVEY_SPAN_HZ
    bands = survey_bands(order.frequencies_hz, settings, capabilities, span_hz)
    return with_period(bands, LOOK_PERIOD_S, capabilities) if chooses_points(order) else bands


def _expected(order: Measurement, settings: Settings, store: Store, capabilities: Capabilities, usual: Plan) -> Plan:
    with suppress(StoreError, InputError):  # a damaged or narrow look only costs the better estimate
        if last := _stored_look(store):
            return _planned(order, settings, capabilities, usual, last, "last_look")
    return _planned(order, settings, capabilities, usual, None, "typical_room")


def _planned(
    order: Measurement,
    settings: Settings,
    capabilities: Capabilities,
    usual: Plan,
    look: StoredSweep | None,
    basis: Basis,
) -> Plan:
    scans = to_scans([look]) if look else []
    pairs = zip(order.frequencies_hz, usual.bandwidths_hz, strict=True)
    for advice in zip(*(_choices(order, scans, *pair) for pair in pairs), strict=True):
        tuned = _with_if_bandwidth(order, settings, advice, look) if look else (order, settings)
        with suppress(Refusal):  # too large; the order is accepted on the usual plan
            plan = make_plan(*tuned, capabilities, advice)
            if isinstance(order, ScanOrder) and order.whole_band:
                check_whole_band(plan, None)
            return plan.model_copy(update={"basis": basis})
    return usual


def _choices(order: Measurement, scans: list[Scan], frequency_hz: float, usual_hz: float) -> list[Advice]:
    """What to aim for at one frequency, and then what to fall back on."""
    seen_hz = min((_middle_hz(scan, frequency_hz) for scan in scans), key=lambda hz: abs(hz - frequency_hz), default=0)
    aim = Advice(usual_hz)
    if scans:
        room = survey(scans, seen_hz, span_hz=SURVEY_SPAN_HZ)
        aim = Advice(room.bandwidth_hz if _chooses_bandwidth(order) else usual_hz, room.period_ns * 1e-9)

    def over(bandwidth_hz: float, *, centred: bool) -> Advice:
        band = replace(aim, bandwidth_hz=bandwidth_hz, centred=centred)
        if not chooses_points(order):
            return band
        rooms = (echo_profile(scans, seen_hz, span_hz=min(bandwidth_hz, frequency_hz)),) if scans else ()
        return replace(band, rooms=rooms, tolerance=_tolerance(order))

    least = over(aim.bandwidth_hz, centred=True)
    if not (isinstance(order, ScanOrder) and chooses_band(order, order.method)):
        return [least]
    wide = over(max(aim.bandwidth_hz, AUTO_BANDWIDTH_HZ), centred=False)
    if frequency_hz < RESONANT_BELOW_HZ or any(room.resonant or not room.found for room in wide.rooms):
        return [wide, least]
    if order.target_error_db is not None and order.target_error_db >= LOOSE_TARGET_DB:
        return [over(DEFAULT_BANDWIDTH_HZ, centred=False), least]
    if order.motion == "continuous" and order.target_error_db is None:
        # Such an antenna gains little from more than the nearest echo calls for, and each point slows the turn.
        budget = max(FULL_SPEED_POINTS / len(order.frequencies_hz), 1.1 * POINTS_AMONG_SEVERAL)
        while wide.bandwidth_hz - NARROWING_HZ >= DEFAULT_BANDWIDTH_HZ and _points(wide) > budget:
            wide = over(wide.bandwidth_hz - NARROWING_HZ, centred=False)
    return [wide, least]


def _points(aim: Advice) -> int:
    return (
        fewest_points(aim.rooms, aim.bandwidth_hz, aim.tolerance, DEFAULT_POINTS, DEFAULT_POINTS)
        if aim.tolerance
        else 0
    )


def _middle_hz(scan: Scan, frequency_hz: float) -> float:
    """The frequency itself if the sweep holds it. An earlier run's may not, but it shows the same room."""
    low_hz, high_hz = scan.frequency_hz[[0, -1]]
    return frequency_hz if low_hz < frequency_hz < high_hz else float(low_hz + high_hz) / 2


def _tolerance(order: Measurement) -> Tolerance:
    if order.target_error_db is None and order.motion == "continuous" and len(order.frequencies_hz) > 1:
        return Tolerance(min_points=POINTS_AMONG_SEVERAL)
    return Tolerance.of(order.target_error_db)


def _with_if_bandwidth(
    order: Measurement, settings: Settings, advice: Sequence[Advice], look: StoredSweep
) -> tuple[Measurement, Settings]:
    """The order with the IF bandwidth that the noise allows, and the settings with the time that a point then takes.

    A calibration holds for the IF bandwidth that it was made with, so one that may be on is left alone.
    """
    assert settings.vna
    rooms, found_hz = [room for aim in advice for room in aim.rooms], look.bands[0].if_bandwidth_hz
    if order.if_bandwidth_hz or not (rooms and found_hz):
        return order, settings
    chosen_hz, point_s = found_hz, settings.vna.point_time_s
    if all(band.calibrated is False for band in look.bands):
        chosen_hz = choose_if_bandwidth_hz(rooms, found_hz, _tolerance(order), point_s)
    if chosen_hz < found_hz or point_s > 1 / found_hz:  # otherwise the setting never counted the filter's time
        point_s += 1 / chosen_hz - 1 / found_hz
    if chosen_hz < QUICK_IF_BANDWIDTH_HZ:
        point_s = max(point_s, 1 / chosen_hz)
    if chosen_hz != found_hz:
        order = order.model_copy(update={"if_bandwidth_hz": chosen_hz})
    return order, settings.model_copy(update={"vna": settings.vna.model_copy(update={"point_time_s": point_s})})
