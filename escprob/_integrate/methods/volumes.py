"""Two simplices far apart, by Gauss rules in their volumes."""

import numpy as np

from ..._base import Result
from ..._geometry import SIMPLICES
from ..kernels import apart
from .problem import Problem, Tolerance

_HIGHEST_ORDER = {1: 10, 2: 4, 3: 4}  # past these a Gauss rule in the volumes costs more than the facets


def in_volumes(problem: Problem, tolerance: Tolerance) -> Result:
    """Far apart, this needs fewer digits than the facets, which cancel. It serves analytic laws only."""
    (source, target, i, j), n = problem.pairs, problem.source.dimension
    atol = tolerance.atol
    value, error = np.zeros(len(atol)), np.full(len(atol), np.inf)
    if not problem.profile_law.profile.analytic:
        return value, error
    rows = np.flatnonzero((source.kinds[i] == SIMPLICES[n]) & (target.kinds[j] == SIMPLICES[n]))
    for part in np.array_split(rows, len(rows) // 8192 + 1) if rows.size else ():
        law = problem.profile_law[i[part]]
        differences = target.frames(j[part])[:, None] - source.frames(i[part])[:, :, None]
        if law.shift is not None:
            differences -= law.shift[:, None, None]
        whitening = law.whitening()
        differences = (differences.reshape(len(part), -1, n) @ whitening.mT).T.reshape(n, n + 1, n + 1, -1)
        volume = target.volumes[j[part]] * np.linalg.det(whitening)
        mean, mean_error = apart.means(
            differences, law.profile, law.profile.pdf, atol[part] / volume, _HIGHEST_ORDER[n]
        )
        value[part], error[part] = (
            mean * volume,
            np.where(mean_error * volume <= atol[part], mean_error * volume, np.inf),
        )
    return value, error
