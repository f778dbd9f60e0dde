"""Two simplices far apart, by Gauss rules in their volumes."""

import numpy as np

from ..._base import Call, Result, run_kernels
from ..._geometry import SIMPLICES
from ..kernels.scalar.cells import VIEW_NUMBER, simplex_means
from ..kernels.scalar.packing import packed
from .problem import Problem, Tolerance
from .scalar_inputs import in_space, views_of

# The least distance, in units of the two cells' diameters together. At a shorter one the boundary integral is
# cheaper, and hardly cancels.
_FAR = 4
_SECONDS = {1: 2e-4, 2: 1e-3, 3: 1e-2}  # of plain Python for one pair


def in_volumes(problem: Problem, tolerance: Tolerance) -> Result:
    """The density's mean over both simplices. Unlike the boundary integral it does not cancel with distance.

    It applies only to analytic laws.
    """
    (source, target, i, j), law, n = problem.pairs, problem.profile_law, problem.source.dimension
    value, error = np.zeros(len(i)), np.full(len(i), np.inf)
    nearest, farthest = problem.distances
    rows = np.flatnonzero(nearest > _FAR * (farthest - nearest))
    rows = rows[(source.kinds == SIMPLICES[n])[i[rows]] & (target.kinds == SIMPLICES[n])[j[rows]]]
    if not (law.profile.analytic and len(rows)):
        return value, error
    views, sources, targets = views_of(law), i[rows].astype(np.int64), j[rows].astype(np.int64)
    ours, theirs = (in_space(cells.frames(np.arange(len(cells))), 4).ravel() for cells in (source, target))
    volumes, atol = target.volumes[targets] / views[sources, VIEW_NUMBER], tolerance.atol[rows]

    def job(call: Call) -> Result:
        means, errors = np.zeros((2, len(rows)))
        kernels = packed(law.profile, "density")
        call(kernels, views.ravel(), ours, theirs, sources, targets, atol / volumes, means, errors)
        return means * volumes, errors * volumes

    value[rows], found_error = run_kernels(simplex_means, job, _SECONDS[n] * len(rows))
    error[rows] = np.where(found_error <= atol, found_error, np.inf)
    return value, error
