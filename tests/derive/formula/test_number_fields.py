"""Algebraic numbers, and cells that have them for coordinates."""

import pickle
from fractions import Fraction

import pytest
import sympy as sp
from formulas import clipped, regular, rounded
from hypothesis import given
from hypothesis import strategies as st

import derive
from derive._formula.number_fields import NotAlgebraic, Tower, symbolic

x = sp.Symbol("x")
NUMBERS = [sp.sqrt(2), sp.sqrt(3) / 2, sp.sqrt(2 + sp.sqrt(2)), sp.S(-7) / 3, 1 - sp.sqrt(6)]


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("sqrt(5 + 2*sqrt(6))", "sqrt(2) + sqrt(3)"),
        ("cbrt(2 + sqrt(5))", "GoldenRatio"),
        ("sin(2*pi/5) / sin(pi/5)", "(1 + sqrt(5))/2"),
        ("cos(pi/7) - cos(2*pi/7) + cos(3*pi/7)", "1/2"),
        ("tan(pi/9) * tan(2*pi/9) * tan(4*pi/9)", "sqrt(3)"),
        ("2**(1/4) * 8**(1/4) * 3**(1/2)", "sqrt(12)"),
        ("CRootOf(x**3 - 3*x + 1, 2)", "2*cos(2*pi/9)"),
        ("sec(pi/7) * cos(pi/7) + csc(pi/7) * sin(pi/7) + cot(pi/7) * tan(pi/7)", "3"),
        ("cos(2*atan(sqrt(2)))", "-1/3"),
    ],
)
def test_equal_numbers_in_different_forms_are_one_element(left, right):
    tower = Tower()
    first, second = (tower.number(sp.sympify(text, evaluate=True)) for text in (left, right))
    assert first == second
    assert hash(first) == hash(second)
    assert abs(symbolic(first) - sp.sympify(left)).evalf(40) < 1e-35


@given(st.lists(st.sampled_from(NUMBERS), min_size=4, max_size=4))
def test_arithmetic_and_order_agree_with_many_digits(numbers):
    def combined(a, b, c, d):
        return (a - b) ** 3 / c + a * d**-2

    found, truth = combined(*map(Tower().number, numbers)), combined(*(y.evalf(60) for y in numbers))
    assert abs(symbolic(found).evalf(60) - truth) < 1e-50
    assert float(found) == pytest.approx(float(truth), rel=3e-16, abs=0)
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_sign_is_right_however_nearly_the_terms_cancel():
    root = Tower().number(sp.sqrt(2))
    assert 0 < (root - 1) ** 400 < Fraction(1, 10**150)
    assert (1 - root) ** 401 < 0


def test_numbers_of_unrelated_fields_neither_mix_nor_compare_equal():
    first, second = Tower().number(sp.sqrt(2)), Tower().number(sp.sqrt(3))
    assert first != second
    with pytest.raises(TypeError, match="different fields"):
        first + second


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("pi", NotAlgebraic, "not an algebraic"),
        ("cos(1)", NotAlgebraic, "not an algebraic"),
        ("2**sqrt(2)", NotAlgebraic, "not an algebraic"),
        ("1/(sqrt(5 + 2*sqrt(6)) - sqrt(2) - sqrt(3))", ValueError, "divides by zero"),
        ("2**(1/17)", ValueError, "degree above 16"),
        ("cos(pi/1009)", ValueError, "degree above 16"),
        ("sqrt(2) + sqrt(3) + sqrt(5) + sqrt(7) + sqrt(11)", ValueError, "degree above 16"),
    ],
)
def test_other_numbers_and_large_fields_are_refused(text, error, message):
    with pytest.raises(error, match=message):
        Tower().number(sp.sympify(text))


@pytest.mark.parametrize(
    ("source", "target", "regions"),
    [
        (regular(5), regular(5), 30),
        (regular(7), regular(7), 70),
        (regular(8), regular(8), 24),
        (regular(3), [[0, 0], [1, 0], [1, 1], [0, 1]], None),
        (
            [[0, 0, 0], [2, 0, 0], [1, sp.sqrt(3), 0], [1, 1, sp.cbrt(2)]],
            [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
            None,
        ),
    ],
)
def test_formulas_hold_radicals_and_equal_clipping(source, target, regions):
    formula = derive.overlap(source, target)
    assert regions in (None, len(formula.pieces))  # rounded vertices would break ties, and give more
    assert not formula.piecewise.has(sp.Float)
    for step in ([0, 0, 0], ["1/2", 0, 0], ["-1/3", "3/4", "-1/5"], ["1/4", "-1/8", "-1/4"], [3, 0, 0]):
        step = step[: len(formula.step)]
        truth = clipped(rounded(source), rounded(target), step)
        assert abs(formula(step) - truth).evalf(60) < 1e-50
        assert formula.function(*(float(Fraction(d)) for d in step)) == pytest.approx(truth, abs=1e-14)


def test_a_step_may_be_algebraic_and_lie_on_a_boundary():
    pentagon = regular(5)
    formula = pickle.loads(pickle.dumps(derive.overlap(pentagon)))
    assert formula([p - q for p, q in zip(pentagon[0], pentagon[2], strict=True)]) == 0
    truth = clipped(rounded(pentagon), rounded(pentagon), rounded([[sp.sqrt(7) / 4, 0]])[0])
    assert abs(formula([sp.sqrt(7) / 4, 0]) - truth).evalf(60) < 1e-50


def test_claims_with_irrational_conditions_are_decided():
    formula = derive.overlap(regular(3), "square")
    (value, condition), *others = formula.pieces
    assert derive.verify(sp.Piecewise(*others, (value, condition), (0, True), evaluate=False), formula)
    wrong = derive.verify(
        sp.Piecewise(*others, (value * sp.sqrt(2), condition), (0, True), evaluate=False), formula
    )
    assert wrong.status == "refuted"
    assert wrong.counterexample.actual == formula(wrong.counterexample.at)


def test_an_irrational_trapezoid_has_a_compact_form():
    cell = [[0, 0], [3, 0], [sp.sqrt(2), 1], [0, 1]]
    formula = derive.conditional_escape(cell)
    assert not formula.compact.has(sp.Piecewise)
    near = rounded(cell)
    truth = 1 - clipped(near, near, ["1/2", "-1/4"]) / clipped(near, near, [0, 0])
    assert formula.function(0.5, -0.25) == pytest.approx(truth, abs=1e-15)


def test_a_regular_polygon_may_have_any_size_and_place():
    size, shift = sp.symbols("s i")
    formula = derive.overlap([[size * y for y in p] for p in regular(5)])
    assert sp.simplify(formula({"dx": 1, "dy": 0, "s": 2}) - 4 * derive.overlap(regular(5))(["1/2", 0])) == 0
    moved = derive.overlap(regular(5), [[p + shift, q] for p, q in regular(5)])
    assert moved({"dx": "7/2", "dy": 0, "i": 3}) == derive.overlap(regular(5))(["1/2", 0])


@pytest.mark.slow
def test_the_icosahedron_has_its_volume_and_its_symmetry():
    ratio = sp.GoldenRatio
    cell = [
        [[0, s, t * ratio][(i + k) % 3] for i in range(3)] for k in range(3) for s in (1, -1) for t in (1, -1)
    ]
    formula = derive.overlap(cell)
    assert abs(formula([0, 0, 0]) - 10 * (3 + sp.sqrt(5)) / 3).evalf(50) < 1e-45
    assert formula([1, "1/2", "1/3"]) == formula(["1/2", "-1/3", 1]) > 0


@pytest.mark.slow
def test_equal_numbers_are_recognised_in_the_bounds_of_boxes():
    assert derive.verify("max(0, sqrt(3 + 2*sqrt(2)) - abs(dx))", derive.overlap([0, "1 + sqrt(2)"]))
    with pytest.raises(ValueError, match="flat"):
        derive.overlap(["1 + sqrt(2)", "sqrt(3 + 2*sqrt(2))"])
