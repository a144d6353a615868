"""Remove a room's echoes from antenna measurements: arrays in, patterns out."""

from correction.analysis.comparison import Comparison, compare
from correction.analysis.gain import gain_by_friis, gain_by_substitution, gain_by_three_antennas, gain_by_two_antennas
from correction.analysis.mask import Mask, check_mask
from correction.analysis.survey import Survey, survey
from correction.analysis.uncertainty import Budget, uncertainty_budget
from correction.checks.codes import WARNINGS
from correction.formats.export import save_patterns, save_scan
from correction.formats.export.spheres import save_captures, save_sphere, save_sphere_patterns
from correction.formats.masks import load_gain_table, load_mask
from correction.formats.patterns import load_reference
from correction.formats.registry import load_reflection, load_scan
from correction.formats.spheres import load_captures, load_sphere
from correction.methods import DEFAULT_METHOD as DEFAULT_METHOD
from correction.methods import METHODS as METHODS
from correction.model.band import bandwidth_for_aperture_hz as bandwidth_for_aperture_hz
from correction.model.beam_figures import beam_figures
from correction.model.calibration import Calibration, load_calibration
from correction.model.errors import InputError
from correction.model.match import Match
from correction.model.pattern import Caveat, Pattern
from correction.model.pattern import pattern_error_db as pattern_error_db
from correction.model.reference import Reference
from correction.model.reflection import Reflection
from correction.model.scan import Scan
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern
from correction.pipeline.calibrate import calibrate
from correction.pipeline.captures import Captures, correct_captures
from correction.pipeline.cut import correct, correct_frequencies
from correction.pipeline.sphere import correct_sphere, far_field
from correction.pipeline.whole_band import CorrectedBand, correct_band
from correction.report.notebook import plot
from correction.report.page import write_report
from correction.report.sphere_page import write_sphere_report

# Only these are kept from release to release. The names imported with `as` are for the project's own use.
__all__ = [
    "WARNINGS",
    "Budget",
    "Calibration",
    "Captures",
    "Caveat",
    "Comparison",
    "CorrectedBand",
    "InputError",
    "Mask",
    "Match",
    "Pattern",
    "Reference",
    "Reflection",
    "Scan",
    "Sphere",
    "SpherePattern",
    "Survey",
    "beam_figures",
    "calibrate",
    "check_mask",
    "compare",
    "correct",
    "correct_band",
    "correct_captures",
    "correct_frequencies",
    "correct_sphere",
    "far_field",
    "gain_by_friis",
    "gain_by_substitution",
    "gain_by_three_antennas",
    "gain_by_two_antennas",
    "load_calibration",
    "load_captures",
    "load_gain_table",
    "load_mask",
    "load_reference",
    "load_reflection",
    "load_scan",
    "load_sphere",
    "plot",
    "save_captures",
    "save_patterns",
    "save_scan",
    "save_sphere",
    "save_sphere_patterns",
    "survey",
    "uncertainty_budget",
    "write_report",
    "write_sphere_report",
]
