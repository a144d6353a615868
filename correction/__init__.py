"""Remove a room's echoes from antenna measurements: arrays in, patterns out."""

from correction.analysis.aiming import AimingMeter, direct_levels, quick_look
from correction.analysis.comparison import Comparison, compare
from correction.analysis.echo_profile import EchoProfile, echo_profile
from correction.analysis.gain import (
    cable_loss,
    gain_by_friis,
    gain_by_substitution,
    gain_by_three_antennas,
    gain_by_two_antennas,
    value_at,
)
from correction.analysis.gain_methods import GAIN_METHODS, apply_gain, check_gain_inputs
from correction.analysis.interpolation import interpolate, interpolation_error
from correction.analysis.mask import Limit, Mask, check_mask
from correction.analysis.summary import BAND_COVERS
from correction.analysis.survey import Survey, survey
from correction.analysis.three_cuts import ThreeCutEfficiency, efficiency_from_cuts
from correction.analysis.uncertainty import Budget, uncertainty_budget
from correction.checks.codes import WARNINGS
from correction.formats.calibration import Calibration, load_calibration
from correction.formats.describe import describe_file, file_kind, load_file
from correction.formats.export import save_patterns, save_scan
from correction.formats.export.band import save_band
from correction.formats.export.choices import format_for, list_formats
from correction.formats.export.spheres import save_captures, save_sphere, save_sphere_patterns
from correction.formats.levels import load_cut
from correction.formats.masks import load_gain_table, load_mask
from correction.formats.patterns import load_reference
from correction.formats.patterns.solver_field import load_solver_field
from correction.formats.probe import load_probe
from correction.formats.registry import load_reflection, load_scan, load_through
from correction.formats.results import SavedResult, load_result
from correction.formats.spheres import load_captures, load_sphere
from correction.methods import DEFAULT_METHOD, METHODS
from correction.methods.hardware_gate import ungated_s21
from correction.methods.protocol import MethodOptions
from correction.model.band import MIN_BAND_POINTS, SPEED_OF_LIGHT_M_PER_S, bandwidth_for_aperture_hz
from correction.model.beam_figures import beam_figures
from correction.model.captures import Captures
from correction.model.corrected_band import CorrectedBand
from correction.model.errors import InputError
from correction.model.match import Match
from correction.model.motion import Motion, MovingSweeps, TurnTiming
from correction.model.pattern import Caveat, Pattern, ResultWarning, pattern_error_db
from correction.model.reference import Reference
from correction.model.reflection import Reflection
from correction.model.resampled_turn import ResampledTurn
from correction.model.scan import Scan
from correction.model.solver_field import SolverField
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern
from correction.nearfield.mode_limit import MAX_MODES
from correction.pipeline.calibrate import calibrate
from correction.pipeline.captures import correct_captures
from correction.pipeline.cut import correct, correct_frequencies
from correction.pipeline.sphere import check_far_field, correct_sphere, default_frequencies_hz, far_field
from correction.pipeline.sphere_echoes import SPHERE_METHODS, check_method, gate_sphere_band
from correction.pipeline.three_cuts import correct_three_cuts
from correction.pipeline.turn import check_turn, find_turn_timing, resample_turn
from correction.pipeline.whole_band import correct_band
from correction.report.document import ReportCover
from correction.report.notebook import plot, plot_band, plot_comparison, save_band_figures
from correction.report.page import write_report
from correction.report.sphere_page import write_sphere_report
from correction.report.text import summarise
from correction.timedomain.resampling.coverage import preview_sweep, sweeps_per_turn, uncovered_angles

# Only these are kept from release to release. The names imported with `as` are for the project's own use.
__all__ = [
    "BAND_COVERS",
    "DEFAULT_METHOD",
    "GAIN_METHODS",
    "MAX_MODES",
    "METHODS",
    "MIN_BAND_POINTS",
    "SPEED_OF_LIGHT_M_PER_S",
    "SPHERE_METHODS",
    "WARNINGS",
    "AimingMeter",
    "Budget",
    "Calibration",
    "Captures",
    "Caveat",
    "Comparison",
    "CorrectedBand",
    "EchoProfile",
    "InputError",
    "Limit",
    "Mask",
    "Match",
    "MethodOptions",
    "Motion",
    "MovingSweeps",
    "Pattern",
    "Reference",
    "Reflection",
    "ReportCover",
    "ResampledTurn",
    "ResultWarning",
    "SavedResult",
    "Scan",
    "SolverField",
    "Sphere",
    "SpherePattern",
    "Survey",
    "ThreeCutEfficiency",
    "TurnTiming",
    "apply_gain",
    "bandwidth_for_aperture_hz",
    "beam_figures",
    "cable_loss",
    "calibrate",
    "check_far_field",
    "check_gain_inputs",
    "check_mask",
    "check_method",
    "check_turn",
    "compare",
    "correct",
    "correct_band",
    "correct_captures",
    "correct_frequencies",
    "correct_sphere",
    "correct_three_cuts",
    "default_frequencies_hz",
    "describe_file",
    "direct_levels",
    "echo_profile",
    "efficiency_from_cuts",
    "far_field",
    "file_kind",
    "find_turn_timing",
    "format_for",
    "gain_by_friis",
    "gain_by_substitution",
    "gain_by_three_antennas",
    "gain_by_two_antennas",
    "gate_sphere_band",
    "interpolate",
    "interpolation_error",
    "list_formats",
    "load_calibration",
    "load_captures",
    "load_cut",
    "load_file",
    "load_gain_table",
    "load_mask",
    "load_probe",
    "load_reference",
    "load_reflection",
    "load_result",
    "load_scan",
    "load_solver_field",
    "load_sphere",
    "load_through",
    "pattern_error_db",
    "plot",
    "plot_band",
    "plot_comparison",
    "preview_sweep",
    "quick_look",
    "resample_turn",
    "save_band",
    "save_band_figures",
    "save_captures",
    "save_patterns",
    "save_scan",
    "save_sphere",
    "save_sphere_patterns",
    "summarise",
    "survey",
    "sweeps_per_turn",
    "uncertainty_budget",
    "uncovered_angles",
    "ungated_s21",
    "value_at",
    "write_report",
    "write_sphere_report",
]
