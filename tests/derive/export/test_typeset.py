"""LaTeX stays on the page, and uses symmetries rightly."""

import re
from fractions import Fraction

import pytest
import sympy as sp
from formulas import ANY_TRIANGLE, GENERIC, HEXAGON, OCTAHEDRON, TRIANGLES, steps
from tools import run

import derive
from derive._exact import dot, overlap_at
from derive._export.layout import abbreviated
from derive._formula import folded_cases

KITE = "0,0; 2,-1; 5,0; 2,1"
escape = derive.conditional_escape
DOCUMENTS = {
    "generic": lambda: derive.overlap(*GENERIC),
    "long fractions": lambda: derive.overlap("square", [[0.1 + 0.2, 1e-9], [1 / 3, 2 / 3], [-1 / 7, 0.7]]),
    "any tetrahedron": lambda: derive.overlap("a,b,c; d,e,f; g,h,i; j,k,l"),
    "any kite": lambda: derive.overlap("0,0; 2*a,-b; 5*a,0; 2*a,b"),
    "hostile name": lambda: derive.overlap([0, sp.Symbol(r"\input{x}$%_^") + sp.Symbol("a_b_c" * 30)]),
    "long side": lambda: derive.overlap([0, sum(sp.symbols("a:30"))]),
    "directions": lambda: derive.isotropic(derive.conditional_transition(*TRIANGLES)),
    "law": lambda: derive.expectation(escape(ANY_TRIANGLE), "VelocityJump(λ, σ)"),
    "fixed step": lambda: derive.expectation(escape(ANY_TRIANGLE), "FixedStep(r)"),
    "series": lambda: derive.series(escape(ANY_TRIANGLE), "Flight(l)"),
    "density": lambda: derive.expectation(escape("triangle"), "exp(-dx^2 - dy^2) / pi"),
}


def typeset(formula, folder):
    (folder / "f.tex").write_text(derive.export(formula, "latex", name="my_formula"))
    return run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "f.tex", cwd=folder)


@pytest.mark.slow
@pytest.mark.parametrize("title", DOCUMENTS)
def test_latex_compiles_within_the_margins(title, tmp_path):
    assert "Overfull" not in typeset(DOCUMENTS[title](), tmp_path)


@pytest.mark.parametrize(("cell", "cases"), [("pyramid", 0), (HEXAGON, 2), (OCTAHEDRON, 2), (KITE, 5)])
def test_a_symmetric_cell_takes_few_cases_on_one_page(cell, cases, tmp_path):
    log = typeset(escape(cell), tmp_path)
    assert ("Overfull" in log, "(1 page" in log) == (False, True)
    assert (tmp_path / "f.tex").read_text().count(r"\item ") == cases


@pytest.mark.parametrize("cell", ["1,0; 1,1; 0,1; -1,0; -1,-1; 0,-1", OCTAHEDRON, KITE])
def test_the_folded_cases_give_the_overlap_at_every_step(cell):
    formula = derive.overlap(cell)
    folded = folded_cases(formula._derivation)
    for step in steps(formula, 60):
        if folded.is_sorted:
            point = sorted((abs(dot(form, step)) for form in folded.forms), reverse=True)[: len(step)]
        else:
            point = [abs(x) if any(form[k] for form in folded.forms) else x for k, x in enumerate(step)]
        assert overlap_at(folded.regions, tuple(map(Fraction, point))) == formula(step)


def test_regions_are_numbered_as_in_pieces_and_pictures():
    formula = derive.overlap(*TRIANGLES)
    text = derive.export(formula, "latex")
    assert folded_cases(formula._derivation) is None
    assert (r"\setcounter{enumi}{-1}" in text, len(re.findall(r"\\item ", text))) == (
        True,
        len(formula.pieces),
    )


def test_names_stand_for_what_they_replace():
    given = derive.series(escape(ANY_TRIANGLE), "Wiener(dt)")
    (short,), names = abbreviated([given])
    assert names
    for name, meaning in reversed(names):
        short = short.xreplace({name: meaning})
    point = {x: k + sp.Rational(k * k, 7) for k, x in enumerate(sorted(given.free_symbols, key=str), 1)}
    assert abs((short - given).xreplace(point).evalf(30)) < 1e-25
