import itertools
from fractions import Fraction

import gmpy2
import mpmath as mp
import numpy as np
import pytest
import shapely
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import L_SHAPE, extrusion, standard_cells

import escprob as ep
from escprob.reference import escape_probability, stay_probability, transition_probability

SEGMENT = [0, 2]
TRIANGLE = [[0, 0], [2, 0], [3, 2]]
TETRAHEDRON = [[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]]
NEIGHBOUR = [[2, 0, 0], [3, 2, 0], [1, 1, 1], [4, 0, 2]]
CUBE = list(itertools.product([0, 1], repeat=3))


@pytest.fixture(autouse=True)
def ample_precision():
    with mp.workdps(400):
        yield


def check(estimate, expected, digits=30, known=300):
    """The reported error covers the true one, and is small enough to confirm the digits."""
    value, error = estimate
    expected = mp.mpmathify(expected)
    assert abs(value - expected) <= error + expected * mp.mpf(10) ** -known
    assert error <= expected * mp.mpf(10) ** -digits


def box(*sides):
    return list(itertools.product(*sides))


def between(source, target, dt, drift=0):
    """The Wiener transition between two segments, from the normal density's second antiderivative."""
    (a, b), (c, d), sigma = map(mp.mpmathify, source), map(mp.mpmathify, target), mp.sqrt(mp.mpmathify(dt))

    def ramp(x):
        x = (x - drift * sigma**2) / sigma
        return sigma * (mp.npdf(x) - x * mp.ncdf(-x))

    return (ramp(d - a) - ramp(d - b) - ramp(c - a) + ramp(c - b)) / (b - a)


# Computed by independent code, to the number of digits shown.
@pytest.mark.parametrize(
    ("cell", "law", "expected"),
    [
        (TRIANGLE, ep.Wiener(0.1), "0.40817088737062823383130452827767"),
        (TETRAHEDRON, ep.Wiener(1e-12), "0.0000042821610916257362492979046283816"),
        (TETRAHEDRON, ep.Wiener(0.25, drift=[1, 0, -0.5]), "0.87921728005848339695846472521006"),
        (
            [[0, 0, 0], [1, 1, 0], [1, 0, 0.001], [0, 1, 0.001]],
            ep.Wiener(1e-7),
            "0.50739809832201559544874049962609",
        ),
        ([*box([0, 1], [0, 1], [0]), [0.5, 0.5, 1]], ep.Wiener(0.1), "0.75512937329430691173814902809307"),
        (ep.Polygon(L_SHAPE), ep.Wiener(0.1), "0.30451954708598087898660685496997"),
        (
            [[0, 0, 0], [2, 0, 0], [1, 2, 1], [0, 0, 2], [3, 2, 1], [2, 0, 2], [3, 2, 3], [1, 2, 3]],
            ep.Gaussian([[0.5, 0.1, 0], [0.1, 0.2, -0.05], [0, -0.05, 0.1]], mean=[0.2, 0, -0.3]),
            "0.53148042219158515111204609879373",
        ),
        (TETRAHEDRON, ep.Flight(0.5), "0.60011320549717"),
        (TRIANGLE, ep.Flight(0.5, space=3), "0.35386216722928"),
        (SEGMENT, ep.VelocityJump(1), "0.32108870771173"),
        (TRIANGLE, ep.VelocityJump(10), "0.13918762304474"),
        (TETRAHEDRON, ep.VelocityJump(1), "0.80472311834771"),
    ],
)
def test_escape_has_its_known_value(cell, law, expected):
    digits = len(expected.lstrip("0.")) - 2
    check(escape_probability(cell, law, digits=digits), expected, digits, known=digits + 1)


@pytest.mark.slow
def test_a_drifting_velocity_jump_in_the_plane_has_its_known_value():
    law = ep.VelocityJump(2, sigma=0.5, drift=[1, 0.25])
    check(escape_probability(TRIANGLE, law, digits=5), "0.38446169017964", 5, known=13)


def test_a_transition_between_tetrahedra_has_its_known_value():
    found = transition_probability(TETRAHEDRON, NEIGHBOUR, ep.Wiener(0.1))
    check(found, "0.13100717718583623023289881140861", known=31)


@pytest.mark.parametrize("digits", [1, 7, 120])
def test_any_number_of_digits_is_right(digits):
    found = stay_probability(box([0, 1], [0, 3]), ep.Wiener("1/3"), digits=digits)
    check(found, between([0, 1], [0, 1], "1/3") * between([0, 3], [0, 3], "1/3"), digits)


@pytest.mark.parametrize(
    ("source", "target", "dt", "drift"),
    [
        ([[0, 1], [0, 2], [0, 3]], [[1, 2], [2, 4], [0, 3]], "0.5", [1, 0, -2]),
        ([[0, 1]] * 3, [[1, 2]] * 3, "1e-60", [0, 0, 0]),  # touching at a corner
        ([[0, 1]] * 3, [[0, 1]] * 3, "1e60", [0, 0, 0]),
        ([[0, 1]] * 2, [[31, 32], [0, 1]], "1", [0, 0]),  # 1e-200
        ([[0, 1]] * 2, [[2, 3], [2, 4]], "1e-12", [0, 0]),  # below any float's exponent
        ([[0, 1]] * 2, [[5, 6], [0, 1]], "1e-4", [45_000, 0]),
        ([[0, "1e-60"]], [[1, 2]], "1", [0]),
        ([[0, "1e-9"], [0, 1]], [[0, 1], [1, "1.000000001"]], "1e-3", [0, 0]),
    ],
)
def test_boxes_give_the_product_of_their_sides_however_small(source, target, dt, drift):
    expected = mp.fprod(between(a, b, dt, v) for a, b, v in zip(source, target, drift, strict=True))
    check(transition_probability(box(*source), box(*target), ep.Wiener(dt, drift=drift)), expected)


def test_a_tiny_escape_keeps_its_digits():
    check(escape_probability(CUBE, ep.Wiener(1e-200)), 1 - between([0, 1], [0, 1], "1e-200") ** 3)


@pytest.mark.slow
def test_tilting_a_face_by_1e_17_changes_the_result_in_proportion():
    def at(tilt):
        tilted = [[0, 0, 0], [2, 0, tilt], [3, 2, 0], [1, 1, 1]]
        return transition_probability(TETRAHEDRON, tilted, ep.Wiener(0.1), digits=25).value

    level = at(0)
    assert abs((at("1e-17") - level) / (at("1e-8") - level) * 10**9 - 1) < 1e-6


def test_staying_in_a_non_convex_prism_factors_into_base_and_height():
    law = ep.Wiener(0.1)
    expected = (1 - mp.mpf("0.30451954708598087898660685496997")) * between([0, 1], [0, 1], "0.1")
    check(stay_probability(ep.Polyhedron(*extrusion(L_SHAPE)), law, digits=15), expected, 15, known=30)


def test_a_slab_follows_the_exponential_integral():
    found = escape_probability(SEGMENT, ep.Flight(0.5, space=3), digits=50)
    check(found, (0.5 - mp.expint(3, 4)) / 4, 50)


def test_a_fixed_step_follows_buffon_and_laplace():
    check(escape_probability(box([0, 2], [0, 3]), ep.FixedStep(1)), 9 / (6 * mp.pi))
    check(escape_probability(CUBE, ep.FixedStep(1)), 1.5 - 2 / mp.pi + 1 / (4 * mp.pi))


@pytest.mark.slow
@pytest.mark.parametrize(("target", "sigma"), [(SEGMENT, "1"), ([3, 7], "0.001")])
def test_a_drifting_velocity_jump_is_a_mixture_of_gaussians(target, sigma):
    def at(t):
        variance = (mp.mpf(sigma) * t) ** 2
        return 2 * mp.exp(-2 * t) * between(SEGMENT, target, variance, t / variance)

    with mp.workdps(18):
        near = [t * (1 + k / 200) for t in (1, 3, 5, 7) for k in range(-2, 3)]
        expected = mp.quad(at, [1e-15, 0.1, 0.3, *near, 12, 25], method="gauss-legendre")
    found = transition_probability(SEGMENT, target, ep.VelocityJump(2, sigma=sigma, drift=1), digits=9)
    check(found, expected, 9, known=13)


# On the segment [0, 2], escape is the mean of min(r / 2, 1).
@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"length_pdf": "2 / (pi * (1 + r^2))"}, "log(5) / (2*pi) + 1 - 2*atan(2)/pi"),
        ({"length_pdf": "0.1 * r^(-1.1)", "support": (1, np.inf)}, "(2^0.9 - 1) / 18 + 2^(-0.1)"),
        ({"length_pdf": "0.01 * r^(-0.99)", "support": (0, 1)}, "1/202"),
        ({"length_pdf": "2 / (pi * sqrt(1 - r^2))", "support": (0, 1), "breaks": ["1/3"]}, "1/pi"),
        ({"length_pdf": "Piecewise((10, r < 0.1), (0, True))"}, "1/40"),
        ({"length_pdf": "Abs(sin(10*pi*r)) * pi/4", "support": (0, 2)}, "1/2"),
        ({"length_pdf": "1.0000001e20 * exp(-1e20 * r)"}, "5e-21"),
        (
            {"length_pdf": "(1 - exp(-r))/r / 0.7965996", "support": (0, 1)},
            "exp(-1) / 2 / (EulerGamma - Ei(-1))",
        ),
        ({"length_pdf": sp.floor(10 * sp.Symbol("r")) / 4.5, "support": (0, 1)}, "41/120"),
        ({"kernel": "exp(-r) / 2"}, "(1 - exp(-2)) / 2"),
    ],
)
def test_a_radial_formula_is_integrated_and_normalised(arguments, expected):
    exact = sp.sympify(expected, rational=True).evalf(60)
    check(escape_probability(SEGMENT, ep.Radial(**arguments)), str(exact), known=55)


@pytest.mark.slow
@pytest.mark.parametrize(
    "peak", ["exp(-(r - 1.1)^2 / 2e-8) / sqrt(2e-8 * pi)", "(5e3 if r^2 - 2.2*r + 1.21 < 1e-8 else 0)"]
)
def test_a_narrow_peak_of_little_mass_is_not_missed(peak):
    law = ep.Radial(length_pdf=f"(1 - 1e-9) * exp(-r) + 1e-9 * {peak}")
    share = mp.mpf("1e-9")
    expected = (1 - share) * (1 - mp.exp(-2)) / 2 + share * mp.mpf("0.55")
    check(escape_probability(SEGMENT, law, digits=15), expected, 15)


def test_a_kernel_is_per_unit_volume():
    found = stay_probability(CUBE, ep.Radial(kernel="exp(-r^2 / 2) / (2*pi)^1.5"))
    check(found, between([0, 1], [0, 1], 1) ** 3)


@pytest.mark.slow
def test_a_bessel_kernel_has_a_laplace_marginal_along_an_axis():
    strip = box([0, 2], [0, 10**30])
    found = escape_probability(strip, ep.Radial(kernel="besselk(0, r) / (2*pi)"), digits=8)
    check(found, (1 - mp.exp(-2)) / 2, 8, known=25)


@pytest.mark.parametrize(
    ("source", "target", "law"),
    [
        (TETRAHEDRON, NEIGHBOUR, ep.Wiener(0)),
        (TETRAHEDRON, NEIGHBOUR, ep.Flight(0)),
        (CUBE, CUBE, ep.FixedStep(2)),
        (box([0, 1], [0, 1]), box([4, 5], [5, 6]), ep.FixedStep(5)),
        (SEGMENT, [2.1, 3], ep.Radial(length_pdf="10 * Heaviside(0.1 - r)")),
        (TRIANGLE, TRIANGLE, ep.Radial(length_pdf="1", support=(4, 5))),
        (*[shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(9, 0, 10, 1)])] * 2, ep.FixedStep(4)),
    ],
)
def test_an_impossible_transition_is_exactly_zero(source, target, law):
    assert transition_probability(source, target, law) == (0, 0)


def test_a_barely_possible_transition_is_not_zero():
    law = ep.Radial(length_pdf="1", support=(0, 1))
    check(transition_probability([0, 1], [2 - Fraction(1, 10**38), 3], law, digits=5), "2.5e-77", 5)


def test_a_zero_step_gives_the_fraction_of_the_source_in_the_target():
    assert escape_probability(TETRAHEDRON, ep.FixedStep(0)) == (0, 0)
    check(transition_probability([0, 3], [2, 5], ep.Wiener(0, drift=1)), "1/3")


@pytest.mark.slow
@settings(max_examples=10)
@given(standard_cells(2), standard_cells(2), st.sampled_from([ep.Flight, ep.FixedStep]), st.integers(-3, 2))
def test_symmetric_laws_are_reciprocal(source, target, kind, power):
    law = kind(2.0**power)
    forth = transition_probability(source, target, law, digits=6)
    back = transition_probability(target, source, law, digits=20)
    ratio = mp.mpf(target.volume) / source.volume
    assert abs(forth.value - back.value * ratio) <= forth.error + 1e-15 * forth.value


def test_an_array_of_laws_gives_object_arrays():
    times = [["0.1"], ["1/3"]]
    values, errors = stay_probability(SEGMENT, ep.Wiener(times, drift=[[0], [1], [2]]))
    assert values.shape == errors.shape == (2, 3)
    assert values.dtype == errors.dtype == object
    for i, j in np.ndindex(2, 3):
        check((values[i, j], errors[i, j]), between(SEGMENT, SEGMENT, times[i][0], j))


def test_a_float_is_the_decimal_that_was_typed():
    check(stay_probability([0.1, 0.3], ep.Wiener(0.1)), between(["1/10", "3/10"], ["1/10", "3/10"], "1/10"))


def test_the_callers_precision_neither_matters_nor_changes():
    with mp.workdps(5), gmpy2.context(precision=20):
        found = stay_probability(SEGMENT, ep.Wiener(1))
        assert (mp.mp.dps, gmpy2.get_context().precision) == (5, 20)
    check(found, between(SEGMENT, SEGMENT, 1))


@pytest.mark.slow
def test_digits_that_cannot_be_confirmed_get_a_warning_and_an_error_that_covers():
    law = ep.Radial(length_pdf="0.0005 * r^(-0.9995)", support=(0, 1))
    with pytest.warns(ep.AccuracyWarning, match="22 digits could not be confirmed"):
        value, error = escape_probability(SEGMENT, law, digits=22)
    assert 0 < abs(value - mp.mpf(1) / 4002) <= error < 1e-15


@pytest.mark.parametrize(
    ("law", "digits", "message"),
    [
        (ep.Radial(length_pdf=lambda r: np.exp(-r)), 30, "float64 function"),
        (ep.Density(lambda steps: np.ones(len(steps)), bounds=(0, 1)), 30, "float64 function"),
        ("Wiener", 30, "step law"),
        (ep.Wiener(1, drift=[1, 0]), 30, "the cell is 1D"),
        *((ep.Wiener(1), digits, "whole number") for digits in (0, 2.5, "30", True, 10**9)),
    ],
)
def test_bad_input_is_refused_with_the_reason(law, digits, message):
    with pytest.raises(ep.InputError, match=message):
        escape_probability(SEGMENT, law, digits=digits)
