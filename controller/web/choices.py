"""The methods and formats on offer, read from their tables so that the page needs no list of its own."""

from functools import cache

from controller.web.models import Choices
from correction import METHODS, SPHERE_METHODS, list_formats


@cache
def choices() -> Choices:
    methods = {
        name: [field for group in (*method.needs, method.takes) for field in group] for name, method in METHODS.items()
    }
    return Choices(
        methods=methods,
        sphere_methods={name: [each for each in methods[name] if each != "calibration"] for name in SPHERE_METHODS},
        formats=["html", *list_formats("patterns")],
        sphere_formats=["html", *list_formats("sphere_patterns")],
    )
