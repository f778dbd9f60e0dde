"""The standard cells. A cell of a standard kind is an affine image of one of them."""

from functools import cache

import numpy as np

from .._base import Ints

SIMPLICES = {1: "segment", 2: "triangle", 3: "tetrahedron"}
PARALLELOTOPES = {2: "square", 3: "cube"}
PAPER_KINDS = (*SIMPLICES.values(), *PARALLELOTOPES.values())  # those that `Cell.kind` names
STANDARD_KINDS = (*PAPER_KINDS, "prism", "pyramid")
# The kinds other than simplices, by (number of corners, dimension).
KIND_WITH = {(4, 2): "square", (8, 3): "cube", (6, 3): "prism", (5, 3): "pyramid"}

# The outward boundary simplices, as indices into `reference_corners`.
_CUBE_FACES = np.array([[0, 2, 4, 1], [3, 5, 7, 6], [0, 1, 5, 3], [2, 6, 7, 4], [0, 3, 6, 2], [1, 4, 7, 5]])
FACETS = {
    "segment": np.array([[0], [1]]),
    "triangle": np.array([[0, 1], [1, 2], [2, 0]]),
    "square": np.array([[0, 1], [1, 3], [3, 2], [2, 0]]),
    "tetrahedron": np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]),
    "cube": _CUBE_FACES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3),
    "prism": np.array(
        [[0, 2, 1], [3, 4, 5], [0, 1, 4], [0, 4, 3], [0, 3, 5], [0, 5, 2], [1, 2, 5], [1, 5, 4]]
    ),
    "pyramid": np.array([[0, 1, 3], [0, 3, 2], [1, 4, 3], [2, 3, 4], [0, 2, 4], [0, 4, 1]]),
}
# For kinds whose faces are split into several of those simplices: the index of one simplex in each face.
ONE_PER_FACE = {"cube": [0, 2, 4, 6, 8, 10], "prism": [0, 1, 2, 4, 6], "pyramid": [0, 1, 2, 3, 4]}
# The volume, as a multiple of that of the simplex on the cell's first n + 1 points.
SIZES = {"square": 2, "cube": 6, "prism": 3, "pyramid": 2}
# The order of the corners after swapping the first two axes, or a segment's ends.
MIRRORED = {
    "segment": [1, 0],
    "triangle": [0, 2, 1],
    "square": [0, 2, 1, 3],
    "tetrahedron": [0, 2, 1, 3],
    "cube": [0, 2, 1, 3, 4, 6, 5, 7],
    "prism": [0, 2, 1, 3, 5, 4],
    "pyramid": [0, 2, 1, 3, 4],
}


@cache
def reference_corners(kind: str) -> Ints:
    """The vertices (k, n) of a reference cell: the origin, the unit vectors, then the rest."""
    from ..generated._corners import REFERENCE_CELLS  # not at the top: `escprob generate` runs without it

    return np.array(REFERENCE_CELLS[kind])
