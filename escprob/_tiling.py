"""Cells as unions of simplices that do not overlap."""

from functools import lru_cache
from math import factorial

import numpy as np

from ._blocks import ROUNDING, Block, Floats, Ints, determinants, dot, normals, whitening
from ._clipping import clip
from ._compensated import transform
from ._results import InputError
from ._surfaces import winding_numbers


def tile(block: Block) -> tuple[Floats, Ints]:
    """Extra points (m, e, n), as offsets from each cell's first point, and simplices (m, p, n + 1).

    The simplices index a cell's points followed by its extra points. They have either orientation,
    and some may be flat.
    """
    m, k, n = block.points.shape
    local = block.points - block.points[:, :1]
    for apex, extra in ((0, local[:, :0]), (k, local.mean(axis=1, keepdims=True))):
        facets = block.facets[(block.facets != apex).all(axis=1)]
        if block.kind == "general":
            cones = determinants(local[:, facets] - extra.sum(axis=1)[:, None, None]) / factorial(n)
            if (cones < -ROUNDING * block.volumes[:, None]).any():
                continue
        return extra, np.broadcast_to(np.insert(facets, 0, apex, axis=1), (m, len(facets), n + 1))
    distinct, which = np.unique(block.points.reshape(m, -1), axis=0, return_inverse=True)
    facet_bytes = block.facets.astype(np.intp).tobytes()
    tilings = [_tile_dented(points.tobytes(), facet_bytes, n) for points in distinct]
    extras = np.zeros((len(tilings), max(len(extra) for extra, _ in tilings), n))
    simplices = np.zeros((len(tilings), max(len(parts) for _, parts in tilings), n + 1), dtype=np.intp)
    for i, (extra, parts) in enumerate(tilings):
        extras[i, : len(extra)], simplices[i, : len(parts)] = extra, parts
    return extras[which.ravel()], simplices[which.ravel()]


@lru_cache(maxsize=1024)
def _tile_dented(point_bytes: bytes, facet_bytes: bytes, n: int) -> tuple[Floats, Ints]:
    points = np.frombuffer(point_bytes).reshape(-1, n)
    facets = np.frombuffer(facet_bytes, dtype=np.intp).reshape(-1, n)
    return (points[:0], _triangles(points, facets)) if n == 2 else _tetrahedra(points, facets)


def _triangles(points: Floats, facets: Ints) -> Ints:
    import shapely

    # Noding joins rings that touch; where it adds no point, the triangles keep the cell's own.
    area = shapely.build_area(shapely.node(shapely.multilinestrings(points[facets])))
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(area)).reshape(-1, 4, 2)[:, :3]
    nearest = shapely.STRtree(shapely.points(points)).nearest(shapely.points(corners.reshape(-1, 2)))
    return np.reshape(nearest, (-1, 3))


def _tetrahedra(points: Floats, facets: Ints) -> tuple[Floats, Ints]:
    """Partition the hull along the planes of the facets, and keep the convex parts that lie inside."""
    from scipy.spatial import ConvexHull, QhullError

    matrix = whitening(points[None])
    local = transform(points[None], points[:1], matrix)[0]
    surface = local[facets]
    normal = normals(surface)
    area = np.sqrt(dot(normal, normal))
    solids, largest_first = [], np.argsort(-area, kind="stable")[: np.count_nonzero(area)]
    pending = [(local, surface[largest_first], largest_first)]
    while pending:
        cloud, triangles, origins = pending.pop()
        try:
            hull = ConvexHull(cloud, qhull_options="Q12")
        except QhullError:  # a part as thin as rounding
            continue
        if not len(triangles):
            centre = cloud[hull.vertices].mean(axis=0, keepdims=True)
            if winding_numbers(surface, centre)[0] > 0.5:
                solids.append(np.insert(cloud[hull.simplices], 0, centre, axis=1))
            continue
        knife = origins[area[origins].argmax()]
        faces = cloud[hull.simplices]
        rest = origins != knife
        heights = dot(
            np.concatenate([faces, triangles[rest]]) - surface[knife, 0], normal[knife] / area[knife]
        )
        heights[np.abs(heights) < 2e-14] = 0
        for side in (heights, -heights):
            of_faces, of_triangles = side[: len(faces)], side[len(faces) :]
            if (of_faces < 0).any():
                reaching = (of_triangles < 0).any(axis=1)
                kept, parents = clip(triangles[rest][reaching], of_triangles[reaching])
                part = np.unique(clip(faces, of_faces)[0].reshape(-1, 3), axis=0)
                pending.append((part, kept, origins[rest][reaching][parents]))
    corners = np.concatenate(solids)
    found = np.abs(determinants(corners[:, 1:] - corners[:, :1])).sum()
    if abs(found / determinants(surface).sum() - 1) > 1e-11:
        raise InputError("this polyhedron cannot be cut into tetrahedra: check that it does not cross itself")
    extra, simplices = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return extra @ np.linalg.inv(matrix[0]), len(points) + simplices.reshape(-1, 4)
