"""Users' densities, with their tails, jumps and peaks, through the integrators."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import escprob as ep
from escprob._integrate import prepare

TRIANGLE = [[0, 0], [2, 0], [3, 2]]


def escape(law, cell=TRIANGLE):
    return ep.escape_probability(cell, law).value


@pytest.mark.parametrize(
    "arguments",
    [
        {"length_pdf": "2*exp(-2*r)"},
        {"length_pdf": "2.000001*exp(-2*r)"},
        {"length_pdf": 2 * sp.exp(-2 * sp.Symbol("r"))},
        {"length_pdf": lambda r: 2 * np.exp(-2 * r)},
        {"length_pdf": stats.expon(scale=0.5)},
        {"kernel": "exp(-2*r)/(pi*r)"},
    ],
)
def test_every_way_to_give_a_radial_law_agrees(arguments):
    assert escape(ep.Radial(**arguments)) == pytest.approx(escape(ep.Flight(0.5)), rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {"length_pdf": "(1+r)^(-11/10)/10"},
        {"length_pdf": "r^(-9/10)/10", "support": (0, 1)},
        {"length_pdf": "r/sqrt(1-r^2)", "support": (0, 1)},
        {"length_pdf": "Piecewise((3/2, r < 1/3), (3/4, r < 1), (0, True))", "breaks": ["1/3", 1]},
        {"length_pdf": "Piecewise((3/2, r < 1/3), (3/4, r < 1), (0, True))"},
        {"length_pdf": "exp(-(1000*(r-1))^2)*1000/sqrt(pi)", "breaks": [1]},
        {"length_pdf": "10^9*exp(-10^9*r)"},
        {"length_pdf": "expint(1, r)"},
    ],
    ids=str,
)
def test_radial_copes_with_tails_singularities_jumps_and_peaks(arguments):
    law, shape = ep.Radial(**arguments), [[0, 0], [3, 0], [2, 2], [0, 1]]
    for cell in (TRIANGLE, shape):
        value, error = ep.escape_probability(cell, law)
        assert (
            abs(value - ep.reference.escape_probability(cell, law, digits=15).value) <= error + 1e-15 * value
        )


@pytest.mark.parametrize("cell", [[[0], [2]], TRIANGLE, [[0, 0], [3, 0], [2, 2], [0, 1]], np.eye(4, 3)])
def test_a_density_function_matches_the_built_in_law(cell):
    n = len(cell[0])
    normal = stats.multivariate_normal(np.full(n, 0.1), 0.04 * np.eye(n))
    law = ep.Density(normal.pdf, bounds=(np.full(n, -1.9), np.full(n, 2.1)))
    expected = escape(ep.Wiener(0.04, drift=np.full(n, 2.5)), cell)
    assert escape(law, cell) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("cell", [[[0], [2]], TRIANGLE, np.eye(4, 3)])
def test_a_frozen_distribution_matches_the_reference_of_its_formula(cell):
    n, df = len(cell[0]), 6
    frozen = ep.Density(stats.multivariate_t(np.zeros(n), np.eye(n) / 25, df=df))
    power = f"(({df} + {n})/2)"
    kernel = f"5^{n} * gamma{power} / (gamma({df}/2) * ({df}*pi)^({n}/2)) / (1 + 25*r^2/{df})^{power}"
    expected = float(ep.reference.escape_probability(cell, ep.Radial(kernel=kernel), digits=14).value)
    assert prepare(frozen, n).family == "density"
    assert escape(frozen, cell) == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_frozen_normal_distribution_takes_the_route_of_a_gaussian():
    cov, mean = [[0.5, 0.1], [0.1, 0.2]], [0.25, 0]
    assert escape(ep.Density(stats.multivariate_normal(mean, cov))) == escape(ep.Gaussian(cov, mean=mean))


def test_a_density_may_jump_at_its_bounds():
    law = ep.Density(lambda x: np.ones(len(x)), bounds=([-0.25, 0], [0.75, 1]))
    square = [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert escape(law, square) == pytest.approx(1 - (1 - 5 / 16) / 2, rel=1e-12, abs=0)
    assert ep.transition_probability(square, np.add(square, [1, 0]), law).value == pytest.approx(
        9 / 64, rel=1e-12, abs=0
    )


def test_a_narrow_frozen_distribution_is_found():
    law = ep.Density(stats.multivariate_t([0.5, 0.25], 1e-8 * np.eye(2), df=20))
    assert escape(law) == pytest.approx(ep.conditional_escape_probability(TRIANGLE, [0.5, 0.25]), abs=1e-7)
    assert escape(ep.Density(stats.laplace(0, 1e-7)), [0, 2]) == pytest.approx(0.5e-7, rel=1e-10, abs=0)


@given(st.integers(1, 500), st.integers(20, 499))
@example(14, 80)
@example(297, 182)
@settings(max_examples=6)
def test_jumps_and_kinks_that_are_not_listed_are_found(start, width):
    a, b = start / 1000, (start + width) / 1000
    for law, mean in (
        (ep.Radial(length_pdf=lambda r: ((r > a) & (r < b)) / (b - a)), (a + b) / 2),
        (ep.Radial(length_pdf=lambda r: np.maximum(0, 1 - r / b) * 2 / b), b / 3),
        (ep.Density(lambda x: ((x > a) & (x < b)) / (b - a), bounds=(-1, 1)), (a + b) / 2),
    ):
        value, error = ep.escape_probability([0, 2], law, atol=1e-11)
        assert abs(value - mean / 2) <= error + 1e-16


def test_a_uniform_box_inside_its_bounds_is_found():
    lower, upper = np.array([-0.751, -0.554]), np.array([-0.358, -0.177])

    def pdf(x):
        return ((x > lower) & (x < upper)).all(axis=1) / np.prod(upper - lower)

    wide, tight = ep.Density(pdf, bounds=([-1, -1], [1, 1])), ep.Density(pdf, bounds=(lower, upper))
    assert escape(wide) == pytest.approx(escape(tight), rel=1e-10, abs=0)


def test_a_density_that_is_infinite_away_from_zero_warns_with_an_error_that_covers():
    with pytest.warns(ep.AccuracyWarning):
        value, error = ep.escape_probability([0, 1], ep.Density(stats.beta(0.5, 0.5)))
    assert abs(value - 0.5) <= error < 1e-6


def test_the_error_covers_a_kink_in_an_unknown_place():
    centre = np.array([-0.015, 0.481])
    law = ep.Density(lambda x: np.exp(-10 * np.abs(x - centre).sum(axis=1)) * 25, bounds=([-4, -4], [4, 4]))
    value, error = ep.stay_probability([[0, 0], [1, 0], [1, 1], [0, 1]], law, rtol=1e-7)
    sides = [ep.stay_probability([0, 1], ep.Density(stats.laplace(x, 0.1))).value for x in centre]
    assert abs(value - np.prod(sides)) <= error
