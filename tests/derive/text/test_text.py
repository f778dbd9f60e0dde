import math
from decimal import Decimal
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from derive._text import Name, parse_call, parse_expression, parse_number, parse_vertices, to_fraction

x = sp.Symbol("x", real=True)


@pytest.mark.parametrize(
    "tenth",
    [
        0.1,
        "0.1",
        " 1/10",
        "1e-1",
        Decimal("0.1"),
        np.float32(0.1),
        np.array(0.1),
        sp.Float(0.1),
        sp.S(1) / 10,
    ],
)
def test_a_number_is_read_as_the_decimal_typed(tenth):
    assert to_fraction(tenth) == Fraction(1, 10)


def test_every_digit_of_a_float_is_kept():
    assert to_fraction(sp.Float(0.1 + 0.2)) == to_fraction(0.1 + 0.2) == Fraction("0.30000000000000004")


@pytest.mark.parametrize("bad", [math.nan, math.inf, "", "1/0", "1/2/3", "1e99999999", 1j, None, sp.sqrt(2)])
def test_anything_but_a_finite_rational_is_refused(bad):
    with pytest.raises(ValueError, match=r"number|zero|exponent"):
        to_fraction(bad)


def test_vertices_are_split_at_semicolons_and_a_lone_pair_is_a_segment():
    assert (
        parse_vertices("-1,0; 2, 1/3;")
        == parse_vertices("-1 0\n2 1/3")
        == [(-1, 0), (2, parse_number("1/3"))]
    )
    assert parse_vertices("0, 2") == parse_vertices("0; 2") == [(0,), (2,)]
    with pytest.raises(ValueError, match="same number of coordinates"):
        parse_vertices("0,0; 1")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - 2*x^2/3", 1 - 2 * x**2 / 3),
        ("-x^2^3", -(x**8)),
        ("(x - 1)/2*x - 0.1 - x", (x - 1) / 2 * x - sp.Rational(1, 10) - x),
        ("MAX(0,\n 1 - abs(x))", sp.Max(0, 1 - abs(x))),
        (f"|x{' ' * 30}|", abs(x)),
        ("e^-x/sqrt(2*pi)", sp.exp(-x) / sp.sqrt(2 * sp.pi)),
        ("x if 0 < x <= 1 else 2", sp.Piecewise((x, (x > 0) & (x <= 1)), (2, True))),
        (
            "Piecewise((1, (x < 0) | Eq(x, 1)), (2, not x > 3))",
            sp.Piecewise((1, (x < 0) | sp.Eq(x, 1)), (2, x <= 3)),
        ),
    ],
)
def test_expressions_mean_what_they_do_in_mathematics(text, expected):
    parsed = parse_expression(text, [x])
    for value in map(sp.Rational, ["-2", "0", "1/3", "1", "3"]):
        assert parsed.subs(x, value) == expected.subs(x, value)


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "x.real",
        "[x][0]",
        "lambda: 1",
        "'x'",
        "y",
        "2x",
        "1 # 2",
        "x > 0",
        "1j",
        "sin()",
        "1/0",
        "",
    ],
)
def test_text_outside_the_whitelist_is_refused_and_never_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=r"cannot read|zero"):
        parse_expression(text, [x])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        *[
            "9**9**9",
            "((9^99)^99)^99",
            "(((2*x)^99)^99)^99",
            "(9^x)^(9^9/x)",
            "exp(9^9*log(9))",
            "gamma(9^9)",
            "max(exp(exp(exp(100))), 1)",
            "abs(pi^pi^pi^pi^pi - 1)",
        ],
        *["1e9999", "9^999*" * 9 + "1", "(" * 51 + "x" + ")" * 51, "-" * 9999 + "x", " " * 10**6 + "x"],
    ],
    ids=range(13),
)
def test_text_beyond_the_limits_is_refused(text):
    with pytest.raises(ValueError, match=r"limit|too many"):
        parse_expression(text, [x])


def test_a_call_gives_exact_numbers_names_and_the_text_of_expressions():
    name, args, kwargs = parse_call("Law(1/3 + 2^-1, [mfp, (-0.1, None)], k=exp(-r), s=(0, inf), f='a^b')")
    assert (name, args) == ("Law", [Fraction(5, 6), [Name("mfp"), [Fraction(-1, 10), None]]])
    assert (kwargs.pop("k").text, kwargs) == ("exp(-r)", {"s": [0, math.inf], "f": "a^b"})


def test_lambda_is_a_name_like_any_other():
    rate, other = sp.symbols("lambda Lambda", real=True)
    assert parse_expression("lambda*exp(-Lambda)", None) == rate * sp.exp(-other)
    name, quoted, doubled = parse_call("Law(lambda, '1/lambda', 2*lambda)")[1]
    assert (name, quoted, doubled.operands) == (Name("lambda"), "1/lambda", (2, Name("lambda")))


@pytest.mark.parametrize(
    "text", ["os.system('x')", "Law(a=1/0)", "Law(a=9**9**9)", "Law(**a)", "Law(a=1, a=2)"]
)
def test_a_malformed_call_is_refused(text):
    with pytest.raises(ValueError, match=r"cannot read|zero|limit"):
        parse_call(text)


@pytest.mark.parametrize("digits", [3, 15, 60])
def test_a_number_is_read_the_same_under_any_print_options_and_precision(digits):
    with mp.workdps(40):
        tenth, third, dyadic = mp.mpf("0.1"), mp.mpf(1) / 3, 1 + mp.mpf(2) ** -60
    with mp.workdps(digits), np.printoptions(legacy="1.13", precision=2):
        assert to_fraction(np.float64(1 / 3)) == to_fraction(np.array(1 / 3)) == Fraction(repr(1 / 3))
        assert to_fraction(np.float32(0.1)) == to_fraction(tenth) == Fraction(1, 10)
        assert abs(to_fraction(third) - Fraction(1, 3)) < 1e-40
        assert to_fraction(dyadic) == 1 + Fraction(1, 2**60)


def test_a_quantity_with_a_unit_is_refused():
    class Quantity(float):
        units = "cm"

    with pytest.raises(ValueError, match="the unit 'cm'"):
        to_fraction(Quantity(2))
