"""The kinds of cell that `derive` reads, and formulas for those that are not convex."""

import pickle
from fractions import Fraction

import exact_overlap
import mpmath
import numpy as np
import pandas as pd
import pytest
import shapely
import sympy as sp
from formulas import steps
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import L_SHAPE, U_SHAPE, extrusion

import derive
import escprob as ep
from derive._exact import evaluate, hull
from escprob._cells import as_cell

TRIANGLE = [[0, 0], [2, 0], [3, 2]]
FRAME = ep.Polygon([[0, 0], [4, 0], [4, 3], [0, 3]], holes=[[[1, 1], [3, 1], [2, 2]]])
DART = ep.Polyhedron(
    [[0, 0, 0], [3, 0, 0], [0, 3, 0], [1, 1, 3], [1, 1, 1]],
    [[0, 1, 3], [1, 2, 3], [2, 0, 3], [0, 1, 4], [1, 2, 4], [2, 0, 4]],
)
WARPED = ep.Polyhedron(
    [[0, 0, 0], [2, 0, 0], [2, 2, 1], [0, 2, 0], [1, 1, 3]],
    [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
)
TETRAHEDRON = ep.Cell(np.eye(4, 3))


def assert_equals_clipping(source, target, count):
    formula = derive.conditional_transition(source, target)
    for step in steps(formula, count):
        step = [Fraction(round(64 * x), 64) for x in step]  # `exact_overlap` reads the step as floats
        assert formula(step) == exact_overlap.transition(as_cell(source), as_cell(target), step)
    return formula


@pytest.mark.parametrize(
    "cell",
    [
        ep.Cell(TRIANGLE),
        ep.Polygon([*TRIANGLE, [1.5, 1]]),
        ep.Mesh(TRIANGLE, {"triangle": [[0, 2, 1]]})[0],
        shapely.Polygon([[*x, 7] for x in TRIANGLE[::-1]]),
        {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[TRIANGLE]]}},
        shapely.GeometryCollection([shapely.Point(9, 9), shapely.Polygon(TRIANGLE)]),
        sp.Polygon(*TRIANGLE),
        sp.Matrix(TRIANGLE),
        mpmath.matrix(TRIANGLE),
        pd.DataFrame(TRIANGLE, columns=["x", "y"]),
    ],
    ids=lambda cell: type(cell).__name__,
)
def test_every_form_of_a_cell_gives_the_same_formula(cell):
    assert derive.overlap(cell).compact == derive.overlap(TRIANGLE).compact


def test_numbers_are_read_as_typed_whatever_numpy_prints():
    with np.printoptions(legacy="1.13"):
        assert derive.overlap(np.array([0, 1 / 3]))([0]) == sp.Rational(repr(1 / 3))
    assert derive.overlap(ep.Cell(["1/3", "sqrt(2)"]))([0]) == sp.sqrt(2) - sp.Rational(1, 3)
    assert derive.overlap(pd.DataFrame({"x": np.float32([0, 0.1])}))([0]) == sp.Rational(1, 10)


def test_a_box_is_recognised_as_a_polygon_too():
    for cell in (shapely.box(0, 0, 2, 1), sp.Polygon((0, 0), ("w", 0), ("w", 1), (0, 1))):
        assert not derive.expectation(derive.conditional_escape(cell), "Wiener(t)").has(sp.Integral)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (ep.Polygon(L_SHAPE), ep.Polygon(L_SHAPE)),
        (FRAME, ep.Polygon(U_SHAPE)),
        (shapely.Polygon([[0, 0], [0, 4], [4, 4], [4, 0]], [[[0, 2], [2, 1], [2, 3]]]), ep.Cell(TRIANGLE)),
        (DART, TETRAHEDRON),
        (TETRAHEDRON, WARPED),
        (ep.Polyhedron(*extrusion(U_SHAPE)), TETRAHEDRON),
    ],
)
def test_cells_with_dents_and_holes_equal_exact_clipping(source, target):
    formula = assert_equals_clipping(source, target, 14)
    regions = formula._derivation.regions
    assert all({x.form for x in hull(region.vertices).facets} == set(region.forms) for region in regions[::5])
    assert pickle.loads(pickle.dumps(formula))._derivation.regions == regions


@given(st.lists(st.lists(st.booleans(), min_size=9, max_size=9), min_size=2, max_size=2))
def test_raster_cells_whose_parts_touch_equal_exact_clipping(maps):
    assume(all(map(any, maps)))
    cells = [
        shapely.union_all([shapely.box(k % 3, k // 3, k % 3 + 1, k // 3 + 1) for k in np.flatnonzero(x)])
        for x in maps
    ]
    assert_equals_clipping(*cells, 7)


def test_the_regions_of_a_dented_cell_do_not_overlap():
    """Otherwise the overlap's integral over all steps would exceed the product of the areas."""
    total = 0
    for region in derive.overlap(FRAME, ep.Polygon(L_SHAPE))._derivation.regions:
        polygon = hull(region.vertices)
        for facet in polygon.facets:  # a triangle's edge midpoints integrate a quadratic
            corners = [polygon.vertices[i] for i in (0, *facet.vertices)]
            middles = [
                [(p + q) / 2 for p, q in zip(corners[i], corners[i - 1], strict=True)] for i in range(3)
            ]
            total += exact_overlap.size(corners) * sum(evaluate(region.polynomial, x) for x in middles) / 6
    assert total == FRAME.volume * ep.Polygon(L_SHAPE).volume


def test_a_cell_and_its_mirror_image_give_the_formula_beside_a_wall():
    cell = [[0, 0], [2, 0], [1, 3]]
    image = [[-x, y] for x, y in cell]
    both = derive.conditional_transition(
        cell, shapely.MultiPolygon([shapely.Polygon(x) for x in (cell, image)])
    )
    parts = [derive.conditional_transition(cell, x).piecewise for x in (cell, image)]
    assert derive.verify(sum(parts), both)


def test_a_dented_cell_may_be_irrational_or_have_a_symbolic_size():
    size = sp.Symbol("s")
    scaled = derive.overlap(sp.Polygon(*[(size * x, y) for x, y in L_SHAPE]))
    assert scaled({"dx": 1, "dy": "1/4", "s": -2}) == 2 * derive.overlap(ep.Polygon(L_SHAPE))(["-1/2", "1/4"])
    dart = ep.Polygon([[0, 0], [2, "sqrt(3)"], [0, 3], ["sqrt(2)/2", 1]])
    truth = ep.conditional_transition_probability(dart, dart, [0.25, -0.5])
    assert float(derive.conditional_transition(dart, dart)([0.25, -0.5])) == pytest.approx(truth, abs=1e-14)


class Quantity(np.ndarray):
    unit = "m"


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (shapely.Polygon([[0, 0], [3, 2], [3, 0], [0, 1]]), "crosses itself"),
        (shapely.Polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), "crosses itself"),
        (shapely.MultiPolygon([shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)]), "crosses itself"),
        (shapely.Polygon(TRIANGLE, [[[5, 5], [6, 5], [5, 6]]]), "crosses itself"),
        (shapely.LineString(TRIANGLE), "not one cell"),
        (shapely.Polygon(), "not one cell"),
        ({"type": "Polygon", "coordinates": TRIANGLE}, "not lists of rings"),
        ({"type": "Polygon", "coordinates": [TRIANGLE[:2]]}, "at least 3"),
        (ep.Mesh.from_cells([TRIANGLE]), "not a Mesh"),
        (np.array(TRIANGLE).view(Quantity), "unit"),
        (L_SHAPE, "as a Polygon"),
        (shapely.Point(0, 0).buffer(1, quad_segs=20), "at most 64"),
        ("0,0; 1,0; pi,1; 0,1", "neither an algebraic number"),
    ],
    ids=lambda x: x if isinstance(x, str) else type(x).__name__,
)
def test_bad_cells_are_refused_with_the_cause(cell, message):
    with pytest.raises(ValueError, match=message):
        derive.overlap(cell)


def parts(*rings):
    return {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}


@pytest.mark.parametrize(
    ("rings", "union"),
    [
        ([[[0, 0], [2, -1], [1, 0]], [[0, 0], [1, 0], [2, 1]]], [[0, 0], [2, -1], [1, 0], [2, 1]]),
        ([[[0, 0], [1, 0], [0, 1]], [[0, 0], [-1, 0], [0, 1]]], [[-1, 0], [1, 0], [0, 1]]),
        (
            [[[0, 0], [2, 0], [3, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]],
            [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]],
        ),
    ],
)
def test_a_side_that_is_traversed_in_both_directions_cancels(rings, union):
    assert derive.verify(derive.overlap(parts(*rings)).piecewise, derive.overlap(ep.Polygon(union)))


@pytest.mark.parametrize("turn", range(4))
def test_a_dented_face_may_start_at_any_corner_beside_a_coplanar_one(turn):
    points = [[0, 0, 0], [4, 0, 0], [0, 4, 0], [1, 1, 0], [0, 0, 4]]
    split = ep.Polyhedron(points, [np.roll([1, 0, 2, 3], turn), [1, 3, 2], [0, 1, 4], [1, 2, 4], [2, 0, 4]])
    found, truth = (
        ep.reference.escape_probability(x, ep.FixedStep(1)).value for x in (split, 4 * np.eye(4, 3))
    )
    assert abs(found - truth) < 1e-29


@pytest.mark.parametrize("near", [None, {"a": 1}])
def test_parts_that_move_against_each_other_are_refused(near):
    cell = parts([[0, 0], [1, 0], [1, 1], [0, 1]], [["a", 0], [2, 0], [2, 1], ["a", 1]])
    with pytest.raises(ValueError, match="two convex cells"):
        derive.overlap(cell, near=near)
