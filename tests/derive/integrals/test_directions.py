"""The mean over directions, against published closed forms and against the float64 integrals."""

import pickle

import numpy as np
import pytest
import sympy as sp
from formulas import HEXAGON, TETRAHEDRON, TRIANGLES, vertices
from gmpy2 import mpq
from sympy import acos, pi, sqrt

import derive
import escprob as ep
from derive._integrals.angles import PI, arctangent, identities, reduced
from derive._integrals.surds import from_sympy, root, to_sympy

TETRAHEDRAL = 3 * (2 * sqrt(2) + pi - acos(sp.Rational(1, 3))) / (2 * pi)


@pytest.mark.parametrize(
    ("cell", "coefficients"),
    [
        ("square", [4 / pi, -1 / pi]),
        ("cube", [sp.Rational(3, 2), -2 / pi, 1 / (4 * pi)]),
        ("0,0; 1,0; 1/2,sqrt(3)/2", [4 * sqrt(3) / pi, -sp.Rational(2, 3) - sqrt(3) / pi]),
        ("0,0,0; 1,1,0; 1,0,1; 0,1,1", [3 * sqrt(3) / 2, -TETRAHEDRAL, (6 + 5 * sqrt(3) * pi) / (16 * pi)]),
    ],
)
def test_the_first_piece_is_the_published_polynomial(cell, coefficients):
    mean = derive.isotropic(derive.conditional_escape(cell))
    constant, *found = sp.Poly(mean.pieces[0][0], *mean.step).all_coeffs()[::-1]
    assert constant == 0
    assert all(abs((x - y).evalf(40)) < 1e-35 for x, y in zip(found, coefficients, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    "cells",
    [
        ("0; sqrt(2)", "3; pi"),
        TRIANGLES,
        (HEXAGON, HEXAGON),
        ("0,0; 1,0; cos(1),sin(1)", "1,0; cos(1),sin(1); 1+cos(1),sin(1)"),
        ("0,0; 1,0; 0,1", "sqrt(2),0; 1+sqrt(2),0; sqrt(2),2"),
        ("0,0; pi,0; 0,sqrt(2); pi,sqrt(2)", "1,1; 4,1; 1,sqrt(3); 4,sqrt(3)"),
        (TETRAHEDRON, TETRAHEDRON),
        ("0,0,0; 0,0,sqrt(2); 1/2,sqrt(3)/2,0; 1,0,0",) * 2,
    ],
    ids=range(8),
)
def test_every_piece_agrees_with_a_fixed_step(cells):
    mean = derive.isotropic(derive.conditional_transition(*cells))
    assert not mean.piecewise.has(sp.Integral, sp.Float)
    ends = [float(x) for _, *limits in mean._ranges for x in limits]
    assert ends == sorted(ends)
    lengths = np.append(np.add(ends[::2], ends[1::2]) / 2, ends[-1] + 1)
    numeric = [vertices(cell) if isinstance(cell, str) else cell for cell in cells]
    truth = ep.transition_probability(*numeric, ep.FixedStep(lengths), atol=1e-12).value
    np.testing.assert_allclose(mean.function(lengths), truth, atol=1e-10)
    assert float(mean(lengths[1])) == pytest.approx(truth[1], abs=1e-10)


def test_a_mean_is_a_formula_that_can_be_stored_verified_and_integrated():
    formula = derive.overlap("segment")
    mean = pickle.loads(pickle.dumps(derive.isotropic(formula)))
    assert (isinstance(mean, derive.Formula), mean({"r": "1/4"}), mean(2)) == (True, sp.Rational(3, 4), 0)
    assert derive.verify("max(0, 1 - r)", mean)
    assert derive.expectation(mean, "Flight(l)") == derive.expectation(formula, "Flight(l)")
    assert "cases" in mean._repr_latex_()
    with pytest.raises(ValueError, match="cannot be -1"):
        mean(-1)
    with pytest.raises(ValueError, match="depends on a"):
        derive.isotropic(derive.overlap("0; a"))


def test_roots_are_inverted_and_compared_exactly():
    number = from_sympy(1 + sqrt(2) - sqrt(6) / 5 + sqrt(15))
    assert type(number * (1 / number)) is type(mpq(1))
    assert to_sympy(root(from_sympy(3 + 2 * sqrt(2)))) == 1 + sqrt(2)
    assert not from_sympy(sp.sin(1) ** 2 + sp.cos(1) ** 2) - 1
    assert from_sympy(sqrt(2)) + mpq(1, 10**60) > from_sympy(sqrt(2))


def test_identities_among_angles_are_found():
    machin = 4 * arctangent(mpq(1, 5)) - arctangent(mpq(1, 239))
    doubled = 2 * arctangent(root(mpq(1, 7))) - arctangent(root(mpq(7, 9)))
    assert to_sympy(reduced(machin / PI, identities([machin]))) == sp.Rational(1, 4)
    assert to_sympy(reduced(doubled, identities([doubled]))) == 0
    assert identities([arctangent(mpq(1, 2)), arctangent(mpq(2, 3))]) == {}


@pytest.mark.parametrize(
    "cells",
    [
        ("0,0; 2,0; 3,2", "2,0; 3.00000001,2; 5,-1"),
        pytest.param(("0,0; 1,0; 0,1", "1e-30,0; 1,-2e-30; 0,1"), marks=pytest.mark.slow),
        pytest.param(
            (
                "0.002,-3; 0.002,3; -0.002,-2; -0.003,2; 0.003,1",
                "0.002000000002,-2.999999999998; 0.001999999999,3; -0.001999999998,-1.999999999998",
            ),
            marks=pytest.mark.slow,
        ),
    ],
    ids=range(3),
)
def test_nearly_matching_cells_have_a_mean_that_can_be_exported(cells):
    function = derive.isotropic(derive.conditional_transition(*cells)).function
    points = [[point.split(",") for point in cell.split(";")] for cell in cells]
    for length in (3e-9, 0.5, 1):
        truth = ep.reference.transition_probability(*points, ep.FixedStep(length), digits=13).value
        assert function(length) == pytest.approx(float(truth), rel=1e-9, abs=0)


def test_a_start_may_not_use_the_lengths_name():
    with pytest.raises(ValueError, match="another name"):
        derive.isotropic(derive.conditional_escape("segment", start="1 + r*x"))
