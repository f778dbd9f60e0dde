"""Formulas for convex cells, against exact clipping."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from formulas import GENERIC, NEIGHBOURS, TRIANGLES, clipped, rational_pairs, simplices, size, steps
from hypothesis import example, given

import derive
from derive._exact import REFERENCE_CELLS, evaluate, hull, regions

a, b, c, d, h, w = sp.symbols("a b c d h w")
OCTAHEDRON = [[s * (i == j) for j in range(3)] for i in range(3) for s in (1, -1)]
MERGING = [[-1, 0], [1, 0], [0, 1]], [[-1, -1], [1, -1], [-1, 1], [1, 0]]


def at(formula, expression, step):
    return expression.xreplace(dict(zip(formula.step, map(sp.Rational, step), strict=True)))


def integral(region):
    """By the rule of degree 3 on each simplex: its centroid, and the points halfway out to its corners."""
    total = 0
    for simplex in simplices(region.vertices):
        corners, n = [[Fraction(str(x)) for x in point] for point in simplex], len(simplex) - 1
        sums = [sum(column) for column in zip(*corners, strict=True)]
        middle = evaluate(region.polynomial, [x / (n + 1) for x in sums])
        outer = sum(
            evaluate(region.polynomial, [(x + 2 * y) / (n + 3) for x, y in zip(sums, corner, strict=True)])
            for corner in corners
        )
        mean = ((n + 3) ** 2 * outer / (n + 1) - (n + 1) ** 2 * middle) / (4 * (n + 2))
        total += mean * abs(size(corners)) / math.factorial(n)
    return total


@given(rational_pairs)
@example(MERGING)
@example((OCTAHEDRON, REFERENCE_CELLS["pyramid"]))
@example(GENERIC)
def test_formula_equals_exact_clipping_at_inner_and_boundary_steps(pair):
    formula = derive.overlap(*pair)
    for step in steps(formula, 21):
        assert formula(step) == clipped(*pair, step)


@pytest.mark.slow
@given(rational_pairs)
@example(MERGING)
@example((REFERENCE_CELLS["prism"], REFERENCE_CELLS["pyramid"]))
def test_integral_over_all_steps_is_the_product_of_the_volumes(pair):
    source, target = map(hull, pair)
    assert sum(map(integral, regions.find_regions(source, target))) == source.volume * target.volume


@pytest.mark.slow
@given(rational_pairs)
def test_swapping_the_cells_mirrors_the_step(pair):
    forth, back = regions.find_regions(*map(hull, pair)), regions.find_regions(*map(hull, pair[::-1]))
    mirrored = {frozenset((k, c * (-1) ** sum(k)) for k, c in region.polynomial.items()) for region in back}
    assert {frozenset(region.polynomial.items()) for region in forth} == mirrored


@pytest.mark.parametrize(
    "pair",
    [
        *[(name, name) for name in REFERENCE_CELLS],
        TRIANGLES,
        ([[0], [2]], [[3], [7]]),
        ("triangle", [[1, 1], [4, 1], [1, 4]]),
        ([[0, 0], [3, 0], [2, 1], [0, 1]], "triangle"),
    ],
    ids=str,
)
def test_pieces_piecewise_and_compact_are_right_on_region_boundaries(pair):
    formula = derive.overlap(*pair)
    for step in steps(formula, 7):
        exact = clipped(*pair, step)
        assert at(formula, formula.piecewise, step) == at(formula, formula.compact, step) == exact
        assert all(
            at(formula, value, step) == exact for value, holds in formula.pieces if at(formula, holds, step)
        )


def test_regions_with_one_polynomial_are_merged():
    counts = [
        len(derive.overlap(*pair).pieces) for pair in [["triangle"], ["tetrahedron"], NEIGHBOURS, MERGING]
    ]
    assert counts == [6, 14, 77, 14]


def test_the_reference_cells_have_one_line_forms_and_other_pairs_fall_back():
    assert not any(derive.overlap(name).compact.has(sp.Piecewise) for name in REFERENCE_CELLS)
    formula = derive.conditional_escape("tetrahedron")
    shrinkage = (sum(map(abs, formula.step)) + abs(sum(formula.step))) / 2
    assert formula.compact == 1 - sp.Max(0, 1 - shrinkage) ** 3
    general = derive.overlap(*TRIANGLES)
    assert general.compact is general.piecewise


def test_steps_and_cells_are_taken_in_every_usual_form():
    formula = derive.conditional_transition(np.array(TRIANGLES[0], dtype=float), "2,0; 3,2; 5,-1; 2,0; 2.5,1")
    forms = [
        [0.5, 0],
        ("1/2", "0"),
        np.array([0.5, 0]),
        sp.Matrix([sp.S.Half, 0]),
        {sp.Symbol("dx"): 0.5, "dy": 0},
    ]
    assert {*map(formula, forms), formula(0.5, 0)} == {sp.Rational(601, 1456)}
    assert pickle.loads(pickle.dumps(formula))([0.5, 0]) == formula([0.5, 0])
    assert derive.overlap([1, 0])(0.1) == sp.Rational(9, 10)
    assert derive.overlap("segment")(sp.sqrt(2) / 2) == 1 - sp.sqrt(2) / 2
    assert derive.overlap([0, w])(sp.Symbol("w") / 2).subs(w, 4) == 2


def box(*intervals):
    return list(itertools.product(*intervals))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "target"),
    [
        ([[a], [b]], [[c], [d]]),
        (box([w, 0], [0, h]), box([a, a + 1], [c, d])),
        (box([0, w], [0, h], [a, b]), None),
        (box([0, 1 / w], [0, sp.sqrt(w**2 + 7)]), box([0, 1], [0, 1])),
        ([[a, b], [c, d], [h, w]], None),
        ([[0, 0], [w, h], [a, b], [w + a, h + b]], None),
        ([[0, 0, 0], [w, 0, 0], [a, h, 0], [c, d, -b]], None),
        (TRIANGLES[0], [[x + a, y - 2 * b] for x, y in TRIANGLES[1]]),
        ([[0, 0], [w, 0], [0, h]], [[w, h], [w, 0], [0, h]]),
    ],
    ids=str,
)
def test_symbolic_formulas_specialise_to_the_rational_ones(source, target):
    formula = derive.conditional_transition(source, target) if target else derive.conditional_escape(source)
    for numbers in ([-1, 2, 0, 1, 2, 3], [1, "3/2", -2, 4, "1/2", "3/4"]):
        values = dict(zip((a, b, c, d, h, w), map(sp.Rational, numbers), strict=True))
        cells = [sp.Matrix(cell).subs(values).tolist() for cell in (source, target or source)]
        rational = derive.conditional_transition(*cells)
        piecewise, compact = formula.piecewise.xreplace(values), formula.compact.xreplace(values)
        for step in steps(rational, 7):
            exact = rational(step) if target else 1 - rational(step)
            assert at(formula, piecewise, step) == at(formula, compact, step) == exact


def test_an_irrational_simplex_is_derived_in_its_own_frame():
    formula = derive.overlap([[0, 0], [1, 0], ["1/2", "sqrt(3)/2"]])
    assert formula(["1/2", 0]) == sp.sqrt(3) / 16


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["hexagon"], "unknown cell"),
        ([[[0, 0], [1, 1], [2, 2]]], "flat"),
        ([[[0, 0], [a, b], [2 * a, 2 * b]]], "flat"),
        ([[a, a]], "flat"),
        ([[[0, 0], [4, 0], [0, 4], [1, 1]]], r"\[1, 1\] lies strictly inside"),
        ([[[0, 0], [1], [0, 1]]], "coordinates"),
        ([[]], "coordinates"),
        ([3], "list of vertices"),
        ([[0, math.nan]], "finite"),
        ([[0, "inf"]], "finite"),
        ([[0, sp.oo]], "finite"),
        (["segment", "square"], "1D and the target 2D"),
        ([[0, sp.Symbol("dx")]], "names the step"),
        ([[0, sp.IndexedBase("x")[1]]], "not a plain symbol"),
        ([[a, b], [b, a]], "cannot all hold"),
        ([[[0, 0], [2, 0], [w, 1], [0, 1]]], "depends on w"),
        ([[[0, 0], [1, 0], [h, 1]], "square"], "depends on h"),
        (["0; (a + b + c)^999"], "more than 1000 terms"),
        ([[[i, i * i] for i in range(65)]], "at most 64"),
        ([[[i, i**2, i**3] for i in range(33)]], "at most 32"),
    ],
)
def test_bad_cells_are_refused_with_the_cause(cells, message):
    with pytest.raises(ValueError, match=message):
        derive.overlap(*cells)


def test_bad_steps_and_parameters_are_refused():
    with pytest.raises(ValueError, match="2 components"):
        derive.overlap("triangle")([1])
    with pytest.raises(ValueError, match="w > 0"):
        derive.overlap([0, w])({"dx": 0, w: -1})


def test_too_many_regions_are_refused(monkeypatch):
    monkeypatch.setattr(regions, "MAX_REGIONS", 10)
    with pytest.raises(ValueError, match="more than 10 regions"):
        derive.overlap("tetrahedron")


@pytest.mark.usefixtures("prompt_progress")
def test_progress_goes_to_standard_error_only_when_asked(capsys):
    derive.overlap("square")
    assert capsys.readouterr() == ("", "")
    derive.overlap("square", progress=True)
    out, err = capsys.readouterr()
    assert (out, "regions" in err) == ("", True)


def test_a_formula_shows_itself_briefly():
    segment, neighbours = derive.overlap([0, w]), derive.overlap(*NEIGHBOURS)
    assert repr(segment) == "<Formula: overlap volume(dx) = Max(0, w - Abs(dx)), 2 regions, for w > 0>"
    assert r"\max\left(0, w - \left|{\Delta x}\right|\right)" in segment._repr_latex_()
    assert "61 more regions" in neighbours._repr_latex_()


@pytest.mark.parametrize(
    ("cells", "value"), [(["0,0; sqrt(a),0; 0,1"], -1), (["triangle", "1/a,0; 1/a+1,0; 1/a,1"], 0)]
)
def test_values_for_which_there_is_no_cell_are_refused(cells, value):
    with pytest.raises(ValueError, match="not a finite real number"):
        derive.overlap(*cells)({"dx": 0, "dy": 0, "a": value})
