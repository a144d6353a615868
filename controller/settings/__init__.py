"""A kit's settings."""

from controller.settings.files import load_settings
from controller.settings.models import Settings

__all__ = ["Settings", "load_settings"]
