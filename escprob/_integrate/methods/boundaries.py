"""Transitions between any two cells under an isotropic law, as integrals over their boundaries.

With ΔΦ = p, the divergence theorem in each cell gives ∫∫ p = −∮∮ Φ n·n′. The potential that decays has
ΔΦ = p − δ instead, and the δ leaves the cells' overlap volume to be added.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base import EPS, Floats, Ints, Result, enumerated, summed
from ..kernels import facets
from ..kernels.components import dot
from ..kernels.polygons import LAST, NEXT
from .fixed import at_the_shift
from .problem import Problem, Tolerance

_PAIRS_AT_ONCE = 1 << 15


def over_boundaries(
    problem: Problem, tolerance: Tolerance, *, sweep: bool = False, larger: bool = False
) -> Result:
    """The boundary integral, with whichever potential is the smaller between the cells, or the `larger`.

    With `sweep`, no pair of facets is reduced by cones that cancel: that is slower, and rounds less.
    """
    law, profile = problem.profile_law, problem.profile_law.profile
    typical = np.mean(problem.distances(), axis=0) * np.abs(law[problem.i].whitening()).max(axis=(1, 2))
    decays_more = np.abs(profile.potential(True)(typical)) <= np.abs(profile.potential(False)(typical))
    value, error = np.zeros(len(typical)), np.zeros(len(typical))
    for decaying in (True, False):
        if (rows := np.flatnonzero((decays_more != larger) == decaying)).size:
            integral, integral_error = _facet_sum(problem[rows], decaying, tolerance.atol[rows], sweep)
            start, start_error = at_the_shift(problem[rows]) if decaying else (problem.escape, 0)
            value[rows] = start + integral if problem.escape else start - integral
            error[rows] = integral_error + start_error + EPS * np.abs(start)
    return value, error


def _normal(corners: Floats) -> Result:
    """Facets' normals, and the size of the products in them: on a needle those cancel."""
    normal, (_, a, *rest) = facets.normal(corners), np.abs(corners).swapaxes(0, 1)
    return normal, a[NEXT] * rest[0][LAST] + a[LAST] * rest[0][NEXT] if rest else np.abs(normal)


def _facet_sum(problem: Problem, decaying: bool, atol: Floats, sweep: bool) -> Result:
    """∮∮ Φ n·n′ / vol(source) for the pairs of cells (i, j). A pair of facets is integrated once."""
    (source, target, i, j), law = problem.pairs, problem.profile_law
    n, profile = source.dimension, law.profile
    ours, owners, our_places, our_signs = source.facets(law.labels())
    mirrored = source is target and law.shift is None and (i == j).all()  # then the integrand is symmetric
    theirs, _, their_places, their_signs = (
        (ours, owners, our_places, our_signs) if mirrored else target.facets(np.zeros(len(target), np.intp))
    )
    counts = source.facet_counts[i] * target.facet_counts[j]
    pair, k = enumerated(counts)
    a, b = np.divmod(k, target.facet_counts[j][pair])
    a += (np.cumsum(source.facet_counts) - source.facet_counts)[i][pair]
    b += (np.cumsum(target.facet_counts) - target.facet_counts)[j][pair]
    signs, a, b = our_signs[a] * their_signs[b], our_places[a], their_places[b]
    if mirrored:
        a, b = np.minimum(a, b), np.maximum(a, b)
    keys, places = np.unique(a * len(theirs) + b, return_inverse=True)
    allowed = np.full(len(keys), np.inf)
    np.minimum.at(allowed, places, (atol * source.volumes[i] / counts)[pair])

    moving = replace(law, scale=np.where(law.scale > 0, law.scale, 1))  # cells at rest are in no pair
    whitening, kernel = moving.whitening().transpose(1, 2, 0), profile.potential(decaying)
    stretch = np.linalg.det(whitening.transpose(2, 0, 1))
    ours, theirs = np.ascontiguousarray(ours.T), np.ascontiguousarray(theirs.T)  # component, corner, facet
    value, error = np.zeros(len(keys)), np.zeros(len(keys))
    for start in range(0, len(keys), _PAIRS_AT_ONCE):
        a, b = np.divmod(keys[start : start + _PAIRS_AT_ONCE], theirs.shape[2])
        first: Floats = np.take(ours, a, axis=2)
        second: Floats = np.take(theirs, b, axis=2)
        cells = owners[a]
        differences = second[:, None] - first[:, :, None]
        # Vertices that differ by a rounding count as one. Not being `shared`, they still add to the error.
        sizes = np.abs(differences)
        shared = sizes.max(axis=0) == 0
        differences *= (sizes > 4 * EPS * sizes.max(axis=(1, 2), keepdims=True)).any(axis=0)
        if law.shift is not None:
            differences -= law.shift[cells].T[:, None, None]

        def mapped(vectors: Floats, cells: Ints = cells) -> Floats:
            if law.root is None:
                return np.asarray(vectors / law.scale[cells])
            return np.asarray(np.einsum("ijm,j...m->i...m", whitening[..., cells], vectors))

        weight, weight_error = 1 / stretch[cells], np.zeros(len(cells))
        if n > 1:
            (one, one_size), (two, two_size) = (_normal(mapped(x - x[:, :1])) for x in (first, second))
            weight /= math.factorial(n - 1) ** 2
            weight, weight_error = (
                weight * dot(one, two),
                2 * EPS * weight * (dot(one_size, np.abs(two)) + dot(np.abs(one), two_size)),
            )
        rows = np.flatnonzero(weight)
        size = np.abs(weight[rows])
        mean, mean_error = facets.means(
            mapped(differences).take(rows, axis=-1),
            shared[..., rows],
            profile,
            kernel,
            allowed[start + rows] / size,
            sweep,
        )
        value[start + rows], error[start + rows] = (
            mean * weight[rows],
            mean_error * size + np.abs(mean) * weight_error[rows],
        )
    volumes = source.volumes[i]
    return summed(pair, signs * value[places], len(i)) / volumes, np.bincount(
        pair, error[places], len(i)
    ) / volumes
