"""The file jobs that compute a plot's curves."""

from pathlib import Path
from typing import Any

from controller.errors import Refusal
from controller.results.curves import swept_response, whole_band_gain
from controller.store import Run, Store


def response(_: Path, data_dir: str, run: str, frequency_hz: float) -> Any:
    with Store(Path(data_dir)) as store:
        return swept_response(store, _find(store, run), frequency_hz)


def band_gain(_: Path, data_dir: str, run: str) -> Any:
    with Store(Path(data_dir)) as store:
        return whole_band_gain(store, _find(store, run))


def _find(store: Store, run_id: str) -> Run:
    if (run := store.run(run_id)) is None:
        raise Refusal(f"the run {run_id} has been deleted")
    return run
