"""Cells with shape parameters."""

import pickle
import re
from fractions import Fraction
from functools import cache
from itertools import islice

import numpy as np
import pytest
import sympy as sp
from formulas import clipped, steps, vertices
from hypothesis import given
from hypothesis import strategies as st

import derive
from derive._formula.samples import samples_where

a, b, c = sp.symbols("a b c", real=True)
TRAPEZOID, QUADRILATERAL = "0,0; 1,0; a,1; 0,1", "0,0; 1,0; a,b; 0,1"
TRIANGLE, TETRAHEDRON = "0,0; 1,0; 0,1", "0,0,0; 1,0,0; 0,1,0; 0,0,1"
FAMILIES = {
    "trapezoid": (TRAPEZOID, TRAPEZOID, {"a": 2}),
    "quadrilateral": (QUADRILATERAL, QUADRILATERAL, {"a": 3, "b": 2}),
    "neighbours": (TRIANGLE, "1,0; 0,1; a,b", {"a": 3, "b": "1/2"}),
    "on a circle": (TRIANGLE, "1,0; 0,1; (1-a^2)/(1+a^2),2*a/(1+a^2)", {"a": "1/3"}),
    "moving source": ("0,0; a,0; 1,b", "2,0; 3,1; 2,2; 1,1", {"a": "5/2", "b": 3}),
    "free apex": (TETRAHEDRON, "0,0,0; 1,0,0; 0,1,0; a,b,-c", {"a": "3/11", "b": "2/7", "c": "13/17"}),
}


@cache
def family(name):
    source, target, near = FAMILIES[name]
    return derive.overlap(source, target, near=near)


def holds(formula, values):
    return all(x.subs({s: values[s.name] for s in x.free_symbols}) for x in formula.given)


@pytest.mark.parametrize("name", FAMILIES)
@given(data=st.data())
def test_the_formula_equals_exact_clipping_wherever_its_conditions_hold(name, data):
    source, target, near = FAMILIES[name]
    formula, reach = family(name), data.draw(st.sampled_from([Fraction(1, 10), Fraction(1, 2), 6]))
    values = {
        k: Fraction(x) + reach * data.draw(st.fractions(-1, 1, max_denominator=12)) for k, x in near.items()
    }
    step = dict(zip(map(str, formula.step), data.draw(st.permutations([0, "1/7", "-1/3"])), strict=False))
    if not holds(formula, values):
        with pytest.raises(ValueError, match="the formula holds for"):
            formula(step | values)
        return
    cells = [vertices(cell, **values) for cell in (source, target)]
    for step in steps(derive.overlap(*cells), 7, data.draw(st.integers(0, 99))):
        assert formula(dict(zip(formula.step, step, strict=True)) | values) == clipped(*cells, step)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_every_shape_of_a_family_has_the_sample_s_number_of_regions(name):
    derived = family(name)._derivation
    for sample in islice(samples_where(derived.assumed(), derived.sample), 1, 4):
        again = derive.overlap(*FAMILIES[name][:2], near=sample)
        assert (len(again.pieces), set(again.given)) == (len(derived.regions), set(family(name).given))


def test_no_condition_is_redundant():
    assert family("trapezoid").given == (a > 1,)
    assert family("quadrilateral").given == (a > 1, b > 1)
    assert set(family("neighbours").given) == {a + b > 2, b > 0, b < 1}
    assert derive.overlap(TRAPEZOID, near={a: "1/2"}).given == (a > 0, a < 1)


def test_a_symbol_s_own_sign_is_not_repeated_and_must_fit_the_sample():
    side = sp.Symbol("a", positive=True)
    cell = [[0, 0], [1, 0], [side, 1], [0, 1]]
    assert derive.overlap(cell, near={"a": "1/2"}).given == (side < 1,)
    with pytest.raises(ValueError, match="contradicts the assumptions"):
        derive.overlap(cell, near={side: -1})


@pytest.mark.parametrize(
    ("cells", "near", "equation"),
    [
        ([TRAPEZOID], {"a": 1}, "a = 1"),
        ([TRAPEZOID], {"a": 0}, "a = 0"),
        ([QUADRILATERAL], {"a": "1/4", "b": "3/4"}, "a + b = 1"),
        ([TRIANGLE, "1,0; 0,1; a,b"], {"a": "3/2", "b": "1/2"}, "a + b = 2"),
        ([TRIANGLE, "1,0; 0,1; a,b"], {"a": "1/2", "b": "1/2"}, "a + b = 1"),
        (["0,0; 1,0; 1/a,1; 0,1"], {"a": 0}, "a = 0"),
    ],
)
def test_a_special_sample_is_refused_with_its_equation(cells, near, equation):
    with pytest.raises(ValueError, match=f"it has {re.escape(equation)},"):
        derive.overlap(*cells, near=near)


@pytest.mark.parametrize(
    ("function", "cells"),
    [
        (derive.conditional_escape, [QUADRILATERAL]),
        (derive.overlap, ["0,0; 100,0; a,b; 0,100"]),
        (derive.conditional_transition, [TRIANGLE, "1,0; 0,1; a,-b"]),
    ],
)
def test_the_refusal_without_a_sample_shows_a_call_that_works(function, cells):
    with pytest.raises(ValueError, match="depends on a, b") as refusal:
        function(*cells)
    call = str(refusal.value).partition("as in ")[2]
    assert call.startswith(f"derive.{function.__name__}(")
    assert eval(call).given


@pytest.mark.parametrize(
    ("cell", "near", "message"),
    [
        (QUADRILATERAL, {"a": 3}, "give one for b"),
        (QUADRILATERAL, {"a": 3, "b": "a"}, "give one for b"),
        (QUADRILATERAL, {"a": 3, "b": 2, "z": 1}, "names z"),
        (QUADRILATERAL, {"a": 3, a: 2, "b": 2}, "two values"),
        (QUADRILATERAL, [3, 2], "takes a mapping"),
        (QUADRILATERAL, {"a": "1/4", "b": "1/4"}, "strictly inside"),
        (QUADRILATERAL, {"a": "pi", "b": 2}, "not an algebraic number"),
        ("square", {"a": 1}, "symbols are none"),
        ("0,0; 1,0; sqrt(a),1; 0,1", {"a": 4}, "ratio of polynomials"),
        ("0,0; 1,0; a^5,1; 0,1", {"a": 2}, "degree above 4"),
        ("; ".join(f"{i},{i * i}" for i in range(12)) + "; a,200", {"a": 1}, "at most 12 vertices"),
        ("; ".join(f"a{i},b{i}" for i in range(7)), None, "at most 12 shape parameters"),
        (sp.Polygon((0, 0), (2, 0), (2, 1), (1, 1), (1, a), (0, a)), {"a": 3}, "two convex cells"),
    ],
)
def test_bad_samples_and_cells_beyond_the_limits_are_refused(cell, near, message):
    with pytest.raises(ValueError, match=message):
        derive.overlap(cell, near=near)


def test_a_sample_does_not_narrow_a_formula_that_holds_for_all_shapes():
    near = {"a": 2, "b": 3}
    assert derive.overlap("0,0; 1,0; a,b", near=near).given == (sp.Ne(b, 0),)
    # These segments run against the order in which they are written.
    assert derive.overlap("b; a", near=near)({"dx": "1/2", "a": 1, "b": 5}) == sp.Rational(7, 2)


def test_parameters_may_have_algebraic_coefficients_and_values():
    formula = derive.overlap("0,0; 1,0; 1/2,sqrt(3)/2", "0,0; 1,0; a,-b", near={"a": "1/2", "b": "1/3"})
    values = {"a": "sqrt(2)/3", "b": "1/4"}
    cells = "0,0; 1,0; 1/2,sqrt(3)/2", "0,0; 1,0; sqrt(2)/3,-1/4"
    for step in (["1/5", "-1/3"], ["-1/2", "-1/8"], [0, "-9/10"]):
        found = formula({"dx": step[0], "dy": step[1]} | values)
        assert found > 0
        assert abs(found - clipped(*map(vertices, cells), step)).evalf(60) < 1e-50


def test_subs_takes_some_or_all_values():
    formula = family("neighbours")
    whole = formula.subs({a: "7/4", "b": "3/4"})
    assert whole.pieces == derive.overlap(TRIANGLE, "1,0; 0,1; 7/4,3/4").pieces
    assert whole.given == ()
    # The sample's b = 1/2 does not fit this a, so another is found.
    part = formula.subs({"a": "5/4"})
    assert set(map(str, part.given)) == {"4*b > 3", "b < 1"}
    at = {"dx": "1/2", "dy": "1/4", "b": "7/8"}
    assert part(at) == formula(at | {"a": "5/4"})
    twice = formula.subs({"a": "2 + t", "b": "t"}).subs({"t": "1/2"})
    assert twice([1, 0]) == formula({"dx": 1, "dy": 0, "a": "5/2", "b": "1/2"})
    for values in ({"a": 1, "b": "1/2"}, {"b": 2}, {"a": "1/2"}):
        with pytest.raises(ValueError, match="the formula holds for"):
            formula.subs(values)
    with pytest.raises(ValueError, match="names dx"):
        formula.subs({"dx": 1})


@pytest.mark.parametrize(
    ("cells", "values"),
    [(["a; b", "c; 5"], {"a": 0, "b": 2, "c": 3}), (["0,0; a,0; 0,b", "a,b; a,0; 0,b"], {"a": 2, "b": -3})],
)
def test_subs_works_on_boxes_and_affine_images_even_from_earlier_releases(cells, values):
    formula = derive.overlap(*cells)
    stripped = pickle.loads(pickle.dumps(formula))
    state = vars(stripped._derivation)
    for name in list(state)[list(state).index("boxes") + 1 :]:  # the fields that version 0.2.0 lacks
        del state[name]
    old = pickle.loads(pickle.dumps(stripped))
    truth = derive.overlap(*(vertices(cell, **values) for cell in cells))
    assert formula.subs(values).pieces == old.subs(values).pieces == truth.pieces


@pytest.mark.parametrize(
    ("cell", "near", "values"),
    [
        ("0,0; a,0; b,1; 0,1", {"a": 3, "b": 1}, {"a": "5/2", "b": "1/3"}),
        ("0,0,0; 1,0,0; 0,1,0; 0,0,c; b,0,c; 0,b,c", {"b": "1/3", "c": 2}, {"b": "3/4", "c": "1/2"}),
    ],
)
def test_trapezoids_and_frusta_keep_their_symbols_in_a_compact_form(cell, near, values):
    formula, shape = derive.overlap(cell, near=near), vertices(cell, **values)
    assert not formula.compact.has(sp.Piecewise)
    for step in steps(derive.overlap(shape), 7):
        at = dict(zip(formula.step, map(sp.S, step), strict=True))
        at |= {sp.Symbol(name, real=True): sp.S(x) for name, x in values.items()}
        assert formula.compact.xreplace(at) == clipped(shape, shape, step)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("trapezoid", {"a": 1 + 2**-30}),
        ("quadrilateral", {"a": 1 + 2**-30, "b": 1 + 2**-20}),
        ("neighbours", {"a": 1 + 2**-25, "b": 1 - 2**-28}),
        ("neighbours", {"a": 100.0, "b": 2**-30}),
        ("free apex", {"a": 2**-28, "b": 2**-30, "c": 1 - 2**-26}),
    ],
)
def test_the_generated_function_keeps_its_digits_at_the_edge_of_its_domain(name, values):
    formula = family(name)
    cells = [vertices(cell, **{k: Fraction(x) for k, x in values.items()}) for cell in FAMILIES[name][:2]]
    for step in steps(derive.overlap(*cells), 60):
        floats = [float(x) for x in step]
        truth = clipped(*cells, floats)
        assert formula.function(*floats, *values.values()) == pytest.approx(truth, abs=1e-13)


def test_the_generated_function_is_nan_outside_its_domain():
    found = family("neighbours").function(
        [0.5, 0.5, 0.5, np.nan, np.inf], 0, [3, 1, np.nan, 3, 3], [0.5, 1, 0.5, 0.5, 0.5]
    )
    assert np.isnan(found).tolist() == [False, True, True, True, False]


def test_a_family_can_be_stored():
    formula = family("trapezoid")
    again = pickle.loads(pickle.dumps(formula))
    assert (again.given, again.compact, again.pieces) == (formula.given, formula.compact, formula.pieces)
    assert again.subs({"a": 3})([0, 0]) == 2


WIDTH = "Max(0, a - (Abs(dx) + Abs((a - 1)*dy) + Abs(dx - (a - 1)*dy))/2)"
LEAST = f"Min({WIDTH}, (a - 1)*Max(0, 1 - Abs(dy)))"
TRUTH = f"{LEAST}*(2*{WIDTH} - {LEAST})/(2*(a - 1))"


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (TRUTH, "proved"),
        (f"Piecewise(({TRUTH}, Abs(dy) <= 1), (0, True))", "proved"),
        (f"{TRUTH} + Max(0, Abs(dy) - a)*Max(0, 1 - Abs(dy))", "proved"),
        (f"{TRUTH} + Max(0, a - 3)*Max(0, 3 - a)", "proved"),
        (f"{TRUTH} * a / 2", "refuted"),  # right at the sample only
        (f"{TRUTH} + Max(0, a - 3)", "refuted"),  # right near the sample
        (f"Piecewise((0, dx == 0), ({TRUTH}, True))", "almost everywhere"),
        (f"{TRUTH} + Max(0, a - 10^9)", "refuted"),
        (f"Piecewise((0, a == 1000), ({TRUTH}, True))", "undecided"),
        (f"{TRUTH} * (sqrt(2) + 1) * (sqrt(2) - 1)", "undecided"),
    ],
)
def test_a_claim_is_proved_only_if_it_holds_for_every_shape(claim, status):
    verdict = derive.verify(claim, family("trapezoid"))
    assert verdict.status == status
    if example := verdict.counterexample:
        assert example.actual == family("trapezoid")(example.at) != example.claimed
    assert (status == "undecided") == bool(verdict.reason)


@pytest.mark.parametrize("name", ["trapezoid", "quadrilateral"])
def test_the_pieces_are_proved_in_any_order(name):
    formula = family(name)
    claim = sp.Piecewise(*formula.pieces[::-1], (0, True), evaluate=False)
    assert derive.verify(claim, formula).status == "proved"


@pytest.mark.slow
def test_a_true_claim_that_is_beyond_the_proof_is_undecided_with_the_equation_at_fault():
    formula = family("neighbours")
    verdict = derive.verify(sp.Piecewise(*formula.pieces[::-1], (0, True), evaluate=False), formula)
    assert verdict.status == "undecided"
    assert re.search("both sides of .* = .*proved for 6 of 6", verdict.reason)
