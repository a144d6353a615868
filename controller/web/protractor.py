"""The route that gives the printable protractor disc."""

import tempfile
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response

from controller.web.file_jobs import run_file_job
from controller.web.requests import read_query
from controller.web.routes import ProtractorQuery


class ProtractorRoutes:
    def protractor(self, request: Request) -> Response:
        query = read_query(request, ProtractorQuery)
        with tempfile.TemporaryDirectory(prefix="quietzone-") as folder:
            path = Path(run_file_job(Path(folder), "protractor", paper=query.paper))
            headers = {"content-disposition": f'attachment; filename="{path.name}"'}
            return Response(path.read_bytes(), media_type="application/pdf", headers=headers)
