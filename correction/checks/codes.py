"""The one table of warning codes. The manual's page of warnings is generated from it."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple


class WarningInfo(NamedTuple):
    """What a warning code is about, what it means, and what to do about it."""

    subject: str
    meaning: str
    advice: str


_BY_SUBJECT = {
    "Any scan": {
        "no_direct_path": (
            "The direct path is hidden by noise or leakage. In oscilloscope captures, the first arrival is over 10 "
            "dB weaker than what follows it.",
            "Check for an unplugged cable, clear the line of sight, match the polarisations and raise the power.",
        ),
        "possible_leakage": (
            "One signal does not change with angle, so it could be either an omnidirectional antenna or leakage "
            "between the cables.",
            "Check the cables, and keep them apart.",
        ),
        "echoes_may_alias": (
            "The frequency step Δf is so wide that 1/Δf is under 30 ns, and a late echo can wrap round onto the "
            "direct path.",
            "Measure more frequency points.",
        ),
        "room_moved": (
            "Something in the room moved. A path jumps by over −28 dB between neighbouring angles, or the repeated "
            "angle differs by over −20 dB.",
            "Measure again, and leave the room alone during the scan.",
        ),
        "drift": (
            "The direct path changed by over 3 % of the peak between the start and the end of the scan. On a sphere, "
            "a change of 5° in phase also counts.",
            "Let the VNA warm up, and check the cables and the tower.",
        ),
        "step_too_coarse": (
            "A lobe is under about 2.3 steps wide, or the step is over λ/D or 60°. In a sphere's deconvolution, the "
            "step in θ does not resolve the known antenna with two mode degrees to spare.",
            "Use a finer angle step.",
        ),
        "range_too_short": (
            "The antennas are closer than the far-field distance, 2D²/λ, where D is the size of the antenna.",
            "Move the towers apart. For a sphere, you can use the far-field transform instead.",
        ),
        "reflection_not_measured": (
            "The kit could not read the antenna's reflection, so the result has no match.",
            "Read the VNA's reason in the message, and mend that.",
        ),
        "angle_missing": (
            "The angles lie on a regular grid, but the grid has a hole.",
            "Measure the missing angles.",
        ),
        "angles_may_be_radians": (
            "The angles span between about π and 2π, so they may be in radians.",
            "Convert the angles to degrees.",
        ),
    },
    "Correction methods": {
        "echo_too_close": (
            "`auto` cannot separate an echo, or the antenna's own ringing, from the direct path.",
            "Put absorber at the delay that the message names, raise the antennas, or widen the band.",
        ),
        "range_needed": (
            "The antenna stands off the turning axis, and `auto` needs the range to take that offset out.",
            "Give `--range` or `range_m`.",
        ),
        "off_axis": (
            "The antenna stands off the turning axis, and there are too few angles to take that offset out.",
            "Scan at least half a turn in steps of 30° or less, and give the range.",
        ),
        "near_band_edge": (
            "The frequency lies at the edge of the sweep, where echoes are removed less well.",
            "Centre the sweep on this frequency, or choose a frequency nearer to the middle.",
        ),
        "direct_path_outside_gate": (
            "The direct path arrives outside the time gate, or at its very edge.",
            "Calibrate again, or correct the gate's bounds or the distances.",
        ),
        "echo_inside_gate": (
            "The time gate lets an echo through. On a sphere, the result of `gate` differs from that of `auto` by "
            "over −22 dB.",
            "Widen the band, shorten the gate, or use `auto`.",
        ),
        "pencil_missed_direct_path": (
            "At over a quarter of the angles, `pencil` found no exponential within 2/B of the direct path, where B "
            "is the bandwidth.",
            "Use another method.",
        ),
    },
    "Deconvolution": {
        "known_lacks_modes": (
            "The known antenna does not radiate every mode that is needed. On a cut, over 0.3 % of the scan's power "
            "is in modes that it lacks. On a sphere, another room that fits its scan changes the result by over −23 "
            "dB; that check errs towards warning.",
            "Use a larger known antenna. For a sphere, also tilt it and set it off the axis.",
        ),
        "echoes_too_strong": (
            "Under a quarter of the room's response is direct (a tenth on a sphere), or the room cancels a mode.",
            "Use a more directional probe.",
        ),
        "noisy_deconvolution": (
            "Noise may be over 0.3 % of a cut's power, or is over 0.15 % of a sphere's.",
            "Raise the power or the averaging, or use a finer step.",
        ),
        "room_not_explained": (
            "Over 0.3 % of either sphere does not fit the rays that model the room.",
            "Check that nothing moved between the scans, and that `known_free` is the right antenna.",
        ),
        "not_a_convolution": (
            "The room was modelled as a convolution, and over 0.03 % of the known antenna's scan does not fit that "
            "model.",
            "Use a finer step, a smaller known antenna, or `auto`.",
        ),
    },
    "Gain": {
        "gain_level_unsure": (
            "The absolute level may be wrong, because the method is neither `auto` nor hardware gating, or because "
            "`level_doubt_db` is over 0.3 dB.",
            "Use `auto` with a wider band, or move the antennas closer together and away from the floor and walls.",
        ),
        "gain_near_field": (
            "The range is under two wavelengths, or inside the far-field distance that the probe's gain implies.",
            "Move the antennas at least as far apart as the message says.",
        ),
        "gain_scan_doubtful": (
            "The scan of the standard or of a third antenna has a warning of its own, or may not include its peak.",
            "Follow the advice in the message, and scan that antenna again across its beam.",
        ),
        "gain_setups_differ": (
            "The runs differ in method, power, VNA, range or what is known of the VNA's calibration.",
            "Measure and correct all the runs in the same way.",
        ),
        "gain_cables_doubtful": (
            "The through is noisy or loses over 60 dB, the cable loss is negative, or an uncalibrated VNA has no "
            "through.",
            "Join the cables in place of the antennas, tighten the connectors, and measure the through again.",
        ),
        "gain_implausible": (
            "The peak gain is outside −30 to 40 dBi.",
            "Check the range, the cables and the known gain.",
        ),
        "gain_withheld": (
            "The kit gives the pattern without gain. A scan has no direct path, a named run failed, or the VNA's "
            "calibration was on for one run and off for another.",
            "Mend the cause that the message names, and measure that run again.",
        ),
    },
    "Spheres": {
        "echoes_not_removed": (
            "`auto` was given 2 to 15 frequencies, which is too few to remove echoes.",
            "Measure a band of at least 16 frequencies.",
        ),
        "direct_path_outshone": (
            "Over the whole sphere, another arrival has over twice the power of the one that was taken as the direct "
            "path.",
            "Clear the line of sight and aim the probe. If the data use the time convention exp(−iωt), conjugate them.",
        ),
        "room_seen_two_ways": (
            "The kit's lower axis made the full turn, so half of the sphere saw the room upside down, and "
            "deconvolution is wrong unless the room looks the same that way.",
            "Order all three spheres with `none` or `deconvolution`, on a kit whose upper axis turns fully.",
        ),
        "off_grid": (
            "A tower stood over a tenth of a step away from its point on the grid.",
            "Use a step that is a whole number of the motors' steps, or a larger one.",
        ),
        "off_centre": (
            "The antenna stands over 5 % of the radius away from the sphere's centre, which changes gain and "
            "directivity.",
            "Centre the antenna, or use `far-field`, which takes the offset out.",
        ),
        "polarisations_disagree": (
            "At a pole the two polarisations measure the same field, and they differ by over 1 dB or 7°. The check "
            "needs two cuts, and a pole within 15 dB of the peak.",
            "Match the two ports' cables, check each tower's zero and direction, and remove the echoes.",
        ),
        "radius_implausible": (
            "The radius is over 30 m, so it may be in millimetres.",
            "Give the radius in metres.",
        ),
        "directivity_partial": (
            "The grid is only a cap. The power outside it is not counted, so the directivity is too high.",
            "Scan the whole sphere.",
        ),
        "directivity_coarse": (
            "The beam falls by over 9 dB within one step, or a step is over 36°.",
            "Use a finer step.",
        ),
        "directivity_near_field": (
            "The sphere was not transformed, and its radius is too short for so narrow a beam. A radius that is only "
            "a little short gives no warning.",
            "Transform the sphere with `far-field`.",
        ),
        "efficiency_implausible": (
            "The efficiency is over 100 %, which no passive antenna can reach.",
            "Check the radius, the cables and the probe's gain.",
        ),
    },
    "Far-field transform": {
        "grid_too_coarse": (
            "A step is too wide for `modes` or `aperture_m`, or the mode spectrum suggests aliasing above −40 dB.",
            "Use a finer step.",
        ),
        "sphere_truncated": (
            "θ stops short of a pole, so the far field is valid only at the angles that the message gives.",
            "Measure more of θ.",
        ),
        "power_outside_modes": (
            "Over −25 dB of the power does not fit the modes that were kept.",
            "Raise `modes` or `aperture_m`. If that does not help, look for noise, echoes, drift or axes that do not "
            "cross.",
        ),
        "probe_not_first_order": (
            "Over −25 dB of the probe's power is in orders other than ±1, which are not corrected.",
            "Centre the probe's model on z, or use a symmetric probe or a larger radius.",
        ),
        "probe_off_axis": (
            "Along +z, the probe's pattern is over 3 dB below its peak.",
            "Turn the probe's model so that it looks along +z.",
        ),
        "probe_too_coarse": (
            "The probe's file is noisy, or its angle step is too wide.",
            "Export the probe's pattern in finer steps.",
        ),
        "probe_too_directive": (
            "The probe receives some mode degree at under −10 dB, and the noise after correction is over −40 dB.",
            "Use a probe with a wider beam, or a larger radius.",
        ),
    },
    "Hardware gating": {
        "carrier_off_tune": (
            "The carrier is 0.1 to 1 % away from its stated frequency. The measured frequency is used for the fit.",
            "Retune the generator, or set `carrier_hz`.",
        ),
        "early_echo": (
            "The pattern changes shape while the carrier settles, so an echo may arrive inside the window.",
            "Clear the space around the antennas.",
        ),
        "noisy_captures": (
            "The captures are so noisy that an echo could be hidden in the window.",
            "Average more, add an amplifier, or take more angles.",
        ),
    },
}

WARNINGS: Mapping[str, WarningInfo] = MappingProxyType(
    {code: WarningInfo(subject, *text) for subject, codes in _BY_SUBJECT.items() for code, text in codes.items()}
)
