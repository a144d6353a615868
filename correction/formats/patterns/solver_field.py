"""Read a known antenna's complex far field from any pattern file that holds the phase."""

from dataclasses import replace
from os import PathLike

import numpy as np

from correction.formats.patterns.grid import Held
from correction.formats.patterns.registry import opened
from correction.model.solver_field import COMPONENTS, SolverField
from correction.model.solver_grid import FarField


def load_solver_field(
    path: str | PathLike[str], *, cut: str | None = None, polarisation: str | None = None
) -> SolverField:
    """Read a known antenna's simulated complex far field, to give to `deconvolution` as `known_free`.

    Parameters
    ----------
    path : str or path
        Any file that `load_reference` reads and that holds phases, such as a table of complex Eθ and Eφ.
    cut : str, optional
        For a scan of one cut: the plane that the tower turns in, like "theta=90" or "phi=0". By default it is the
        file's only one, or else the principal plane that is most like the known antenna's scan, with a warning.
    polarisation : {"theta", "phi"}, optional
        For a scan of one cut: the component that the probe receives. By default it is the stronger one.

    Returns
    -------
    SolverField
        The field at every frequency in the file.

    Examples
    --------
    >>> rows = [f"90,{phi},1,0,0,0" for phi in range(0, 360, 10)]
    >>> with open("known.csv", "w") as file:
    ...     print("theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im", *rows, sep="\\n", file=file)
    >>> correction.load_solver_field("known.csv").fields[0].phi_deg.size
    36
    """
    with opened(path) as (_, patterns):
        fields = [_with_both_components(held) for held in patterns]
        return SolverField(tuple([each for each in fields if each.has_phase]), cut, polarisation)


def _with_both_components(held: Held) -> FarField:
    """A table may leave out a component that is zero. A cut with one angle stands as the plane θ = 90°."""
    given = held.field.components if held.cut is None else held.field.complex_cut or {}
    found = {name: given[name] for name in COMPONENTS if name in given}
    if not found and held.cut is not None:
        only = given.get("co", given.get("total"))
        found = {} if only is None else {"theta": only}
    if not found:
        return replace(held.field, components={})
    zeros = np.zeros(next(iter(found.values())).shape, complex)
    return replace(held.field, components={name: found.get(name, zeros) for name in COMPONENTS})
