"""The routes behind the page's plots: the plotting library, and the curves that a result does not hold."""

import gzip
import io
import shutil
import tempfile
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response

from controller.errors import Failure, Refusal
from controller.planning.validation import measured_run
from controller.store import Store
from controller.web.file_jobs import run_file_job
from controller.web.plot_models import BandGain, SweptBand, SweptBands, SweptResponse
from controller.web.requests import find_run, read_query
from controller.web.routes import ResponseQuery
from correction import MIN_BAND_POINTS


class PlotRoutes:
    def __init__(self, store: Store) -> None:
        self._store = store

    def plotly(self, request: Request) -> Response:
        path = _plotly_path()
        packed = _compressed(path)
        headers = {"etag": f'W/"{zlib.crc32(packed):x}"', "vary": "accept-encoding"}
        if request.headers.get("if-none-match") == headers["etag"]:
            return Response(status_code=304, headers=headers)
        if "gzip" not in request.headers.get("accept-encoding", ""):
            return FileResponse(path, headers=headers, media_type="text/javascript")
        return Response(packed, headers=headers | {"content-encoding": "gzip"}, media_type="text/javascript")

    def swept_bands(self, request: Request) -> Response:
        run = find_run(request, self._store)
        try:
            sweeps = self._store.sweeps(measured_run(self._store, run).id, limit=1)
        except Refusal:  # its sweeps were deleted, so it has no bands
            sweeps = []
        bands = [
            SweptBand(start_hz=hz[0], stop_hz=hz[-1], points=len(hz), has_echoes=len(hz) >= MIN_BAND_POINTS)
            for hz in (band.frequency_hz for sweep in sweeps for band in sweep.bands)
        ]
        return JSONResponse(SweptBands(bands=bands).model_dump())

    def swept_response(self, request: Request) -> Response:
        (frequency_hz,) = read_query(request, ResponseQuery).frequency_hz
        found = self._in_child(request, "response", frequency_hz=frequency_hz)
        return JSONResponse(SweptResponse.model_validate(found).model_dump(exclude_none=True))

    def band_gain(self, request: Request) -> Response:
        return JSONResponse(BandGain(bands=self._in_child(request, "band_gain")).model_dump())

    def _in_child(self, request: Request, job: str, **arguments: Any) -> Any:
        run = find_run(request, self._store)
        with tempfile.TemporaryDirectory(prefix="quietzone-") as folder:
            return run_file_job(Path(folder), job, data_dir=self._store.folder, run=run.id, **arguments)


def _plotly_path() -> Path:
    """Found without importing plotly, which would cost the daemon its memory."""
    spec = find_spec("plotly")
    path = Path(spec.origin).with_name("package_data") / "plotly.min.js" if spec and spec.origin else None
    if path is None or not path.is_file():
        raise Failure("the plotting library is missing; run `pip install plotly` on the kit")
    return path


@cache
def _compressed(path: Path) -> bytes:
    packed = io.BytesIO()
    with path.open("rb") as file, gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=6, mtime=0) as writer:
        shutil.copyfileobj(file, writer)
    return packed.getvalue()
