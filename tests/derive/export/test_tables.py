"""Formulas without a compact form, and weighted ones, against their exact values in every language."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from formulas import ANY_TRIANGLE, GENERIC, NEIGHBOURS, TETRAHEDRON, TRIANGLES, regular, steps, turned
from tools import LANGUAGES, evaluate, run

import derive
import escprob as ep
from derive._export import choose

ELL = ep.Polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])
FRAME = ep.Polygon([[0, 0], [5, 0], [5, 5], [0, 5]], holes=[[[1, 1], [4, 1], [4, 4], [1, 4]]])
# A tetrahedron with one face pushed in.
DENTED = ep.Polyhedron(
    [[0, 0, 0], [4, 0, 0], [0, 4, 0], [0, 0, 4], [1, 1, 1]],
    [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 4], [2, 3, 4], [3, 1, 4]],
)
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
# The second tetrahedron is flat enough that their table shares rows through two jumps.
FLAT = [[-9, 7, 3], [2, -5, -1], [-6, 5, 0], [-9, -5, 4]], [[0, -2, -5], [-8, 2, 3], [0, 8, 8], [-6, 2, 2]]
TRAPEZOID = "0,0; 1,0; a,1; 0,1"
overlap, escape, transition = derive.overlap, derive.conditional_escape, derive.conditional_transition
cached_program = cache(choose.program)


@pytest.fixture(autouse=True)
def _one_program_for_all_languages(monkeypatch):
    monkeypatch.setattr(choose, "program", cached_program)


def tilted(points, size):
    return (points + size * np.random.default_rng(0).normal(size=np.shape(points))).tolist()


# Each formula, and the values of its symbols.
CASES = {
    "dent": lambda: (escape(ELL), []),
    "dented solid": lambda: (transition("tetrahedron", DENTED), []),
    "hole": lambda: (transition("triangle", FRAME), []),
    "hole, nearly parallel": lambda: (overlap(turned(SQUARE, 1e-12), FRAME), []),
    "almost a square": lambda: (escape(tilted(SQUARE, 1e-11)), []),
    "pentagon": lambda: (escape(regular(5)), []),
    "general tetrahedra": lambda: (transition(*GENERIC), []),
    "a flat tetrahedron": lambda: (transition(*FLAT), []),
    "tetrahedra, nearly parallel": lambda: (overlap(TETRAHEDRON, tilted(TETRAHEDRON, 1e-7)), []),
    "shapes": lambda: (escape(TRAPEZOID, near={"a": 2}), [{"a": 1 + 2.0**-30}, {"a": 7}]),
    "signed weights": lambda: (overlap(*TRIANGLES, start="x^4 - 9*y", end="(x - y)^4 - 1"), []),
    "weighted neighbours": lambda: (overlap(*NEIGHBOURS, start="x^2", end="1 - z"), []),
    "weighted simplex": lambda: (escape(TETRAHEDRON, start="1 + x*y*z"), []),
    "weighted and far": lambda: (overlap("0; 1", "1000000; 1000002", start="x^3", end="(x - 1000001)^4"), []),
    "weighted dent": lambda: (escape(ELL, start="1 + sqrt(2)*x"), []),
    "symbolic weights": lambda: (overlap(*TRIANGLES, start="a + x", end="b*y - 1"), [{"a": -2, "b": 0.5}]),
    "any triangle and start": lambda: (
        escape(ANY_TRIANGLE, start="a + b*x"),
        [{"a": 1, "b": 2, "x1": 2, "y1": 0.5, "x2": 1, "y2": 3}],
    ),
    "weighted box": lambda: (escape("0,0; a,0; 0,b; a,b", start="c + x*y^2"), [{"a": 2, "b": 0.5, "c": 1}]),
    "weighted segments": lambda: (
        overlap("a; b", "c; d", start="x^2", end="1 - x"),
        [{"a": -1, "b": 2, "c": 0.5, "d": 1}],
    ),
    "weighted shapes": lambda: (
        overlap(TRAPEZOID, near={"a": 2}, start="b - x*y", end="x^2"),
        [{"a": 1 + 2.0**-30, "b": 0.25}, {"a": 3, "b": -1}],
    ),
    "a start on shapes": lambda: (escape(TRAPEZOID, near={"a": 2}, start="1 + x"), [{"a": 1.5}]),
}


@cache
def job(title, count=90):
    """The formula, rows of its arguments, and the exact values."""
    formula, shapes = CASES[title]()
    rows, exact = [], []
    for shape in shapes or [{}]:
        fixed = formula.subs({name: Fraction(x) for name, x in shape.items()})
        for step in steps(fixed, count):
            rows.append([*map(float, step), *(shape[x.name] for x in formula._derivation.parameters)])
            exact.append(float(sp.N(fixed([Fraction(float(x)) for x in step]), 20)))
    return formula, rows, np.array(exact)


def check(language, titles, folder):
    results = evaluate(language, [job(title)[:2] for title in titles], folder)
    for title, values in zip(titles, results, strict=True):
        formula, _, exact = job(title)
        assert np.abs(values - exact).max() <= 1e-13 * np.abs(exact).max(), title
        assert formula._kind == "overlap" or 0 <= values.min() <= values.max() <= 1, title


@pytest.mark.parametrize("title", ["dent", "signed weights", "weighted box"])
def test_numpy_matches_the_exact_values(title, tmp_path):
    check("numpy", [title], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_every_kind_of_cell_and_weight_matches_the_exact_values(language, tmp_path):
    check(language, list(CASES), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("title", ["dent", "pentagon", "shapes", "signed weights", "weighted box"])
def test_every_kind_of_cell_and_weight_is_typeset_within_the_margins(title, tmp_path):
    (tmp_path / "f.tex").write_text(derive.export(job(title)[0], "latex"))
    assert "Overfull" not in run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "f", cwd=tmp_path)


@pytest.mark.parametrize("title", ["dent", "weighted dent", "weighted box", "any triangle and start"])
def test_a_tiny_escape_keeps_its_digits_and_a_huge_step_leaves(title):
    formula, shapes = CASES[title]()
    shape = shapes[0] if shapes else {}
    values = formula.function([1e-30, 1e300, np.nan], [-2e-30, 0, 0], **shape)
    exact = formula({"dx": 1e-30, "dy": -2e-30} | shape)
    np.testing.assert_allclose(values, [float(sp.N(exact, 50)), 1, np.nan], rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("title", ["general tetrahedra", "a flat tetrahedron"])
def test_the_source_for_two_general_tetrahedra_is_short(title, language):
    assert len(derive.export(job(title)[0], language)) < 100_000
