import os
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from controller.cli import app
from controller.cli.help_panels import PANELS
from correction.report.text import describe_figures

COMMANDS = get_command(app).commands


def test_every_option_has_help_and_every_panel_names_real_options():
    parameters = [each for command in COMMANDS.values() for each in command.params]
    assert [each.name for each in parameters if not each.help] == []
    assert set(" ".join(PANELS.values()).split()) <= {each.name for each in parameters}


@pytest.mark.parametrize(
    ("command", "titles"),
    [
        (
            "scan",
            [
                "Sweeping",
                "Motion",
                "Removing the room",
                "Reference",
                "Gain",
                "Whole band and budget",
                "Labels",
                "Schedule",
            ],
        ),
        ("far-field", ["Removing the room", "Gain", "The antenna's reflection"]),
        ("through", []),
    ],
)
def test_a_long_list_of_options_is_shown_in_panels(command, titles):
    shown = CliRunner().invoke(app, [command, "--help"]).output
    assert [title for title in PANELS if f"─ {title} ─" in shown] == titles
    assert "<bool>" not in shown


def test_a_beam_just_short_of_a_full_turn_reads_as_zero():
    assert describe_figures({"beam_deg": 359.97}) == ["  beam at 0.0°"]


def test_a_locale_without_greek_letters_is_served():
    environment = os.environ | {"PYTHONIOENCODING": "latin-1"}
    shown = subprocess.check_output([sys.executable, "-m", "controller", "sphere", "--help"], env=environment)
    assert b"--max-theta" in shown
