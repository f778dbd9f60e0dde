"""Two simplices far apart, by Gauss rules in their volumes."""

import numpy as np

from ..._base import Call, Result, run_kernels
from ..._geometry import SIMPLICES
from ..kernels.scalar.cells import simplex_means
from ..kernels.scalar.packing import packed
from .problem import Problem, Tolerance
from .scalar_inputs import in_space, views_of

_FAR = 4  # in the two cells' widths together. Nearer than that, the facets are cheaper and hardly cancel
_SECONDS = {1: 2e-4, 2: 1e-3, 3: 1e-2}  # of plain Python for one pair


def in_volumes(problem: Problem, tolerance: Tolerance) -> Result:
    """Far apart, this needs fewer digits than the facets, which cancel. It serves analytic laws only."""
    (source, target, i, j), law, n = problem.pairs, problem.profile_law, problem.source.dimension
    value, error = np.zeros(len(i)), np.full(len(i), np.inf)
    nearest, farthest = problem.distances
    rows = np.flatnonzero(nearest > _FAR * (farthest - nearest))
    rows = rows[(source.kinds == SIMPLICES[n])[i[rows]] & (target.kinds == SIMPLICES[n])[j[rows]]]
    if not (law.profile.analytic and len(rows)):
        return value, error
    views, sources, targets = views_of(law), i[rows].astype(np.int64), j[rows].astype(np.int64)
    ours, theirs = (in_space(cells.frames(np.arange(len(cells))), 4).ravel() for cells in (source, target))
    volumes, atol = target.volumes[targets] / views[sources, -1], tolerance.atol[rows]

    def job(call: Call) -> Result:
        means, errors = np.zeros((2, len(rows)))
        call(
            packed(law.profile, "density"),
            views.ravel(),
            ours,
            theirs,
            sources,
            targets,
            atol / volumes,
            means,
            errors,
        )
        return means * volumes, errors * volumes

    value[rows], found_error = run_kernels(simplex_means, job, _SECONDS[n] * len(rows))
    error[rows] = np.where(found_error <= atol, found_error, np.inf)
    return value, error
