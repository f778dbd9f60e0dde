"""The benchmark's cells and meshes, generated from fixed seeds."""

import itertools

import numpy as np
import shapely
from scipy.spatial import Delaunay

import escprob as ep

TRIANGLE = np.array([[0, 0], [2, 0], [3, 2]], dtype=float)
TETRAHEDRON = np.array([[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]], dtype=float)
DISPERSAL = "15/(1600*pi) * (1 + r/40)**-7"
_NAMES = {2: "triangle", 3: "tetra"}


def random_simplices(count: int, n: int) -> ep.Mesh:
    """Unconnected simplices with standard normal vertices: as large as the paper's, and some slivers."""
    points = np.random.default_rng(0).normal(size=(count * (n + 1), n))
    return ep.Mesh(points, {_NAMES[n]: np.arange(len(points)).reshape(count, n + 1)})


def box(*sizes: int) -> ep.Mesh:
    """The unit box as a grid with n! simplices a box, its nodes moved at random but kept on their walls."""
    n, shape = len(sizes), np.add(sizes, 1)
    nodes = np.indices(shape).reshape(n, -1).T.astype(float)
    strides = np.ravel_multi_index(np.eye(n, dtype=int), shape)
    corners = np.flatnonzero((nodes < sizes).all(axis=1))
    paths = [np.cumsum([0, *order]) for order in itertools.permutations(strides)]
    nodes += np.random.default_rng(0).uniform(-0.15, 0.15, nodes.shape) * (nodes % sizes > 0)
    return ep.Mesh(nodes / sizes, {_NAMES[n]: (corners[:, None, None] + paths).reshape(-1, n + 1)})


def fields(count: int = 155, side: float = 2000) -> ep.Mesh:
    """Fields on a square of that side in metres: unions of Delaunay triangles, many of them dented."""
    rng = np.random.default_rng(0)
    points = side * np.vstack([list(itertools.product([0, 1], repeat=2)), rng.random((3 * count, 2))])
    triangles = points[Delaunay(points).simplices]
    centres = triangles.mean(axis=1)
    farms = centres[rng.choice(len(centres), count, replace=False)]
    owner = np.linalg.norm(centres[:, None] - farms, axis=2).argmin(axis=1)
    return ep.Mesh.from_cells(
        shapely.union_all(shapely.polygons(triangles[owner == k])) for k in range(count)
    )
