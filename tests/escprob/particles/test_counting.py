"""Each comparison allows five standard errors, so it raises a false alarm about once in a million."""

import tracemalloc

import numpy as np
import pytest
import shapely
import strategies as cases
from hypothesis import given
from hypothesis import strategies as st

import escprob as ep
from escprob import FixedStep, Wiener

TRIANGLE = [[0, 0], [2, 0], [3, 2]]


def constant(step):
    return lambda positions, rng: np.broadcast_to(step, positions.shape)


def agrees(estimate, expected, particles):
    # Near 0 and 1 the count is Poisson, for which a few more particles are allowed.
    spread = np.sqrt(expected * (1 - expected) / particles)
    return np.all(np.abs(estimate.value - expected) <= 5 * spread + 5 / particles)


@given(cases.pairs(), st.data(), cases.seeds)
def test_a_constant_step_gives_the_conditional_probabilities(pair, data, seed):
    source, target = pair
    step = data.draw(cases.lattice(source.dimension, reach=1))
    options = {"particles": 20_000, "rng": seed}
    escaped = ep.monte_carlo(source, constant(step), **options)
    arrived = ep.monte_carlo(source, constant(step), target=target, **options)
    assert agrees(escaped, ep.conditional_escape_probability(source, step), 20_000)
    assert agrees(arrived, ep.conditional_transition_probability(source, target, step), 20_000)


def test_wiener_escape_from_the_papers_triangle_matches_its_known_value():
    estimate = ep.monte_carlo(TRIANGLE, Wiener(dt=0.1), rng=0)
    assert agrees(estimate, 0.408170887370628, 10**6)
    assert estimate.error == pytest.approx(
        np.sqrt(estimate.value * (1 - estimate.value) / 10**6), rel=1e-10, abs=0
    )


def test_a_sweep_gives_one_estimate_for_each_law():
    lengths = np.array([[0, 0.5], [1, 3]])
    estimate = ep.monte_carlo([0, 2], FixedStep(lengths), particles=1e4, rng=0)
    assert agrees(estimate, np.minimum(lengths / 2, 1), 10**4)
    assert estimate.error[0, 0] == estimate.error[1, 1] == 1e-4


def test_a_seed_repeats_the_result_and_another_changes_it():
    first, again, other = (
        ep.monte_carlo(TRIANGLE, Wiener(dt=1), particles=10**5, rng=rng)
        for rng in (1, np.random.default_rng(1), 2)
    )
    assert first == again != other


def test_starts_outside_are_drawn_again_and_steps_see_the_positions():
    # Kept starts have the density 2 (x − 10) on [10, 11], and doubling x − 10 loses those beyond 10.5.
    estimate = ep.monte_carlo(
        [10, 11],
        lambda x, rng: x - 10,
        start=lambda count, rng: 10 + 3 * np.sqrt(rng.random(count)),
        particles=50_000,
        rng=0,
    )
    assert agrees(estimate, 0.75, 50_000)


@given(cases.cells(), st.data())
def test_a_start_on_the_boundary_is_in_the_cell(cell, data):
    vertex = cell.vertices[data.draw(st.integers(0, len(cell.vertices) - 1))]
    estimate = ep.monte_carlo(
        cell, Wiener(dt=0), start=lambda count, rng: [vertex] * count, particles=3, rng=0
    )
    assert estimate.value == 0


def test_small_steps_far_from_the_origin_are_not_rounded_away():
    estimate = ep.monte_carlo([2.0**50, 2.0**50 + 4], FixedStep(0.04), particles=10**5, rng=0)
    assert agrees(estimate, 0.01, 10**5)


def test_scattered_parts_are_sampled_by_their_area():
    small, large = shapely.box(0, 0, 1, 1), shapely.box(1e4, 1e4, 1e4 + 3, 1e4 + 1)
    both = shapely.MultiPolygon([small, large, shapely.box(0, 1e4, 1, 1e4 + 1)])
    assert agrees(ep.monte_carlo(both, constant([1, 0]), target=large, particles=10**5, rng=0), 0.4, 10**5)


def test_memory_does_not_grow_with_the_particles():
    peaks = []
    for particles in (10**5, 2 * 10**6):
        tracemalloc.start()
        ep.monte_carlo(TRIANGLE, Wiener(dt=1), particles=particles, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": lambda count, rng: np.full((count, 2), 9.0)}, "only 0 of"),
        ({"start": lambda count, rng: np.zeros((2, count))}, "start must have shape"),
        ({"start": [1, 0.5]}, "start must be a polynomial.*or give a function"),
        ({"law": lambda x, rng: x[:, 0]}, "law must have shape"),
        ({"law": lambda x, rng: x * np.nan}, "NaN"),
        ({"law": "Wiener"}, "unknown law"),
        ({"law": Wiener}, "unknown law"),
        ({"law": Wiener(dt=1, drift=[1, 2, 3])}, "drift is for 3D"),
        ({"target": [0, 1]}, "dimension"),
        ({"particles": 0}, "particles must be a whole number"),
        ({"particles": 2.5}, "particles must be a whole number"),
        ({"particles": np.inf}, "particles must be a whole number"),
        ({"rng": -1}, "rng must be"),
    ],
)
def test_bad_input_is_refused_with_the_cause(options, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.monte_carlo(TRIANGLE, **{"law": Wiener(dt=1), "particles": 100, "rng": 0, **options})
