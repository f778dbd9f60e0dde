"""Expectations and series under the named laws, against the reference and against Monte Carlo."""

import itertools
import os
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from formulas import ANY_BOX, ANY_TRIANGLE, LAWS, TETRAHEDRON, at, vertices
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from strategies import convex_cells, standard_cells

import derive
import escprob as ep
from derive._integrals import DENSITIES, lengths, nested, r, u
from derive._integrals.special import abramowitz, bickley
from derive._integrals.step_length import StepLength

escape = derive.conditional_escape
SHAPE = {"a": "1", "b": "3/4", "c": "-1/2", "x1": 0, "y1": 1, "x2": 5, "y2": "3/10"}
CELLS = [
    ("0; a",),
    ("c; 0", "b; 2"),
    (ANY_TRIANGLE,),
    ("0,0; a,0; b,c; a+b,c",),
    ("0,0; a,0; b,c", "a,0; b,c; a+b,c"),
    ("0,0; a,0; 0,b; a,b", "a,0; 2,0; a,b; 2,b"),
    ("0,0; 2,0; 3,2", "5,0; 3,2; 4,3"),
]


def slow_after(count, cases):
    return [
        pytest.param(x, id=str(k), marks=[pytest.mark.slow] if k >= count else [])
        for k, x in enumerate(cases)
    ]


def truth(cells, law, digits):
    function = ep.reference.transition_probability if cells[1:] else ep.reference.escape_probability
    return sp.Float(function(*(vertices(cell, **SHAPE) for cell in cells), law, digits=digits).value, digits)


@pytest.mark.slow
@pytest.mark.parametrize("text", LAWS)
@pytest.mark.parametrize("cells", slow_after(3, CELLS))
def test_an_expectation_has_the_digits_of_the_reference(cells, text):
    found = derive.expectation((derive.conditional_transition if cells[1:] else escape)(*cells), text)
    assert all(len(x.limits) == 1 and not x.function.has(sp.Integral) for x in found.atoms(sp.Integral))
    value = at(found, s="4/5", **SHAPE).evalf(20)
    assert abs(value / truth(cells, LAWS[text](Fraction(4, 5)), 20) - 1) < 1e-18


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "size"), [("Flight(s)", "1/3"), ("FixedStep(s)", "9/10"), ("Wiener(s^2)", "1/100000")]
)
@pytest.mark.parametrize("cell", [ANY_BOX, "0,0,0; c,0,0; 0,c,0; c,c,c"])
def test_solids_have_thirty_digits(cell, text, size):
    value = at(derive.expectation(escape(cell), text), s=size, **SHAPE).evalf(30)
    assert abs(value / truth([cell], LAWS[text](Fraction(size)), 30) - 1) < 1e-28


def test_the_slab_and_a_box_have_closed_forms():
    width, path = sp.symbols("w l", positive=True)
    slab = derive.expectation(escape([0, width]), "Flight(l, space=3)")
    assert sp.expand(slab - path / width * (sp.S.Half - sp.expint(3, width / path))) == 0
    assert not derive.expectation(escape(ANY_BOX), "Wiener(dt)").has(sp.Integral)


def test_integrals_print_and_are_stored_without_being_evaluated(monkeypatch):
    found = derive.expectation(escape("tetrahedron"), "Flight(1/2)")
    with monkeypatch.context() as patch:
        patch.setattr(nested, "_integral", None)
        assert (str(found).count("Integral("), sp.latex(found).count(r"\int"), found.doit() == found) == (
            5,
            5,
            True,
        )
    expected = ep.escape_probability(np.eye(4, 3), ep.Flight(0.5)).value
    assert float(pickle.loads(pickle.dumps(found))) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("text", list(LAWS))
@pytest.mark.parametrize("cells", slow_after(3, [*CELLS[:-1], (ANY_BOX,), ("0,0,0; c,0,0; 0,c,0; c,c,c",)]))
def test_a_series_is_the_probability_of_short_steps(cells, text):
    formula = (derive.conditional_transition if cells[1:] else escape)(*cells)
    found, size = derive.series(formula, text), 1 / 2000
    assert sp.degree(found, sp.Symbol("s", positive=True)) <= len(formula.step)
    function = ep.transition_probability if cells[1:] else ep.escape_probability
    expected = function(*(vertices(cell, **SHAPE) for cell in cells), LAWS[text](size)).value
    assert float(at(found, s=size, **SHAPE)) == pytest.approx(expected, rel=2e-10, abs=1e-15)


def test_the_series_of_cells_apart_is_zero():
    assert derive.series(derive.overlap(*CELLS[-1][:1], "9,0; 9,1; 8,0"), "Flight(l)") == 0


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("name", ["flight", "projected_flight", "velocity_jump"])
def test_the_closed_forms_and_the_mixtures_of_gaussians_are_the_laws_densities(name, n):
    law = StepLength(getattr(lengths, name.upper()), n, 1)
    given, s = DENSITIES[name](n).subs(r, 0.7), sp.Symbol("s", positive=True)
    expected = (
        integrate.quad(sp.lambdify(u, given.function), -40, 40)[0] if given.has(sp.Integral) else float(given)
    )
    assert float(law.tail(0, sp.Rational(7, 10))) == pytest.approx(expected, rel=1e-8, abs=0)
    if n > 1:
        mixed = sp.lambdify(
            s, law.unit.deviations(n).subs(r, s) * DENSITIES["gaussian"](n).subs(r, 0.7 / s) / s, "math"
        )
        assert integrate.quad(mixed, 1e-3, 60)[0] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("x", ["1/1000", "62", "70"])
@pytest.mark.parametrize("family", [bickley, abramowitz])
def test_the_special_functions_are_their_integrals(family, x):
    t, x = sp.Symbol("t"), sp.Rational(x)
    value = family(3, x).evalf(30)
    with mp.workdps(32):
        integrand = sp.lambdify(t, family._definition(3, x, t).function / value, "mpmath")
        assert abs(mp.quad(integrand, [0, 0.01, 0.3, 1, 2, 4, 8, 30]) - 1) < 1e-28
    assert sp.lambdify(t, family(3, t))(float(x)) == pytest.approx(float(value), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("cell", "text", "said"),
    [
        ("square", "Wiener(dt, drift=1)", "must be a list like"),
        ("segment", "Wiener(-1)", "above 0"),
        ("segment", "Wiener([1, 2])", "one finite number"),
        ("segment", "Wiener(dx)", "names the step"),
        ("segment", "Flight()", "write Flight"),
        ("cube", "Flight(l, space=2)", "does not suit"),
        ("square", "Gaussian([[1, 2], [2, 1]])", "not positive definite"),
        ("square", "Gaussian([[1, 0], [1/2, 1]])", "not symmetric"),
        ("segment", "Density(f)", "as an expression"),
        ("square", ep.Wiener([1, 2]), "array of laws"),
        ("square", ep.Radial(length_pdf=lambda x: np.exp(-x)), "float64 function"),
    ],
)
def test_laws_and_cells_without_a_formula_are_refused(cell, text, said):
    for function in (derive.expectation, derive.series):
        with pytest.raises(ValueError, match=said):
            function(escape(cell), text)


@pytest.mark.parametrize(
    ("cell", "density", "expected"),
    [
        ("segment", "DiracDelta(dx)", 0),
        ("segment", "(DiracDelta(dx) + exp(-abs(dx)) / 2) / 2", (1 - sp.exp(-1)) / 2),
        ("segment", "2*DiracDelta(2*dx - 1)", sp.S.Half),
        ("square", "DiracDelta(dx) * exp(-abs(dy)) / 2", 1 - sp.exp(-1)),
        ("triangle", "DiracDelta(dx) * (DiracDelta(dy) + DiracDelta(dy - 1/2)) / 2", sp.Rational(3, 8)),
        (TETRAHEDRON, "DiracDelta(dx) * DiracDelta(dy) * DiracDelta(dz)", 0),
    ],
)
def test_a_point_mass_counts_also_on_the_boundary_of_a_region(cell, density, expected):
    assert sp.simplify(derive.expectation(escape(cell), density) - expected) == 0


def test_a_point_mass_on_a_diagonal_can_be_mixed_with_a_smooth_density():
    density = "DiracDelta(dx - dy) * exp(-abs(dy)) / 4 + exp(-abs(dx) - abs(dy)) / 8"
    mean = derive.expectation(escape("square"), density)
    assert float(mean) == pytest.approx(1 - (1 - 2 / np.e) / 2 - np.exp(-2) / 2, rel=1e-12, abs=0)


def test_atoms_that_do_not_add_up_to_one_are_refused():
    with pytest.raises(ValueError, match="integrates to 2"):
        derive.expectation(escape("triangle"), "2 * DiracDelta(dx) * DiracDelta(dy)")


@pytest.mark.slow
@settings(max_examples=4)
@given(st.data(), st.sampled_from([1, 2, 2, 2]), st.sampled_from([0.5, 1, 4]), st.integers(0, 2**32))
def test_derivation_generated_code_quadrature_and_monte_carlo_agree_for_a_random_pair(data, n, path, seed):
    """Derive the formula, generate its function, integrate that with mpmath, and count particles."""
    source, target = (data.draw(standard_cells(n) | convex_cells(n)) for _ in range(2))
    formula = derive.conditional_transition(source.vertices, target.vertices)
    steps = np.random.default_rng(seed).normal(size=(50, n)) + (target.vertices - source.vertices[0]).mean(
        axis=0
    )
    np.testing.assert_allclose(
        formula.function(*steps.T), ep.conditional_transition_probability(source, target, steps), atol=1e-12
    )
    mean, law = derive.isotropic(formula), ep.Flight(path)
    ends = sorted({float(x) for _, *limits in mean._ranges for x in limits})
    value = mp.fp.quad(lambda x: float(mean.function(x)) * np.exp(-x / path) / path, ends, maxdegree=3)
    assert value == pytest.approx(ep.transition_probability(source, target, law).value, rel=1e-8, abs=1e-12)
    assert value == pytest.approx(float(derive.expectation(formula, f"Flight({path})")), rel=1e-8, abs=1e-12)
    hits = round(ep.monte_carlo(source, law, target=target, particles=10**5, rng=seed).value * 10**5)
    assert stats.binomtest(hits, 10**5, min(max(value, 1e-300), 1)).pvalue > 1e-7


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_series_with_a_symbolic_offset_is_right_also_where_faces_meet(n):
    def box(*axes):
        return list(itertools.product(*axes[:n]))

    a, b, i, j, k = sp.symbols("a b i j k")
    source, target = box((0, a), (0, 1), (0, 2)), box((i, i + b), (j, j + 1), (k, k + 1))
    found = derive.series(derive.conditional_transition(source, target), "Wiener(dt)")
    offsets = [(0, 0, 0), (2, 0, 1), (2, 1, 2), (-3, -1, -1), (-1, 0.5, 0.5), (0.5, 1, 0), (2.5, 0, 0)]
    for width, (x, y, z) in itertools.product((2, 3), offsets):
        # Under a Gaussian the axes are independent, so the reference is needed only in 1D.
        axes = [((0, 2), (x, x + width)), ((0, 1), (y, y + 1)), ((0, 2), (z, z + 1))][:n]
        expected = np.prod(
            [
                float(ep.reference.transition_probability(*axis, ep.Wiener("1/1000"), digits=13).value)
                for axis in axes
            ]
        )
        value = float(at(found, a=2, b=width, i=x, j=y, k=z, dt="1/1000"))
        assert value == pytest.approx(expected, rel=1e-11, abs=1e-40)


@pytest.mark.slow
def test_results_are_exact_whatever_sympys_ground_types():
    code = (
        "import derive; f = derive.conditional_escape('0,0; 2,0; 3,2');"
        "print(derive.expectation(f, 'Wiener(1/10)').evalf(30))"
    )
    environment = os.environ | {"SYMPY_GROUND_TYPES": "python"}
    found = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert found.strip() == "0.408170887370628233831304528278"
