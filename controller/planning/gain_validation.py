"""Check the stored runs and the tables that an order names for its gain."""

from controller.errors import Refusal
from controller.messages.orders.fields import Gain
from controller.planning.plan import Plan
from controller.store import Run, Store
from controller.units import show_hz
from correction import InputError, value_at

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
    if clash := calibration_clash([run for run in (source, *runs.values()) if run]):
        raise Refusal(f"gain: {clash}")


def calibration_clash(runs: list[Run]) -> str | None:
    states = {run.facts.get("vna_calibration"): run.id for run in runs}
    if "on" in states and "off" in states:
        return (
            f"the VNA's calibration was on for {states['on']} and off for {states['off']}, so their levels cannot be "
            "compared; measure both the same way"
        )
    return None
