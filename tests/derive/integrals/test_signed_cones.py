"""Symbols in any cells, starts and laws: exact values and generated functions, against the reference."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from formulas import ANY_TRIANGLE, LAWS, at, vertices
from tools import LANGUAGES, evaluate

import derive
import escprob as ep
from derive._integrals import holds_calls

UNIT, SHIFTED = "0,0; 1,0; 0,1", "i,j; i+1,j; i,j+1"
PRISM = "0,0,0; 1,0,0; 0,1,0; 0,0,h; 1,0,h; 0,1,h"
TRAPEZOID = "0,0; 1,0; a,1; 0,1"
slow = pytest.mark.slow


def compare(cells, text, law, shapes, rtol=1e-8, start=None, **options):
    """The first shape to 17 digits, and all of them in floats."""
    found = derive.expectation(derive.conditional_transition(*cells, start=start, **options), text)
    stored = pickle.loads(pickle.dumps(found))
    assert stored == found or not holds_calls(found)
    function = pickle.loads(pickle.dumps(derive.function(stored)))
    for k, shape in enumerate(shapes):
        weight = start and str(at(sp.sympify(start), x="x", y="y", **shape))
        exact = (vertices(cell, **shape) for cell in cells)
        truth = ep.reference.transition_probability(*exact, law, start=weight, digits=12 if k else 18).value
        assert k or abs(at(found, **shape).evalf(18) - sp.Float(truth, 20)) <= 1e-17 * truth
        value = function(*(float(Fraction(shape[x])) for x in sorted(shape)))
        assert value == pytest.approx(float(truth), rel=rtol, abs=0), shape


@pytest.mark.parametrize("text", [pytest.param(x, marks=[slow] * bool(k)) for k, x in enumerate(LAWS)])
def test_a_shift_may_make_the_cells_coincide_touch_or_part(text):
    places = [("1/4", "-1/2"), (0, 0), (1, 0), ("1/2", "1/2"), (-1, 1), (3, -1), (12, 7)]
    shapes = [{"i": i, "j": j, "s": "1/2"} for i, j in places]
    compare([UNIT, SHIFTED], text, LAWS[text](Fraction(1, 2)), shapes)


@pytest.mark.parametrize("length", ["29.0001", "30", "32.0155"])
def test_a_fixed_step_keeps_its_digits_at_the_ends_of_its_reach(length):
    cells = [UNIT, "i,0; i+2,1; i,1"]
    compare(cells, f"FixedStep({length})", ep.FixedStep(length), [{"i": 30}])
    assert not derive.expectation(derive.overlap(*cells), "FixedStep(r)").has(sp.Integral)


@pytest.mark.parametrize("size", ["1/100000", pytest.param("1/2", marks=slow), "1000"])
def test_a_weighted_triangle_may_be_mirrored_or_thin(size):
    corners = [(0, 1, 2, 1), (1, 0, "1/3", "1/10000")]
    shapes = [{"p": 3, **dict(zip(("x1", "y1", "x2", "y2"), x, strict=True))} for x in corners]
    compare([ANY_TRIANGLE] * 2, f"Flight({size})", ep.Flight(size), shapes, start="1 + p*x")


def test_shape_parameters_hold_only_where_the_formula_does():
    compare([TRAPEZOID] * 2, "Wiener(1/4)", ep.Wiener("1/4"), [{"a": 3}, {"a": "11/10"}], near={"a": 2})
    found = derive.expectation(derive.conditional_escape(TRAPEZOID, near={"a": 2}), "Wiener(1)")
    assert np.isnan(derive.function(found)(0.5))
    with pytest.raises(ValueError, match="holds for a > 1"):
        at(found, a="1/2").evalf()


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("Wiener(1/5, drift=[2, -1])", ep.Wiener("1/5", drift=[2, -1])),
        (ep.Gaussian([[1, "1/3"], ["1/3", "1/2"]], mean=[1, 0]),) * 2,
        ("Gaussian([[1, 0], [0, 1/4]], mean=[0, 1])", ep.Gaussian([[1, 0], [0, "1/4"]], mean=[0, 1])),
        (ep.Radial(length_pdf="2*r", support=(0, 1)),) * 2,
    ],
)
@pytest.mark.parametrize("start", [None, pytest.param("1 + x*y", marks=slow)])
def test_boxes_under_every_kind_of_law(text, law, start):
    cells = ["0,0; a,0; a,1; 0,1", "c,0; c+1,0; c+1,2; c,2"]
    compare(cells, text, law, [{"a": 2, "c": 1}, {"a": 1, "c": 0}, {"a": "1/2", "c": "1/2"}], start=start)


def test_a_drift_leaves_a_closed_form_for_boxes():
    square = derive.conditional_escape("0,0; a,0; a,b; 0,b", start="1 + x")
    assert not derive.expectation(square, "Wiener(t, drift=[u, v])").has(sp.Integral)


@slow
@pytest.mark.parametrize(("text", "start"), [("Flight(s)", None), ("FixedStep(s)", "1 + x")])
def test_a_prism_of_any_height(text, start):
    shapes = [{"h": h, "s": "1/2"} for h in (2, "-1/100")]
    compare([PRISM] * 2, text, LAWS[text](Fraction(1, 2)), shapes, start=start)


@slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_every_language_has_the_tails_of_two_solids_and_a_derivative(language, tmp_path):
    cells = ["0,0,0; 1,0,0; 0,1,0; 0,0,1", "i,1,0; i+1,1,0; i,2,0; i,1,1"]
    found = derive.expectation(derive.conditional_transition(*cells), "Flight(l)")
    rows = [[4, 0.05], [0, 0.5], [0.25, 30]]
    truth = [
        ep.transition_probability(*(vertices(x, i=i) for x in cells), ep.Flight(path), atol=0).value
        for i, path in rows
    ]
    flat = derive.expectation(derive.conditional_transition(UNIT, SHIFTED), "VelocityJump(2)")
    slope = flat.diff(sp.Symbol("i", real=True))
    values, slopes = evaluate(language, [(found, rows), (slope, [[1, 0]])], tmp_path)
    np.testing.assert_allclose(values, truth, rtol=1e-8)
    np.testing.assert_allclose(slopes, float(at(slope, i=1, j=0)), rtol=1e-8)


@pytest.mark.parametrize(
    ("cell", "text", "values"),
    [
        (ANY_TRIANGLE, "Flight(l)", {"x1": 1, "y1": 0, "x2": 0, "y2": 1, "l": 0.5}),
        ("0,0; 2,0; 3,2", "VelocityJump(l)", {"l": 2}),
    ],
)
def test_a_derivative_is_the_limit_of_differences_also_at_a_right_angle(cell, text, values):
    found = derive.expectation(derive.conditional_escape(cell), text)
    function, symbol = derive.function(found), max(found.free_symbols, key=str)
    below, above = (function(**values | {symbol.name: values[symbol.name] + x}) for x in (-1e-5, 1e-5))
    slope = found.diff(symbol)
    for value in (derive.function(slope)(**values), float(at(slope, **values))):
        assert value == pytest.approx((above - below) / 2e-5, rel=1e-8, abs=0)


def test_a_result_prints_its_definitions_and_can_be_written_out():
    found = derive.expectation(derive.conditional_escape("0,0; a,0; 0,1"), "Flight(1, space=3)")
    assert " where " in str(found)
    assert r"\int" in sp.latex(found)
    again = sp.sympify(sp.srepr(found), locals={"bickley": derive.bickley})
    assert (again.free_symbols, again.has(derive.bickley)) == (found.free_symbols, True)
    assert float(at(found.rewrite(sp.Integral), a=2)) == pytest.approx(
        float(at(found, a=2)), rel=1e-14, abs=0
    )


@pytest.mark.parametrize(
    ("text", "law", "error"),
    [
        ("Flight(1/200)", ep.Flight("1/200"), 1e-14),
        ("Wiener(1/10000, drift=[1, -2])", ep.Wiener("1/10000", drift=[1, -2]), 1e-9),
    ],
)
@pytest.mark.parametrize("start", [None, pytest.param("1 + x", marks=slow)])
def test_a_series_takes_a_shift_a_start_and_a_drift(text, law, error, start):
    found = derive.series(derive.conditional_transition(UNIT, SHIFTED, start=start), text)
    for i, j in [(0, 0), (1, 0), ("1/2", "1/2")]:
        exact = vertices(UNIT), vertices(SHIFTED, i=i, j=j)
        truth = ep.reference.transition_probability(*exact, law, start=start, digits=15).value
        assert abs(float(at(found, i=i, j=j)) - truth) < error


def test_the_series_of_a_drifting_velocity_is_exact():
    cells = [[0, 0], [2, 0], [3, 2]], [[2, 0], [3, 2], [5, -1]]
    found = derive.series(derive.conditional_transition(*cells), "VelocityJump(k, drift=[1, -2])")
    truth = ep.transition_probability(*cells, ep.VelocityJump(1000, drift=[1, -2])).value
    assert float(at(found, k=1000)) == pytest.approx(truth, rel=1e-10, abs=0)


@pytest.mark.parametrize("cell", ["0,0; 2,0; 3,2", "0,0; sqrt(2),0; sqrt(2),1; 0,1"])
def test_a_mean_over_directions_takes_a_start_with_symbols(cell):
    mean = derive.isotropic(derive.conditional_transition(cell, cell, start="1 + p*x*y"))
    truth = ep.reference.stay_probability(vertices(cell), ep.FixedStep(1), start="1 + 3*x*y", digits=20).value
    assert abs(at(mean(1), p=3).evalf(20) - sp.Float(truth, 22)) < 1e-19


def test_an_exported_mean_may_change_its_sign():
    mean = derive.isotropic(derive.overlap("square", start="x - 1/2", end="x - 1/2"))
    assert mean.function(0.9) == pytest.approx(float(mean("9/10")), rel=1e-10, abs=0)
    assert mean.function(0.9) < 0


def derivative(expression, name, order=1):
    return expression.diff(next(x for x in expression.free_symbols if x.name == name), order)


@pytest.mark.parametrize(
    ("cells", "start", "text", "values"),
    [
        ((UNIT, "1,0; 0,1; 1,1"), None, "Wiener(1/16, drift=[i, 0])", {"i": 0}),
        (("0; 1", "i; i+1"), "1 + x", "Wiener(1/16)", {"i": 1}),
    ],
)
def test_a_derivative_is_right_where_the_cells_just_touch(cells, start, text, values):
    found = derive.expectation(derive.conditional_transition(*cells, start=start), text)
    below, above = derive.function(found)(values["i"] + np.array([-1e-5, 1e-5]))
    slope = derivative(found, "i")
    for value in (derive.function(slope)(**values), float(at(slope, **values))):
        assert value == pytest.approx((above - below) / 2e-5, rel=1e-8, abs=0)


def test_a_second_derivative_is_refused_only_where_a_cone_is_flat():
    found = derive.expectation(derive.conditional_transition("0; 1", "i; i+1", start="1 + x"), "Wiener(t)")
    curvature = derivative(found, "i", 2)
    with pytest.raises(ValueError, match="second derivative"):
        float(at(curvature, i=1, t="1/16"))
    values = derive.function(curvature)([1, 0.9], 1 / 16)
    # The heat equation gives it from the first derivative in the time.
    np.testing.assert_allclose(values, [np.nan, 2 * derive.function(derivative(found, "t"))(0.9, 1 / 16)])
    assert np.isfinite(derive.function(derivative(found, "t", 2))(1, 1 / 16))


def test_cells_touch_also_at_places_that_binary_numbers_cannot_hold():
    found = derive.series(derive.conditional_transition(UNIT, SHIFTED), "Flight(1/10)")
    touching = float(at(found, i="1/2", j="1/2"))
    for i in (Fraction(1, 3), Fraction(3, 7)):
        assert float(at(found, i=i, j=1 - i)) == pytest.approx(touching, rel=1e-14, abs=0)
        assert derive.function(found)(float(i), float(1 - i)) == pytest.approx(touching, rel=1e-12, abs=0)
        assert float(at(found, i=i, j=1 - i + Fraction(1, 10**60))) == 0


@pytest.mark.parametrize(
    ("cell", "law", "a"),
    [("0,0; a,0; 0,1", "Flight(a)", -1), ("0; 1", "Flight(1 - a)", 2), ("triangle", "Flight(1 - a)", 2)],
)
def test_a_scale_that_is_not_positive_is_refused(cell, law, a):
    found = derive.expectation(derive.conditional_escape(cell), law)
    assert float(at(found, a="1/4")) == pytest.approx(derive.function(found)(0.25), rel=1e-9, abs=0)
    with pytest.raises(ValueError, match="mean_free_path must be above 0"):
        float(at(found, a=a))
