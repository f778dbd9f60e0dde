"""Exported derivatives of formulas and of expectations."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from formulas import ANY_TRIANGLE, HEXAGON, NEIGHBOURS, TRIANGLES
from tools import LANGUAGES, evaluate, run

import derive
import escprob as ep

overlap, escape, transition = derive.overlap, derive.conditional_escape, derive.conditional_transition
TRIANGLE = {"x1": 2, "y1": 0.5, "x2": 1, "y2": 3}
FAR = np.add(TRIANGLES[1], [10**6, 0]).tolist()
# The expression, the names to differentiate in, the values of its parameters, and the middle of its steps.
CASES = {
    "triangles": lambda: (transition(*TRIANGLES).piecewise, ["dx"], {}, [1, 0]),
    "twice": lambda: (overlap(*TRIANGLES).piecewise, ["dx", "dy"], {}, [1, 0]),
    "far": lambda: (overlap(TRIANGLES[0], FAR).piecewise, ["dy"], {}, [10**6 + 1, 0]),
    "tetrahedra": lambda: (overlap(*NEIGHBOURS).piecewise, ["dz"], {}, [1, 0, 0.5]),
    "hexagon": lambda: (escape(HEXAGON).piecewise, ["dy"], {}, [0, 0]),
    "weighted": lambda: (overlap(*TRIANGLES, start="a + x^2").piecewise, ["dx"], {"a": -2}, [1, 0]),
    "start": lambda: (escape("triangle", start="a + x").piecewise, ["a"], {"a": 2}, [0, 0]),
    "compact": lambda: (escape("tetrahedron").compact, ["dx"], {}, [0, 0, 0]),
    "compact, twice": lambda: (escape("triangle").compact, ["dx", "dx"], {}, [0, 0]),
    "pyramid": lambda: (overlap("pyramid").compact, ["dz"], {}, [0, 0, 0]),
    "compact in a vertex": lambda: (overlap(ANY_TRIANGLE).compact, ["x1"], TRIANGLE, [0, 0]),
    "pieces in a vertex": lambda: (overlap(ANY_TRIANGLE).piecewise, ["y2"], TRIANGLE, [0, 0]),
    "segments": lambda: (transition("0; a", "b; 2").piecewise, ["b"], {"a": 1, "b": 0.5}, [0.5]),
    "shapes": lambda: (escape("0,0; 1,0; a,1; 0,1", near={"a": 2}).piecewise, ["a"], {"a": 1.5}, [0, 0]),
}


def derivative(expression, names):
    return sp.diff(expression, *({x.name: x for x in expression.free_symbols}[name] for name in names))


@cache
def job(title):
    """The derivative, rows of its arguments, and its exact values there."""
    expression, names, shape, middle = CASES[title]()
    found, rows, exact = derivative(expression, names), [], []
    symbols = sorted(found.free_symbols, key=str)
    for step in middle + np.random.default_rng(0).normal(size=(12, len(middle))) / 2:
        values = shape | dict(zip(("dx", "dy", "dz"), step.tolist(), strict=False))
        rows.append([values[x.name] for x in symbols])
        point = {x: sp.Rational(Fraction(values[x.name])) for x in symbols}
        cases = (pair.args for pair in found.args) if found.is_Piecewise else [(found, sp.true)]
        exact.append(float(next(value for value, test in cases if test.xreplace(point)).xreplace(point)))
    return found, [*rows, [np.nan] * len(symbols)], np.array([*exact, np.nan])


@pytest.mark.parametrize(
    ("language", "titles"),
    [
        ("numpy", ["triangles", "compact, twice", "segments"]),
        *(pytest.param(x, list(CASES), marks=pytest.mark.slow) for x in LANGUAGES),
    ],
)
def test_the_derivative_of_a_formula_matches_its_exact_values(language, titles, tmp_path):
    results = evaluate(language, [job(title)[:2] for title in titles], tmp_path)
    for title, values in zip(titles, results, strict=True):
        exact = job(title)[2]
        assert np.nanmax(abs(exact)) > 0
        np.testing.assert_allclose(values, exact, rtol=0, atol=1e-13 * np.nanmax(abs(exact)), err_msg=title)


@pytest.mark.slow
@pytest.mark.parametrize("title", ["triangles", "compact, twice", "compact in a vertex"])
def test_a_derivative_is_typeset_within_the_margins(title, tmp_path):
    (tmp_path / "f.tex").write_text(derive.export(job(title)[0], "latex"))
    assert "Overfull" not in run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "f", cwd=tmp_path)


def test_the_first_of_two_overlapping_cases_counts():
    dx = sp.Symbol("dx", real=True)
    cases = (dx, sp.And(dx >= 0, dx <= 1)), (5, sp.And(dx > -3, dx < 3)), (7, True)
    assert derive.function(sp.Piecewise(*cases))([0.5, 2, -1, 4]).tolist() == [0.5, 5, 5, 7]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["s", "x2"])
@pytest.mark.parametrize("law", [ep.Wiener, ep.VelocityJump, ep.FixedStep])
def test_the_derivative_of_an_expectation_is_the_slope_of_the_library_s_value(law, name, tmp_path):
    found = derivative(derive.expectation(escape(ANY_TRIANGLE), f"{law.__name__}(s)"), [name])
    point, h = {"s": 1.9} | TRIANGLE, 1e-3

    def library(change):
        s, x1, y1, x2, y2 = (point | {name: point[name] + change}).values()
        return ep.escape_probability([[0, 0], [x1, y1], [x2, y2]], law(s)).value

    slope = (8 * (library(h) - library(-h)) - (library(2 * h) - library(-2 * h))) / (12 * h)
    for language in ("numpy", "c"):
        (values,) = evaluate(language, [(found, [[point[x] for x in sorted(point)]])], tmp_path)
        assert values[0] == pytest.approx(slope, rel=1e-7, abs=0)
