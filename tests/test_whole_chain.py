"""Derive, generate, integrate with mpmath, and compare with Monte Carlo: with starts, drift and dents."""

from fractions import Fraction

import numpy as np
import pytest
import shapely
import sympy as sp
from formulas import rational_cells
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import derive
import escprob as ep

PARTICLES = 20_000
FALSE_ALARM = 1e-7
STARTS = ["1", "3 + x", "x^2", "1 + (x - y)^2", "y^2 * (2 + x)"]


@st.composite
def polygons(draw):
    """Convex ones, and stars about the origin, which mostly have dents."""
    if draw(st.booleans()):
        return ep.Cell(draw(rational_cells(2)))
    arms = [(1, 0), (1, 1), (0, 1), (-1, 0), (0, -1)]
    lengths = draw(st.lists(st.sampled_from([Fraction(1, 4), 1, 2]), min_size=5, max_size=5))
    ring = [[length * x for x in arm] for arm, length in zip(arms, lengths, strict=True)]
    assume(shapely.Polygon(np.array(ring, float)).is_valid)
    return ep.Polygon(ring)


laws = st.sampled_from(
    [
        ep.Wiener("1/4"),
        ep.Wiener("1/5", drift=[2, -1]),
        ep.Gaussian([["1/2", "1/5"], ["1/5", "1/4"]], mean=["1/2", 0]),
        ep.Flight("1/2"),
        ep.FixedStep("3/4"),
    ]
)


@pytest.mark.slow
@settings(max_examples=10)
@given(polygons(), polygons(), st.sampled_from(STARTS), laws, st.integers(0, 99))
def test_formulas_references_and_particles_agree(source, target, start, law, seed):
    formula = derive.conditional_transition(source, target, start=start)
    truth = ep.reference.transition_probability(source, target, law, start=start, digits=17).value
    assert (
        abs(derive.expectation(formula, law).evalf(16) - sp.Float(truth, 20)) <= 1e-14 * float(truth) + 1e-30
    )

    # A symbol in the start makes the integral a function. A target in a dent has no relative accuracy.
    integrated = derive.expectation(derive.conditional_transition(source, target, start=f"p + {start}"), law)
    generated = derive.function(integrated)(*[0] * len(integrated.free_symbols))
    assert generated == pytest.approx(float(truth), rel=1e-8, abs=1e-14)

    counted = ep.monte_carlo(source, law, target=target, start=start, particles=PARTICLES, rng=seed).value
    assert stats.binomtest(round(counted * PARTICLES), PARTICLES, float(truth)).pvalue > FALSE_ALARM

    # The generated function lies in [0, 1], so Hoeffding's inequality bounds the miss of its mean.
    mean = formula.function(*law._sample(PARTICLES, 2, np.random.default_rng(seed)).T).mean()
    assert abs(mean - float(truth)) < np.sqrt(np.log(2 / FALSE_ALARM) / (2 * PARTICLES))
