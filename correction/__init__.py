"""Remove a room's echoes from antenna measurements: arrays in, patterns out."""

from correction.band import bandwidth_for_aperture_hz
from correction.calibration import Calibration, load_calibration
from correction.errors import InputError
from correction.formats.table import load_reference, load_scan, save_scan
from correction.gate_search import calibrate
from correction.methods import DEFAULT_METHOD, METHODS
from correction.pattern import Caveat, Pattern, pattern_error_db
from correction.pipeline import correct
from correction.reference import Reference
from correction.report.page import write_report
from correction.scan import Scan
from correction.survey import Survey, survey
from correction.uncertainty import Budget, uncertainty_budget
from correction.whole_band import CorrectedBand, correct_band

__all__ = [
    "DEFAULT_METHOD",
    "METHODS",
    "Budget",
    "Calibration",
    "Caveat",
    "CorrectedBand",
    "InputError",
    "Pattern",
    "Reference",
    "Scan",
    "Survey",
    "bandwidth_for_aperture_hz",
    "calibrate",
    "correct",
    "correct_band",
    "load_calibration",
    "load_reference",
    "load_scan",
    "pattern_error_db",
    "save_scan",
    "survey",
    "uncertainty_budget",
    "write_report",
]
