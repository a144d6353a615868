"""Lay a report out as one HTML page that needs no other file."""

import base64

from jinja2 import Environment, PackageLoader, StrictUndefined

from correction.plots.cut_plots import png
from correction.report.document import Document, Picture

DPI = 130


def html_bytes(document: Document) -> bytes:
    loader = PackageLoader("correction", "report")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(kind=lambda block: type(block).__name__, png=_base64_png)
    return environment.get_template("report.html").render(document=document).encode(errors="replace")


def _base64_png(picture: Picture) -> str:
    return base64.b64encode(png(picture.figure, DPI)).decode()
