"""The benchmark's cells and meshes, generated from fixed seeds."""

import itertools

import numpy as np
import shapely
from scipy.spatial import Delaunay

import escprob as ep

TRIANGLE = np.array([[0, 0], [2, 0], [3, 2]], dtype=float)
TETRAHEDRON = np.array([[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]], dtype=float)
DISPERSAL = "15/(1600*pi) * (1 + r/40)**-7"
_NAMES = {1: "line", 2: "triangle", 3: "tetra"}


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


def grid(cells: str, count: int) -> ep.Mesh:
    """The unit box with that many cells along a side. Unless they are regular, its inner nodes are moved."""
    if n := {"segments": 1, "triangles": 2, "tetrahedra": 3}.get(cells):
        return box(*[count] * n)
    if cells == "pyramids":
        return _pyramids(count)
    n = 2 if cells == "quadrilaterals" else 3
    nodes = np.indices([count + 1] * n).reshape(n, -1).T
    moves = (
        np.random.default_rng(0).uniform(-0.15, 0.15, nodes.shape)
        * (nodes % count > 0)
        * ("regular" not in cells)
    )
    if cells == "prisms":  # extruded straight
        moves = np.repeat(moves[:: count + 1], count + 1, axis=0) * [1, 1, 0]
    strides = (count + 1) ** np.arange(n)[::-1]
    ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ strides[:2]
    bases = ring[[[0, 1, 2], [0, 2, 3]]] if cells == "prisms" else ring[None]
    shapes = bases if n == 2 else np.hstack([bases, bases + 1])
    corners = np.flatnonzero((nodes < count).all(axis=1))[:, None, None] + shapes
    name = {4: "quad", 6: "wedge", 8: "hexahedron"}[shapes.shape[1]]
    return ep.Mesh((nodes + moves) / count, {name: corners.reshape(-1, shapes.shape[1])})


def _pyramids(count: int) -> ep.Mesh:
    """A regular grid whose cubes are each cut into six pyramids, about an apex near the centre."""
    corners = np.array(list(np.ndindex(2, 2, 2)))
    faces = [np.flatnonzero(corners[:, axis] == end)[[0, 1, 3, 2]] for axis in range(3) for end in (0, 1)]
    origins = np.array(list(np.ndindex(count, count, count)))[:, None]
    apexes = origins + np.random.default_rng(0).uniform(0.35, 0.65, origins.shape)
    points = np.concatenate([origins + corners, apexes], axis=1).reshape(-1, 3)
    nodes = 9 * np.arange(count**3)[:, None, None] + np.insert(faces, 4, 8, axis=1)
    return ep.Mesh(points / count, {"pyramid": nodes.reshape(-1, 5)})


def outline(count: int) -> ep.Polygon:
    """A polygon with a fractal boundary, like an island's."""
    rng, waves = np.random.default_rng(0), np.arange(1, count // 2 + 1)
    spectrum = np.append(1, 0.05 * waves**-1.5 * np.exp(2j * np.pi * rng.random(len(waves))))
    shore = count * np.fft.irfft(spectrum, count) * np.exp(2j * np.pi * np.arange(count) / count)
    return ep.Polygon(np.column_stack([shore.real, shore.imag]))
