"""A drifting velocity jump with a tiny sigma is a cold beam: its step tends to t × drift, t exponential."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import lattice, standard_cells

import escprob as ep
from escprob._integrate.kernels.scalar.directions import JUMP_SPEED

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
pytestmark = pytest.mark.filterwarnings("error")


def box(lower, upper):
    return np.array(list(itertools.product(*zip(lower, upper, strict=True))), dtype=float)


def covers(estimate, expected, rtol, slack=0.0):
    return abs(estimate.value - expected) <= estimate.error + slack and estimate.error <= rtol * expected


@pytest.mark.parametrize("sigma", [1e-6, 2 / JUMP_SPEED, 1 / 2 / JUMP_SPEED, 1e-10, 1e-18, 1e-50, 1e-320])
def test_escape_along_a_slanted_beam_tends_to_its_limit(sigma):
    found = ep.escape_probability(SQUARE, ep.VelocityJump(1, sigma=sigma, drift=[1, 0.3]))
    assert covers(found, 0.7 - 0.1 / np.e, 1e-10, slack=sigma**2)


@pytest.mark.parametrize("sigma", [1e-7, 1e-18, 1e-200])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_beam_along_an_axis_reaches_the_next_box(n, sigma):
    target = box([1, 0.25, -1][:n], [2, 1.5, 2][:n])
    law = ep.VelocityJump(1, sigma=sigma, drift=np.eye(n)[0])
    found = ep.transition_probability(box([0] * n, [1] * n), target, law, rtol=1e-8)
    assert covers(found, (1 - 1 / np.e) ** 2 * (0.75 if n > 1 else 1), 1e-8, slack=sigma**2)


def test_a_sigma_that_underflows_beside_the_rate_leaves_the_time_random():
    law = ep.VelocityJump(1e30, sigma=1e-300, drift=1e30)
    assert covers(ep.escape_probability([0, 1], law), 1 - 1 / np.e, 1e-10)


@pytest.mark.parametrize("sigma", [1e-10, 1e-13, 1e-20])
def test_a_beam_that_grazes_a_cell_enters_it_by_its_spread_alone(sigma):
    # The fraction sigma t / √(2π) crosses y = 1, and 1 − t of that is still beside the target.
    law = ep.VelocityJump(1, sigma=sigma, drift=[1, 0])
    found = ep.transition_probability(SQUARE, np.add(SQUARE, [0, 1]), law, rtol=1e-6)
    assert abs(found.value - sigma * (3 / np.e - 1) / np.sqrt(2 * np.pi)) <= found.error <= 1e-15


def test_a_beam_finds_each_thin_tooth_of_a_comb():
    width, places = 2.0**-14, [1, 1.7, 2.3]
    teeth = [[(x, -2), (x, 2), (x + width, 2), (x + width, -2)] for x in places]
    comb = ep.Polygon([(0.5, -2), *itertools.chain(*teeth), (3, -2), (3, -3), (0.5, -3)])
    law = ep.VelocityJump(1, sigma=1e-12, drift=[1, 0])
    found = ep.transition_probability(box([0, 0], [width, 1]), comb, law, rtol=1e-6)
    assert covers(found, np.exp(np.negative(places)).sum() * 4 * np.sinh(width / 2) ** 2 / width, 1e-6)


@pytest.mark.parametrize(("n", "sigma"), [(1, 1e-12), (2, 1e-7), (2, 1e-15), (3, 1e-15)])
def test_a_matrix_under_a_beam_is_upwind(n, sigma):
    mesh = ep.Mesh.from_cells([box([k] + [0] * (n - 1), [k + 1] + [1] * (n - 1)) for k in range(3)])
    found = ep.transition_matrix(mesh, ep.VelocityJump(1, sigma=sigma, drift=np.eye(n)[0]), atol=1e-6)
    stay, ahead = 1 / np.e, (1 - 1 / np.e) ** 2
    expected = [[stay, ahead, ahead / np.e], [0, stay, ahead], [0, 0, stay]]
    assert np.abs(found.toarray() - expected).max() <= 1e-6


@pytest.mark.slow
@settings(max_examples=15)
@given(st.data(), standard_cells(), st.integers(14, 70))
def test_any_cell_under_a_cold_beam_is_close_to_the_limit(data, cell, power):
    drift, sigma = data.draw(lattice(cell.dimension, reach=1).filter(np.any)), 2.0**-power
    # The trapezoid rule in log t, for a function with kinks, is good to about its spacing squared.
    times = np.exp(np.arange(-25, 4, spacing := 1e-3))
    limit = (
        ep.conditional_escape_probability(cell, np.outer(times, drift)) @ (times / np.exp(times)) * spacing
    )
    value, _ = ep.escape_probability(cell, ep.VelocityJump(1, sigma=sigma, drift=drift), rtol=1e-7)
    assert abs(value - limit) <= spacing**2 + 30 * sigma
