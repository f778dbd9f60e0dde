"""All the mass of an accepted density, however narrow its peaks, is accounted for in every result."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import escprob as ep

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
TRIANGLE = np.eye(3, 2)


@dataclass
class GaussianMixture:
    """Gaussians (weight, mean, covariance), as a bare function or as a distribution that SciPy lacks."""

    parts: list

    @property
    def dim(self):
        return len(self.parts[0][1])

    def pdf(self, steps):
        return sum(w * stats.multivariate_normal(m, c).pdf(steps) for w, m, c in self.parts)

    def rvs(self, size, random_state):
        rng = np.random.default_rng(random_state)
        counts = rng.multinomial(size, [w for w, _, _ in self.parts])
        return np.vstack(
            [rng.multivariate_normal(m, c, k) for (_, m, c), k in zip(self.parts, counts, strict=True)]
        )

    def bounded(self, bound=9):
        return ep.Density(self.pdf, bounds=np.outer([-bound, bound], np.ones(self.dim)))

    def expected(self, function, *cells):
        return sum(w * function(*cells, ep.Gaussian(c, mean=m), rtol=1e-11).value for w, m, c in self.parts)


def peak(weight, mean, deviation):
    unit = np.eye(len(mean))
    return GaussianMixture([(weight, mean, deviation**2 * unit), (1 - weight, 0 * unit[0], unit)])


def plume(mean, angle, width):
    along = np.array([np.cos(angle), np.sin(angle)])
    return GaussianMixture([(1, mean, (0.49 - width**2) * np.outer(along, along) + width**2 * np.eye(2))])


def within(found, expected, rtol=1e-10):
    return abs(found.value - expected) <= min(found.error + 2e-14 * expected, rtol * expected)


@pytest.mark.parametrize(
    ("cell", "mixture"),
    [
        (30 * TRIANGLE, plume([0.3, -2], 2.8, 0.01)),
        (3 * SQUARE, peak(0.1, [-0.5, -1.5], 0.01)),
        (10 * SQUARE, peak(0.9, [0, 0], 0.005)),
        ([0, 3], peak(0.3, [1.234], 1e-4)),
    ],
    ids=["plume", "peak", "core", "line"],
)
def test_a_narrow_feature_is_integrated_to_the_tolerance(cell, mixture):
    assert within(ep.stay_probability(cell, mixture.bounded()), mixture.expected(ep.stay_probability, cell))


def places(n):
    return st.lists(st.floats(-2.5, 2.5), min_size=n, max_size=n)


MIXTURES = st.one_of(
    st.builds(peak, st.floats(1e-4, 0.9), places(1), st.floats(1e-4, 0.05)),
    st.builds(peak, st.floats(1e-4, 0.9), places(2), st.floats(0.005, 0.05)),
    st.builds(plume, places(2), st.floats(0, 3), st.floats(0.01, 0.05)),
)


@pytest.mark.slow
@given(MIXTURES, st.floats(0.5, 30), st.sampled_from(["stay", "escape", "transition"]))
@settings(max_examples=12)
def test_the_error_covers_mixtures_and_plumes(mixture, size, name):
    cell = size * np.eye(mixture.dim + 1, mixture.dim)
    function = getattr(ep, f"{name}_probability")
    cells = [cell, size / 2 - cell] if name == "transition" else [cell]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ep.AccuracyWarning)
        value, error = function(*cells, mixture.bounded(), rtol=1e-6, atol=1e-9)
        assert abs(value - mixture.expected(function, *cells)) <= error + 1e-11 * value <= 2e-6


def test_a_peak_in_space_is_not_lost():
    mixture, cell = peak(0.2, [0.7, -0.4, 0.9], 0.08), 6 * np.eye(4, 3)
    found = ep.stay_probability(cell, mixture.bounded(8), rtol=1e-4)
    assert within(found, mixture.expected(ep.stay_probability, cell), 1e-4)


def test_a_row_of_a_matrix_holds_the_peak():
    mesh = ep.Mesh.from_cells([3 * (SQUARE + np.array([k, 0])) for k in range(2)])
    mixture = peak(0.4, [1.3, -0.2], 0.02)
    expected = [[mixture.expected(ep.transition_probability, a, b) for b in mesh] for a in mesh]
    assert np.abs(ep.transition_matrix(mesh, mixture.bounded(), atol=1e-7) - np.array(expected)).max() < 1e-7


def test_a_distribution_of_the_users_own_may_have_several_peaks():
    mixture = peak(0.05, [1.5, -1], 0.003)
    found = ep.stay_probability(4 * SQUARE, ep.Density(mixture))
    assert within(found, mixture.expected(ep.stay_probability, 4 * SQUARE))


def test_scipys_random_variables_are_distributions():
    parts = [stats.Normal(), stats.Normal(mu=0.7123, sigma=1e-5)]
    law, mixture = ep.Density(stats.Mixture(parts, weights=[0.999, 0.001])), peak(0.001, [0.7123], 1e-5)
    assert within(ep.stay_probability([0, 2], law), mixture.expected(ep.stay_probability, [0, 2]))
    uniform = stats.Uniform(a=0.5, b=1)
    for law in (ep.Density(uniform), ep.Radial(length_pdf=uniform)):
        assert within(ep.escape_probability([0, 2], law), 0.375)
        value, error = ep.monte_carlo([0, 2], law, particles=10**4, rng=0)
        assert abs(value - 0.375) < 4 * error


@pytest.mark.parametrize("n", [1, 2])
def test_a_kernel_estimate_is_the_sum_of_its_kernels(n):
    rng = np.random.default_rng(n)
    data = np.hstack([rng.normal(0, 0.3, (n, 11)), np.full((n, 1), 7)])
    estimate, cell = stats.gaussian_kde(data, 0.02, weights=rng.random(12)), 20 * np.eye(n + 1, n)
    mixture = GaussianMixture(
        [(w, m, estimate.covariance) for w, m in zip(estimate.weights, data.T, strict=True)]
    )
    expected = mixture.expected(ep.stay_probability, cell)
    assert within(ep.stay_probability(cell, ep.Density(estimate)), expected)
    value, error = ep.monte_carlo(cell, ep.Density(estimate), particles=10**4, rng=0)
    assert abs(value - (1 - expected)) < 4 * error


def test_a_histogram_of_a_thousand_bins_is_followed_bin_by_bin():
    counts, edges = np.histogram(np.random.default_rng(0).lognormal(0, 0.7, 10**5), 1000)
    below = np.minimum(edges, 3) - np.minimum(edges, 3) ** 2 / 6
    expected = counts / counts.sum() @ (np.diff(below) / np.diff(edges))
    measured = stats.rv_histogram((counts, edges), density=False)
    heights = counts / counts.sum() / np.diff(edges)
    halved = stats.rv_histogram((counts, edges / 2), density=False)(scale=2)
    bare = ep.Density(lambda x: heights[np.searchsorted(edges[1:-1], x)], bounds=edges[[0, -1]])
    for law in (ep.Radial(length_pdf=measured), ep.Density(halved), bare):
        assert within(ep.stay_probability([0, 3], law), expected)


@given(st.floats(0.01, 0.99), st.floats(-0.9, -0.1))
@settings(max_examples=10)
def test_the_error_covers_a_kink_on_a_line(mode, start):
    # On [0, 2] escape is E|d| / 2, and a triangular density has E max(d, 0) in closed form.
    a, c, b = start, start + mode, start + 1
    above = b**3 / (3 * (b - c)) - (max(c, 0) ** 3 / (3 * (b - c) * (c - a)))
    expected = (2 * above - (a + b + c) / 3) / 2
    assert within(ep.escape_probability([0, 2], ep.Density(stats.triang(mode, start))), expected)


@pytest.mark.parametrize("discrete", [stats.poisson(2), stats.binom(4, 0.5)])
def test_a_discrete_distribution_is_refused(discrete):
    with pytest.raises(ep.InputError, match="discrete"):
        ep.Density(discrete)


def test_a_narrow_t_distribution_on_a_line_is_found():
    law = ep.Density(stats.multivariate_t([-0.3], [[1e-8]], df=1000))
    assert ep.transition_probability([0, 1], [0, 1], law).value == pytest.approx(0.7, rel=1e-10, abs=0)


def test_a_faint_peak_is_not_mistaken_for_a_tail_that_the_bounds_cut_off():
    def pdf(x):
        return (1 - 1e-7) * stats.norm.pdf(x, 0, 0.1) + 1e-7 * stats.norm.pdf(x, 5.0123, 1e-5)

    found = ep.transition_probability([0, 1], [5, 6], ep.Density(pdf, bounds=(-10, 10)), atol=1e-15)
    assert found.value == pytest.approx(1e-7 * (1 - 0.0123), rel=0, abs=1e-15)
