"""Sort a long list of options into titled panels, the same way in every command's help."""

from typing import Any

from typer.core import TyperCommand, TyperOption

LONG = 10
# By parameter name, in the order shown. What is not here stays on top, under "Options".
PANELS = {
    "Simulated kit": "vna tower speed sphere elevation second_port scope antenna room probe_tower",
    "Sweeping": "points ifbw power averages",
    "Motion": "motion size offset",
    "Removing the room": (
        "method bandwidth calibration gate range_m echo_path cable_delay known known_free known_cut known_polarisation"
    ),
    "Reference": "reference cut polarisation mirror fit_reference",
    "Gain": "by standard standard_gain probe_gain through cable_loss with_third probe_with_third",
    "Whole band and budget": "whole_band budget rectangular",
    "Labels": "title antenna operator note",
    "Schedule": "at every count expires",
    "Reading a scan": "angles variable parameter frequency_unit angle_unit phase_unit rows files name_pattern",
    "The antenna's reflection": "reflection antenna_port reflection_calibrated",
}
_PANEL_OF = {name: title for title, names in PANELS.items() for name in names.split()}


class PanelledCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        options = [each for each in self.params if isinstance(each, TyperOption) and not each.required]
        for title in PANELS if len(options) > LONG else ():
            members = [each for each in options if _PANEL_OF.get(each.name or "") == title]
            if len(members) > 2:  # a panel of one or two only scatters the list
                for each in members:
                    each.rich_help_panel = title
                self.params = [each for each in self.params if each not in members] + list(members)
        for flag in self.get_params(ctx):
            if isinstance(flag, TyperOption) and flag.is_flag:
                flag.metavar = " "  # typer's "<bool>" reads as if a value must follow
        super().format_help(ctx, formatter)
