"""The mean over a sphere of jumps of high degree, against the moments of a simplex."""

import math

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpq

from derive._exact import Seam, find_edges
from derive._integrals import Arithmetic, factor_value, mean_over_spheres


def seams_of_simplex(n, polynomial):
    """The seams of a function that is the polynomial in the unit simplex, and 0 outside."""
    o, *e = [tuple(mpq(i == j) for j in range(n)) for i in range(-1, n)]
    if n == 2:
        rims = [(e[0], (e[1], o)), (e[1], (o, e[0])), ((-1, -1), (e[0], e[1]))]
    else:
        rims = [(e[i], (o, e[i - 2], e[i - 1])) for i in range(3)] + [((-1, -1, -1), tuple(e[::-1]))]
    return [Seam(tuple(map(mpq, normal)), mpq(min(0, normal[0])), rim, polynomial) for normal, rim in rims]


@pytest.mark.parametrize("powers", [(5, 2), (3, 3), (2, 3, 2), (1, 1, 5), (4, 0, 1)])
@pytest.mark.parametrize("centre", [("1/5", "1/7", "1/3"), ("-1/4", "2/3", "1/2"), ("0", "1/3", "-1/2")])
def test_means_of_any_degree_integrate_to_the_second_moment_of_the_simplex(powers, centre):
    n = len(powers)
    centre = tuple(map(mpq, centre[:n]))
    seams = seams_of_simplex(n, {powers: mpq(1)})

    def moment(*extra):
        total = [k + extra.count(i) for i, k in enumerate(powers)]
        return mpq(math.prod(map(math.factorial, total)), gmpy2.fac(sum(total) + n))

    exact = sum(moment(i, i) - 2 * c * moment(i) + c**2 * moment() for i, c in enumerate(centre))
    with gmpy2.context(precision=120):
        numbers = Arithmetic(gmpy2.sqrt, gmpy2.atan, gmpy2.const_pi())
        total = 0
        for inner, outer, line, terms in mean_over_spheres(find_edges(seams), centre, 1, 0, numbers):
            if gmpy2.is_infinite(outer):  # only rounding errors are left there
                continue
            # In t = √(r² − ℓ²) every term is smooth.
            a, b = gmpy2.sqrt(inner - line), gmpy2.sqrt(outer - line)
            for x, weight in zip(*np.polynomial.legendre.leggauss(80), strict=True):
                t = (a + b + (b - a) * x) / 2
                r = gmpy2.sqrt(t * t + line)
                value = sum(v * factor_value(*f, t, r, gmpy2.atan) * r**k for (f, k), v in terms.items())
                total += weight * (b - a) / 2 * t * r**n * value * 2 * (n - 1) * numbers.pi
    assert float(total) == pytest.approx(float(exact), rel=1e-8, abs=0)
