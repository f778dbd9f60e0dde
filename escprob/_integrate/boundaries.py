"""Transitions between any two cells under an isotropic law, as integrals over their boundaries.

With ΔΦ = p, the divergence theorem in each cell gives ∫∫ p = −∮∮ Φ n·n′. The potential that decays has
ΔΦ = p − δ instead, and the δ leaves the cells' overlap volume to be added.
"""

import math
from dataclasses import replace

import numpy as np

from .._blocks import EPS, Floats, Ints
from .._overlap import escape_volume, overlap_volume
from . import facets
from .batches import Batch
from .lines import dot
from .quadrature import ROUNDING, Result, enumerated, summed
from .steps import Steps
from .walls import LAST, NEXT

_PAIRS_AT_ONCE = 1 << 15


def at_the_mean(source: Batch, target: Batch, i: Ints, j: Ints, steps: Steps, escape: bool) -> Result:
    """The probabilities if every step were the law's shift."""
    value = np.zeros(len(i))
    shift = np.zeros((len(i), source.dimension)) if steps.shift is None else steps.shift[i]
    if source is target and steps.shift is None and (i == j).all():
        return value + (not escape), value
    ours, theirs = source.boxes[:, i], target.boxes[:, j]
    near = np.flatnonzero(
        escape | ((theirs[0] - ours[1] <= shift) & (shift <= theirs[1] - ours[0])).all(axis=1)
    )
    for part, first, second in source.paired(i[near], target, j[near]):
        rows = near[part]
        value[rows] = (
            escape_volume(first, shift[rows]) if escape else overlap_volume(first, second, shift[rows])
        )
    value /= source.volumes[i]
    # Moving a facet by a rounding error changes a thin overlap by far more than its own rounding.
    thin = 0 if escape or source.dimension == 1 else value ** (1 - 1 / source.dimension)
    return value, 4 * ROUNDING * value + 4 * EPS * thin


def _normal(corners: Floats) -> Result:
    """Facets' normals, and the size of the products in them: on a needle those cancel."""
    normal, (_, a, *rest) = facets.normal(corners), np.abs(corners).swapaxes(0, 1)
    return normal, a[NEXT] * rest[0][LAST] + a[LAST] * rest[0][NEXT] if rest else np.abs(normal)


def potential_term(
    source: Batch, target: Batch, i: Ints, j: Ints, steps: Steps, decaying: bool, atol: Floats
) -> Result:
    """∮∮ Φ n·n′ / vol(source) for the pairs of cells (i, j). A pair of facets is integrated once."""
    n, profile = source.dimension, steps.profile
    ours, owners, our_places, our_signs = source.facets(steps.labels())
    mirrored = source is target and steps.shift is None and (i == j).all()  # then the integrand is symmetric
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

    moving = replace(steps, scale=np.where(steps.scale > 0, steps.scale, 1))  # cells at rest are in no pair
    whitening, kernel = moving.whitening().transpose(1, 2, 0), profile.potential(decaying)
    stretch = np.linalg.det(whitening.transpose(2, 0, 1))
    ours, theirs = np.ascontiguousarray(ours.T), np.ascontiguousarray(theirs.T)  # component, corner, facet
    value, error = np.zeros(len(keys)), np.zeros(len(keys))
    for start in range(0, len(keys), _PAIRS_AT_ONCE):
        a, b = np.divmod(keys[start : start + _PAIRS_AT_ONCE], theirs.shape[2])
        first: Floats = np.take(ours, a, axis=2)
        second: Floats = np.take(theirs, b, axis=2)
        law = owners[a]
        differences = second[:, None] - first[:, :, None]
        # Vertices that differ by a rounding count as one. Not being `shared`, they still blur the result.
        sizes = np.abs(differences)
        shared = sizes.max(axis=0) == 0
        differences *= (sizes > 4 * EPS * sizes.max(axis=(1, 2), keepdims=True)).any(axis=0)
        if steps.shift is not None:
            differences -= steps.shift[law].T[:, None, None]

        def mapped(vectors: Floats, law: Ints = law) -> Floats:
            if steps.root is None:
                return np.asarray(vectors / steps.scale[law])
            return np.asarray(np.einsum("ijm,j...m->i...m", whitening[..., law], vectors))

        weight, slack = 1 / stretch[law], np.zeros(len(law))
        if n > 1:
            (one, one_size), (two, two_size) = (_normal(mapped(x - x[:, :1])) for x in (first, second))
            weight /= math.factorial(n - 1) ** 2
            weight, slack = (
                weight * dot(one, two),
                2 * EPS * weight * (dot(one_size, np.abs(two)) + dot(np.abs(one), two_size)),
            )
        rows = np.flatnonzero(weight)
        size = np.abs(weight[rows])
        mean, doubt = facets.means(
            mapped(differences).take(rows, axis=-1),
            shared[..., rows],
            profile,
            kernel,
            allowed[start + rows] / size,
        )
        value[start + rows], error[start + rows] = (
            mean * weight[rows],
            doubt * size + np.abs(mean) * slack[rows],
        )
    volumes = source.volumes[i]
    return summed(pair, signs * value[places], len(i)) / volumes, np.bincount(
        pair, error[places], len(i)
    ) / volumes
