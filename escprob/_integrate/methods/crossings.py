"""The times at which a narrow beam crosses the seams of two cells' overlap.

Along the beam's axis d = t μ the overlap g(d) is a piecewise polynomial in t, and the thermal spread smooths
it only over a short time. A quadrature rule in t could step over a whole piece, so it is cut at the seams. A
seam is the set of differences between a face of one cell and a face of the other whose dimensions add up to
n − 1: a point in 1D, a segment in 2D, and a triangle or a parallelogram in 3D.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._base import ROUNDING, Floats, Ints, chunks
from ..._geometry import Block, dot, norm, perpendicular

_REACH = 40  # standard deviations. Beyond them the Gaussian underflows
_RESOLVED = 8  # standard deviations. One Gauss panel resolves a peak over this range, so closer cuts merge


def crossing_times(source: Block, target: Block, velocity: Floats, spread: Floats) -> tuple[Ints, Floats]:
    """The rows and times at which to cut, for m pairs of cells under steps t (velocity + spread z).

    `velocity` is (m, n) and `spread` is (m,). Seams that the axis misses count if the spread reaches them.
    """
    speed = norm(velocity)
    axis, angle = velocity / speed[:, None], np.maximum(spread / speed, ROUNDING)
    found_rows, found_times = [np.empty(0, np.intp)], [np.empty(0)]
    for part in chunks(len(speed), len(source.facets) * len(target.facets)):
        for corner, edges, simplex in _seams(source[part], target[part]):
            rows, distances = _crossings(corner, edges, simplex, axis[part], _REACH * angle[part])
            found_rows.append(rows + part.start)
            found_times.append(distances / speed[part][rows])
    rows, times = np.concatenate(found_rows), np.concatenate(found_times)
    rows, times = rows[times > 0], times[times > 0]
    bins = np.floor(np.log(times) / (_RESOLVED * angle[rows]))
    kept = np.unique(np.column_stack([rows, bins]), axis=0, return_index=True)[1]
    return rows[kept], times[kept]


def _faces(block: Block, vertices: int) -> Floats:
    """The corners (m, k, vertices, n) of the boundary's faces that have that many vertices."""
    subsets = list(itertools.combinations(range(block.dimension), vertices))
    faces = np.sort(block.facets[:, subsets].reshape(-1, vertices), axis=1)
    return block.points[:, np.unique(faces, axis=0)]


def _seams(source: Block, target: Block) -> Iterator[tuple[Floats, Floats, bool]]:
    """Groups of s seams: a corner (m, s, n), the edges (m, s, n − 1, n) from it, and whether simplices."""
    m, n = len(source), source.dimension
    for vertices in range(1, n + 1):
        ours, theirs = _faces(source, vertices), _faces(target, n + 1 - vertices)
        for part in chunks(ours.shape[1], m * theirs.shape[1]):
            i, j = np.indices((part.stop - part.start, theirs.shape[1])).reshape(2, -1)
            a, b = ours[:, part.start + i], theirs[:, j]
            edges = np.concatenate([a[:, :, :1] - a[:, :, 1:], b[:, :, 1:] - b[:, :, :1]], axis=2)
            yield b[:, :, 0] - a[:, :, 0], edges, vertices in (1, n)


def _crossings(
    corner: Floats, edges: Floats, simplex: bool, axis: Floats, angle: Floats
) -> tuple[Ints, Floats]:
    """The rows, and the distances along `axis` (m, n), at which beams of that half-angle (m,) meet seams.

    Where a beam only grazes a seam, the overlap may be nonzero for no longer than the beam is wide. Such a
    crossing gets a further cut on each side.
    """
    axis, count = axis[:, None], edges.shape[2]
    start, runs = dot(corner, axis), dot(edges, axis[:, :, None])
    if not count:
        return np.indices(start.shape)[0].ravel(), start.ravel()
    # By Cramer's rule, the axis meets the seam's plane at corner + Σ (numerators / volume) edges.
    others = edges[:, :, ::-1, None][:, :, :, : count - 1]
    along = np.broadcast_to(axis[:, :, None, None], (*edges.shape[:3], 1, count + 1))
    gradients = perpendicular(np.concatenate([along, others], axis=3))
    volumes = dot(gradients, edges)
    gradients *= np.sign(volumes)[..., None]
    volume, numerators = np.abs(volumes[..., :1]), -dot(gradients, corner[:, :, None])
    if simplex:
        far, far_gradients = numerators.sum(axis=2, keepdims=True), gradients.sum(axis=2, keepdims=True)
    else:
        far, far_gradients = numerators, gradients
    # How far the axis passes inside each side of the seam, seen along the beam.
    lengths = norm(np.concatenate([gradients, far_gradients], axis=2)) + 1e-300
    inside = (np.concatenate([numerators, volume - far], axis=2) / lengths).min(axis=2)
    coordinates = numerators.clip(0, volume) / (volume + 1e-300)
    distance = start + dot(coordinates, runs)
    width = angle[:, None] * np.abs(distance)
    meets = (inside >= -width) & (volume[..., 0] > 0)  # a seam parallel to the beam needs no cut of its own
    grazes = meets & (inside <= width)
    rows = [np.nonzero(chosen)[0] for chosen in (meets, grazes, grazes)]
    distances = [distance[meets], (distance - width)[grazes], (distance + width)[grazes]]
    return np.concatenate(rows), np.concatenate(distances)
