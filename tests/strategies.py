"""Hypothesis strategies for cells of about unit size. Coordinates are multiples of 1/64 or coarser,
so that a float, its decimal and its Fraction are the same number."""

import itertools

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

import escprob as ep

UNIT_CELLS = {
    "segment": [[0], [1]],
    "triangle": [[0, 0], [1, 0], [0, 1]],
    "square": [[0, 0], [1, 0], [0, 1], [1, 1]],
    "tetrahedron": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "cube": [list(corner) for corner in itertools.product([0, 1], repeat=3)],
}
# These have generated formulas too, though `Cell.kind` does not name them.
OTHER_SOLIDS = {
    "prism": [[x, y, z] for z in (0, 1) for x, y in UNIT_CELLS["triangle"]],
    "pyramid": [*UNIT_CELLS["tetrahedron"], [1, 1, 0]],
}
HEXAHEDRON = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
HEXAHEDRON_FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
L_SHAPE = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
U_SHAPE = [[0, 0], [3, 0], [3, 2], [2, 2], [2, 0.5], [1, 0.5], [1, 2], [0, 2]]  # no point sees all of it
_COMPASS = np.array([[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]])

dimensions = st.sampled_from([1, 2, 3])
seeds = st.integers(0, 2**32 - 1)


def extrusion(ring, height=1):
    """The (points, faces) of the prism over a ring."""
    k = len(ring)
    sides = [[i, (i + 1) % k, (i + 1) % k + k, i + k] for i in range(k)]
    points = np.array([[*point, z] for z in (0, height) for point in ring], dtype=float)
    return points, [list(range(k)), list(range(k, 2 * k)), *sides]


def lattice(shape, reach=2, parts=4):
    """Arrays of multiples of 1 / parts, up to ±reach. As steps they often fall on region boundaries."""
    size = int(np.prod(shape))
    entries = st.lists(st.integers(-int(reach * parts), int(reach * parts)), min_size=size, max_size=size)
    return entries.map(lambda values: np.reshape(values, shape) / parts)


def rotations(n):
    """Orthogonal matrices, mirrors included. Their entries are rounded."""
    return seeds.map(lambda seed: np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0])


@st.composite
def affine_maps(draw, n):
    """Functions that apply a well-conditioned affine map to points (k, n), without rounding."""
    matrix = np.eye(n) + draw(lattice((n, n), reach=0.75))
    assume(abs(np.linalg.det(matrix)) > 0.2)
    matrix[0] *= draw(st.sampled_from([1, -1]))
    shift = draw(lattice(n, reach=1))
    return lambda points: np.asarray(points, dtype=float) @ matrix + shift


@st.composite
def standard_cells(draw, dimension=None, kind=None):
    """Affine images of the five standard cells, with the vertices in any order."""
    kinds = [name for name, corners in UNIT_CELLS.items() if dimension in (None, len(corners[0]))]
    corners = draw(st.permutations(UNIT_CELLS[kind or draw(st.sampled_from(kinds))]))
    return ep.Cell(draw(affine_maps(len(corners[0])))(corners))


@st.composite
def prisms_and_pyramids(draw):
    """Affine images of those two, with the vertices in any order."""
    corners = draw(st.permutations(OTHER_SOLIDS[draw(st.sampled_from(list(OTHER_SOLIDS)))]))
    return ep.Cell(draw(affine_maps(3))(corners))


@st.composite
def nearly_touching(draw, n):
    """Two simplices that would share a facet, an edge or a vertex but for tiny offsets; and their size.

    Their facets are therefore nearly parallel. The offsets are powers of 2, so nothing is rounded.
    """
    source, offset = draw(affine_maps(n))(np.eye(n + 1, n)), 2.0 ** -draw(st.integers(14, 40))
    across_facet = np.vstack([source[:n], source[0] + source[n - 1] - source[n]])
    target = [across_facet, source[0] + source[1] - source, 2 * source[0] - source][draw(st.integers(0, 2))]
    return source, target + offset * draw(lattice((n + 1, n), reach=3, parts=1)), offset


@st.composite
def nearly_singular_gaussians(draw, n):
    """Gaussians whose deviation along at least one axis is 1e-5 to 1e-15 of the cells."""
    powers = [
        draw(st.integers(17, 50)),
        *(draw(st.integers(0, 3) | st.integers(17, 50)) for _ in range(n - 1)),
    ]
    variances = 0.25 ** np.array(draw(st.permutations(powers)))
    return ep.Gaussian(np.diag(variances), mean=draw(lattice(n, reach=0.5)))


@st.composite
def convex_cells(draw, dimension=None):
    """Hulls of a few points, mostly of no standard kind."""
    n = dimension or draw(st.sampled_from([2, 3]))
    if n == 1:
        return draw(standard_cells(1))
    base = UNIT_CELLS["triangle" if n == 2 else "tetrahedron"]
    points = np.vstack([base, draw(lattice((draw(st.integers(1, 3)), n), reach=1))])
    return ep.Cell(draw(affine_maps(n))(points[ConvexHull(points).vertices]))


@st.composite
def polygons(draw):
    """Stars, L and U shapes, some with a hole, in either orientation."""
    radii = draw(st.lists(st.integers(2, 6), min_size=8, max_size=8))
    star = _COMPASS * np.array(radii)[:, None] / 4
    hole = [[-0.25, -0.25], [0.25, 0], [0, 0.25]]
    ring, holes = draw(st.sampled_from([(star, []), (star, [hole]), (L_SHAPE, []), (U_SHAPE, [])]))
    move = draw(affine_maps(2))
    return ep.Polygon(move(ring), [move(points) for points in holes])


@st.composite
def polyhedra(draw):
    """Warped hexahedra, and prisms over L and U shapes."""
    warped = HEXAHEDRON + draw(lattice((8, 3), reach=0.125, parts=16)), HEXAHEDRON_FACES
    points, faces = draw(st.sampled_from([warped, extrusion(L_SHAPE), extrusion(U_SHAPE)]))
    return ep.Polyhedron(draw(affine_maps(3))(points), faces)


def cells(dimension=None):
    """Cells of every kind, convex or not."""
    if dimension is None:
        return dimensions.flatmap(cells)
    others = {1: [], 2: [polygons()], 3: [polyhedra(), prisms_and_pyramids()]}[dimension]
    return st.one_of(standard_cells(dimension), convex_cells(dimension), *others)


def pairs(kind=cells):
    """Two cells of one dimension, from `cells`, `convex_cells` or `standard_cells`."""
    return dimensions.flatmap(lambda n: st.tuples(kind(n), kind(n)))
