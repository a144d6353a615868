"""The report of a run or a file."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from controller.errors import Refusal, shorten
from controller.messages.published import BAND_LEFT_OUT
from controller.results.resampling import measured_sweeps
from controller.results.setup_rows import is_simulated, setup_rows
from controller.store import Run, Store, StoredSweep
from controller.store.records import to_scans
from correction import Pattern, ReportCover, Scan, SpherePattern, write_report, write_sphere_report

Labels = Mapping[str, Any]  # a run's title, antenna, operator and note, its `date`, and a `notice` for the reader


def report_stored(out: Path, store: Store, run_id: str, labels: Labels | None = None) -> Path:
    """`labels` stand in for the run's own."""
    if (run := store.run(run_id)) is None or (result := store.result(run_id)) is None:
        fix = f"it is {run.state}, so wait for it to end" if run else "check the id"
        raise Refusal(f"there is no finished run named {shorten(run_id)}; {fix}")
    measured = None if "spheres" in result else store.run(result.get("source", run_id))
    sweeps = measured_sweeps(store, measured).sweeps if measured else []
    return report_run(out, result, sweeps, stored_labels(store, run, result) | given(labels))


def stored_labels(store: Store, run: Run, result: Mapping[str, Any]) -> dict[str, str]:
    """A correction has the labels of the run that it corrects, unless it has its own."""
    measured = store.run(result.get("source", run.id)) or run
    first = store.sweeps(measured.id, limit=1)
    when = date_text(first[0].taken_at if first else measured.created_at)
    labels = measured.labels | run.labels | {"date": f"{'imported' if measured.is_imported else 'measured'} {when}"}
    if measured is not run and measured.state in ("aborted", "failed"):
        ending = "was aborted" if measured.state == "aborted" else "failed"
        labels["notice"] = (
            f"The run that measured these sweeps {ending}. This report uses the sweeps that it had taken."
        )
    return labels


def report_run(out: Path, result: dict[str, Any], sweeps: Sequence[StoredSweep], labels: Labels | None = None) -> Path:
    if result.get("shortened") not in (None, BAND_LEFT_OUT):
        raise Refusal(f"run {result['run']} has no whole pattern to report here; use `quietzone report` on the kit")
    if not (result.get("spheres") or result["patterns"]):
        why = f"; it failed because: {result['error']}" if result.get("error") else ""
        fix = (
            "; resume it, or correct its sweeps again, and report that" if sweeps and result["state"] != "done" else ""
        )
        raise Refusal(f"run {result['run']} ({result['state']}) has no whole pattern to report{fix}{why}")
    ordered = sorted(sweeps, key=lambda sweep: sweep.index)
    dated = {"date": f"measured {date_text(ordered[0].taken_at)}"} if ordered else {}
    spheres = [SpherePattern.from_json(each) for each in result.get("spheres", ())]
    cuts = [Pattern.from_json(each) for each in result["patterns"]]
    scans = to_scans(ordered) if ordered and not ordered[0].pose and not spheres else []
    return report_patterns(out, spheres or cuts, scans, result["run"], dated | given(labels), result)


def report_patterns(
    out: Path,
    patterns: Sequence[Pattern | SpherePattern],
    scans: Sequence[Scan],
    name: str,
    labels: Labels,
    result: Mapping[str, Any] | None = None,
) -> Path:
    """`name` is the run's or the file's, and `result` is that of the run."""
    result = result or {}
    facts = result.get("measurement") or {}
    told = given({"note": facts.get("note")}) | given(facts.get("labels")) | given(labels)
    cover = ReportCover(
        **{key: str(told.get(key, "")) for key in ("antenna", "operator", "date", "note")},
        run=name,
        simulated=is_simulated(facts),
        notices=(told["notice"],) if "notice" in told else (),
    )
    title = told.get("title") or told.get("antenna") or facts.get("imported_from") or name
    shared: dict[str, Any] = {"title": str(title), "details": setup_rows(result), "cover": cover}
    if spheres := [each for each in patterns if isinstance(each, SpherePattern)]:
        return write_sphere_report(out, spheres, **shared)
    extras: dict[str, Any] = {key: result.get(key) or () for key in ("bands", "budgets", "efficiencies")}
    return write_report(out, [each for each in patterns if isinstance(each, Pattern)], scans, **shared, **extras)


def given(labels: Labels | None) -> dict[str, Any]:
    return {key: value for key, value in (labels or {}).items() if value}


def date_text(iso_text: str) -> str:
    try:
        return f"{datetime.fromisoformat(iso_text).astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    except ValueError:  # a kit's own words for the time are better than none
        return iso_text
