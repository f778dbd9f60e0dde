"""The forms in which coordinates and meshes may be given."""

import pickle
from fractions import Fraction

import meshio
import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from matplotlib.figure import Figure

import escprob as ep
from escprob import plot
from escprob._cells import as_mesh

TRIANGLE = [[0, 0], [2, 0], [3, 2]]
TETRAHEDRON = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
FACES = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]


class Quantity(np.ndarray):
    """An array with a unit, as astropy's is."""

    unit = "m"


@pytest.mark.parametrize("table", [mpmath.matrix, sp.Matrix, pd.DataFrame])
def test_a_matrix_or_data_frame_holds_one_point_per_row(table):
    assert ep.Cell(table(TRIANGLE)) == ep.Cell(TRIANGLE)
    assert ep.Polygon(table(TRIANGLE)) == ep.Polygon(TRIANGLE)
    assert ep.Polyhedron(table(TETRAHEDRON), FACES) == ep.Polyhedron(TETRAHEDRON, FACES)
    assert ep.Mesh(table(TRIANGLE), {"triangle": [[0, 1, 2]]}).volumes.tolist() == [2]
    found = ep.conditional_escape_probability(table(TRIANGLE), table([[1, 0], [0.5, 0], [0, 0]]))
    assert found == pytest.approx([3 / 4, 7 / 16, 0], abs=1e-15)


def test_a_data_frame_of_indices_holds_one_element_per_row():
    assert ep.Polyhedron(TETRAHEDRON, pd.DataFrame(FACES)) == ep.Polyhedron(TETRAHEDRON, FACES)
    assert ep.Mesh(TRIANGLE, {"triangle": pd.DataFrame([[0, 1, 2]])}).volumes.tolist() == [2]


@pytest.mark.parametrize(
    "job",
    [
        ep.Cell,
        ep.Polygon,
        lambda points: ep.Cell([points[0], ["sqrt(2)", 0], [3, 2]]),
        lambda points: ep.Mesh(points, {"triangle": [[0, 1, 2]]}),
        lambda points: ep.Mesh.from_cells(points[None]),
        lambda points: ep.conditional_escape_probability(TRIANGLE, points),
    ],
)
def test_quantities_with_units_are_refused(job):
    with pytest.raises(ep.InputError, match=r"unit \(m\)"):
        job(np.array(TRIANGLE, float).view(Quantity))


@pytest.mark.parametrize("form", [lambda x: x, str], ids=["SymPy", "text"])
@pytest.mark.parametrize("shape", [ep.Cell, ep.Polygon])
def test_algebraic_coordinates_are_rounded_and_remembered(shape, form):
    exact = [(sp.cos(2 * sp.pi * k / 7), sp.sin(2 * sp.pi * k / 7)) for k in range(7)]
    cell = shape([[form(x) for x in point] for point in exact])
    assert cell.volume == pytest.approx(3.5 * np.sin(2 * np.pi / 7), rel=1e-15, abs=0)
    points, faces = pickle.loads(pickle.dumps(cell))._exact_faces()
    assert points == exact
    assert [type(x) for x in points[0]] == [Fraction, Fraction]
    assert faces == (None if shape is ep.Cell else [(k, (k + 1) % 7) for k in range(7)])
    assert cell == shape(exact) != shape(cell.vertices)


def test_bare_vertices_and_a_meshs_points_may_be_algebraic():
    given, rounded = [[0, 0], [2, 0], [1, "sqrt(3)"]], [[0, 0], [2, 0], [1, 3**0.5]]
    assert ep.escape_probability(given, ep.Wiener(0.1)) == ep.escape_probability(rounded, ep.Wiener(0.1))
    assert ep.Mesh(np.array(given), {"triangle": [[0, 1, 2]]})[0] == ep.Cell(rounded)


def test_a_polyhedrons_exact_faces_point_outward():
    cell = ep.Polyhedron([*TETRAHEDRON[:3], [0, 0, 0.1 * sp.sqrt(2)]], FACES)
    points, faces = cell._exact_faces()
    assert sum(sp.Matrix([points[i] for i in face]).det() for face in faces) == sp.sqrt(2) / 10


@pytest.mark.parametrize(
    "bad", ["sqrt(-2)", "a", "1/(1 - 1)", "1 < 2", "inf", "open('x')", sp.I, sp.Symbol("a")]
)
def test_a_coordinate_that_is_not_a_real_number_is_refused(bad):
    with pytest.raises(ep.InputError, match="must hold real numbers"):
        ep.Cell([0, bad])


def test_a_meshio_mesh_serves_wherever_a_mesh_does():
    given = [[0.0, 0], [1, 0], [1, 1], [0, 1]], {"triangle": [[0, 1, 2], [0, 2, 3]]}
    ours, theirs, law = ep.Mesh(*given), meshio.Mesh(*given), ep.Wiener(0.1)
    for function in (ep.escape_probability, ep.stay_probability):
        assert np.array_equal(function(theirs, law), function(ours, law))
    assert np.array_equal(*(ep.transition_matrix(mesh, law).toarray() for mesh in (ours, theirs)))
    assert len(plot.mesh(theirs, [1, 2], Figure().add_subplot()).collections[0].get_paths()) == 2
    with pytest.raises(ep.InputError, match="one cell, not a mesh"):
        ep.transition_probability(theirs, TRIANGLE, law)


def test_a_meshio_mesh_keeps_its_named_boundaries():
    cells = [("line", [[0, 1]]), ("triangle", [[0, 1, 2]])]
    mesh = meshio.Mesh(TRIANGLE, cells, cell_sets={"floor": [np.array([0]), np.array([], int)]})
    assert as_mesh(mesh, "this test").boundaries == ("floor",)
