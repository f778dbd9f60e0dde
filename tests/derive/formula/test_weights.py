"""Polynomial starts and ends."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import shapely
import sympy as sp
from formulas import TRIANGLES, rational_pairs, regular, rounded, simplices, steps, vertices
from hypothesis import given
from hypothesis import strategies as st
from strategies import extrusion

import derive
import escprob as ep

POSITION = sp.symbols("x y z")
L_PARTS = [[[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 1], [1, 1], [1, 2], [0, 2]]]
ELL = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]


def pieces_inside(simplex, heights):
    """The parts of a simplex on which all the affine functions are positive, by bisecting its edges."""
    for height in heights:
        values = [height(point) for point in simplex]
        if max(values) <= 0:
            return
        if min(values) < 0:
            i, j = values.index(min(values)), values.index(max(values))
            cut = simplex[i] + (simplex[j] - simplex[i]) * values[i] / (values[i] - values[j])
            for end in (i, j):
                yield from pieces_inside([cut if k == end else x for k, x in enumerate(simplex)], heights)
            return
    yield simplex


def by_quadrature(source, target, step, start="1", end="1"):
    """The weighted overlap of two convex cells in floats: clipping, then Gauss rules under Duffy's map."""
    n, step = len(step), np.array([float(Fraction(x)) for x in step])
    u, v = (sp.lambdify(POSITION[:n], sp.sympify(text)) for text in (start, end))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    index = np.indices([6] * n).reshape(n, -1)
    local = np.cumprod((nodes[index] + 1) / 2, axis=0)
    weights, total = (weights[index] / 2).prod(axis=0) * local[:-1].prod(axis=0), 0
    for ours, theirs in itertools.product(simplices(source), simplices(target)):
        inverse = np.linalg.inv(np.c_[np.array(theirs, float) - step, np.ones(n + 1)])
        heights = [lambda x, row=row: float(np.round(row @ [*x, 1], 13)) for row in inverse.T]
        for corners in map(np.array, pieces_inside(list(np.array(ours, float)), heights)):
            x = corners[0] + local.T @ np.diff(corners, axis=0)
            values = np.broadcast_to(u(*x.T) * v(*(x + step).T), len(x))
            total += abs(np.linalg.det(np.diff(corners, axis=0))) * weights @ values
    return total


@st.composite
def polynomials(draw, n, degree):
    powers = [p for p in itertools.product(range(degree + 1), repeat=n) if sum(p) <= degree]
    terms = draw(
        st.dictionaries(st.sampled_from(powers), st.sampled_from([-2, -1, 1, 3]), min_size=1, max_size=3)
    )
    return sum(c * math.prod(map(sp.Pow, POSITION, p)) for p, c in terms.items())


@given(rational_pairs, st.data())
def test_a_weighted_overlap_equals_quadrature(pair, data):
    n = len(pair[0][0])
    start, end = (data.draw(polynomials(n, 4 if n < 3 else 1)) for _ in range(2))
    formula = derive.overlap(*pair, start=start, end=end)
    for step in steps(formula, 5):
        assert float(formula(step)) == pytest.approx(
            by_quadrature(*pair, step, start, end), rel=1e-10, abs=1e-9
        )


def test_a_dented_cell_is_the_sum_of_its_parts():
    formula = derive.overlap(ep.Polygon(ELL), TRIANGLES[0], start="1 + x*y - y^3", end="x^2")
    for step in steps(formula, 10):
        truth = sum(by_quadrature(part, TRIANGLES[0], step, "1 + x*y - y**3", "x**2") for part in L_PARTS)
        assert float(formula(step)) == pytest.approx(truth, abs=1e-11)
    prism = ep.Polyhedron(*extrusion(ELL))
    heights = sorted(set(map(Fraction, prism.vertices[:, 2])))
    solid = derive.overlap("tetrahedron", prism, start="x*z", end="y")
    for step in steps(solid, 5):
        parts = ([[*point, z] for point in part for z in heights] for part in L_PARTS)
        truth = sum(by_quadrature("tetrahedron", part, step, "x*z", "y") for part in parts)
        assert float(solid(step)) == pytest.approx(truth, abs=1e-12)


@pytest.mark.parametrize(
    ("source", "target", "near", "values"),
    [
        ("p; q", "1; 3", None, {"p": "-1/2", "q": 2}),
        ("0,0; p,0; 0,q; p,q", "1,0; 2,0; 1,1; 2,1", None, {"p": 2, "q": "1/2"}),
        pytest.param("1,1; p,0; 0,q", "1,1; p,0; 0,q", None, {"p": 3, "q": 4}, marks=pytest.mark.slow),
        ("0,0; 1,0; 0,1", "p,q; p+1,q; p+1,q+1", None, {"p": "1/4", "q": "-1/2"}),
        pytest.param(
            "0,0; 1,0; p,1; 0,q",
            "0,0; 1,0; 0,1",
            {"p": 3, "q": 2},
            {"p": "7/2", "q": "9/4"},
            marks=pytest.mark.slow,
        ),
        ("0,0; 1,0; 1/2,sqrt(3)/2", "0,0; 1,0; 1,1; 0,1", None, {}),
        ("0,0,0; p,0,0; 0,1,0; 0,q,1", "0,0,0; p,0,0; 0,1,0; 0,q,1", None, {"p": -2, "q": 1}),
    ],
)
def test_symbols_may_stand_in_the_cells_and_in_the_weights(source, target, near, values):
    formula = derive.overlap(source, target, near=near, start="a + b*x^2", end="sqrt(2)*b - x")
    cells, everything = [vertices(x, **values) for x in (source, target)], values | {"a": 3, "b": "1/2"}
    numeric = formula.subs(everything)
    for step in list(steps(numeric, 9))[2::2]:
        step = [Fraction(round(16 * x), 16) for x in step]
        truth = pytest.approx(by_quadrature(*cells, step, "3 + x**2/2", "sqrt(2)/2 - x"), abs=1e-11)
        at = dict(zip(map(str, formula.step), step, strict=True)) | everything
        assert float(formula(at)) == truth
        assert float(numeric(step)) == truth
        for form in (formula.piecewise, formula.compact):
            assert float(form.xreplace({x: sp.S(at[x.name]) for x in form.free_symbols})) == truth
    assert pickle.loads(pickle.dumps(formula))(at) == formula(at)


@pytest.mark.parametrize("cell", ["segment", "triangle", "tetrahedron", "prism", "0,0; x1,y1; x2,y2"])
def test_a_simplex_or_a_product_of_them_keeps_a_compact_form(cell):
    assert not derive.conditional_escape(cell, start="1 + a*x^2").compact.has(sp.Piecewise)


def test_a_probability_is_normalised_by_the_start_s_integral():
    formula = derive.conditional_transition(regular(5), "square", start="7*(1 + x)")
    truth = by_quadrature(rounded(regular(5)), "square", ["1/4", "1/2"], "1 + x")
    whole = by_quadrature(rounded(regular(5)), rounded(regular(5)), [0, 0], "1 + x")
    assert float(formula(["1/4", "1/2"])) == pytest.approx(truth / whole, abs=1e-12)
    assert (
        derive.conditional_escape("triangle", start=3).compact
        == derive.conditional_escape("triangle").compact
    )


def test_with_symbols_a_positive_integral_is_a_condition():
    formula = derive.conditional_escape("0; h", start="a + b*x")
    assert list(map(str, formula.given)) == ["h > 0", "2*a + b*h > 0"]
    with pytest.raises(ValueError, match="the formula holds for"):
        formula({"dx": 0, "h": 1, "a": 1, "b": -3})
    with pytest.raises(ValueError, match="negative at"):
        formula.subs({"h": 1, "a": 2, "b": -3})


@pytest.mark.parametrize(
    ("cell", "near", "start", "conditions"),
    [
        ("0,0; 1,0; a,1; 0,1", {"a": 2}, "1 + y", ["a > 1"]),
        ("0,0; 1,0; a,1; 0,1", {"a": 2}, "pi + y", ["a > 1"]),
        ("0,0; 1,0; a,1; 0,1", {"a": 3}, "a - 2", ["a > 1", "(a - 2)*(a + 1) > 0"]),
        ("0; h", None, "1 + x", ["h > 0"]),
        ("0; h", None, "1 - x", ["h > 0", "h < 2"]),
        ("0; h", None, "h - 1", ["h > 1"]),
        ("0; 1/h", None, "1 + x", ["1/h > 0"]),
    ],
)
def test_a_condition_that_the_others_imply_is_left_out(cell, near, start, conditions):
    assert list(map(str, derive.conditional_escape(cell, near=near, start=start).given)) == conditions


@pytest.mark.parametrize(
    ("cell", "start"),
    [
        ("triangle", "1 - x - y"),
        ("tetrahedron", "(x - 1/3)^2"),
        ("square", "(x^2 + y^2 - 1/2)^2"),
        ("cube", "(x - 1/3)^2 + (y - 1/7)^2"),
        (regular(3), "1 - x - sqrt(3)*y"),
        (ep.Polygon(ELL), "(x - 3/2)^2 + (y - 3/2)^2 - 1/4"),  # negative only in the dent
    ],
)
def test_a_start_may_touch_zero_but_not_pass_it(cell, start):
    assert derive.conditional_escape(cell, start=start).step
    with pytest.raises(ValueError, match="negative at"):
        derive.conditional_escape(cell, start=f"{start} - 1e-9")


@pytest.mark.parametrize(
    ("cell", "start", "message"),
    [
        ("square", "x^5", "at most 4"),
        ("square", "(1 + x + y)^900", "at most 4"),
        ("square", "1 + z", "holds z"),
        ("square", "exp(x)", "real polynomial"),
        ("square", "1/(1 + x)", "real polynomial"),
        ("square", "x - x", "0 everywhere"),
        ("square", -1, "negative at"),
        ("square", "1 + dx", "names the step"),
        ("square", lambda x: x, "polynomial such as"),
        ("square", "__import__('os')", "cannot read"),
        ("0,0; 1,0; x,y", "1 + x", "names the position"),
        ("0; h", "-h*x", "not positive|holds for"),
        (shapely.box(-1, 0, 1, 1), "x", "negative at"),
    ],
)
def test_bad_starts_are_refused(cell, start, message):
    with pytest.raises(ValueError, match=message):
        derive.conditional_escape(cell, start=start).subs({"h": 1} if cell == "0; h" else {})


def test_claims_about_weighted_formulas_are_decided():
    formula = derive.conditional_transition("segment", "segment", start="a + x")
    truth = "Max(0, 1 - Abs(dx)) * (2*a + 1 - dx) / (2*a + 1)"
    assert derive.verify(truth, formula).status == "proved"
    assert derive.verify(truth.replace("- dx", "+ dx"), formula).status == "refuted"
    family = derive.conditional_escape("0,0; 1,0; p,1; 0,1", near={"p": 2}, start="a + y")
    claim = sp.Piecewise(*family.pieces[::-1], (1, True), evaluate=False)
    assert derive.verify(claim, family).status == "proved"
    assert derive.verify(claim.xreplace({sp.Symbol("a", real=True): 1}), family).status == "refuted"
