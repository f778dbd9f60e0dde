import itertools

import numpy as np
import pytest
import sympy as sp
from formulas import TRIANGLES
from scipy.integrate import quad
from sympy import stats

import derive

a, b, c, d, dx, dy, dz, m, s = sp.symbols("a b c d dx dy dz m s")


def normal(x, mean=0):
    return sp.exp(-((x - mean) ** 2) / (2 * s**2)) / (s * sp.sqrt(2 * sp.pi))


@pytest.mark.slow
@pytest.mark.parametrize(
    "density",
    [
        normal(dx, m),
        sp.exp(-abs(dx - m) / s) / (2 * s),
        sp.Piecewise((s * sp.exp(-s * dx), dx >= 0), (0, True)),
        s**2 * dx * sp.exp(-s * dx) * sp.Heaviside(dx),
        sp.Piecewise((1 / (2 * s), abs(dx) <= s), (0, True)),
        sp.Max(0, s - abs(dx)) / s**2,
        (0.25 * normal(dx, 1) + 0.75 * normal(dx, m)),
        dx**2 * normal(dx) / s**2,
    ],
    ids=str,
)
def test_segments_have_closed_forms_that_match_quadrature(density):
    transition = derive.expectation(derive.conditional_transition([a, b], [c, d]), density)
    escape = derive.expectation(derive.conditional_escape([a, b]), density)
    assert not sp.Tuple(transition, escape).has(sp.Integral)
    law = {m: sp.Rational(-1, 4), s: sp.Rational(3, 2)}
    pdf = sp.lambdify(dx, density.subs(law))

    def mean(a, b, c, d):
        kinks = [c - a, d - b, -1.5, -0.25, 0, 1.5]
        return quad(lambda x: max(0, min(b, d - x) - max(a, c - x)) * pdf(x), c - b, d - a, points=kinks)[
            0
        ] / (b - a)

    for ends in [(0, 1, 1, 3), (-1, 4, 0, 1), (2, 3, 0, 1)]:
        values = law | dict(zip((a, b, c, d), map(sp.Integer, ends), strict=True))
        assert float(transition.xreplace(values)) == pytest.approx(mean(*ends), abs=1e-12)
        assert float(escape.xreplace(values)) == pytest.approx(1 - mean(*ends[:2] * 2), abs=1e-12)


def test_a_box_under_isotropic_gaussian_steps_is_a_product_of_segments():
    box = derive.conditional_escape(list(itertools.product([0, a], [0, b], [0, c])))
    found = derive.expectation(box, "exp(-(dx^2 + dy^2 + dz^2)/(2*t))/(2*pi*t)^(3/2)")
    values = {"a": 1, "b": 2, "c": 0.5, "t": 0.09}
    z = np.array([1, 2, 0.5]) / np.sqrt(2 * 0.09)
    stay = np.prod([float(sp.erf(x)) + np.expm1(-x * x) / (x * np.sqrt(np.pi)) for x in z])
    assert float(found.subs({x: values[x.name] for x in found.free_symbols})) == pytest.approx(
        1 - stay, rel=1e-13, abs=0
    )


@pytest.mark.parametrize(
    "density",
    [
        "s/2 * e^(-s*abs(dx))",
        s / 2 * sp.exp(-abs(s * dx)),
        sp.Piecewise((s * sp.exp(-s * dx), dx >= 0)),
        sp.Lambda(a, s / 2 * sp.exp(-s * abs(a))),
        stats.density(stats.Exponential("step", s)),
    ],
    ids=str,
)
def test_every_spelling_of_an_exponential_step_has_the_closed_form(density):
    found = derive.expectation(derive.conditional_escape("segment"), density)
    assert not found.has(sp.Integral)
    assert found.xreplace(dict.fromkeys(found.free_symbols, sp.S(2))) == (1 - sp.exp(-2)) / 2


def test_an_exponent_is_multiplied_out_to_separate_the_axes_unless_it_is_huge():
    square = derive.conditional_escape("square")
    found = derive.expectation(square, "2/pi * exp(-(dx + dy)^2 - (dx - dy)^2)")
    assert found.equals(derive.expectation(square, "2/pi * exp(-2*dx^2) * exp(-2*dy^2)"))
    assert not found.has(sp.Integral)
    assert derive.expectation(square, "exp(-(dx + dy + 1)^1000)").has(sp.Integral)


def test_other_cells_and_densities_give_one_integral_for_each_region():
    formula = derive.overlap(*TRIANGLES)
    found = derive.expectation(formula, normal(dx) * sp.exp(-abs(dy)))
    assert len(found.atoms(sp.Integral)) == len(formula.pieces)
    cauchy = derive.expectation(derive.conditional_escape("segment"), 1 / (sp.pi * (1 + dx**2)))
    assert float(cauchy) == pytest.approx(0.5 + np.log(2) / np.pi, rel=1e-13, abs=0)


def test_unevaluated_integrals_have_the_right_limits_and_jacobian():
    # The mean of dx is the distance between the centroids, times both volumes.
    formula = derive.overlap([[0, 0], [a, 0], [0, b]], [[c, 0], [c + a, 0], [c, b]])
    assert derive.expectation(formula, dx).subs({a: 2, b: -3, c: 5}) == 5 * 3 * 3
    found = derive.expectation(formula, abs(dx)).subs({a: 2, b: -3, c: 5})
    assert found.has(sp.Integral)
    assert float(found) == pytest.approx(5 * 3 * 3, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (s * sp.exp(-s * dx), "integrates to oo"),
        (sp.exp(-(dx**2)), "integrates to 1.77"),
        (normal(dy), "1D"),
        (normal(a), "does not depend on the step"),
        (lambda x: x, "SymPy expression or text"),
    ],
)
def test_invalid_densities_are_refused(density, message):
    with pytest.raises(ValueError, match=message):
        derive.expectation(derive.conditional_escape("segment"), density)
