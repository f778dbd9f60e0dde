"""Reported errors cover whatever was neglected, and the checks that guard them can fail."""

from fractions import Fraction

import numpy as np
import pytest

import derive
import escprob as ep
from escprob._geometry import Batch
from escprob._integrate import method_at_once, prepare
from escprob._probabilities import matrix, rows

UTM = np.array([512345.67, 5432109.87, 123.45])
FIELD = np.array([[0, 0], [8.8, 6.6], [2.2, 15.4], [-6.6, 8.8]])
BLOCK = np.array(list(np.ndindex(2, 2, 2))) @ [[0.8, 0.6, 0.1], [-0.6, 0.8, 0.2], [0.1, 0.3, 0.9]]
WARPED = (
    np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1.1, 1.3, 1.7], [0, 1, 1]])
    * 0.3
)
FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def exactly(points):
    return [[Fraction(x) for x in point] for point in points]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "points"),
    [(ep.Cell, FIELD), (ep.Polygon, FIELD), (ep.Cell, BLOCK), (lambda x: ep.Polyhedron(x, FACES), WARPED)],
    ids=["parallelogram", "polygon", "parallelepiped", "warped"],
)
def test_a_distant_cell_is_integrated_as_it_was_given(make, points):
    points, law = points + UTM[: points.shape[1]], ep.Wiener(Fraction(1, 64))
    expected = ep.reference.escape_probability(make(exactly(points)), law, digits=16).value
    for cells in (make(points), ep.Mesh.from_cells([make(points)])):
        value, error = np.ravel(ep.escape_probability(cells, law))
        assert abs(value - expected) <= error <= 1e-10 * value


def test_a_distant_parallelogram_keeps_its_kind_and_a_distant_mesh_its_digits():
    points = FIELD + UTM[:2]
    assert ep.Cell(points).kind == "square"
    near, far = (ep.Mesh(x, {"quad": [range(4)]}) for x in (points - points[0], points))
    assert ep.escape_probability(far, ep.Flight(1)).value == pytest.approx(
        ep.escape_probability(near, ep.Flight(1)).value, rel=1e-13, abs=0
    )


def test_the_error_covers_a_sliver_that_is_taken_for_a_parallelogram():
    points = np.array([[0, 0], [0.6, 0.8], [0.6 - 8e-6, 0.8 + 6e-6 + 1e-15], [-8e-6, 6e-6]])
    law = ep.Wiener(1)
    assert ep.Cell(points).kind == "square"
    value, error = ep.stay_probability(points, law, rtol=1e-7)
    miss = abs(value - ep.reference.stay_probability(exactly(points), law, digits=16).value)
    assert 1e-11 * value < miss <= error


@pytest.mark.parametrize("make", [ep.Cell, derive.overlap])
def test_the_vertices_of_a_dented_prism_get_a_warning(make):
    base = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    with pytest.warns(UserWarning, match="inside a face") as said:
        make([(x, y, z) for x, y in base for z in (0, 1)])
    assert said[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [ep.Cell, derive.overlap])
def test_a_vertex_on_an_edge_is_no_dent(make):
    assert make([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 0, 1]])


def triangles(m):
    x = np.linspace(0, 1, m + 1)
    k = np.arange((m + 1) ** 2).reshape(m + 1, -1)[:-1, :-1].reshape(-1, 1)
    cells = np.vstack([k + np.array([0, 1, m + 2]), k + np.array([0, m + 2, m + 1])])
    return ep.Mesh([[a, b] for a in x**1.5 for b in x], {"triangle": cells})


@pytest.mark.parametrize("atol", [1e-3, 1e-7, 1e-11])
def test_the_low_rank_bound_covers_and_follows_the_tolerance(atol):
    mesh, law = triangles(2), ep.Gaussian([[0.05, 0.02], [0.02, 0.03]], mean=[0.1, 0])
    cells = Batch(mesh._blocks)
    values, errors = method_at_once(prepare(law, 2)[np.zeros(1, int)], None).transitions(cells, cells, atol)
    misses = np.abs(
        values
        - [[ep.transition_probability(a, b, law, rtol=0, atol=1e-13).value for b in mesh] for a in mesh]
    )
    assert (misses <= errors).all()
    assert 1e-5 * atol < misses.max() <= errors.max() <= atol


def test_the_low_rank_route_warns_of_a_tolerance_out_of_reach():
    with pytest.warns(ep.AccuracyWarning, match="an entry may be off"):
        ep.transition_matrix(triangles(2), ep.Wiener(0.1), atol=1e-17)


@pytest.mark.parametrize(("boundary", "law"), [("reflecting", ep.Flight(0.03)), ("open", ep.FixedStep(0.02))])
def test_a_row_that_loses_mass_is_noticed_whatever_its_entries_claim(monkeypatch, boundary, law):
    summed = rows.sum_over_images

    def leaking(*arguments):
        i, j, value, error = summed(*arguments)
        return i, j, value * (1 - 1e-3), error

    monkeypatch.setattr(rows, "sum_over_images", leaking)
    with pytest.warns(ep.AccuracyWarning, match=r"no step from cell .* 0\.001 "):
        ep.transition_matrix(triangles(8), law, atol=1e-5, boundary=boundary)


def test_the_error_covers_facets_that_are_nearly_parallel():
    """Their cones have an apex thousands of widths away. The targets are too far to be reached."""
    source, law = np.eye(4, 3) / 2, ep.Wiener(0.0063)
    for tilt in np.random.default_rng(0).normal(size=(40, 4, 3)) * 3e-5:
        value, error = ep.transition_probability(source, source + tilt + [0.95, 0.1, 0.2], law, atol=2e-10)
        assert value <= error + 1e-14


@pytest.mark.filterwarnings("ignore::escprob.AccuracyWarning")
@pytest.mark.parametrize(
    ("source", "target", "variances"),
    [
        ([[0, 0], [0, -1], [3, -1]], [[1, -1], [0, 3], [-2, 1]], [1e-2, 1e-22]),
        ([[1, 2], [2, 3], [2, 2]], [[3, -2], [3, 3], [2, 0]], [1e-37, 2**-8]),
    ],
    ids=["crossing", "a tail at a vertex"],
)
def test_a_nearly_singular_covariance_does_not_make_edges_parallel(source, target, variances):
    law = ep.Gaussian(np.diag(variances))
    value, error = ep.transition_probability(source, target, law, rtol=1e-8, atol=0)
    assert abs(value - ep.reference.transition_probability(source, target, law, digits=15).value) <= error


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::escprob.AccuracyWarning")
@pytest.mark.parametrize(
    ("cell", "axis", "power", "mean"),
    [
        ([[-3, 2, 0], [-1, -3, 2], [-1, -2, 0], [1, -3, 3]], [0.5, 0, -0.5], 46, [0.25, 0, -0.25]),
        ([[-2, -2, -1], [2, -1, -3], [3, 3, 0], [-2, 2, -2]], [1, 0.25, 0.5], 42, [0.5, -0.25, 0]),
    ],
)
def test_the_error_covers_sides_that_graze_the_origin_under_a_needle_shaped_gaussian(cell, axis, power, mean):
    law = ep.Gaussian(exactly(np.outer(axis, axis) + np.eye(3) / 2**power), mean=mean)
    value, error = ep.transition_probability(cell, cell, law, atol=0)
    assert abs(value - ep.reference.transition_probability(cell, cell, law, digits=16).value) <= error


def test_long_parallel_edges_of_equal_length_leave_no_gap_in_their_trapezoid():
    source, target = [[-3, -2], [-3, -1], [-1, 0]], [[0, -1], [-2, -3], [1, -2]]
    law = ep.Gaussian(
        np.array([[1, -1], [-1, 1]]) * Fraction(1, 4) + np.eye(2, dtype=int) * Fraction(1, 2**30)
    )
    value, error = ep.transition_probability(source, target, law)
    assert abs(value - ep.reference.transition_probability(source, target, law, digits=16).value) <= error


@pytest.mark.filterwarnings("ignore::escprob.AccuracyWarning")
@pytest.mark.parametrize(
    ("source", "target", "length"),
    [
        ([[0, 0], [2, 0], [3, 2]], [[2 + 1e-10, 2e-10], [3 + 2e-10, 2 + 1e-10], [5, 2]], 1e-10),
        ([[0, 0], [1, 0], [0, 1]], [[1 + 1e-7, -3e-7], [-2e-7, 1 - 2e-7], [1, 1]], 5e-8),
        ([[0, 0], [1, 0], [0, 1]], [[1 - 2**-24, 2**-26], [2, -1], [2, 1]], 2e-8),
        ([[2, 2], [2, -2], [-3, 0]], [[2, -2 - 2**-20], [2 + 2**-19, 2 + 3 * 2**-20], [7, 0]], 2**-18),
        ([[1, 0], [0, 1], [0, 0]], [[1, 0], [2, -1], [2, 0]], 2**-34),
    ],
    ids=[
        "a wedge of a gap",
        "a long overlap",
        "a corner inside",
        "a break near a line's end",
        "edges in line",
    ],
)
def test_the_error_covers_cells_that_nearly_touch_under_a_tiny_step(source, target, length):
    law = ep.FixedStep(Fraction(length))
    value, error = ep.transition_probability(source, target, law, rtol=1e-6, atol=0)
    expected = ep.reference.transition_probability(exactly(source), exactly(target), law, digits=15).value
    assert abs(value - expected) <= error <= 1e-2 * value


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::escprob.AccuracyWarning")
@pytest.mark.parametrize(
    ("source", "target", "variances", "mean"),
    [
        (
            [[-3, -3, -3], [3, 2, 3], [-1, 1, -1], [1, -2, -3]],
            [[1, -2, -2], [3, 3, 2], [-2, 1, 0], [0, 3, 3]],
            [1 / 64, 1e-38, 1e-38],
            [-0.25, 0, 0.5],
        ),
        (
            [[-2, -3, 3], [-3, -2, -3], [1, 0, 3], [3, 3, -2]],
            [[0, 2, -2], [-1, -1, -3], [-3, -1, 2], [-1, 1, 3]],
            [1, 0.25, 1e-33],
            None,
        ),
    ],
    ids=["a vertex in line with an edge", "planes that are parallel to rounding after whitening"],
)
def test_the_error_covers_tetrahedra_under_a_nearly_singular_covariance(source, target, variances, mean):
    law = ep.Gaussian(np.diag(variances), mean=mean)
    value, error = ep.transition_probability(source, target, law)
    assert abs(value - ep.reference.transition_probability(source, target, law, digits=15).value) <= error


@pytest.mark.parametrize("width", [1e-5, 1e-9, 1e-13])
def test_the_error_of_a_long_thin_overlap_is_that_of_its_whole_length(width):
    source = np.array([[0.1, 0.2], [2.3, 0.7], [0.9, 1.9]])
    target = np.array([source[1] - width, source[2] - [width, 2 * width], [3, 3]])
    value, error = ep.transition_probability(source, target, ep.Wiener(0), atol=1e-13)
    overlap = derive.overlap(exactly(source), exactly(target))([0, 0])
    assert abs(value - overlap / derive.overlap(exactly(source))([0, 0])) <= error <= 1e-14


def test_a_drifting_law_beyond_the_tables_warns_with_an_error_that_covers():
    with pytest.warns(ep.AccuracyWarning):
        value, error = ep.stay_probability([0, 1], ep.Wiener(dt=1e80, drift=[1e-40]))
    assert abs(value - np.exp(-0.5) / np.sqrt(2e80 * np.pi)) <= error < 1e-30


def test_an_entry_that_is_not_a_number_counts_as_unknown():
    found = np.array([0]), np.array([0]), np.array([np.nan]), np.array([0.0])
    assert matrix.assembled(iter([found]), np.ones(1), symmetric=False, atol=1e-8)[1] == 1
