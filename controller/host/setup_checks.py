"""The checks of `doctor` on the set-up page's settings, before they are saved. It is a file job, in a child process."""

from pathlib import Path
from typing import Any

from controller.host.doctor import examine_parts
from controller.settings.setup_form import SetupForm, draft_settings


def run_checks(_folder: Path, config: str, form: dict[str, Any], known: list[str]) -> list[dict[str, Any]]:
    """`known` names the parts that the daemon holds, which are left alone."""
    settings = draft_settings(Path(config), SetupForm.model_validate(form)).settings
    return [check.to_json() for check in examine_parts(settings, leave_out=known)]
