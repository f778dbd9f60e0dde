"""Periodic walls: which boundary facets are translates of which, whether or not their nodes match.

Adjacent facets in one plane form a *patch*, such as a side of a box or a hexagon. Two patches may be partners
if their areas are equal and their normals opposite, and the translation is that between their centroids. On
a stepped or curved boundary a patch has several candidates. There the translation that joins the most area
is taken first, since a period joins a whole side of the domain.
"""

import numpy as np

from ..._base import Floats, InputError, Ints, summed
from ..._geometry import Neighbours
from .contacts import Contacts
from .surface import CellSurfaces

# Normals, and the logarithms of areas, that differ by less are equal. It only proposes partners, which are
# then checked point by point, so it is generous enough for coordinates in single precision.
_ALIKE = 1e-3


def with_periodic_walls(
    surface: CellSurfaces, contacts: Contacts, facets: Ints, axisymmetric: bool
) -> tuple[Contacts, Floats]:
    """Join these facets. Returns the contacts with theirs added, and every facet's translation (f, n)."""
    slack = contacts.tolerances[facets]
    patches = _patches(surface, facets, slack.min())
    partners, translations = _partners(surface, facets, patches, slack.max(), axisymmetric)
    shifts = np.zeros(surface.normals.shape)
    shifts[facets] = translations[patches]

    # A facet's contacts are the facets of its partner patch that lie near it after the translation.
    corners = surface.corners[facets]
    boxes = np.array([corners.min(axis=1) - slack[:, None], corners.max(axis=1) + slack[:, None]])
    i, j = map(np.concatenate, zip(*Neighbours(boxes).pairs(boxes + shifts[facets]), strict=True))
    i, j = (x[partners[patches[i]] == patches[j]] for x in (i, j))
    probes = (
        np.concatenate([corners.mean(axis=1, keepdims=True), corners], axis=1)[i] + shifts[facets[i], None]
    )
    allowed = np.maximum(slack[i], slack[j])[:, None]
    on_partner = np.abs(surface.heights(facets[j], probes)) <= allowed
    on_partner &= (surface.margins(facets[j], probes) >= -allowed[:, :, None]).all(axis=2)
    covered = np.zeros((len(facets), probes.shape[1]), dtype=bool)
    np.logical_or.at(covered, i, on_partner)
    if not covered.all():
        raise _no_partner(surface, facets[covered.all(axis=1).argmin()], axisymmetric)

    # With infinite slack, a path always finds the nearest of them.
    ours, theirs = np.append(contacts.facets, facets[i]), np.append(contacts.others, facets[j])
    order, exposed = np.argsort(ours, kind="stable"), contacts.exposed.copy()
    exposed[facets] = False
    slacks = np.append(contacts.slack, np.full(len(i), np.inf))
    return Contacts(ours[order], theirs[order], slacks[order], exposed, contacts.tolerances), shifts


def _patches(surface: CellSurfaces, facets: Ints, slack: float) -> Ints:
    """The patch of each facet. Facets are in one patch if they share a corner and their normal."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    n = surface.normals.shape[1]
    corners, normals = surface.corners[facets].reshape(-1, n), surface.normals[facets].repeat(n, axis=0)
    pairs = KDTree(np.hstack([corners / slack, normals / _ALIKE])).query_pairs(1, output_type="ndarray") // n
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(facets),) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


def _partners(
    surface: CellSurfaces, facets: Ints, patches: Ints, slack: float, axisymmetric: bool
) -> tuple[Ints, Floats]:
    """Each patch's partner (p,), and the translation (p, n) onto it."""
    from scipy.spatial import KDTree

    count, sizes = patches.max() + 1, surface.sizes[facets]
    areas = summed(patches, sizes, count)
    normals, centroids = (
        np.column_stack([summed(patches, sizes * x, count) / areas for x in vectors.T])
        for vectors in (surface.normals[facets], surface.corners[facets].mean(axis=1))
    )
    ours, theirs = (KDTree(np.column_stack([sign * normals, np.log(areas)])) for sign in (1, -1))
    candidates = ours.sparse_distance_matrix(theirs, _ALIKE, output_type="ndarray")
    a, b = candidates["i"], candidates["j"]
    if axisymmetric:
        a, b = (x[np.abs(centroids[a, 0] - centroids[b, 0]) <= slack] for x in (a, b))

    def first_facet(patch: int) -> int:
        return int(facets[np.argmax(patches == patch)])

    partners = np.full(count, -1)
    while len(a):
        shifts = centroids[b] - centroids[a]
        groups = _alike(shifts, slack)
        joined = summed(groups, areas[a], len(a))[groups]
        chosen = groups == groups[joined.argmax()]
        partners[b[chosen]], partners[a[chosen]] = a[chosen], b[chosen]
        rivals = (partners[a] >= 0) & (partners[a] != b) & (joined > (1 - _ALIKE) * joined.max())
        if rivals.any():
            raise InputError(
                f"the periodic facet at {surface.place(first_facet(a[rivals.argmax()]))} has several "
                "translates that fit equally well; mesh a period that has flat sides, "
                "such as a box or a hexagon"
            )
        a, b = (x[(partners[a] < 0) & (partners[b] < 0)] for x in (a, b))
    if (partners < 0).any():
        raise _no_partner(surface, first_facet(int(partners.argmin())), axisymmetric)
    return partners, centroids[partners] - centroids


def _alike(vectors: Floats, slack: float) -> Ints:
    """Labels (k,) for vectors (k, n). In each coordinate, a gap of more than `slack` separates two groups."""
    labels = np.empty(vectors.shape, np.intp)
    for axis, order in enumerate(np.argsort(vectors, axis=0).T):
        labels[order, axis] = np.cumsum(np.diff(vectors[order, axis], prepend=-np.inf) > slack)
    return np.asarray(np.unique(labels, axis=0, return_inverse=True)[1].ravel())


def _no_partner(surface: CellSurfaces, facet: int, axisymmetric: bool) -> InputError:
    return InputError(
        f"the periodic wall at {surface.place(facet)} is not a translate of another periodic wall"
        f"{' along the axis' if axisymmetric else ''}; make both of two opposite walls periodic, and give "
        "any other wall its own kind by name"
    )
