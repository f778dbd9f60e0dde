from fractions import Fraction

import exact_overlap
import numpy as np
import pytest
import shapely
import strategies as cases
from hypothesis import given, settings
from hypothesis import strategies as st

import escprob as ep
from escprob._cells import as_cell

escape, transition = ep.conditional_escape_probability, ep.conditional_transition_probability
TETRAHEDRON = cases.UNIT_CELLS["tetrahedron"]


def steps(n):
    """Steps on region boundaries, and steps in general position."""
    return cases.lattice(n, reach=1) | cases.seeds.map(lambda s: np.random.default_rng(s).normal(0, 0.5, n))


def remade(cell, move):
    """The cell with its vertices moved."""
    points = move(cell.vertices)
    if isinstance(cell, ep.Polygon):
        ring, *holes = (points[rows] for rows in cell._layout[0])
        return ep.Polygon(ring, holes)
    return ep.Cell(points) if isinstance(cell, ep.Cell) else ep.Polyhedron(points, cell._layout)


@pytest.mark.parametrize(
    ("step", "expected"),
    [(["1/4", "-1/4", 0], 37 / 64), ([0, 0.25, -0.25], 37 / 64), ([Fraction(1, 4), -0.125, 0.5], 63 / 64)],
)
def test_tetrahedron_is_right_where_the_published_cases_are_not(step, expected):
    assert escape(TETRAHEDRON, step) == expected


@given(cases.pairs(), st.data())
def test_transition_equals_exact_clipping(pair, data):
    step = data.draw(steps(pair[0].dimension))
    assert transition(*pair, step) == pytest.approx(float(exact_overlap.transition(*pair, step)), abs=1e-13)


@given(cases.cells(), st.data(), st.sampled_from([1, 2.0**-7, 1e-8, 1e-16, 1e-200]))
def test_escape_keeps_its_relative_accuracy_at_every_size_of_step(cell, data, size):
    step = size * data.draw(steps(cell.dimension))
    expected = float(1 - exact_overlap.transition(cell, cell, step))
    assert escape(cell, step) == pytest.approx(expected, rel=1e-12, abs=0)


@given(cases.cells(2) | cases.cells(3), st.data(), st.sampled_from([1, 2.0**-30]))
def test_skew_slivers_far_from_the_origin_keep_their_accuracy(cell, data, size):
    n = cell.dimension
    # Powers of two keep the map exact, so the answer is that of the unmapped cell.
    squash = np.diag([1, 2.0**-24, 2.0**-12][:n]) @ np.array([[1, 1, 2], [-1, 2, 1], [3, 1, -1]])[:n, :n]
    sliver, step = remade(cell, lambda x: x @ squash + 1024), size * data.draw(cases.lattice(n, reach=1))
    assert escape(sliver, step @ squash) == pytest.approx(escape(cell, step), rel=1e-12, abs=0)
    assert transition(sliver, sliver, step @ squash) == pytest.approx(1 - escape(cell, step), abs=1e-12)


@given(cases.pairs(), st.data())
def test_rounded_rotations_of_exact_cells_change_only_the_last_digits(pair, data):
    n = pair[0].dimension
    rotation, step = data.draw(cases.rotations(n)), data.draw(cases.lattice(n, reach=1))
    source, target = (remade(cell, lambda x: x @ rotation + 0.1 + 0.2) for cell in pair)
    assert transition(source, target, step @ rotation) == pytest.approx(transition(*pair, step), abs=1e-12)
    for size in (1, 1e-3, 1e-17):
        expected = escape(pair[0], size * step)
        assert escape(source, size * step @ rotation) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.slow
@settings(max_examples=10)
@given(cases.pairs(), cases.seeds)
def test_swapping_the_cells_mirrors_the_step(pair, seed):
    source, target = pair
    moves = np.random.default_rng(seed).normal(size=(20, source.dimension))
    there, back = transition(source, target, moves), transition(target, source, -moves)
    assert source.volume * there == pytest.approx(target.volume * back, abs=1e-12)


@pytest.mark.parametrize("tilt", [1e-16, 1e-13, 1e-8])
def test_nearly_parallel_faces_are_harmless(tilt):
    source = ep.Cell(TETRAHEDRON)
    target = ep.Cell(TETRAHEDRON + tilt * np.random.default_rng(0).normal(size=(4, 3)))
    for step in ([0, 0, 0], [0.25, -0.25, 0], [0.1, 0, 0]):
        expected = float(exact_overlap.transition(source, target, step))
        assert transition(source, target, step) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("size", [1e-6, 1e-12, 1e-30])
def test_a_tiny_step_across_a_shared_face_keeps_its_relative_accuracy(size):
    a, b, c, d = [[0.1, 0, 0.3], [2, 0.7, 0], [3, 2, 0.1], [1, 1, 1.3]]
    source, target, step = ep.Cell([a, b, c, d]), ep.Cell([b, c, d, [4, 0, 2]]), np.array([size, 0, 0])
    expected = float(exact_overlap.transition(source, target, step))
    assert transition(source, target, [step, 0 * step, -step]) == pytest.approx(
        [expected, 0, 0], rel=1e-12, abs=0
    )


def test_a_tiny_target_and_a_distant_one_keep_their_digits():
    source = ep.Cell([[0.1, 0], [2, 0.3], [3, 2]])
    for vertices, step in ((source.vertices * 1e-9, [-2, -1]), (source.vertices + 1e12, [1e12, 1e12 + 0.25])):
        target = ep.Cell(vertices)
        expected = float(exact_overlap.transition(source, target, step))
        assert expected > 0
        assert transition(source, target, step) == pytest.approx(expected, rel=1e-13, abs=0)


def test_maps_with_islands_and_touching_holes_agree_with_shapely():
    lake = shapely.Polygon([[0, 0], [6, 0], [6, 6], [0, 6]], [[[0, 3], [5, 1], [5, 5]]])
    shape = shapely.MultiPolygon([lake, shapely.box(3, 2.5, 4, 3.5), shapely.Point(8, 3).buffer(1)])
    moves = np.random.default_rng(0).normal(size=(12, 2)) * np.geomspace(1e-3, 4, 12)[:, None]
    kept = [shape.intersection(shapely.affinity.translate(shape, *move)).area / shape.area for move in moves]
    assert 1 - escape(as_cell(shape), moves) == pytest.approx(kept, abs=1e-13)


@given(cases.cells())
def test_escape_is_0_for_the_zero_step_and_1_for_a_huge_one(cell):
    moves = np.array([0, 100, -1e308])[:, None] * np.ones(cell.dimension)
    assert escape(cell, moves).tolist() == [0, 1, 1]
    assert transition(cell, cell, moves) == pytest.approx([1, 0, 0], rel=1e-13, abs=0)


def test_the_result_has_the_shape_of_the_steps():
    for shape in [(), (0,), (1,), (4, 5), (40_000,)]:
        assert np.shape(escape(TETRAHEDRON, np.zeros((*shape, 3)))) == shape
        assert np.shape(transition(TETRAHEDRON, TETRAHEDRON, np.zeros((*shape, 3)))) == shape
    assert escape([0, 2], 0.5) == escape([0, 2], [0.5]) == 0.25
    assert escape([0, 2], [0.5, -1]).tolist() == escape([0, 2], [[0.5], [-1]]).tolist() == [0.25, 0.5]


def test_bad_steps_and_mismatched_cells_are_refused():
    for step, cause in (([1, 2], "dimension"), ([0, 0, np.nan], "NaN"), ([[0, 0, 0], [0]], "ragged")):
        for cell in (TETRAHEDRON, [*TETRAHEDRON, [1, 1, 1]]):
            with pytest.raises(ep.InputError, match=cause):
                escape(cell, step)
            with pytest.raises(ep.InputError, match=cause):
                transition(cell, cell, step)
    with pytest.raises(ep.InputError, match="3D and the target 1D"):
        transition(TETRAHEDRON, [0, 1], [0, 0, 0])
