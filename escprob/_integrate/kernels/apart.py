"""Product Gauss rules for the mean of a monotone radial kernel over two simplices that lie apart.

The simplices come as their vertex differences D[component, i, j, row] = b_j − a_i.
"""

import numpy as np

from ..._base import EPS, ROUNDING, Floats, Ints, Result
from ..rules.gauss import simplex_rule
from ..rules.tables import Table
from .components import dot, norm
from .polygons import pick
from .profiles import Profile


def distances(differences: Floats) -> tuple[Floats, Floats, Floats]:
    """A lower bound on the distance between the simplices, that between their centres, and the largest."""
    corners = differences.reshape(len(differences), -1, differences.shape[-1])
    centre = corners.mean(axis=1)
    middle = norm(centre)
    gap = dot(corners, centre[:, None]).min(axis=0) / np.maximum(middle, 1e-300)
    return np.maximum(gap, 0), middle, np.sqrt(dot(corners, corners).max(axis=0))


def means(differences: Floats, profile: Profile, kernel: Table, atol: Floats, highest: int) -> Result:
    """The means, to within `atol` (m,) wherever an order up to `highest` will do."""
    gap, middle, far = distances(differences)
    inner, outer = kernel(gap), kernel(far)
    value, error = kernel(middle), np.abs(inner - outer) + ROUNDING * np.abs(outer)
    smooth = np.searchsorted(profile.breaks, gap) == np.searchsorted(profile.breaks, far)
    rows = np.flatnonzero((error > atol) & (gap > 0) & smooth)
    orders, gains, bounds = _orders(
        highest, *(x[..., rows] for x in (differences, gap, far, inner, outer, atol))
    )
    for order in np.unique(orders[orders > 0]):
        part, gain, bound = (x[orders == order] for x in (rows, gains, bounds))
        coarse, fine = (_gauss(differences[..., part], kernel, k) for k in (order - 1, order))
        # The coarser rule shows if the kernel is rougher than the bound assumes.
        value[part] = fine
        error[part] = bound + np.abs(fine - coarse) * np.minimum(8 * gain, 1) + ROUNDING * np.abs(fine)
    return value, error


def _orders(
    highest: int, differences: Floats, gap: Floats, far: Floats, inner: Floats, outer: Floats, atol: Floats
) -> tuple[Ints, Floats, Floats]:
    """The least order that should do (0 if none), the factor that each order gains, and the error bound.

    The factor has three parts: the distance to the singularity at 0, the kernel's fall along the way from
    `gap` to `far`, and its curvature across that way.
    """
    first, second = np.triu_indices(differences.shape[1], 1)
    edges = np.concatenate(
        [x[:, first] - x[:, second] for x in (differences[:, :, 0], differences[:, 0])], axis=1
    )
    room = 2 * gap / np.sqrt(dot(edges, edges).max(axis=0))
    size = np.maximum(np.abs(inner), np.abs(outer))
    fall = np.log(size + 1e-300) - np.log(np.minimum(np.abs(inner), np.abs(outer)) + 1e-300)
    curvature = fall * gap / np.maximum(far - gap, EPS * far) / np.maximum(room, EPS) ** 2
    order = np.arange(2, highest + 1)[:, None]
    gains = np.minimum(
        (1 / (room + np.sqrt(1 + room * room)) + fall / (6 * order)) ** 2 + curvature / (3 * order), 1
    )
    # A segment may lie along the worst direction as a whole; of a triangle or a solid, little does.
    bounds = size * gains**order * {2: 1, 3: 0.4, 4: 0.05}[differences.shape[1]]
    enough = (bounds <= np.maximum(atol / 2, ROUNDING * size)) & (gains < 0.5)
    least = enough.argmax(axis=0)
    return (least + 2) * enough.any(axis=0), pick(gains, least), pick(bounds, least)


def _gauss(differences: Floats, kernel: Table, order: int) -> Floats:
    n, k, _, m = differences.shape
    nodes, weights = simplex_rule(k - 1, order)
    nodes, weights = np.kron(nodes, nodes).T, np.kron(weights, weights)
    corners, value, stride = differences.reshape(n, k * k, m).mT, np.empty(m), max(1, 2**14 // len(weights))
    for start in range(0, m, stride):
        value[start : start + stride] = kernel(norm(corners[:, start : start + stride] @ nodes)) @ weights
    return value
