"""Read a near-field probe's pattern from a solver's file."""

from os import PathLike
from pathlib import Path

from correction.formats.access import naming
from correction.formats.patterns import load_far_fields
from correction.nearfield.probe import Probe, expand_probe, whole_sphere


def load_probe(path: str | PathLike[str]) -> Probe:
    """Read a probe's complex far field over the whole sphere, at one frequency or many.

    Parameters
    ----------
    path : str or path
        A solver's file with phase, such as .ffs, .ffd or .ffe, in which the probe looks along +z.

    Returns
    -------
    Probe
        What `far_field` takes as its `probe`.

    Examples
    --------
    >>> theta_deg, phi_deg = np.arange(0, 181, 10.0), np.arange(0, 360, 10.0)
    >>> theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    >>> along_x = np.cos(theta) * np.cos(phi) + 0j, -np.sin(phi) + 0j
    >>> dipole = correction.SpherePattern(2.4e9, "none", 0.0, theta_deg, phi_deg, *along_x)
    >>> _ = correction.save_sphere_patterns(dipole, "probe.ffd")
    >>> correction.load_probe("probe.ffd").name
    'probe.ffd'
    """
    patterns = load_far_fields(path)
    with naming(f"{path}: not usable as a probe"):
        for pattern in patterns:
            whole_sphere(pattern)
        if len(patterns) == 1:  # of many, one outside the probe's band must not spoil the rest
            expand_probe(patterns[0])
    return Probe(Path(path).name, patterns)
