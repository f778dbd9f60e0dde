"""Properties that hold for every cell and law.

Monte Carlo is compared by an exact binomial test at the level 1e-7, so that a correct integral fails a run
of 100 examples once in 100,000 runs.
"""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from strategies import (
    cells,
    convex_cells,
    dimensions,
    lattice,
    nearly_singular_gaussians,
    nearly_touching,
    prisms_and_pyramids,
    rotations,
    seeds,
    standard_cells,
)

import escprob as ep

PARTICLES = 320_000  # 2% of a probability of 0.4 is then nine standard errors
FALSE_ALARM = 1e-7
RADIAL = [ep.Radial(length_pdf="2/(pi*(1+r^2))"), ep.Radial(length_pdf="2", support=(0.25, 0.75))]


def sizes(octaves):
    return st.integers(-octaves, octaves).map(lambda k: Fraction(2) ** (k - 1))


def isotropic(octaves=2):
    size = sizes(octaves)
    return st.one_of(
        size.map(lambda s: ep.Wiener(s * s)),
        size.map(ep.VelocityJump),
        st.builds(ep.Flight, size, space=st.sampled_from([None, 3])),
        size.map(ep.FixedStep),
        st.sampled_from(RADIAL),
    )


@st.composite
def gaussians(draw, n, drift=True):
    root = draw(lattice((n, n), reach=0.5))
    return ep.Gaussian(root @ root.T + np.eye(n) / 16, mean=draw(lattice(n, reach=1)) if drift else None)


def drifting_jumps(n, sigmas=(1,)):
    return st.builds(ep.VelocityJump, sizes(1), sigma=st.sampled_from(sigmas), drift=lattice(n, reach=1))


def laws(n, octaves=2):
    """Drifting jumps are slow in 3D, so a slow test draws those."""
    return st.one_of(isotropic(octaves), gaussians(n), *[drifting_jumps(n)] * (n < 3))


def beams(n):
    return drifting_jumps(n, sigmas=(1, 2.0**-4, 2.0**-10, 2.0**-20, 2.0**-35, 2.0**-60))


def problems(kind, count=1, law=laws):
    return dimensions.flatmap(lambda n: st.tuples(*[kind(n)] * count, law(n)))


def probability(source, *rest, module=ep, **options):
    function = module.transition_probability if len(rest) == 2 else module.escape_probability
    return function(source, *rest, **options)


def agrees_with_monte_carlo(value, source, *rest, seed):
    found = ep.monte_carlo(source, rest[-1], target=(*rest[:-1], None)[0], particles=PARTICLES, rng=seed)
    return stats.binomtest(round(found.value * PARTICLES), PARTICLES, float(value)).pvalue > FALSE_ALARM


def close(first, second):
    return abs(first[0] - second[0]) <= first[1] + second[1] + 1e-14 * first[0]


@settings(max_examples=50)
@given(st.one_of(problems(cells), problems(convex_cells, 2)), seeds)
def test_integrals_agree_with_monte_carlo(problem, seed):
    assert agrees_with_monte_carlo(probability(*problem).value, *problem, seed=seed)


@pytest.mark.slow
@settings(max_examples=20)
@given(problems(cells, law=beams) | problems(convex_cells, 2, beams), seeds)
def test_warm_and_cold_beams_agree_with_monte_carlo(problem, seed):
    assert agrees_with_monte_carlo(probability(*problem, rtol=1e-4, atol=1e-8).value, *problem, seed=seed)


@st.composite
def ill_conditioned(draw):
    """Pairs whose facets are nearly parallel in the law's units, though their tilt is many steps long."""
    n = draw(st.sampled_from([2, 2, 2, 3]))
    if draw(st.booleans()):
        source, target = (draw(standard_cells(kind=["triangle", "tetrahedron"][n - 2])) for _ in range(2))
        return source.vertices, target.vertices, draw(nearly_singular_gaussians(n))
    source, target, offset = draw(nearly_touching(n))
    step = Fraction(offset) * draw(sizes(2))
    return source, target, draw(st.sampled_from([ep.FixedStep(step), ep.Wiener(step**2), ep.Flight(step)]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::escprob.AccuracyWarning")
@settings(max_examples=20)
@given(ill_conditioned())
def test_the_error_covers_ill_conditioned_pairs(problem):
    value, error = probability(*problem, rtol=1e-6, atol=0)
    exact = ([[Fraction(x) for x in point] for point in cell] for cell in problem[:2])
    expected = probability(*exact, problem[2], module=ep.reference, digits=14)
    assert abs(value - expected.value) <= error + expected.error + 1e-300


@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_monte_carlo_notices_an_error_of_two_percent(factor):
    problem = [[0, 0], [2, 0], [3, 2]], ep.Wiener(0.1)
    assert not agrees_with_monte_carlo(probability(*problem).value * factor, *problem, seed=0)


@pytest.mark.slow
@settings(max_examples=20)
@given(
    st.one_of(
        problems(standard_cells, law=lambda n: isotropic(20) | gaussians(n)),
        problems(convex_cells, law=lambda n: isotropic(8)),
        st.tuples(prisms_and_pyramids(), isotropic(8)),
        st.tuples(cells(2), cells(2), isotropic() | gaussians(2)),
    ),
    seeds,
)
def test_the_error_covers_the_distance_to_the_reference(problem, seed):
    value, error = probability(*problem)
    expected = probability(*problem, module=ep.reference, digits=16).value
    assert abs(value - expected) <= error + 1e-16 * value
    assert agrees_with_monte_carlo(expected, *problem, seed=seed)


@pytest.mark.slow
@settings(max_examples=8)
@given(standard_cells(kind="tetrahedron"), standard_cells(3) | convex_cells(3), isotropic() | gaussians(3))
def test_a_transition_in_space_is_within_its_error_of_the_reference(source, target, law):
    value, error = ep.transition_probability(source, target, law)
    expected = ep.reference.transition_probability(source, target, law, digits=15)
    assert abs(value - expected.value) <= error + expected.error


@given(problems(cells, law=lambda n: isotropic(6)))
def test_escape_and_stay_add_up_to_one(problem):
    stay = ep.stay_probability(*problem, atol=1e-13)
    assert close((1 - stay.value, stay.error + 1e-16), ep.escape_probability(*problem))


@given(st.data(), convex_cells() | standard_cells(), isotropic(8))
def test_escape_ignores_rigid_motions_and_the_order_of_vertices(data, cell, law):
    n = cell.dimension
    shuffled = np.array(data.draw(st.permutations(cell.vertices.tolist())))
    moved = shuffled @ data.draw(rotations(n)) + data.draw(lattice(n))
    assert ep.escape_probability(moved, law).value == pytest.approx(
        ep.escape_probability(cell, law).value, rel=2e-10, abs=0
    )


@given(convex_cells() | standard_cells(), sizes(8), st.integers(-60, 60))
def test_escape_ignores_a_common_scale(cell, path, power):
    factor = 3 * 2.0**power
    assert close(
        ep.escape_probability(cell, ep.Flight(path)),
        ep.escape_probability(cell.vertices * factor, ep.Flight(float(path) * factor)),
    )


@pytest.mark.slow
@given(problems(convex_cells, 2, lambda n: isotropic() | gaussians(n, drift=False)))
def test_symmetric_laws_are_reciprocal(problem):
    source, target, law = problem
    there = ep.transition_probability(source, target, law)
    back = ep.transition_probability(target, source, law)
    assert close(np.multiply(there, source.volume), np.multiply(back, target.volume))


@given(st.data(), st.sampled_from(["segment", "triangle", "tetrahedron"]))
def test_transitions_into_the_parts_of_a_cell_add_up(data, kind):
    whole = data.draw(standard_cells(kind=kind))
    source, law = data.draw(convex_cells(whole.dimension)), data.draw(laws(whole.dimension))
    parts = [whole.vertices.copy(), whole.vertices.copy()]
    parts[0][0] = parts[1][1] = (3 * whole.vertices[0] + whole.vertices[1]) / 4
    total = np.sum([ep.transition_probability(source, part, law) for part in parts], axis=0)
    assert close(total, ep.transition_probability(source, whole, law))
