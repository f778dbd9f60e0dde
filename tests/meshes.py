"""Meshes that fill the unit box, and summaries of a mesh, for tests.

Each builder returns (points, cells), ready for Mesh(*...).
"""

import itertools

import numpy as np
from scipy.spatial import Delaunay

DIMENSIONS = {"line": 1, "triangle": 2, "quad": 2, "tetra": 3, "hexahedron": 3, "wedge": 3, "pyramid": 3}

# A box's corners in meshio's order, and each type's cells as indices into them. Index 8 is the centre.
_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
_FACES = [[0, 1, 2, 3], [7, 6, 5, 4], [4, 5, 1, 0], [5, 6, 2, 1], [6, 7, 3, 2], [7, 4, 0, 3]]
_SPLITS = {
    "line": [[0, 1]],
    "triangle": [[0, 1, 2], [0, 2, 3]],
    "quad": [[0, 1, 2, 3]],
    "tetra": [[0, 1, 2, 6], [0, 1, 5, 6], [0, 3, 2, 6], [0, 3, 7, 6], [0, 4, 5, 6], [0, 4, 7, 6]],
    "hexahedron": [list(range(8))],
    "wedge": [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]],
    "pyramid": [[*face, 8] for face in _FACES],
}


def _grid(types, size, jitter, seed):
    """size boxes along each axis, each split into the type that types(box position) names."""
    n = DIMENSIONS[types((0, 0, 0))]
    lattice = np.array(list(itertools.product(range(size + 1), repeat=n)), dtype=float)
    free = (lattice > 0) & (lattice < size)  # points on a wall move only within it
    points = list(
        (lattice + free * np.random.default_rng(seed).uniform(-jitter, jitter, lattice.shape)) / size
    )
    cells = {}
    for box in itertools.product(range(size), repeat=n):
        nodes = np.ravel_multi_index((box + _CORNERS[: 2**n, :n]).T, (size + 1,) * n)
        name = types(box)
        if name == "pyramid":
            points.append(np.mean([points[i] for i in nodes], axis=0))
            nodes = np.append(nodes, len(points) - 1)
        cells.setdefault(name, []).extend(nodes[_SPLITS[name]])
    return np.array(points), {name: np.array(rows) for name, rows in cells.items()}


def structured(name, size=2):
    """A regular grid with `size` boxes along each axis, split into cells of one of the DIMENSIONS."""
    return _grid(lambda box: name, size, 0, 0)


def perturbed(name, size=2, seed=0, jitter=0.2):
    """The same with the nodes moved: general quadrilaterals, and warped faces in 3D."""
    return _grid(lambda box: name, size, jitter, seed)


def mixed(dimension, size=3, seed=0, jitter=0.2):
    """Triangles and quadrilaterals, or hexahedra, wedges and pyramids, about half of them mirrored.

    In 3D with jitter=0, where no face is warped, there are tetrahedra too.
    """
    names = ["quad", "triangle"] if dimension == 2 else ["hexahedron", "wedge", "pyramid"]
    names += ["tetra"] * (dimension == 3 and not jitter)
    # A type fills a whole column, so that the triangular faces of wedges meet each other.
    points, cells = _grid(lambda box: names[(box[0] + 2 * box[1]) % len(names)], size, jitter, seed)
    mirrors = {
        "pyramid": [3, 2, 1, 0, 4],
        "wedge": [3, 4, 5, 0, 1, 2],
        "hexahedron": [4, 5, 6, 7, 0, 1, 2, 3],
    }
    for name, rows in cells.items():
        rows[::2] = rows[::2][
            :, mirrors.get(name, [1, 0, 2, 3] if name == "tetra" else slice(None, None, -1))
        ]
    return points, cells


def delaunay(dimension, count=20, seed=0):
    """Simplices between the box's corners and `count` random points inside it."""
    inner = np.random.default_rng(seed).uniform(0.05, 0.95, (count, dimension))
    points = np.vstack([_CORNERS[: 2**dimension, :dimension], inner])
    if dimension == 1:
        order = np.argsort(points[:, 0])
        return points, {"line": np.column_stack([order[:-1], order[1:]])}
    return points, {"triangle" if dimension == 2 else "tetra": Delaunay(points).simplices}


def members(mesh):
    """The indices of the cells in each group."""
    return {name: np.flatnonzero(mask).tolist() for name, mask in mesh.groups.items()}


def boxes(mesh):
    """Each cell's lowest and then its highest coordinates."""
    return [[*cell.vertices.min(axis=0), *cell.vertices.max(axis=0)] for cell in mesh]


def facet_centres(mesh):
    """The sorted centres of the facets that the file gave each name."""
    return {name: np.unique(x, axis=0).tolist() for name, x in mesh._labels.facets.items()}
