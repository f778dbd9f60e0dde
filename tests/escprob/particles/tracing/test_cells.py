"""Paths cross every kind of cell and interface. An inconsistent mesh is refused, with the fault's place."""

import itertools

import numpy as np
import pytest
from meshes import DIMENSIONS, mixed, perturbed, structured
from traces import ATOL, assert_agrees, assert_agrees_with_the_integrals, conserves

import escprob as ep

LAW = ep.Wiener(0.08)
CUBE = np.array(list(np.ndindex(2, 2, 2)), dtype=float)


def box(*ranges):
    return ep.Cell(list(itertools.product(*ranges)))


def boxes(*cells):
    return ep.Mesh.from_cells(box(*ranges) for ranges in cells)


@pytest.mark.parametrize("name", DIMENSIONS)
def test_every_element_gives_the_exact_matrix(name):
    assert_agrees_with_the_integrals(ep.Mesh(*perturbed(name, 1 if name == "pyramid" else 2)), LAW)


@pytest.mark.parametrize(("dimension", "jitter"), [(2, 0.3), (3, 0), (3, 0.2)])
def test_mixed_and_mirrored_elements_have_no_wall_between_them(dimension, jitter):
    mesh = ep.Mesh(*mixed(dimension, 2, jitter=jitter))
    faces = {"sides": lambda x: (np.abs(x - 0.5) > 0.5 - 1e-9).any(axis=1)}
    found = ep.trace(mesh.with_boundaries(faces), ep.Flight(0.5), atol=4 * ATOL, rng=0)
    whole = ep.escape_probability(box(*[(0, 1)] * dimension), ep.Flight(0.5)).value
    assert mesh.volumes @ found.leakage["sides"] == pytest.approx(whole, abs=3 * ATOL)
    assert not found.leakage["*"].any()


def test_a_path_may_return_to_a_non_convex_cell():
    hole, bay = [[1, 1], [3, 1], [2, 2]], [[1, 4], [1, 2.5], [3, 2.5], [3, 4]]
    ring = ep.Polygon([[0, 0], [4, 0], [4, 4], *bay[::-1], [0, 4]], holes=[hole])
    found = assert_agrees_with_the_integrals(ep.Mesh.from_cells([ring, hole, bay]), ep.Flight(2))
    assert found.exits.sum(axis=1)[0] > 1 - found.matrix[0, 0] + 0.02


def test_a_polyhedron_may_surround_another():
    faces = np.array([[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]])
    core = 0.25 + CUBE / 2
    shell = ep.Polyhedron(np.vstack([CUBE, core]), np.vstack([faces, faces + 8]))
    assert_agrees_with_the_integrals(ep.Mesh.from_cells([shell, core]), LAW)


@pytest.mark.parametrize(
    "mesh",
    [
        boxes([(0, 1), (0, 1)], [(1, 2), (0, 0.3)], [(1, 2), (0.3, 1)]),
        boxes([(0, 1), (0, 1)], [(0, 1), (1, 2)], [(1, 2), (0, 0.6)], [(1, 2), (0.6, 2)]),
        boxes([(0, 1)] * 3, *itertools.product([(1, 1.5)], [(0, 0.4), (0.4, 1)], [(0, 0.7), (0.7, 1)])),
        ep.Mesh.from_cells([CUBE[:6], CUBE[2:], box((0, 1), (0, 1), (1, 2))]),
    ],
    ids=["a hanging node", "bricks", "a hanging edge", "two triangles on a square"],
)
@pytest.mark.parametrize("boundary", ["open", "reflecting"])
def test_non_conforming_facets_are_not_walls(mesh, boundary):
    assert_agrees_with_the_integrals(mesh, LAW, boundary)


def test_the_rest_of_a_facet_that_is_partly_covered_is_a_wall():
    mesh = boxes([(0, 1), (0, 1)], [(1, 2), (0, 0.25)])
    found = ep.trace(mesh, ep.Gaussian(1e-20 * np.eye(2), mean=[1, 0]), rng=0)
    assert_agrees(found, np.array([[0, 0.25], [0, 0]]))


@pytest.mark.parametrize("name", ["triangle", "hexahedron"])
def test_points_stored_twice_and_far_from_the_origin_change_nothing(name):
    points, cells = perturbed(name)
    corners = points[cells[name]]
    apart = corners.reshape(-1, points.shape[1])
    apart = apart + np.random.default_rng(0).normal(0, 1e-9, apart.shape) + 4e6
    mesh = ep.Mesh(apart, {name: np.arange(len(apart)).reshape(corners.shape[:2])})
    found, plain = (ep.trace(x, LAW, boundary="reflecting", rng=0) for x in (mesh, ep.Mesh(points, cells)))
    assert abs(found.matrix - plain.matrix).max() < 4 * ATOL


@pytest.mark.parametrize("name", ["triangle", "quad", "tetra", "hexahedron"])
def test_paths_along_the_facets_of_a_regular_mesh_are_not_lost(name):
    mesh, n = ep.Mesh(*structured(name)), DIMENSIONS[name]
    for step in (np.eye(n)[0], np.ones(n)):
        found = ep.trace(mesh, ep.Gaussian(1e-40 * np.eye(n), mean=2 * step), boundary="reflecting", rng=0)
        assert found.matrix.diagonal() == pytest.approx(1, abs=1e-9)  # there and back again
        assert conserves(found)


def test_slivers_keep_the_exact_matrix():
    points, cells = perturbed("triangle", 3)
    mesh = ep.Mesh(points * [1, 1e-5] @ [[0.6, 0.8], [-0.8, 0.6]], cells)
    assert_agrees_with_the_integrals(mesh, ep.Flight(1e-5))


@pytest.mark.parametrize(
    "mesh",
    [
        boxes([(0, 2)], [(1, 3)]),
        boxes([(0, 1), (0, 1)], [(0, 1), (0, 1)]),
        boxes([(0, 3), (0, 3)], [(1, 2), (1, 2)]),
        boxes([(0, 9), (1, 2)], [(1, 2), (0, 9)]),
        boxes([(0, 1), (0, 1), (0, 1)], [(0.9, 2), (0.9, 2), (0.9, 2)]),
        boxes([(0, 9), (4, 5), (0, 1)], [(4, 5), (0, 9), (0, 1)]),
        ep.Mesh([[0, 0], [1, 0], [0, 1], [0.2, 0.2]], {"triangle": [[0, 1, 2], [1, 2, 3]]}),
    ],
    ids=["segments", "a cell twice", "one inside another", "a cross", "corners", "flush bars", "a fold"],
)
def test_cells_that_overlap_are_refused_with_their_place(mesh):
    with pytest.raises(ep.InputError, match=r"cells 0 and 1 overlap near \(\d"):
        ep.trace(mesh, LAW)


@pytest.mark.parametrize(
    ("warp", "triangles", "cause"),
    [
        ([0, 0, 0.3, 0], [[4, 5, 7], [5, 6, 7]], "overlap"),
        ([0, 0, 0.3, 0], [[4, 5, 6], [4, 6, 7]], "cavity"),
        ([2, 0, 2, 0], [[4, 5, 6], [4, 6, 7]], "put a pyramid between"),
    ],
)
def test_triangles_against_a_warped_face_are_refused(warp, triangles, cause):
    warped = CUBE[[0, 4, 6, 2, 1, 5, 7, 3]] + np.outer([0, 0, 0, 0, *warp], [0, 0, 1])
    cells = {"hexahedron": [range(8)], "tetra": [[*triangle, 8] for triangle in triangles]}
    with pytest.raises(ep.InputError, match=rf"cells (0 and \d|\d and 0) .*{cause}"):
        ep.trace(ep.Mesh([*warped, [0.5, 0.5, 9]], cells), LAW)


def test_a_narrow_gap_is_outside_the_mesh_and_gets_a_warning():
    with pytest.warns(UserWarning, match=r"cells 0 and 1 are only 0.001 apart near \(1"):
        found = ep.trace(boxes([(0, 1), (0, 1)], [(1.001, 2), (0, 1)]), LAW, rng=0)
    assert found.matrix.nnz == 2


def pin(coarse, fine, lift=1.0):
    """A polygon in a ring of more sides. `lift` moves the hanging nodes from its sides to its circle."""
    core, circle = (np.exp(2j * np.pi * np.arange(count + 1) / count) for count in (coarse, fine))
    flat = np.interp(np.arange(fine + 1) / fine, np.arange(coarse + 1) / coarse, core)
    inner = flat + lift * (circle - flat)
    rings = [core[:-1], *([inner[k], inner[k + 1], 2 * circle[k + 1], 2 * circle[k]] for k in range(fine))]
    return [np.column_stack([np.real(ring), np.imag(ring)]) for ring in rings]


@pytest.mark.parametrize("extruded", [False, True])
@pytest.mark.parametrize(("coarse", "fine", "lift"), [(4, 8, 1), (8, 32, 1), (32, 64, 1), (8, 16, 0.01)])
def test_hanging_nodes_on_a_curve_are_refused_and_on_their_facets_crossed(coarse, fine, lift, extruded):
    def mesh(lift):
        cells = pin(coarse, fine, lift)
        return ep.Mesh.from_cells(
            [[[*p, z] for p in c for z in (0, 1)] for c in cells] if extruded else cells
        )

    with pytest.raises(ep.InputError, match=r"cells 0 and \d+ do not fit near .* hanging node"):
        ep.trace(mesh(lift), LAW, boundary="reflecting")
    assert ep.trace(mesh(0), LAW, boundary="reflecting", atol=0.1, rng=0).exits[[0]][:, 1:].sum() > 0.1


def test_a_sharp_notch_is_a_wall_and_is_not_refused():
    notched = ep.Mesh.from_cells([[[0, 0], [1, 0.1], [0, 1]], [[0, 0], [0, -1], [1, -0.1]]])
    assert ep.trace(notched, LAW, boundary="reflecting", rng=0).matrix.nnz == 2
