"""The mean of a radial kernel over pairs of facets: points, segments or triangles.

Facets come as their vertex differences D[component, i, j, row] = b_j − a_i. Those far apart take a Gauss
rule. The others are reduced by cones: if a point of the product's affine hull has b − a = 0, the integral
over the product is Σ (its barycentric coordinate) × (the integral of `Table.mean` over the opposite side).
Where that point is missing or far away, as for parallel facets, one segment is swept numerically.
"""

import itertools
from typing import Any

import numpy as np

from ..._base import EPS, ROUNDING, Bools, Floats, Ints, Result
from ..rules.tables import Table
from . import apart
from .components import cross, dot, norm
from .polygons import LAST, NEXT, Job, apex, pick, point_triangle, segment_segment, segment_triangle
from .profiles import Profile

_HIGHEST_ORDER = {2: 10, 3: 6}  # past these a Gauss rule costs more than the reduction
_REDUCED_AT_ONCE = 4096


def normal(corners: Floats) -> Floats:
    """The outward normal (n, m) of facets (n, n, m), as long as they are large times (n − 1)!; n > 1."""
    edges = corners[:, 1:] - corners[:, :1]
    return np.array([edges[1, 0], -edges[0, 0]]) if len(corners) == 2 else cross(edges[:, 0], edges[:, 1])


def means(
    differences: Floats, shared: Bools, profile: Profile, kernel: Table, atol: Floats, sweep: bool
) -> Result:
    """The kernel's mean over each pair of facets (n, n, n, m), to within `atol` (m,).

    `shared` (n, n, m) marks the pairs of vertices that coincide before the law's shift. Cones that
    cancel are used as far as the tolerance allows; with `sweep`, those pairs are swept instead.
    """
    n = len(differences)
    if n == 1:
        r = np.abs(differences.ravel())
        value = kernel(r)
        return value, (ROUNDING + 4 * EPS * r * _slope(profile, r)) * np.abs(value)
    value, error = apart.means(differences, profile, kernel, atol, _HIGHEST_ORDER[n])
    rows = np.flatnonzero(error > np.maximum(atol, 8 * ROUNDING * np.abs(value)))
    for start in range(0, len(rows), _REDUCED_AT_ONCE):
        part = rows[start : start + _REDUCED_AT_ONCE]
        pairs, reduce = differences.take(part, axis=-1), _segments if n == 2 else _triangles
        gap, middle, far = apart.distances(pairs)
        reduced = kernel.mean(2) if n == 2 else kernel.mean(4).mean(3)
        limit = _limit(reduced, np.maximum(middle, far / 2), atol[part], sweep)
        value[part], error[part] = reduce(pairs, profile, kernel, atol[part], limit)
        error[part] += (
            np.abs(value[part]) * _position_error(pairs, shared[..., part], profile) * _slope(profile, gap)
        )
    return value, error


def _slope(profile: Profile, r: Floats) -> Floats:
    """About how fast a kernel's logarithm changes with the distance."""
    return np.asarray(2 * (1 - np.log(np.abs(profile.tail(r)) + 1e-300)) / np.maximum(r, profile.median))


def _position_error(differences: Floats, shared: Bools, profile: Profile) -> Floats:
    """How far rounding may have moved a vertex across the other facet, if it is near that and not its own."""
    error = np.zeros(differences.shape[-1])
    for pairs, own in ((differences, shared.any(axis=1)), (differences.swapaxes(1, 2), shared.any(axis=0))):
        unit = normal(pairs[:, 0])
        unit /= norm(unit)
        ways = np.stack([pick(way, dot(way, way).argmin(axis=0)) for way in pairs.swapaxes(0, 1)], axis=1)
        aside = dot(pairs, ways[:, :, None]).min(axis=1) / (norm(ways) + 1e-300)
        gaps = np.maximum(np.abs(dot(ways, unit[:, None])), aside)  # from each vertex, at least
        matters = ~own & (gaps <= gaps.min(axis=0) + 10 * profile.median)
        error = np.maximum(
            error, (dot(np.abs(pairs), np.abs(unit)[:, None, None]).max(axis=1) * matters).max(axis=0)
        )
    return 2 * EPS * error


def _limit(kernel: Table, typical: Floats, atol: Floats, sweep: bool) -> Floats:
    """By what factor the cones may cancel before rounding eats the tolerance."""
    if sweep:
        return np.full(len(atol), 1 + 1e-9)
    size = 64 * ROUNDING * np.abs(kernel(typical)) + 1e-300
    return np.clip(np.minimum(atol, 1e7 * size) / size, 1 + 1e-9, None)


def _segments(differences: Floats, profile: Profile, kernel: Table, atol: Floats, limit: Floats) -> Result:
    job = Job(profile, kernel, np.arange(len(atol)), np.ones(len(atol)), atol)
    return segment_segment(differences, job, 2 * np.maximum(limit, 30))


def _cones(differences: Floats, limit: Floats) -> tuple[Floats, Floats, Floats]:
    """The apex's coordinates and by what factor the cones cancel; 0 and inf where it does not serve."""
    alpha, beta, foot = apex(differences)
    growth = (np.abs(alpha).sum(axis=0) + np.abs(beta).sum(axis=0)) / 2
    serves = ~foot.any(axis=0) & (growth <= limit)
    return alpha * serves, beta * serves, np.where(serves, growth, np.inf)


def _triangles(differences: Floats, profile: Profile, kernel: Table, atol: Floats, limit: Floats) -> Result:
    m = len(atol)
    once, twice = kernel.mean(4), kernel.mean(4).mean(3)
    both = np.stack([differences, differences.swapaxes(1, 2)], axis=1)  # the kernel is even
    prisms = np.stack([both[:, :, NEXT], both[:, :, LAST]], axis=1).transpose(0, 1, 4, 2, 3, 5)
    # prisms[component, end, corner, facet, edge, row]: each facet's edges against the other facet
    parts: list[Result] = []
    where: Any

    def job(table: Table, weights: Floats, where: tuple[Ints, ...]) -> Job:
        return Job(profile, table, where[-1], 4 * weights[where], atol / 3)  # the product's measure is 1/4

    alpha, beta, growth = _cones(differences, limit)
    if (rows := np.flatnonzero(np.isinf(growth))).size:
        flux, levels, slopes = np.zeros((2, 3, m)), np.zeros((2, 2, 3, m)), np.zeros((3, 2, 3, m))
        flux[..., rows], levels[..., rows], slopes[:, 1, :, rows] = _along_both(differences[..., rows])
        where = np.nonzero(flux)
        parts.append(
            segment_triangle(
                prisms[..., *where], job(kernel, flux, where), levels[:, *where], slopes[:, *where]
            )
        )

    weights = np.array([alpha, beta])
    where = np.nonzero(weights)
    ends, corners, swept = np.zeros((2, 2, 3, m)), np.zeros((3, 2, 3, m)), np.zeros((2, 3, m))
    ends[:, *where], corners[:, *where], more = _cones(
        prisms[..., *where], np.maximum(limit / growth, 1 + 1e-9)[where[-1]]
    )
    swept[where] = weights[where] * np.isinf(more)
    if (where := np.nonzero(swept))[0].size:
        parts.append(segment_triangle(prisms[..., *where], job(once, swept, where)))

    # A polygon borders two prisms. Dropping one end of edge k leaves the other, a vertex, against the facet.
    ends, corners = ends * weights, corners * weights
    vertices, edges = ends[0][:, NEXT] + ends[1][:, LAST], corners[:, 0].swapaxes(0, 1) + corners[:, 1]
    side, vertex, rows = where = np.nonzero(vertices)
    parts.append(
        point_triangle(both[:, side, vertex, :, rows].transpose(1, 2, 0), job(twice, vertices, where))
    )
    edge, other, rows = where = np.nonzero(edges)
    pairs = prisms[:, :, np.array([NEXT, LAST])[:, other], 0, edge, rows]
    parts.append(
        segment_segment(
            pairs,
            job(twice, edges, where),
            2 * np.maximum(limit[rows] / np.maximum(np.abs(edges[where]), 1), 30),
        )
    )
    value, error = np.sum(parts, axis=0)
    return value, error


def _along_both(differences: Floats) -> tuple[Floats, Floats, Floats]:
    """Integrate by parts along a direction T that lies in both triangles, along which b − a does not change.

    With ℓ = T · a, the integral of f is the flux of ℓ f through the edges. Returns each edge's flux
    (2, 3, m), ℓ at its ends (2, 2, 3, m), and the slope (m, 3, 1) of ℓ for the second triangle's edges.
    """
    first, second = differences[:, :, 0], differences[:, 0]  # the first is mirrored
    normals = [normal(first), normal(second)]
    one, two = (x / norm(x) for x in normals)
    tangent = cross(one, two - one * np.sign(dot(one, two)))
    # In parallel triangles any direction serves. Along the nearest edge, no flux passes where f is largest.
    farthest = dot(differences, differences).min(axis=1).argmax(axis=0)
    tangent = np.where(norm(tangent) > 16 * EPS, tangent, pick(first[:, LAST] - first[:, NEXT], farthest))
    tangent -= one * dot(one, tangent)
    tangent /= norm(tangent)
    flux = np.array(
        [
            sign * dot(corners[:, LAST] - corners[:, NEXT], cross(x, tangent)[:, None]) / dot(x, x)
            for sign, corners, x in zip((-1, 1), (first, second), normals, strict=True)
        ]
    )
    # ℓ is 0 where the triangles are nearest, since a narrow kernel sees nothing else.
    heights = dot(differences, tangent[:, None, None])
    on_first = heights[0, 0] - heights[:, 0]
    zero = dot(_nearest(differences), on_first)
    levels = np.array([on_first - zero, heights[0] - zero])
    return flux, np.array([levels[:, NEXT], levels[:, LAST]]), -tangent.T[:, :, None]


def _nearest(differences: Floats) -> Floats:
    """Barycentric coordinates (3, m) of the first triangle's point that is nearest to the second."""
    m = differences.shape[-1]
    gaps, places = [], []
    for p, q in ((1, 1), (1, 2), (2, 1), (2, 2), (1, 3), (3, 1)):
        ours, theirs = (np.array(list(itertools.combinations(range(3), k))) for k in (p, q))
        faces = differences[:, ours.T[:, None, :, None], theirs.T[None, :, None, :]].reshape(3, p, q, -1)
        alpha, beta, foot = (
            (np.ones((1, faces.shape[-1])),) * 2 + (faces[:, 0, 0],) if p == q == 1 else apex(faces)
        )
        inside = (alpha >= 0).all(axis=0) & (beta >= 0).all(axis=0)
        gaps.append(np.where(inside, dot(foot, foot), np.inf).reshape(-1, m))
        places.append(
            np.einsum("apv,pabm->vabm", np.eye(3)[ours], alpha.reshape(p, len(ours), -1, m)).reshape(3, -1, m)
        )
    return pick(np.concatenate(places, axis=1), np.concatenate(gaps).argmin(axis=0))
