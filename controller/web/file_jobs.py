"""Work too heavy for the daemon's memory and its interpreter lock: writing downloads, and reading uploads.

Run as a program, it reads one job as JSON from standard input, and writes its answer to standard output.
"""

import json
import os
import pkgutil
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from controller.child_process import crash_reason, start_module
from controller.errors import Failure, Refusal

TIMEOUT_S = 300.0
LONGER_S = {"import": 1800.0}  # a Pi reads a large folder for many minutes
MAX_WAITING = 4
SUFFIXES = {"touchstone": "zip"}
JOBS = {  # each function takes the job's folder and its arguments, and returns what JSON can hold
    "download": "controller.web.file_jobs:_download",
    "mask": "controller.web.run_forms:read_mask",
    "setup_checks": "controller.host.setup_checks:run_checks",
    "import": "controller.results.imports:read_upload",
    "response": "controller.web.plot_jobs:response",
    "band_gain": "controller.web.plot_jobs:band_gain",
    "protractor": "controller.results.protractor:protractor_job",
    "reference": "controller.web.file_jobs:_reference",
}

_one_at_a_time = threading.Lock()
_places = threading.BoundedSemaphore(MAX_WAITING)


class Busy(Failure):
    pass


def run_file_job(folder: Path, job: str, /, **arguments: Any) -> Any:
    """Runs one of `JOBS` in a child process. `folder` is the job's own, for what it reads and writes."""
    timeout_s = LONGER_S.get(job, TIMEOUT_S)
    if not _places.acquire(blocking=False):
        raise Busy("the kit is preparing other files; try again in a moment")
    try:
        with _one_at_a_time, start_module(__name__, folder) as child:
            try:
                output, complaint = child.communicate(json.dumps([JOBS[job], arguments], default=str), timeout_s)
            finally:
                child.kill()
    except subprocess.TimeoutExpired:
        raise Failure(f"it took over {timeout_s:.0f} s; use the command line") from None
    finally:
        _places.release()
    if child.returncode:
        raise Failure(f"the kit could not do it: {crash_reason(child, complaint)}")
    answer = json.loads(output)
    if "error" in answer:
        raise Refusal(answer["error"].replace(f"{folder}/", ""))
    return answer["value"]


def _download(folder: Path, data_dir: str, run: str, kind: str, raw: bool) -> str:
    from controller.results.exports import export_source
    from controller.results.reports import report_stored
    from controller.results.sources import stored_source
    from controller.store import Store
    from correction import InputError, list_formats

    out = folder / "out"
    with Store(Path(data_dir)) as store:
        if kind == "html":
            return str(report_stored(out, store, run).rename(out / f"{run}.html"))
        if kind == "pdf" and not raw:
            return str(report_stored(out / f"{run}.pdf", store, run))
        source = stored_source(store, run)
    if source is None:
        raise Refusal(f"the run {run} has been deleted")
    has_pattern = source.result and (source.result["patterns"] or "spheres" in source.result)
    holds_sweeps = kind in list_formats("scan" if source.scans or source.turns else "sphere")
    if not (has_pattern or (raw and holds_sweeps)):
        raise Refusal(f"the run {run} has no pattern; download it raw as npz or mat, or correct it again first")
    if raw and not (source.scans or source.spheres or source.captures or source.turns):
        raise Refusal(f"the run {run} has no sweeps; download its pattern instead")
    path = out / f"{run}{'-raw' * raw}.{SUFFIXES.get(kind, kind)}"
    try:
        export_source(source, path, kind=kind, raw=raw)
    except InputError as error:  # whoever downloads has neither that path nor a command line
        message = str(error).removeprefix(f"{path}: ")
        raise Refusal(message.replace("give it with --freq", "import the file again with its frequency")) from None
    first, *others = out.iterdir()
    return shutil.make_archive(str(folder / run), "zip", out) if others else str(first)


def _reference(folder: Path, frequencies_hz: list[float], cut: str | None, polarisation: str | None) -> Any:
    from correction import describe_file, file_kind, load_reference

    facts = describe_file(folder / "upload") if file_kind(folder / "upload") == "pattern" else {}
    offered = {name: facts.get(name, []) for name in ("cuts", "polarisations")}
    if cut is None and len(offered["cuts"]) > 1:
        return offered | {"reference": []}
    reference = load_reference(folder / "upload", cut=cut, polarisation=polarisation)
    return offered | {"reference": reference.to_json(frequencies_hz)}


def main(folder: Path) -> None:
    from correction import InputError

    os.nice(10)  # step pulses come first
    function, arguments = json.load(sys.stdin)
    try:
        answer = {"value": pkgutil.resolve_name(function)(folder, **arguments)}
    except (InputError, Refusal) as error:
        answer = {"error": str(error)}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
