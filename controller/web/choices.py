"""The methods and formats on offer, read from their tables so that the page needs no list of its own."""

from functools import cache

from controller.web.models import Choices
from correction import METHODS


@cache
def choices() -> Choices:
    from correction.formats.export.registry import WRITERS
    from correction.formats.export.spheres import PATTERN_FORMATS
    from correction.pipeline.sphere_echoes import SPHERE_METHODS

    methods = {
        name: [field for group in (*method.needs, method.takes) for field in group] for name, method in METHODS.items()
    }
    return Choices(
        methods=methods,
        sphere_methods={name: [each for each in methods[name] if each != "calibration"] for name in SPHERE_METHODS},
        formats=["html", *WRITERS],
        sphere_formats=["html", *PATTERN_FORMATS],
    )
