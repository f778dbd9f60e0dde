"""The samplers against distributions that are known in closed form. Each test is seeded."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import escprob as ep

COUNT = 400_000  # a Kolmogorov–Smirnov test then sees a distribution that is off by 0.4%


def lengths(law, n):
    return np.linalg.norm(law._sample(COUNT, n, np.random.default_rng(0)), axis=1)


@pytest.mark.parametrize(
    ("arguments", "n", "cdf"),
    [
        ({"length_pdf": "2*exp(-2*r)"}, 1, stats.expon(scale=0.5).cdf),
        ({"kernel": "exp(-r^2/2) / (2*pi)^1.5"}, 3, stats.chi(3).cdf),
        ({"kernel": "1 / (pi * (1 + r^2)^2)"}, 2, lambda r: r**2 / (1 + r**2)),
        ({"length_pdf": "(1+r)^(-11/10)/10"}, 2, lambda r: 1 - (1 + r) ** -0.1),
        ({"length_pdf": "r^(-9/10)/10", "support": (0, 1)}, 2, lambda r: np.minimum(r, 1) ** 0.1),
        ({"length_pdf": "(1-r)^(-3/4)/4", "support": (0, 1)}, 1, lambda r: 1 - np.abs(1 - r) ** 0.25),
        ({"length_pdf": lambda r: ((r > 0.31) & (r < 0.32)) * 100.0}, 1, stats.uniform(0.31, 0.01).cdf),
        ({"length_pdf": stats.norm(1.1, 1e-4).pdf}, 1, stats.norm(1.1, 1e-4).cdf),
        ({"length_pdf": stats.norm(1.1, 1e-8).pdf, "breaks": [1.1]}, 1, stats.norm(1.1, 1e-8).cdf),
        ({"length_pdf": stats.lognorm(2, scale=1e20)}, 3, stats.lognorm(2, scale=1e20).cdf),
    ],
    ids=range(10),
)
def test_a_radial_law_draws_its_own_lengths(arguments, n, cdf):
    law = ep.Radial(**arguments)
    table = law._lengths(n)
    if "(1-r)" not in str(arguments):  # there, 0.4% of the mass lies within 2e-10 of the singularity
        assert np.abs(table.probabilities - cdf(table.radii)).max() <= 1e-7
    assert stats.kstest(lengths(law, n), cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    "cov",
    [
        [[2, 1], [1, 1]],
        np.diag([0.3, 1e-40, 2e10]),
        [[1, 1], [1, 1 + 2.0**-50]],
        np.ones((3, 3)) + np.array([[2, 1, 0], [1, 3, 0], [0, 0, 0]]) * 2.0**-52,
    ],
    ids=range(4),
)
def test_a_gaussian_has_its_covariance_in_its_narrowest_direction_too(cov):
    def exact(matrix):
        return sp.Matrix([[Fraction(x) for x in row] for row in np.asarray(matrix, dtype=float)])

    whitening = exact(ep.Gaussian(cov)._axes).inv()
    whitened = np.array(whitening * exact(cov) * whitening.T, dtype=float)
    assert whitened == pytest.approx(np.eye(len(cov)), rel=0, abs=1e-6)


def test_a_gaussian_draws_about_its_mean():
    cov, mean = np.array([[2, 1], [1, 1]]), [3, -1]
    offsets = ep.Gaussian(cov, mean=mean)._sample(COUNT, 2, np.random.default_rng(0)) - mean
    squares = np.einsum("mi,ij,mj->m", offsets, np.linalg.inv(cov), offsets)
    assert stats.kstest(squares, stats.chi2(2).cdf).pvalue > 1e-4
