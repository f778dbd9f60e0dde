"""LaTeX stays on the page, and its symmetric forms are correct."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from formulas import ANY_TRIANGLE, GENERIC, HEXAGON, LAWS, OCTAHEDRON, TRIANGLES, steps
from tools import run

import derive
import escprob as ep
from derive._exact import dot, overlap_at
from derive._export.handwritten import NORMAL_DENSITY, NORMAL_DISTRIBUTION, ramp, ray_kernel
from derive._export.layout import abbreviated
from derive._formula import folded_cases
from derive._integrals import origin_of

KITE = "0,0; 2,-1; 5,0; 2,1"
GRID = "0,0; 1,0; 0,1; 1,1", "i,j; i+1,j; i,j+1; i+1,j+1"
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
    "tetrahedron": lambda: derive.expectation(escape("0,0,0; a,0,0; b,c,0; d,e,f"), "Wiener(dt)"),
    "parallelogram": lambda: derive.expectation(escape("0,0; a,0; b,c; a+b,c"), "VelocityJump(k)"),
    "drifting grid": lambda: derive.expectation(
        derive.conditional_transition("0; 1", "i; i+1"), "VelocityJump(k, drift=u)"
    ),
    "grid": lambda: derive.expectation(derive.conditional_transition(*GRID), "Wiener(dt)"),
    "grid of flights": lambda: derive.expectation(derive.conditional_transition(*GRID), "Flight(l, space=3)"),
    "shifted triangle": lambda: derive.expectation(
        derive.conditional_transition("triangle", "i,j; i+1,j; i,j+1", start="1 + x"), "FixedStep(t)"
    ),
    "prism": lambda: derive.expectation(escape("0,0,0; 1,0,0; 0,1,0; 0,0,h; 1,0,h; 0,1,h"), "Wiener(t)"),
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
    assert r"\setcounter{enumi}{-1}" in text
    assert text.count(r"\item ") == len(formula.pieces)


def test_names_stand_for_what_they_replace():
    given = derive.series(escape(ANY_TRIANGLE), "Wiener(dt)")
    (short,), names = abbreviated([given])
    assert names
    for name, meaning in reversed(names):
        short = short.xreplace({name: meaning})
    point = {x: k + sp.Rational(k * k, 7) for k, x in enumerate(sorted(given.free_symbols, key=str), 1)}
    assert abs((short - given).xreplace(point).evalf(30)) < 1e-25


@pytest.mark.slow
@pytest.mark.parametrize("title", ["law", "series", "grid", "grid of flights", "long fractions"])
def test_a_fragment_compiles_inside_a_paper(title, tmp_path):
    fragment = derive.export(DOCUMENTS[title](), "latex", fragment=True)
    assert "document" not in fragment
    paper = (
        rf"\documentclass{{article}} \usepackage{{amsmath}} \begin{{document}} So {fragment} \end{{document}}"
    )
    (tmp_path / "f.tex").write_text(paper)
    assert "Overfull" not in run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "f", cwd=tmp_path)


def test_a_primed_name_is_typeset_with_its_prime():
    assert "{x_{1}}'" in derive.export(derive.overlap([0, sp.Symbol("x_1'")]), "latex")


def test_only_latex_is_a_fragment():
    with pytest.raises(ValueError, match="only LaTeX"):
        derive.export(escape("segment"), "c", fragment=True)


def test_a_triangle_is_one_sum_and_a_grid_a_second_difference():
    triangle, grid = (derive.export(DOCUMENTS[x](), "latex", fragment=True) for x in ("law", "grid"))
    assert (triangle.count(r"\sum"), triangle.count("h_i"), "u_{" in triangle) == (1, 2, False)
    assert r"\Psi(x - 1) - 2 \Psi(x) + \Psi(x + 1)" in grid


@pytest.mark.parametrize("text", LAWS)
def test_the_sum_over_a_triangle_s_sides_is_its_escape_probability(text):
    corners, x = np.array(TRIANGLES[0], dtype=float), sp.Symbol("x", positive=True)
    step = origin_of(derive.expectation(escape(ANY_TRIANGLE), text)).step
    kernel, total = ray_kernel(step, x, False), 0
    for apex, a, b in (np.roll(corners, k, axis=0) for k in range(3)):
        height = 4 / np.linalg.norm(b - a)
        beta, gamma = (np.arctan2(4, (apex - p) @ (q - p)) for p, q in ((a, b), (b, a)))
        nodes, weights = np.polynomial.legendre.leggauss(14)
        angles = beta + (np.pi - gamma - beta) * (nodes + 1) / 2
        values = [float(kernel.xreplace({x: sp.Float(2 * height / np.sin(t))})) for t in angles]
        total += (np.pi - gamma - beta) / 2 * weights @ values / np.pi
    assert total == pytest.approx(ep.escape_probability(corners, LAWS[text](0.5)).value, rel=1e-9, abs=0)


def test_the_series_of_a_triangle_in_its_heights_and_angles():
    """The sum that `handwritten` prints, for the triangle with the sides 3, 4 and 5."""
    heights, angles = np.array([3, 4, 2.4]), np.array([np.arcsin(0.8), np.arcsin(0.6), np.pi / 2])
    stated = 2 / np.pi * (1 / heights).sum() - (3 / 12 + (angles / heights**2).sum()) / np.pi
    found = derive.series(escape("0,0; 3,0; 0,4"), "Flight(1)")
    assert float(found) == pytest.approx(stated, rel=1e-13, abs=0)
    text = " ".join(derive.export(found, "latex").split())
    assert r"\frac{3}{2 A} + \sum_{i=1}^{3} \frac{\alpha_i}{h_i^2}" in text


@pytest.mark.parametrize("text", LAWS)
def test_the_second_difference_of_the_ramp_is_a_grid_s_transition_probability(text):
    step = origin_of(derive.expectation(derive.conditional_transition("0; 1", "i; i + 1"), text)).step
    step = replace(step, scale=sp.Rational(3, 4))
    total = 0
    for weight, x in zip((1, -2, 1), np.add([-1, 0, 1], 0.25), strict=True):
        value = ramp(step, sp.Rational(x), step.scale if step.is_gaussian else None)
        value = value.replace(NORMAL_DENSITY, lambda z: sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi))
        total += weight * float(value.replace(NORMAL_DISTRIBUTION, lambda z: sp.erfc(-z / sp.sqrt(2)) / 2))
    truth = ep.transition_probability([0, 1], [0.25, 1.25], LAWS[text](0.75)).value
    assert total == pytest.approx(truth, rel=1e-9, abs=0)
