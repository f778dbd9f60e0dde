"""The opening comment of an export."""

import re

import pytest
import sympy as sp
from formulas import ANY_TRIANGLE
from tools import LANGUAGES, evaluate

import derive


def comment(thing, language):
    """The text before the first statement, on one line."""
    source = derive.export(thing, language)
    if language == "numpy":
        return " ".join(source.split('"""')[1].split())
    lines = re.match(r"(?:function[^%]*)?((?:(?://|!|%).*\n)+)", source)[1].splitlines()
    return " ".join(word for line in lines for word in line.split()[1:])


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_comment_names_the_quantity_the_law_the_arguments_and_the_range(language):
    text = comment(
        derive.expectation(derive.conditional_escape(ANY_TRIANGLE), "Flight(λ, space=3)"), language
    )
    assert text.startswith("The escape probability")
    assert "The cell has the vertices (0, 0), (x1, y1), (x2, y2). The law is Flight(lambda" in text
    assert re.search(r"in order: x1, x2, y1, y2: in the vertices lambda(_1)?: the law's mean_free_path", text)
    assert "steps from 1e-5 to 1e3 times the cell" in text


def test_a_weight_and_a_series_are_described():
    weighted = comment(derive.overlap("0; 1", "2; 4", start="a*x", end="x - b"), "c")
    assert "start = a*x and end = -b + x" in weighted
    assert "dx: the step a: in the start b: in the end" in weighted
    series = comment(derive.series(derive.conditional_escape("0; h"), "Wiener(t)"), "c")
    assert "t: the law's dt It holds for short steps only" in series


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_symbol_s_name_stays_text(language, tmp_path):
    side = sp.Symbol('a"""`\n#error */ ??/ \\', positive=True)
    (values,) = evaluate(language, [(derive.overlap([0, side]), [[0.5, 2]])], tmp_path)
    assert values.tolist() == [1.5]
