"""References and Monte Carlo from a polynomial start, and references for irrational cells."""

import mpmath
import numpy as np
import pytest
import shapely
import sympy as sp
from formulas import TETRAHEDRON, TRIANGLES, regular, rounded

import derive
import escprob as ep

UNIT = [[0, 0], [1, 0], [0, 1]]
ELL = ep.Polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])
TRIANGLE, NEIGHBOUR = TRIANGLES


@pytest.mark.parametrize(
    ("source", "target", "start", "law", "truth"),
    [  # by Brion's formula at 45 digits, in other code
        (UNIT, UNIT, "6*x", ep.Wiener("1/10"), "0.3755799509082388432184806679"),
        (TRIANGLE, NEIGHBOUR, "1 + x*y", ep.Wiener("1/10"), "0.1502455741563876625701288048"),
        (TETRAHEDRON, TETRAHEDRON, "1 + x - z", ep.Wiener("1/10"), "0.2535188221981146410332559962"),
        (ELL, ELL, 1 + sp.Symbol("x"), ep.Wiener("1/10"), "0.6907313387276101553494224027"),
        (TRIANGLE, TRIANGLE, "1 + y", ep.Wiener("1/10", drift=[1, -2]), "0.5404028337980231437767818068"),
    ],
)
def test_a_weighted_reference_and_count_have_the_known_value(source, target, start, law, truth):
    found = ep.reference.transition_probability(source, target, law, start=start, digits=26)
    with mpmath.workdps(40):
        assert abs(found.value - mpmath.mpf(truth)) < 1e-26
    value, error = ep.monte_carlo(source, law, target=target, start=start, particles=10**5, rng=0)
    assert abs(value - float(truth)) < 5 * error


@pytest.mark.parametrize(
    "law",
    [
        ep.Gaussian([[0.5, 0.2], [0.2, 0.25]], mean=[1, 0]),
        ep.Flight(0.4, space=3),
        ep.FixedStep(0.7),
        ep.Wiener(0, drift=[1, 0]),
        ep.Radial(length_pdf="exp(-r)"),
    ],
    ids=repr,
)
def test_a_quartic_start_agrees_with_counting_under_each_kind_of_law(law):
    start = "x^4 + y*(2 - y)"
    escape = ep.reference.escape_probability(TRIANGLE, law, start=start, digits=15).value
    stay = ep.reference.stay_probability(TRIANGLE, law, start=start, digits=15).value
    assert float(escape + stay) == pytest.approx(1, abs=1e-14)
    value, error = ep.monte_carlo(TRIANGLE, law, start=start, particles=10**5, rng=1)
    assert abs(value - float(escape)) < 5 * error


@pytest.mark.slow
def test_the_digits_of_a_weighted_tail_hold_at_higher_precision():
    far = np.add(TETRAHEDRON, [12, 1, 0])
    few, many = (
        ep.reference.transition_probability(TETRAHEDRON, far, ep.Wiener(1), start="x^2*y*z", digits=k)
        for k in (8, 20)
    )
    assert 0 < many.value < 1e-18
    assert abs(few.value - many.value) <= few.error < 1e-8 * many.value


def test_a_start_far_from_the_origin_is_sampled_without_cancellation():
    value, error = ep.monte_carlo(
        [10**8, 10**8 + 1], ep.FixedStep(0.25), start="(x - 10^8)^2", particles=10**5, rng=0
    )
    assert abs(value - 19 / 64) < 5 * error


@pytest.mark.parametrize(
    "start", ["pi + x", "sqrt(2) + x", "exp(1)*x + log(2)", "(x - pi/4)^2", "2^(1/17) + x"]
)
def test_any_real_constant_may_stand_in_a_start(start):
    x = sp.Symbol("x")
    density = sp.sympify(start)
    right, left, whole = (sp.integrate(density, (x, *sp.S(ends))) for ends in ("0, 3/4", "1/4, 1", "0, 1"))
    truth, law = ((right + left) / 2 / whole).evalf(50), ep.FixedStep("1/4")
    found = ep.reference.stay_probability([0, 1], law, start=start, digits=40)
    assert abs(sp.Float(found.value, 50) - truth) <= sp.Float(found.error) < 1e-40
    formula = derive.conditional_transition("segment", "segment", start=start)
    assert abs((formula("1/4") + formula("-1/4")).evalf(50) / 2 - truth) < 1e-45
    value, error = ep.monte_carlo([0, 1], law, start=start, particles=10**5, rng=0)
    assert abs(1 - value - truth) < 5 * error


@pytest.mark.parametrize(
    "law",
    [ep.Wiener("1e-80"), ep.FixedStep("1e-40"), ep.Gaussian([["1e-80"]])],
    ids=repr,
)
def test_a_rounded_start_keeps_the_digits_of_a_tiny_probability_at_its_zero(law):
    found, exact = (
        ep.reference.transition_probability([0, 1], [1, 2], law, start=start, digits=15)
        for start in ("pi * (1 - x)^4", "(1 - x)^4")
    )
    assert 0 < exact.value < 1e-190
    assert abs(found.value - exact.value) <= found.error + exact.error < 1e-15 * exact.value


def test_the_terms_of_an_irrational_start_may_cancel_far_from_the_origin():
    cell, start, law = [314159265, 314159266], "(x - 10^8*pi)^4", ep.FixedStep("1/4")
    truth = ep.reference.escape_probability([0, 1], law, start="(x + 314159265 - 10^8*pi)^4").value
    assert abs(ep.reference.escape_probability(cell, law, start=start).value - truth) < 1e-30
    value, error = ep.monte_carlo(cell, law, start=start, particles=10**5, rng=0)
    assert abs(value - truth) < 5 * error


@pytest.mark.parametrize("function", [ep.reference.escape_probability, ep.monte_carlo])
@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("x - 1e-6", "negative at"),
        ("a*x", "holds a"),
        ("e + x", r"exp\(1\)"),
        ("asin(2) + x", "not a real number"),
        ("pi*x - 1e-6", "negative at"),
        ("z", "holds z"),
        ("sin(x)", "polynomial"),
        ([1], "polynomial"),
    ],
)
def test_a_bad_start_is_refused(function, start, message):
    with pytest.raises(ep.InputError, match=message):
        function(UNIT, ep.Wiener(1), start=start)


@pytest.mark.parametrize(
    "law", [ep.Flight("1/2"), ep.FixedStep("3/2"), ep.Gaussian([[1, 0.2], [0.2, 0.5]])], ids=repr
)
def test_a_reference_for_algebraic_vertices_has_all_its_digits(law):
    exact, nearby = (
        ep.reference.transition_probability(*cells, law, digits=40).value
        for cells in ((regular(5), regular(3)), (rounded(regular(5)), rounded(regular(3))))
    )
    assert abs(exact - nearby) < 1e-39
    assert ep.transition_probability(regular(5), regular(3), law).value == pytest.approx(
        float(exact), abs=1e-11
    )


def test_a_reference_refuses_a_transcendental_vertex():
    with pytest.raises(ep.InputError, match="not an algebraic number"):
        ep.reference.escape_probability([0, sp.pi], ep.Wiener(1))


def test_a_start_whose_mass_lies_in_a_tiny_part_is_sampled():
    cell = shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(100, 0, 100.001, 0.001)])
    value, error = ep.monte_carlo(cell, ep.Wiener(0.3), start="x^4", particles=10**4, rng=0)
    truth = ep.reference.escape_probability(cell, ep.Wiener(0.3), start="x^4").value
    assert abs(value - float(truth)) < 5 * error
