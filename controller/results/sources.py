"""A run or a file, as something to take patterns and sweeps from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, cast

import correction
from controller.errors import Refusal
from controller.units import show_hz
from correction import (
    Captures,
    Caveat,
    InputError,
    Pattern,
    Reference,
    Scan,
    Sphere,
    SpherePattern,
    default_frequencies_hz,
)

if TYPE_CHECKING:
    from controller.store import Store, StoredSweep

RESAMPLED = "The tower turned during the sweeps, so S21 was resampled onto these angles."


@dataclass(frozen=True)
class Source:
    """A run has a result and sweeps; a file has one or the other."""

    name: str
    about: dict[str, Any]
    result: dict[str, Any] | None = None
    scans: list[Scan] = field(default_factory=list)
    spheres: list[Sphere] = field(default_factory=list)
    captures: Captures | None = None
    levels: Reference | None = None  # a finished pattern, or sweeps with no phase
    labels: dict[str, str] = field(default_factory=dict)  # for its report
    turns: dict[str, list[Scan]] = field(default_factory=dict)  # of three cuts, by names like xz-vertical
    sweep_warnings: tuple[Caveat, ...] = ()  # of their resampling

    @property
    def is_sphere(self) -> bool:
        return bool(self.spheres or (self.result or {}).get("spheres") or (self.captures and self.captures.is_sphere))

    def sphere_patterns(
        self, frequencies_hz: Sequence[float] | None, method: str | None = None, bandwidth_hz: float | None = None
    ) -> list[SpherePattern]:
        """As `patterns`. What is corrected here is not transformed, so it never stands in for a far field."""
        try:
            held = [SpherePattern.from_json(each) for each in (self.result or {}).get("spheres", ())]
            measured = self.captures or self.spheres
            patterns = []
            for f_hz in frequencies_hz or [each.frequency_hz for each in held] or default_frequencies_hz(measured):
                found = next((each for each in held if math.isclose(each.frequency_hz, f_hz, rel_tol=1e-6)), None)
                if found and method in (None, found.method) and not bandwidth_hz:
                    patterns.append(found)
                elif not measured or any(each.modes for each in held):
                    listed = ", ".join(f"{show_hz(each.frequency_hz)} by {each.method}" for each in held)
                    raise InputError(f"it holds {listed}; for anything else, use `recorrect` or `far-field`")
                else:
                    options: dict[str, Any] = {"method": method or "auto", "bandwidth_hz": bandwidth_hz}
                    options |= {"boresight": held[0].boresight} if held else {}
                    patterns.append(correction.correct_sphere(measured, f_hz, **options))
            return patterns
        except InputError as error:
            raise Refusal(f"{self.name}: {error}") from None

    def patterns(
        self, frequencies_hz: Sequence[float] | None, method: str | None = None, bandwidth_hz: float | None = None
    ) -> list[Pattern]:
        """Those of the result, unless a correction is asked for or the result lacks a frequency."""
        try:
            if self.is_sphere:
                raise InputError(
                    "it is a sphere, not one cut; export it as .ffs, and choose a plane of that with --cut"
                )
            if self.levels:
                how: dict[str, Any] = {"method": method or "none", "bandwidth_hz": bandwidth_hz}
                if stated_hz := frequencies_hz or self.levels.frequencies_hz:
                    return correction.correct_frequencies(self.levels, stated_hz, **how)
                return [correction.correct(self.levels, **how)]
            held = [Pattern.from_json(each) for each in (self.result or {}).get("patterns", ())]
            if any(each.label for each in held):
                if method not in (None, held[0].method) or bandwidth_hz:
                    raise InputError("its three cuts are corrected together; use `quietzone recorrect`")
                if not frequencies_hz:
                    return held
            carrier_hz = [self.captures.carrier_hz] if self.captures else []
            if not (wanted_hz := frequencies_hz or [each.frequency_hz for each in held] or carrier_hz):
                state = f"is {self.result.get('state', 'empty')}, and " if self.result else ""
                raise InputError(f"it {state}has no pattern yet; give the frequency to correct it at, as --freq")
            return [self._pattern(held, each_hz, method, bandwidth_hz) for each_hz in wanted_hz]
        except InputError as error:
            raise Refusal(f"{self.name}: {error}") from None

    def _pattern(
        self, held: list[Pattern], frequency_hz: float, method: str | None, bandwidth_hz: float | None
    ) -> Pattern:
        found = next((each for each in held if math.isclose(each.frequency_hz, frequency_hz, rel_tol=1e-6)), None)
        if self.captures and not (found and method in (None, found.method)):
            return cast(Pattern, correction.correct_captures(self.captures, frequency_hz, method=method or "auto"))
        if found and not (self.scans and (method not in (None, found.method) or bandwidth_hz)):
            return found
        if not self.scans:
            listed = ", ".join(show_hz(each.frequency_hz) for each in held) or "none"
            raise InputError(f"it has no pattern at {show_hz(frequency_hz)}; its frequencies are {listed}")
        method = method or correction.DEFAULT_METHOD
        range_m = self.about.get("range_m")
        return correction.correct(self.scans, frequency_hz, method=method, bandwidth_hz=bandwidth_hz, range_m=range_m)


def stored_source(store: "Store", run_id: str) -> Source | None:
    from controller.results.reports import stored_labels
    from controller.results.resampling import measured_sweeps

    if (run := store.run(run_id)) is None:
        return None
    result = store.result(run_id) or {"state": run.state, "patterns": []}
    measured = store.run(result.get("source", run_id)) or run
    about = {"name": run.id, "state": run.state, "ordered at": run.created_at} | measured.facts | facts_of(result)
    orders = {"order": measured} | ({} if run.id == measured.id else {"correction": run})
    for label, each in orders.items():
        told = each.order | (
            {"known_free": "a simulated field"} if isinstance(each.order.get("known_free"), list) else {}
        )
        about[label] = {key: value for key, value in told.items() if key not in ("reference", "mask", "note")}
    held = measured_sweeps(store, measured)
    if held.has_previews:  # an older collector does not keep their mark
        about["resampled"] = RESAMPLED
    source = measured_source(run_id, about, result, held.sweeps)
    return replace(source, labels=stored_labels(store, run, result), sweep_warnings=held.warnings())


def measured_source(name: str, about: dict[str, Any], result: dict[str, Any], sweeps: list["StoredSweep"]) -> Source:
    from controller.store.records import to_captures, to_scans, to_spheres

    radius_m = about.get("radius_m")
    if any(sweep.resampled for sweep in sweeps):
        about = about | {"resampled": RESAMPLED}
    if captures := to_captures(sweeps, radius_m):
        return Source(name, about, result, captures=captures)
    if "efficiencies" in result or about.get("order", {}).get("action") == "cuts":
        turns = {name: to_scans(list(each)) for name, each in groupby(sorted(sweeps, key=_turn_name), _turn_name)}
        return Source(name, about, result, turns=turns)
    if not (sweeps and sweeps[0].pose):
        return Source(name, about, result, to_scans(sweeps))
    if len(sweeps) < sweeps[0].count:
        raise Refusal(
            f"{name} has {len(sweeps)} of its {sweeps[0].count} sweeps, which fill no grid; `resume` it first"
        )
    return Source(name, about, result, spheres=to_spheres(sweeps, radius_m))


def _turn_name(sweep: "StoredSweep") -> str:
    assert sweep.pose
    plane = ("xz", "yz", "xy")[3 * sweep.index // sweep.count]
    return f"{plane}-{'vertical' if (sweep.pose.polarisation == 'theta') == (plane == 'xy') else 'horizontal'}"


def facts_of(result: dict[str, Any]) -> dict[str, Any]:
    measurement = result.get("measurement")
    told = {key: result[key] for key in ("run", "calibration", "known", "known_free", "motion") if key in result}
    return told | (measurement if isinstance(measurement, dict) else {})
