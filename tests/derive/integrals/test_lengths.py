import mpmath as mp
import pytest
import sympy as sp

from derive._integrals import DENSITIES
from derive._integrals.lengths import closed_form, moments, r, u


def at(expression, radius):
    if not isinstance(expression, sp.Integral):
        return float(expression.subs(r, radius))
    integrand = sp.lambdify(u, expression.function.subs(r, radius), "mpmath")
    return float(mp.quad(integrand, [-40, -10, -4, -2, 0, 2, 4, 10, 40]))


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("name", DENSITIES)
def test_the_probabilities_below_and_above_a_radius_add_up_to_one(name, n):
    head, tail = (at(part, 0.75) for part in moments(DENSITIES[name](n), 0))
    assert head + tail == pytest.approx(1, rel=1e-12, abs=0)


def test_a_flight_across_a_slab_is_the_exponential_integral_and_other_mixtures_are_unchanged():
    slab = DENSITIES["projected_flight"](1)
    assert at(closed_form(slab), 0.75) == pytest.approx(at(slab, 0.75), rel=1e-12, abs=0)
    assert not closed_form(slab).has(sp.Integral)
    for mixture in (DENSITIES["projected_flight"](2), *map(DENSITIES["velocity_jump"], (1, 2, 3))):
        assert closed_form(mixture) == mixture
