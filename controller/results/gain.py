"""Gain on the kit: check the stored runs that an order names, and apply them to a pattern."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controller.errors import Refusal
from controller.messages.orders import Correcting
from controller.messages.orders.fields import Gain
from controller.planning.plan import Plan
from controller.store import Run, Store
from controller.store.records import to_scans
from controller.units import show_hz
from correction import Caveat, InputError, Pattern
from correction.analysis.gain import friis_offset, substitution_offset, value_at
from correction.analysis.gain_methods import apply_gain
from correction.model.sphere_pattern import SpherePattern

TABLES = ("standard_gain_dbi", "probe_gain_dbi", "cable_loss_db")
KINDS = {
    "standard": ("scan", "calibrate"),
    "with_third": ("scan", "calibrate"),
    "probe_with_third": ("scan", "calibrate"),
    "through": ("through",),
}


def named_runs(store: Store, gain: Gain, states: tuple[str, ...]) -> dict[str, Run]:
    runs = {}
    for field, actions in KINDS.items():
        if name := getattr(gain, field):
            run = store.run(name)
            if run is None or run.order["action"] not in actions or run.state not in states or "repeat_s" in run.order:
                raise Refusal(f"gain.{field}: this kit has no whole {actions[0]} named {name}; order one first")
            runs[field] = run
    return runs


def check_gain(
    store: Store, gain: Gain, frequencies_hz: list[float], states: tuple[str, ...], source: Run | None
) -> None:
    """Better now than after the scan. `source` is the scan, if it has been measured."""
    runs = named_runs(store, gain, states)
    names = [run.id for run in (*runs.values(), source) if run]
    if len(set(names)) < len(names):
        raise Refusal("gain: one run stands for two different antennas or pairs; scan each of them")
    for frequency_hz in frequencies_hz:
        for field, run in runs.items():
            if not any(band.start_hz < frequency_hz < band.stop_hz for band in Plan.model_validate(run.plan).bands):
                raise Refusal(f"gain.{field}: {run.id} does not cover {show_hz(frequency_hz)}; measure it there first")
        for field in TABLES:
            if (table := getattr(gain, field)) is not None:
                try:
                    value_at(table, frequency_hz, f"gain.{field}")
                except InputError as error:
                    raise Refusal(str(error)) from None
    if clash := _calibration_clash([run for run in (source, *runs.values()) if run]):
        raise Refusal(f"gain: {clash}")


def with_gain(
    store: Store, order: Correcting, source: Run, pattern: Pattern, correct_run: Callable[[Run], Pattern]
) -> Pattern:
    """A gain that cannot be had is left out with a warning, since the pattern itself is still good."""
    assert order.gain
    try:
        runs = named_runs(store, order.gain, ("correcting", "done"))
        if clash := _calibration_clash([source, *runs.values()]):
            raise Refusal(clash)
        inputs: dict[str, Any] = order.gain.model_dump(include=set(TABLES))
        for field, run in runs.items():
            inputs[field] = to_scans(store.sweeps(run.id)) if field == "through" else correct_run(run)
        gained = apply_gain(order.gain.method, pattern, range_m=order.range_m, **inputs)
    except (InputError, Refusal) as error:
        return replace(pattern, warnings=(*pattern.warnings, Caveat("gain_withheld", f"There is no gain: {error}.")))
    return replace(gained, warnings=gained.warnings + _setup_doubts(order, source, list(runs.values())))


def sphere_with_gain(
    store: Store, order: Correcting, source: Run, pattern: SpherePattern, correct_run: Callable[[Run, float], Pattern]
) -> SpherePattern:
    gain, frequency_hz = order.gain, pattern.frequency_hz
    assert gain
    try:
        runs = named_runs(store, gain, ("correcting", "done"))
        if clash := _calibration_clash([source, *runs.values()]):
            raise Refusal(clash)
        if gain.standard_gain_dbi is not None:
            offset = substitution_offset(correct_run(runs["standard"], frequency_hz), gain.standard_gain_dbi)
        else:
            cables = to_scans(store.sweeps(gain.through)) if gain.through else gain.cable_loss_db
            assert gain.probe_gain_dbi is not None and cables is not None and pattern.radius_m
            offset = friis_offset(frequency_hz, gain.probe_gain_dbi, range_m=pattern.radius_m, cables=cables)
        gained = pattern.with_gain(offset)
    except (InputError, Refusal) as error:
        return replace(pattern, warnings=(*pattern.warnings, Caveat("gain_withheld", f"There is no gain: {error}.")))
    return replace(gained, warnings=gained.warnings + _setup_doubts(order, source, list(runs.values())))


def _calibration_clash(runs: list[Run]) -> str | None:
    states = {run.facts.get("vna_calibration"): run.id for run in runs}
    if "on" in states and "off" in states:
        return (
            f"the VNA's calibration was on for {states['on']} and off for {states['off']}, so their levels cannot be "
            "compared; measure both the same way"
        )
    return None


def _setup_doubts(order: Correcting, source: Run, others: list[Run]) -> tuple[Caveat, ...]:
    assert order.gain
    doubts = []
    for run in others:
        pairs = {
            fact: (source.facts.get(fact), run.facts.get(fact)) for fact in ("power_dbm", "vna", "vna_calibration")
        }
        if run.order["action"] != "through" and order.range_m and run.order.get("range_m"):
            pairs["range_m"] = (order.range_m, run.order["range_m"])
        for fact, (own, other) in pairs.items():
            if own != other or own == "partly on":
                message = f"{fact} was {own} for {source.id} and {other} for {run.id}. Measure both the same way."
                doubts.append(Caveat("gain_setups_differ", message))
    if order.gain.cable_loss_db is not None and source.facts.get("vna_calibration") in ("off", "partly on"):
        message = "The VNA was not calibrated, so its own response is in the gain. Measure a through, and use that."
        doubts.append(Caveat("gain_cables_doubtful", message))
    return tuple(doubts)
